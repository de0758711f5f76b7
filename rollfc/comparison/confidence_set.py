"""The model confidence set (Hansen, Lunde and Nason 2011)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.checks import MAX_RESAMPLES, probability, whole_number
from rollfc.common.errors import InputError, counted, listed, warn
from rollfc.common.hierarchy import about_undeclared_sums
from rollfc.common.types import Frame, Names
from rollfc.comparison.largest_gap import EqualModels, normal_deviates
from rollfc.comparison.leads import LevelGaps, are_level
from rollfc.comparison.score_table import (
    Grid,
    against_naive2,
    find_layout,
    matrices_of_parts,
    measure_of_scores,
)
from rollfc.comparison.unit_sums import RowUnits, UnitSums
from rollfc.comparison.verdict.entries import entries_of_table
from rollfc.comparison.verdict.other_defaults import about_other_leader
from rollfc.scoring.forecast_table import numbers, series_keys
from rollfc.scoring.groups import as_frame
from rollfc.scoring.measures import place_of_naive2, plain_mean_of

USUAL_CONFIDENCE = 0.9
USUAL_DRAWS = 1999


@dataclass(frozen=True, eq=False, repr=False)
class ConfidenceSet:
    """What `rf.model_confidence_set` returns. `in` tells whether it holds a model.

    Attributes
    ----------
    models : list
        The models that the data cannot rule out as the best.
    table : DataFrame
        Every model's value of the metric (`mean_score`), its p-value, and whether it is included.
    confidence : float
        The probability that the set holds the best model.
    notes : list of str
        What the set cannot speak for.
    """

    models: list[Any]
    table: pd.DataFrame
    confidence: float
    notes: list[str] = field(default_factory=list)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.models)

    def __len__(self) -> int:
        return len(self.models)

    def __repr__(self) -> str:
        return (
            f"{self.confidence:.0%} model confidence set: "
            f"{listed(self.models, 20)}\n{self.table.to_string(index=False)}"
        ) + "".join(f"\n{note}" for note in self.notes)


def _unit_sums(losses: FloatArray, keys: pd.DataFrame, block_length: int | None) -> UnitSums:
    sums = UnitSums.of_models(losses, RowUnits.or_in_order(keys), np.ones(len(keys)))
    if block_length is None:
        return sums
    steps = whole_number("block_length", block_length)
    return replace(
        sums, timeline=sums.timeline._replace(ahead=0 * sums.timeline.ahead, steps=steps)
    )


def _normal_scores(gaps: LevelGaps) -> FloatArray:
    """[i, j]: how far i lies above j, as the normal deviate that is as unlikely as their t."""
    levels = gaps.levels.values
    scores = np.zeros((levels.size, levels.size))
    for model, level in enumerate(levels):
        pvalues = gaps.spread_from(model).pvalues(level - levels)
        scores[model] = np.sign(level - levels) * normal_deviates(pvalues)
    return scores


def _eliminate(scores: FloatArray, equal_models: EqualModels) -> FloatArray:
    """Drop the worst model by the range statistic until one is left; return each one's p-value."""
    pvalues = np.ones(len(scores))
    remaining = list(range(len(scores)))
    largest_so_far = 0.0
    while len(remaining) > 1:
        worst_gaps = scores[np.ix_(remaining, remaining)].max(axis=1)
        by_chance = equal_models.largest_gaps(remaining)
        pvalue = (1 + int((by_chance >= worst_gaps.max()).sum())) / (1 + by_chance.size)
        largest_so_far = max(largest_so_far, pvalue)
        pvalues[remaining.pop(int(worst_gaps.argmax()))] = largest_so_far
    return pvalues


def pvalues_of_being_best(sums: UnitSums, n_draws: int = USUAL_DRAWS, seed: int = 0) -> FloatArray:
    """Return each model's p-value in the confidence set. Too few units rule no model out."""
    totals = sums.by_series.sum(axis=0)
    gaps = [LevelGaps(sums, units) for units in sums.design.serving()]
    if not gaps:
        return np.ones(totals.size)
    scores = np.array([_normal_scores(gaps_on_units) for gaps_on_units in gaps])
    cautious = np.sign(scores[0]) * np.abs(scores).min(axis=0) * ~are_level(totals[:, None], totals)
    return _eliminate(cautious, EqualModels.simulate(gaps[0].levels.influences, n_draws, seed))


