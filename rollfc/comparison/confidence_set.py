"""The model confidence set (Hansen, Lunde and Nason 2011)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rollfc._checks import MAX_RESAMPLES, probability, whole_number
from rollfc._errors import InputError, counted, listed, warn
from rollfc.comparison import block_test
from rollfc.comparison.margins import Timeline, series_of, sum_rows
from rollfc.comparison.paired_tests import FEWEST_BLOCKS
from rollfc.comparison.score_table import find_layout, matrices
from rollfc.kernels.jit import FloatArray, IntArray
from rollfc.scoring.groups import as_frame


@dataclass(frozen=True, eq=False, repr=False)
class ConfidenceSet:
    """The `models` that the data cannot rule out as best. `table` has every model's p-value.

    Example: `"AutoETS" in rf.model_confidence_set(scores, "scaled_error")`.
    """

    models: list[Any]
    table: pd.DataFrame
    confidence: float

    def __iter__(self) -> Iterator[Any]:
        return iter(self.models)

    def __len__(self) -> int:
        return len(self.models)

    def __repr__(self) -> str:
        return (
            f"{self.confidence:.0%} model confidence set: "
            f"{listed(self.models, 20)}\n{self.table.to_string(index=False)}"
        )


def _resampling_units(units: pd.DataFrame) -> tuple[IntArray, int]:
    """Which forecasts are drawn together, and how many such draws make a block."""
    if "cutoff" not in units:
        return np.arange(len(units)), block_test.block_length(len(units), 1)
    timeline, series = Timeline.of(units), series_of(units)
    origins = timeline.cutoffs.size
    series_origins = pd.unique(series.codes * origins + timeline.origin).size
    if block_test.flips_series(origins, timeline.overlap, series.size, series_origins):
        return series.codes, 1
    return timeline.origin, block_test.block_length(origins, timeline.overlap)


def _bootstrap_deviations(losses: FloatArray, length: int, draws: int, seed: int) -> FloatArray:
    """Totals of centred losses under the circular block bootstrap, a row for each draw."""
    count, rng = len(losses), np.random.default_rng(seed)
    cumulative = np.cumsum(np.vstack([np.zeros_like(losses[:1]), losses, losses]), axis=0)
    lengths = np.diff(np.append(np.arange(0, count, length), count))
    starts = (rng.integers(count, size=lengths.size) for _ in range(draws))
    totals = np.array(
        [(cumulative[start + lengths] - cumulative[start]).sum(axis=0) for start in starts]
    )
    # Centring costs the resampled blocks one degree of freedom.
    return np.asarray(totals * np.sqrt(lengths.size / max(lengths.size - 1, 1)))


def _eliminate(totals: FloatArray, deviations: FloatArray) -> FloatArray:
    """Drop the worst model by the T_max rule until one is left; return each one's p-value."""
    pvalues, alive, so_far = np.ones(totals.size), list(range(totals.size)), 0.0
    while len(alive) > 1:
        excess = totals[alive] - totals[alive].mean()
        resampled = deviations[:, alive] - deviations[:, alive].mean(axis=1, keepdims=True)
        spread = np.maximum(
            np.sqrt(np.mean(resampled**2, axis=0)), 1e-12 * np.abs(totals).max() + 1e-300
        )
        extreme = np.count_nonzero(
            (resampled / spread).max(axis=1) >= (excess / spread).max() - 1e-3
        )
        so_far = max(so_far, (1 + int(extreme)) / (1 + len(deviations)))
        pvalues[alive.pop(int((excess / spread).argmax()))] = so_far
    return pvalues


def model_confidence_set(
    scores: Any,
    metric: str = "auto",
    confidence: float = 0.9,
    n_bootstrap: int = 1999,
    block_length: int | None = None,
    unit: Any = None,
    seed: int = 0,
) -> ConfidenceSet:
    """The set of models that holds the best one with probability `confidence`.

    While max_i (mean loss of i - average) / se is significant under a block bootstrap, the worst
    model leaves. Blocks are the tournament's; only forecasts that all models made are used.

    Example: `rf.model_confidence_set(bt.score(), "scaled_error").models`.
    """
    frame, confidence = as_frame(scores), probability("confidence", confidence)
    draws = whole_number("n_bootstrap", n_bootstrap, most=MAX_RESAMPLES)
    layout = find_layout(frame, metric, None, unit)
    ((_, losses, units),) = matrices(frame, layout)
    shared = ~np.isnan(losses).any(axis=1)
    if not shared.any():
        raise InputError("No forecast was made by every model. Leave out the models with gaps.")
    if not shared.all():
        warn(f"Left out {counted(int((~shared).sum()), 'forecast')} that not every model made.")
    losses = losses[shared]
    together, length = _resampling_units(units[shared])
    length = length if block_length is None else whole_number("block_length", block_length)
    means = losses.mean(axis=0)
    centred, pvalues = sum_rows(losses - means, together), np.ones(means.size)
    if len(centred) < FEWEST_BLOCKS * length:
        warn("Too few blocks for a verdict, so no model is ruled out.")
    else:
        pvalues = _eliminate(
            means * len(losses),
            _bootstrap_deviations(centred, length, draws, whole_number("seed", seed, 0)),
        )
    table = pd.DataFrame(
        {
            "model": layout.models,
            "mean_score": means,
            "pvalue": pvalues,
            "included": pvalues > 1 - confidence,
        }
    )
    table = table.sort_values("mean_score", kind="stable", ignore_index=True)
    return ConfidenceSet(table.loc[table["included"], "model"].tolist(), table, confidence)
