"""Add up the scores of a verdict for each group of its forecasts, such as each step ahead.

The *entries* are the forecasts or scores, and the *terms* are the metric, the weights and the
models that `rf.compare` chose for them. `Standings` (`verdict/standings.py`) makes one pass over
the entries, and shows each chunk to a *listener*.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.hierarchy import LEVEL, levels_from_the_top
from rollfc.common.series_keys import series_name
from rollfc.comparison.unit_sums import RowUnits, UnitSums
from rollfc.comparison.verdict.entries import Entries, ScoredChunk
from rollfc.comparison.verdict.judgement import each_part_alone
from rollfc.comparison.verdict.standings import Standings, Terms
from rollfc.scoring.by_series import SeriesGroups
from rollfc.scoring.groups import group_rows, require_columns
from rollfc.scoring.measures import NAIVE2, Measure
from rollfc.scoring.tables.times import with_origins


class GroupTotals(NamedTuple):
    """One group's `labels`, the totals of its scores, and the total of its absolute outcomes."""

    labels: tuple[Any, ...]
    sums: UnitSums
    outcome_total: float


class _GroupListener:
    """Adds up the weighted scores of each group of `by`, while a verdict reads the chunks.

    The verdict calls `add` with each chunk. A *piece* is one group within one chunk. `pieces`,
    `series_names` and `outcome_totals` have an entry for each piece. `examples` has a table for
    each chunk, with a row of labels for each of its pieces.
    """

    def __init__(self, by: list[str], measure: Measure, groups: SeriesGroups | None) -> None:
        self._by = by
        self._series_groups = groups
        self.examples: list[pd.DataFrame] = []
        self.pieces: list[UnitSums] = []
        self.series_names: list[list[str]] = []
        self.outcome_totals: list[float] = []

    def add(self, chunk: ScoredChunk) -> None:
        """Keep the totals of each group in a chunk, on the forecasts that all models share."""
        require_columns(chunk.keys, self._by, "by")
        weights = np.where(chunk.is_shared, chunk.weights, 0.0)
        groups = group_rows(chunk.keys, self._by)
        keys = with_origins(chunk.keys)
        self.examples.append(chunk.keys[self._by].iloc[groups.examples])
        for rows in groups.rows():
            units = RowUnits(keys.iloc[rows], self._series_groups)
            self.pieces.append(UnitSums.of_models(chunk.ranked[rows], units, weights[rows]))
            self.series_names.append(units.series_names)
            outcomes = 0.0 if chunk.outcomes is None else chunk.outcomes[rows]
            self.outcome_totals.append(float(np.nansum(outcomes * weights[rows])))


def _one_pass(entries: Entries, terms: Terms, by: list[str]) -> list[GroupTotals]:
    """Go through the forecasts once, and join each group's totals from all chunks.

    In a hierarchy, a test takes all series as one observation, except in a group whose series are
    all of one level.
    """
    with_listener = replace(entries, new_listener=partial(_GroupListener, by))
    listener = Standings(with_listener, terms).listener
    assert isinstance(listener, _GroupListener)
    examples = pd.concat(listener.examples, ignore_index=True)
    levels = None if entries.levels is None else entries.levels.rename(series_name)
    if levels is not None and LEVEL in by:
        examples[LEVEL] = pd.Categorical(examples[LEVEL].astype(str), levels_from_the_top(levels))
    totals = []
    for pieces in group_rows(examples, by).rows():  # The numbers of one group's pieces.
        sums = UnitSums.merge([listener.pieces[piece] for piece in pieces])
        names = [name for piece in pieces for name in listener.series_names[piece]]
        if levels is not None and terms.separate is not None and levels[names].nunique() == 1:
            # The series of one level share no data, so each is evidence of its own.
            sums = replace(sums, series_groups=terms.separate.group_codes(names))
        labels = tuple(examples[name].iloc[pieces[0]] for name in by)
        outcome_total = sum(listener.outcome_totals[piece] for piece in pieces)
        totals.append(GroupTotals(labels, sums, outcome_total))
    return totals


def _as_owa(components: tuple[GroupTotals, ...], naive2: int) -> GroupTotals:
    """Blend a group's totals of sMAPE and of MASE, so that Naive2's mean there is 1.

    OWA = (sMAPE / Naive2's sMAPE + MASE / Naive2's MASE) / 2. `naive2` is that model's column. If
    one of its totals is zero, the result is NaN.
    """
    sums = components[0].sums
    by_series = np.zeros_like(sums.by_series)
    by_origin = np.zeros_like(sums.by_origin)
    for component in components:
        of_naive2 = component.sums.by_series[:, naive2].sum()
        weight = sums.series_counts.sum() / len(components) / (of_naive2 or np.nan)
        by_series += weight * component.sums.by_series
        by_origin += weight * component.sums.by_origin
    return components[0]._replace(sums=replace(sums, by_series=by_series, by_origin=by_origin))


def totals_by_group(entries: Entries, terms: Terms, by: list[str]) -> list[GroupTotals]:
    """Return each group's totals, with the weights and on the forecasts that `terms` give.

    OWA takes two passes, one for sMAPE and one for MASE, as each group has its own Naive2 means.
    """
    if terms.measure.pooling != "against Naive2":
        return _one_pass(entries, terms, by)
    passes = [_one_pass(entries, alone, by) for alone in each_part_alone(terms)]
    by_group = zip(*passes, strict=True)
    return [_as_owa(components, terms.ranked.index(NAIVE2)) for components in by_group]