def model_confidence_set(
    scores: Frame,
    metric: str = "auto",
    confidence: float = USUAL_CONFIDENCE,
    n_bootstrap: int = USUAL_DRAWS,
    block_length: int | None = None,
    unit: Names | None = None,
    seed: int = 0,
) -> ConfidenceSet:
    """Return the models that the data cannot rule out as the best.

    While the largest t-statistic of any pair is significant, the worse model of that pair leaves
    the set. Only the forecasts that all models made are used.

    Parameters
    ----------
    scores : DataFrame
        A row of scores for each forecast, as from `rf.score`.
    metric : str, default "auto"
        A score such as "wis", or a measure of the accuracy table such as "MASE". The default is
        the tournament's. If the verdict names another leader, a note says so.
    confidence : float, default 0.9
        The probability that the set holds the best model.
    n_bootstrap : int, default 1999
        The number of bootstrap draws.
    block_length : int, optional
        The number of origins that are drawn together. By default it follows from their overlap.
    unit : str or list of str, optional
        The columns that identify a forecast. By default, all that hold no value or score.
    seed : int, default 0
        The seed of all that is random.

    Returns
    -------
    ConfidenceSet

    References
    ----------
    Hansen, Lunde and Nason (2011), The model confidence set. Econometrica 79.

    Examples
    --------
    >>> bt = rf.backtest(np.arange(80) + rf.simulate_hyndman(80), [rf.Drift(), rf.Mean()])
    >>> rf.model_confidence_set(bt.score()).models
    ['Drift']
    """
    frame, confidence = as_frame(scores), probability("confidence", confidence)
    draws = whole_number("n_bootstrap", n_bootstrap, most=MAX_RESAMPLES)
    layout = find_layout(frame, measure_of_scores(frame, metric), None, unit)
    ((_, parts, keys),) = matrices_of_parts(frame, layout)
    shared = ~np.isnan(parts).any(axis=(0, 2))
    if not shared.any():
        raise InputError("No forecast was made by every model. Leave out the models with gaps.")
    if not shared.all():
        warn(f"Left out {counted(int((~shared).sum()), 'forecast')} that not every model made.")
    measure = layout.measure
    if measure.pooling == "against Naive2":
        measure = against_naive2(measure, parts[:, shared, place_of_naive2(layout.models)])
    losses = measure.blended(parts[:, shared])
    sums = _unit_sums(losses, keys.iloc[np.flatnonzero(shared)], block_length)
    if not sums.design.serving():
        warn(f"{sums.design.caveat()} No model is ruled out.")
    pvalues = pvalues_of_being_best(sums, draws, whole_number("seed", seed, 0))
    notes = list(filter(None, [sums.design.caveat(), about_undeclared_sums(series_keys(keys).ids)]))
    mean_outcome = math.nan
    if measure.pooling == "over outcomes" and "y" in frame:
        outcomes = np.fmax.reduce(Grid.of(frame, layout).spread(numbers(frame, "y")), axis=1)
        mean_outcome = np.abs(outcomes[shared]).mean()
    elif measure.pooling == "over outcomes":
        notes.append(
            f"Without the outcomes there is no {measure.name}. The mean {measure.score} is shown, "
            "which gives the same set."
        )
        measure = plain_mean_of(measure.score)
    table = pd.DataFrame(
        {
            "model": layout.models,
            "mean_score": measure.value(losses.mean(axis=0), mean_outcome),
            "pvalue": pvalues,
            "included": pvalues > 1 - confidence,
        }
    )
    table = table.sort_values("mean_score", kind="stable", ignore_index=True)
    kept = table.loc[table["included"], "model"].tolist()
    if metric == "auto":
        means = table["mean_score"].to_numpy()
        leaders = table["model"][are_level(means, means[0])].tolist()
        with suppress(InputError):  # The verdict checks the outcomes, which the set does not use.
            entries = entries_of_table(frame, measure.score, unit)
            notes += about_other_leader(entries, measure.score, leaders, "set")
    return ConfidenceSet(kept, table, confidence, notes)
