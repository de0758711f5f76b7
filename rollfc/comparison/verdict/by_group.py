"""Verdicts on groups of a table's rows, and the scores as those verdicts weigh them."""

from dataclasses import replace

import pandas as pd

from rollfc.common.errors import InputError, gathered_warnings
from rollfc.comparison.verdict.compare import compare, compare_entries
from rollfc.comparison.verdict.entries import entries_of_table
from rollfc.comparison.verdict.judgement import first_standings
from rollfc.comparison.verdict.result import Comparison, grounds_of
from rollfc.comparison.verdict.rules import Judging
from rollfc.scoring.groups import require_columns
from rollfc.scoring.score import score_forecasts


class Verdicts:
    """The `sentences` on a table, or on each group of its rows by the columns `by`.

    `weighted` is the table of `score` that a tournament needs to agree with them, and `groups` are
    the groups of series, if the user named any.
    """

    def __init__(
        self, table: pd.DataFrame, by: list[str], judging: Judging, unit: list[str] | None
    ) -> None:
        self.sentences: list[str] = []
        self._pieces: list[pd.DataFrame] = []
        entries = entries_of_table(table, judging.metric, unit)
        self._keys = entries.keys
        terms = first_standings(entries, judging)[0].terms
        self.score, self.groups = terms.measure.score, terms.groups
        (chunk,) = entries.chunks(self.score)
        # The table's caveats are about scores that are not shown, or come again in the verdict.
        with gathered_warnings():
            scores = table if entries.scored else score_forecasts(chunk, "mean", self.score)

        if not by:
            self._add("", compare(table, unit=unit, **vars(judging)), scores)
        else:
            require_columns(scores, by, "by")
            for key, rows in scores.groupby(by, observed=True, dropna=False):
                label = ", ".join(f"{name}={value}" for name, value in zip(by, key, strict=True))
                self._add_group(f"{label}: ", rows, judging, unit)
        self.weighted = pd.concat(self._pieces)

    def _add_group(
        self, label: str, scores: pd.DataFrame, judging: Judging, unit: list[str] | None
    ) -> None:
        entries = entries_of_table(scores, self.score, unit)
        # A group has the metric of the whole table, and the weights name other groups' series too.
        entries = replace(entries, metrics=[self.score], keys=self._keys)
        try:
            self._add(label, compare_entries(entries, judging), scores)
        except InputError as error:
            self.sentences.append(f"{label}{error}")
            self._pieces.append(scores)

    def _add(self, label: str, comparison: Comparison, scores: pd.DataFrame) -> None:
        self.sentences.append(f"{label}{comparison}")
        self._pieces.append(grounds_of(comparison).ranking.judgement.weighted(scores))
