"""Quantiles from each model's earlier errors at the same step."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.choosing.cases import Cases, Ledger
from rollfc.kernels.running_quantiles import running_quantiles
from rollfc.kernels.toolkit.jit import FloatArray, IntArray
from rollfc.scoring.forecast_table import quantile_columns

COLUMNS = ["cutoff", "ds", "h", "y", "mean", "abs_scale"]
# A series stands alone with so many errors that do not overlap.
ENOUGH_OF_ITS_OWN = 30


class Wanted(NamedTuple):
    """Forecasts that need quantiles. `series` and `models` are codes, and `times` their cutoffs."""

    series: IntArray
    models: IntArray
    steps: IntArray
    times: IntArray
    scales: FloatArray

    def take(self, rows: IntArray) -> "Wanted":
        columns: list[Any] = list(self)
        return Wanted(*(own[rows] for own in columns))


def fewest_errors(levels: FloatArray) -> int:
    """The lowest of n errors is the quantile at 1 / (n + 1)."""
    return max(math.ceil(1 / min(levels[0], 1 - levels[-1]) - 1 - 1e-9), 1)


class _Errors:
    """The running quantiles of each group's errors, wherever it has the fewest that will do."""

    def __init__(
        self, groups: IntArray, due: IntArray, errors: FloatArray, levels: FloatArray
    ) -> None:
        known = np.isfinite(errors)
        self._ledger = ledger = Ledger(groups[known], due[known])
        values, size = errors[known][ledger.order], ledger.order.size
        bounds = np.flatnonzero(np.diff(ledger.groups, prepend=-1, append=-2))
        seen = np.arange(1, size + 1) - bounds[:-1].repeat(np.diff(bounds))
        last_of_date = np.diff(ledger.keys, append=-1) != 0
        self._stops = np.flatnonzero(last_of_date & (seen >= fewest_errors(levels))) + 1
        self._quantiles = np.full((self._stops.size + 1, levels.size), np.nan)
        if self._stops.size:
            by_value, ranks = np.argsort(values), np.empty(size, dtype=np.int64)
            by_value = by_value[np.argsort(ledger.groups[by_value], kind="stable")]
            ranks[by_value], tree = np.arange(size), np.empty(seen.max() + 1, dtype=np.int64)
            running_quantiles(
                values[by_value], ranks, bounds, self._stops, levels, tree, self._quantiles
            )

    def by(self, groups: IntArray, times: IntArray) -> tuple[IntArray, FloatArray]:
        """The number of errors known by each time, and their quantiles or NaN."""
        counts, ends = self._ledger.known(groups, times)
        rows = np.searchsorted(self._stops, ends)
        found = (counts > 0) & (np.append(self._stops, -1)[rows] == ends)
        return counts, self._quantiles[np.where(found, rows, -1)]


def wanted_in(cases: Cases, times: IntArray) -> Wanted:
    """Every forecast of the chunk, model by model."""
    models, scales = len(cases.places), cases.column("abs_scale").ravel()
    series, steps, times = (np.tile(own, models) for own in (cases.series, cases.steps, times))
    return Wanted(series, np.arange(models).repeat(cases.series.size), steps, times, scales)


def _errors_in(cases: Cases) -> FloatArray:
    return np.asarray(cases.column("y") - cases.column("mean")).ravel()


class Calibrator:
    """Holds the scaled errors of every `thinning`-th series, from one pass over all chunks."""

    def __init__(
        self, chunks: Iterable[Cases], levels: FloatArray, shape: tuple[int, int], thinning: int
    ) -> None:
        """`shape` is the number of models, and one more than the last step."""
        self.levels, self._shape, pieces = levels, shape, []
        for cases in chunks:
            own = wanted_in(cases, cases.due)
            kept = (own.series % thinning == 0) & (own.scales > 0)
            errors = _errors_in(cases)[kept] / own.scales[kept]
            pieces.append((self._kinds(own)[kept], own.times[kept], errors))
        kinds, due, errors = map(np.concatenate, zip(*pieces, strict=True))
        self._pool = _Errors(kinds, due, errors, levels)

    def _kinds(self, wanted: Wanted) -> IntArray:
        return wanted.models * self._shape[1] + wanted.steps

    def _groups(self, wanted: Wanted) -> IntArray:
        return wanted.series * math.prod(self._shape) + self._kinds(wanted)

    def offsets(self, wanted: Wanted, cases: Cases | None, step: int) -> FloatArray:
        """What to add to each mean. `cases` hold the series' own errors, `step` dates apart."""
        in_pool, pooled = self._pool.by(self._kinds(wanted), wanted.times)
        pooled *= np.where(wanted.scales > 0, wanted.scales, np.nan)[:, None]
        if cases is None:
            return pooled
        past = wanted_in(cases, cases.due)
        errors = _Errors(self._groups(past), past.times, _errors_in(cases), self.levels)
        counts, own = errors.by(self._groups(wanted), wanted.times)
        enough = counts >= ENOUGH_OF_ITS_OWN * np.ceil(wanted.steps / step)
        alone = (enough | (in_pool <= counts) | np.isnan(pooled[:, 0])) & ~np.isnan(own[:, 0])
        return np.where(alone[:, None], own, pooled)


def with_quantiles(frame: pd.DataFrame, levels: FloatArray, offsets: FloatArray) -> pd.DataFrame:
    """In place of the frame's own. The median moves only as far as it must, to lie among them."""
    quantiles = frame["mean"].to_numpy()[:, None] + offsets
    median: Any = frame["median"].to_numpy()
    for level, values in zip(levels, quantiles.T, strict=True):
        median = np.fmax(median, values) if level <= 0.5 else median
        median = np.fmin(median, values) if level >= 0.5 else median
    frame = frame.drop(columns=list(quantile_columns(frame).values())).assign(median=median)
    first = list(frame.columns).index("median") + 1
    for place, level in enumerate(levels.tolist()):
        frame.insert(first + place, f"q{level}", quantiles[:, place])
    return frame
