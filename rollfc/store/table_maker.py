"""From collected results to the forecast and fit tables."""

from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.kernels.benchmarks import error_scales
from rollfc.panel.panel import Panel
from rollfc.panel.shared_times import RowTimes, SharedTimes
from rollfc.rolling.origins import Origins
from rollfc.rolling.outcome import MESSAGE, SKIPPED, SPEC, STATUS, STATUSES
from rollfc.store.collector import Collector


class Tables(NamedTuple):
    """A run's tables. `samples` has a row for each row of `forecasts`.

    `seconds` are each model's CPU time, where that is known.
    """

    forecasts: pd.DataFrame
    fits: pd.DataFrame
    samples: FloatArray
    seconds: FloatArray | None = None


class Categories(NamedTuple):
    """The categories of `unique_id` and `model`."""

    series: pd.CategoricalDtype
    models: pd.CategoricalDtype


def texts_in_order(codes: NDArray[np.int32], texts: Sequence[Any]) -> pd.Categorical:
    """Sorted categories, none unused, so that they do not depend on how the work was cut."""
    used = np.zeros(len(texts), dtype=bool)
    used[codes] = True
    names = sorted(compress(texts, used))
    places = {name: place for place, name in enumerate(names)}
    narrow = np.min_scalar_type(-len(names) - 1)
    recoded = np.array([places.get(text, 0) for text in texts], dtype=narrow)
    return pd.Categorical.from_codes(recoded[codes], pd.Index(names), validate=False)


def _rows_with_forecasts(results: Collector) -> BoolArray | slice:
    """A skipped series has rows of fits only."""
    if not results.origins.skipped.any():
        return slice(None)
    return np.asarray(results.rows.labels[STATUS, 0] != SKIPPED)


def sample_rows(results: Collector) -> FloatArray:
    """Return the simulated paths, with a row for each row of the forecast table."""
    samples = results.rows.samples[0, _rows_with_forecasts(results)]
    fits, horizon, paths = samples.shape
    return np.asarray(samples.reshape(fits * horizon, paths))


class TableMaker(NamedTuple):
    """What the tables need beside the results."""

    panel: Panel
    names: Categories
    period: int
    quantiles: tuple[float, ...]
    gap: int

    def _keys(self, origins: Origins, model: IntArray, origin: IntArray) -> dict[str, Any]:
        return {
            "unique_id": pd.Categorical.from_codes(origins.series, dtype=self.names.series)[origin],
            "model": pd.Categorical.from_codes(model, dtype=self.names.models),
        }

    def fits(self, results: Collector) -> pd.DataFrame:
        origins, rows, texts = results.origins, results.rows, list(results.rows.texts)
        model, origin = results.models_and_origins()
        cutoffs = self.panel.row_times.take(origins.end - 1)
        cutoffs = cutoffs if cutoffs.dtype.kind == "M" else cutoffs.astype("Int64")
        loglik, aicc = rows.criteria[:, 0]
        columns = self._keys(origins, model, origin) | {
            "cutoff": cutoffs.where(~origins.skipped).array[origin],
            "n_obs": (origins.end - origins.start)[origin],
            "spec": texts_in_order(rows.labels[SPEC, 0], texts),
            "loglik": loglik,
            "aicc": aicc,
            "status": texts_in_order(rows.labels[STATUS, 0], STATUSES),
            "message": texts_in_order(rows.labels[MESSAGE, 0], texts),
        }
        return pd.DataFrame(columns, copy=False)

    def forecasts(
        self,
        results: Collector,
        wanted: Sequence[str] | None = None,
        scales: FloatArray | None = None,
    ) -> pd.DataFrame:
        """Return the forecast table, or its series, its models and the `wanted` columns.

        The origins' `scales` are worked out unless they are given.
        """

        def is_wanted(*names: str) -> bool:
            return wanted is None or any(name in wanted for name in names)

        origins = results.origins
        times = self.panel.row_times
        made = _rows_with_forecasts(results)
        model, origin = (codes[made] for codes in results.models_and_origins())
        ends, horizon = origins.end[origin] + self.gap, results.rows.forecasts.shape[-1]
        keys = self._keys(origins, model, origin)
        if is_wanted("cutoff"):
            keys["cutoff"] = times.take(origins.end - 1).array[origin]
        columns = {name: key.repeat(horizon) for name, key in keys.items()}
        if is_wanted("ds"):
            columns["ds"] = _following_times(times, ends, horizon)
        if is_wanted("h"):
            columns["h"] = np.tile(self.gap + np.arange(1, horizon + 1), ends.size)
        if is_wanted("y"):
            columns["y"] = _following(self.panel.values, ends, horizon)
        summaries = ("mean", "median", *(f"q{level}" for level in self.quantiles))
        for name, forecasts in zip(summaries, results.rows.forecasts[:, 0], strict=True):
            if is_wanted(name):
                columns[name] = forecasts[made].ravel()
        if is_wanted("abs_scale", "sq_scale"):
            scales = self.scales(origins) if scales is None else scales
            columns["abs_scale"], columns["sq_scale"] = scales[:, origin].repeat(horizon, axis=1)
        return pd.DataFrame(columns, copy=False)

    def scales(self, origins: Origins) -> FloatArray:
        # For an array that cannot be written to, Numba would compile again.
        values = np.require(self.panel.reported_values, requirements="W")
        scales = np.empty((2, origins.end.size))
        error_scales(values, self.period, origins.series_start, origins.end, *scales)
        return scales

    def tables(self, results: Collector) -> Tables:
        return Tables(
            self.forecasts(results), self.fits(results), sample_rows(results), results.seconds
        )


def _following(values: Any, ends: IntArray, horizon: int) -> Any:
    """The `horizon` values from each end on, without an index as large as the table."""
    if not ends.size:  # All series were skipped, and may have fewer values than one horizon.
        return values[:0]
    return np.lib.stride_tricks.sliding_window_view(values, horizon)[ends].ravel()


def _following_times(times: RowTimes, ends: IntArray, horizon: int) -> Any:
    if isinstance(times, SharedTimes):
        return _following_times(times.distinct, times.places_of(ends), horizon)
    if not isinstance(times, pd.DatetimeIndex):
        return _following(times.to_numpy(), ends, horizon)
    utc = _following(times.to_numpy(f"datetime64[{times.unit}]"), ends, horizon)
    return pd.DatetimeIndex(utc).tz_localize("UTC").tz_convert(times.tz).array if times.tz else utc
