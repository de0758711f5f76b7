"""Give a verdict on each group of a table's rows, for the command `rollfc compare`.

A verdict is the result of `rf.compare`. The command also shows a tournament
(`rf.pairwise_comparison`), which needs the scores as these verdicts weigh them.
"""

from dataclasses import replace

import pandas as pd

from rollfc.common.errors import InputError, gathered_warnings
from rollfc.common.series_keys import series_name
from rollfc.comparison.verdict.compare import check_several_models, compare_entries
from rollfc.comparison.verdict.entries import Entries, entries_of, entries_of_table
from rollfc.comparison.verdict.judgement import first_standings
from rollfc.comparison.verdict.overrides import on_changed_cells
from rollfc.comparison.verdict.result import Comparison, grounds_of
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.scoring.forecast_table import Forecasts
from rollfc.scoring.groups import require_columns
from rollfc.scoring.score import scores_of_measure


class Verdicts:
    """The verdict on a table, or on each group of its rows by the columns `by`.

    For a hierarchy, `levels` has the level of each series. By default the table tells them. `unit`
    has the columns that identify a forecast, or is None to find them.

        sentences  the lines of all verdicts, each after the label of its group
        weighted   the table of scores, each times its series' weight in the verdict
        metric     the name of the metric, which is chosen on the whole table
        groups     the groups of series that a test counts as one, or None; these are not `by`
        entries    the forecasts or scores of the whole table (`entries.py`)
    """

    def __init__(
        self,
        table: pd.DataFrame,
        by: list[str],
        verdict_options: VerdictOptions,
        unit: list[str] | None,
        levels: pd.Series | None = None,
    ) -> None:
        self.sentences: list[str] = []
        self._pieces: list[pd.DataFrame] = []
        self._verdict_options = verdict_options
        entries = entries_of_table(table, verdict_options.metric, unit)
        self._levels = entries.levels if levels is None else levels
        entries = self._with_levels(entries)
        self.entries, _ = on_changed_cells(entries, verdict_options.metric)
        terms = first_standings(self.entries, verdict_options)[0].terms
        self.metric = terms.measure.name
        self.groups = terms.groups
        (chunk,) = self.entries.chunks(terms.measure)
        # The table's caveats are about scores that are not shown, or come again in the verdict.
        with gathered_warnings():
            scores = chunk.frame if self.entries.scored else scores_of_measure(chunk, terms.measure)

        if not by:
            check_several_models(self.entries)
            self._add("", compare_entries(entries, verdict_options), scores)
        else:
            require_columns(scores, by, "by")
            labels = scores[by].reset_index(drop=True)
            for key, group in labels.groupby(by, observed=True, dropna=False):
                label = ", ".join(f"{name}={value}" for name, value in zip(by, key, strict=True))
                rows = group.index.to_numpy()
                self._add_group(f"{label}: ", chunk.take(rows), scores.iloc[rows])
        self.weighted = pd.concat(self._pieces)

    def _with_levels(self, entries: Entries) -> Entries:
        """Return the entries with the hierarchy's level of each series that they have, if any."""
        if self._levels is None:
            return entries
        names = self._levels.index.map(series_name)
        is_there = names.isin(entries.keys.ids.map(series_name))
        return replace(entries, levels=self._levels[is_there])

    def _add_group(self, label: str, rows: Forecasts, scores: pd.DataFrame) -> None:
        """Add the verdict on one group's rows.

        If they cannot be judged, the error becomes the group's sentence, and its scores get no
        weights.
        """
        whole = self.entries
        entries = self._with_levels(entries_of(rows, whole.scored, self.metric, whole.unit))
        # A group has the metric of the whole table, and the weights name other groups' series too.
        entries = replace(entries, metrics=[self.metric], keys=whole.keys)
        try:
            self._add(label, compare_entries(entries, self._verdict_options), scores)
        except InputError as error:
            self.sentences.append(f"{label}{error}")
            self._pieces.append(scores)

    def _add(self, label: str, comparison: Comparison, scores: pd.DataFrame) -> None:
        """Keep a verdict's lines, and the scores with that verdict's weights."""
        self.sentences += [f"{label}{line}" for line in str(comparison).split("\n")]
        self._pieces.append(grounds_of(comparison).ranking.judgement.weighted(scores))
