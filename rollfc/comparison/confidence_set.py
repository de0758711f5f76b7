"""The model confidence set (Hansen, Lunde and Nason 2011)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.checks import MAX_RESAMPLES, probability, whole_number
from rollfc.common.errors import InputError, counted, listed, warn
from rollfc.common.types import Frame, Names
from rollfc.comparison.leads import Levels, are_level
from rollfc.comparison.score_table import find_layout, matrices
from rollfc.comparison.unit_sums import UnitSums, series_of
from rollfc.comparison.units import Units
from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.scoring.groups import as_frame


@dataclass(frozen=True, eq=False, repr=False)
class ConfidenceSet:
    """The `models` that the data cannot rule out as best. `table` has every model's p-value.

    `notes` say what the set cannot speak for.
    Example: `"AutoETS" in rf.model_confidence_set(scores, "scaled_error")`.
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
    series = series_of(keys)
    if "cutoff" not in keys and series.size == 1:  # The rows are in the order of their keys.
        keys = pd.DataFrame({"cutoff": np.arange(len(keys))})
    sums = UnitSums.of_models(losses, keys, series.codes, np.ones(len(keys)))
    if block_length is None:
        return sums
    line = sums.timeline
    steps = whole_number("block_length", block_length)
    return sums._replace(timeline=line._replace(ahead=0 * line.ahead, steps=steps))


def _normal_scores(levels: Levels, units: Units) -> FloatArray:
    """[i, j]: how far i lies above j, as the normal deviate that is as unlikely as their t."""
    from scipy.special import ndtri

    values, influences, _ = levels
    scores = np.zeros((values.size, values.size))
    for i, value in enumerate(values):
        pvalues = units.spread(influences[:, [i]] - influences).pvalues(value - values)
        scores[i] = np.sign(values - value) * ndtri(np.maximum(pvalues, 1e-300) / 2)
    return scores


def _null_draws(influences: FloatArray, draws: int, seed: int) -> tuple[FloatArray, FloatArray]:
    """Totals of equally good models that vary together as these do, and each pair's spread."""
    count, models = influences.shape
    centred = influences - influences.mean(axis=1, keepdims=True)
    covariance = centred.T @ centred
    # Few units make models look more alike than they are, which would hide how many pairs compete.
    covariance += np.eye(models) * (np.trace(covariance) / count or 1.0)
    normal = np.random.default_rng(seed).standard_normal((draws, models))
    variances = np.add.outer(np.diag(covariance), np.diag(covariance)) - 2 * covariance
    return normal @ np.linalg.cholesky(covariance).T, np.sqrt(variances + np.eye(models))


def _eliminate(scores: FloatArray, totals: FloatArray, spreads: FloatArray) -> FloatArray:
    """Drop the worst model by the range statistic until one is left; return each one's p-value."""
    pvalues, alive, so_far = np.ones(len(scores)), list(range(len(scores))), 0.0
    while len(alive) > 1:
        worst = scores[np.ix_(alive, alive)].max(axis=1)
        ranges = np.max(
            [((totals[:, [i]] - totals[:, alive]) / spreads[i, alive]).max(axis=1) for i in alive],
            axis=0,
        )
        so_far = max(so_far, (1 + int((ranges >= worst.max()).sum())) / (1 + len(totals)))
        pvalues[alive.pop(int(worst.argmax()))] = so_far
    return pvalues


def _pvalues(sums: UnitSums, draws: int, seed: int) -> FloatArray:
    design, totals = sums.design(), sums.by_series.sum(axis=0)
    if not (serving := design.serving()):
        warn(f"{design.caveat()} No model is ruled out.")
        return np.ones(totals.size)
    levels = [Levels.of(sums.over(units), sums.counts_over(units)) for units in serving]
    scores = np.array([_normal_scores(*own) for own in zip(levels, serving, strict=True)])
    cautious = np.sign(scores[0]) * np.abs(scores).min(axis=0) * ~are_level(totals[:, None], totals)
    return _eliminate(cautious, *_null_draws(levels[0].influences, draws, seed))


def model_confidence_set(
    scores: Frame,
    metric: str = "auto",
    confidence: float = 0.9,
    n_bootstrap: int = 1999,
    block_length: int | None = None,
    unit: Names | None = None,
    seed: int = 0,
) -> ConfidenceSet:
    """The set of models that holds the best one with probability `confidence`.

    While the largest t-statistic of any pair is significant among `n_bootstrap` draws, the worse of
    that pair leaves. The units are the tournament's, and `block_length` overrides the number of
    origins that overlap. Only forecasts that all models made are used.

    Example: `rf.model_confidence_set(bt.score(), "scaled_error").models`.
    """
    frame, confidence = as_frame(scores), probability("confidence", confidence)
    draws = whole_number("n_bootstrap", n_bootstrap, most=MAX_RESAMPLES)
    layout = find_layout(frame, metric, None, unit)
    ((_, losses, keys),) = matrices(frame, layout)
    shared = ~np.isnan(losses).any(axis=1)
    if not shared.any():
        raise InputError("No forecast was made by every model. Leave out the models with gaps.")
    if not shared.all():
        warn(f"Left out {counted(int((~shared).sum()), 'forecast')} that not every model made.")
    sums = _unit_sums(losses[shared], keys.iloc[np.flatnonzero(shared)], block_length)
    pvalues = _pvalues(sums, draws, whole_number("seed", seed, 0))
    table = pd.DataFrame(
        {
            "model": layout.models,
            "mean_score": losses[shared].mean(axis=0),
            "pvalue": pvalues,
            "included": pvalues > 1 - confidence,
        }
    )
    table = table.sort_values("mean_score", kind="stable", ignore_index=True)
    kept = table.loc[table["included"], "model"].tolist()
    return ConfidenceSet(kept, table, confidence, list(filter(None, [sums.design().caveat()])))
