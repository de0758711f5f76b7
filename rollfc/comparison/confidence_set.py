"""The model confidence set (Hansen, Lunde and Nason 2011): the models that could be the best.

Every pair of models gets a t-test (`leads.py`). Its observations, the *units*, are whole series or
whole origins (`units.py`). Its result is written as a normal deviate. The largest deviate among the
remaining models is the *range statistic*. It is compared with the largest gap among simulated equal
models (`largest_gap.py`), and the worse model of that pair is dropped. This repeats until one model
is left. The set holds the models whose p-values are above 1 - confidence.
"""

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
from rollfc.comparison.leads import LevelGaps, are_tied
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
        The limits of what the set shows.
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
    """Add up the `losses`, which are by [forecast, model], by series and by origin.

    With a `block_length`, every forecast is taken to reach over that many origins, whatever the
    table's dates and steps say.
    """
    sums = UnitSums.of_models(losses, RowUnits.or_in_order(keys), np.ones(len(keys)))
    if block_length is None:
        return sums
    steps = whole_number("block_length", block_length)
    timeline = sums.timeline._replace(ahead=0 * sums.timeline.ahead, steps=steps)
    return replace(sums, timeline=timeline)


def _pair_deviates(gaps: LevelGaps) -> FloatArray:
    """Return at [i, j] how far model i's level lies above j's, as a normal deviate.

    A level is a model's total score, or the logarithm of that. The deviate has the sign of the gap,
    and the same p-value as the gap's t-test. So pairs with different degrees of freedom can be
    compared. A positive value says that i is worse.
    """
    levels = gaps.levels.values
    deviates = np.zeros((levels.size, levels.size))
    for model, level in enumerate(levels):
        pvalues = gaps.spread_from(model).pvalues(level - levels)
        deviates[model] = np.sign(level - levels) * normal_deviates(pvalues)
    return deviates


def _eliminate(deviates: FloatArray, equal_models: EqualModels) -> FloatArray:
    """Drop the worst model until one is left, and return each model's p-value.

    `deviates` is by [model, opponent]. If T is the largest deviate among the remaining models, a
    round has

        p = (1 + number of draws whose largest gap is at least T) / (1 + number of draws)

    A model's p-value is the largest p up to the round that drops it. The last model has 1.
    """
    pvalues = np.ones(len(deviates))
    remaining = list(range(len(deviates)))
    largest_so_far = 0.0
    while len(remaining) > 1:
        worst_gaps = deviates[np.ix_(remaining, remaining)].max(axis=1)
        by_chance = equal_models.largest_gaps(remaining)
        pvalue = (1 + int((by_chance >= worst_gaps.max()).sum())) / (1 + by_chance.size)
        largest_so_far = max(largest_so_far, pvalue)
        worst = remaining.pop(int(worst_gaps.argmax()))
        pvalues[worst] = largest_so_far
    return pvalues


def pvalues_of_being_best(sums: UnitSums, n_draws: int = USUAL_DRAWS, seed: int = 0) -> FloatArray:
    """Return each model's p-value in the confidence set. All are 1 if the units are too few."""
    totals = sums.by_series.sum(axis=0)
    gaps = [LevelGaps(sums, units) for units in sums.design.units_to_use()]
    if not gaps:
        return np.ones(totals.size)
    # By [kind of unit, model, opponent].
    deviates = np.array([_pair_deviates(gaps_on_units) for gaps_on_units in gaps])
    # Each pair takes the deviate that is nearest to zero, and zero if its totals are tied.
    do_differ = ~are_tied(totals[:, None], totals)
    cautious = np.sign(deviates[0]) * np.abs(deviates).min(axis=0) * do_differ
    equal_models = EqualModels.simulate(gaps[0].levels.influences, n_draws, seed)
    return _eliminate(cautious, equal_models)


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
        that of `rf.pairwise_comparison`. If `rf.compare` names another leader, a note says so.
    confidence : float, default 0.9
        The probability that the set holds the best model.
    n_bootstrap : int, default 1999
        The number of draws by which the largest t-statistic of equal models is simulated.
    block_length : int, optional
        The number of origins whose forecasts overlap. By default it follows from the table.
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
    frame = as_frame(scores)
    confidence = probability("confidence", confidence)
    draws = whole_number("n_bootstrap", n_bootstrap, most=MAX_RESAMPLES)
    layout = find_layout(frame, measure_of_scores(frame, metric), None, unit)

    # Without `by` there is one group. `parts` is by [part of the measure, forecast, model].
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
    if not sums.design.units_to_use():
        warn(f"{sums.design.caveat()} No model is ruled out.")
    pvalues = pvalues_of_being_best(sums, draws, whole_number("seed", seed, 0))
    notes = list(filter(None, [sums.design.caveat(), about_undeclared_sums(series_keys(keys).ids)]))

    # A measure such as WAPE needs the outcomes only for the values that the table shows.
    mean_outcome = math.nan
    if measure.pooling == "over outcomes" and "y" in frame:
        # The models of a forecast have the same outcome, or NaN, which fmax passes over.
        outcomes = np.fmax.reduce(Grid.of(frame, layout).to_matrix(numbers(frame, "y")), axis=1)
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
        leaders = table["model"][are_tied(means, means[0])].tolist()
        with suppress(InputError):  # The verdict checks the outcomes, which the set does not use.
            entries = entries_of_table(frame, measure.score, unit)
            notes += about_other_leader(entries, measure.score, leaders, "set")
    return ConfidenceSet(kept, table, confidence, notes)
