"""Turns collected results into the table of forecasts and the table of fits.

A *skipped* series is one that is too short for an origin. It has rows only in the table of fits.
"""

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
    """Return the texts with these `codes` as a column of categories.

    The categories are sorted, and none is unused, so that they do not depend on how the work was
    cut.
    """
    used = np.zeros(len(texts), dtype=bool)
    used[codes] = True
    names = sorted(compress(texts, used))
    places = {name: place for place, name in enumerate(names)}
    # The smallest signed type that holds all codes.
    narrow = np.min_scalar_type(-len(names) - 1)
    recoded = np.array([places.get(text, 0) for text in texts], dtype=narrow)
    return pd.Categorical.from_codes(recoded[codes], pd.Index(names), validate=False)


def _rows_with_forecasts(results: Collector) -> BoolArray | slice:
    """Return an index of the fits that get rows of forecasts: all but those of skipped series."""
    if not results.origins.skipped.any():
        return slice(None)
    return np.asarray(results.rows.labels[STATUS, 0] != SKIPPED)


def sample_rows(results: Collector) -> FloatArray:
    """Return the simulated paths, with a row for each row of the forecast table."""
    samples = results.rows.samples[0, _rows_with_forecasts(results)]
    fits, horizon, paths = samples.shape
    return np.asarray(samples.reshape(fits * horizon, paths))


class TableMaker(NamedTuple):
    """The maker of a run's tables, with all that they need beside the results.

    `panel` is the data, and `period` the seasonal period. The first `gap` steps after each cutoff
    are not in the table.
    """

    panel: Panel
    names: Categories
    period: int
    quantiles: tuple[float, ...]
    gap: int

    def _keys(self, origins: Origins, model: IntArray, origin: IntArray) -> dict[str, Any]:
        """Return the columns `unique_id` and `model`, given each fit's model and origin."""
        return {
            "unique_id": pd.Categorical.from_codes(origins.series, dtype=self.names.series)[origin],
            "model": pd.Categorical.from_codes(model, dtype=self.names.models),
        }

    def fits(self, results: Collector) -> pd.DataFrame:
        """Return the table of fits. A skipped series has a row for each model, without a cutoff."""
        origins = results.origins
        rows = results.rows
        texts = list(results.rows.texts)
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
        """Return the forecast table, which has a row for each fit and step.

        With `wanted`, it has only those columns beside `unique_id` and `model`. The origins'
        `scales` are worked out unless they are given.
        """

        def is_wanted(*names: str) -> bool:
            return wanted is None or any(name in wanted for name in names)

        origins = results.origins
        times = self.panel.row_times
        with_forecasts = _rows_with_forecasts(results)
        model, origin = (codes[with_forecasts] for codes in results.models_and_origins())
        # For each fit, the panel's row of the first step that is kept.
        first_rows = origins.end[origin] + self.gap
        horizon = results.rows.forecasts.shape[-1]
        keys = self._keys(origins, model, origin)
        if is_wanted("cutoff"):
            keys["cutoff"] = times.take(origins.end - 1).array[origin]
        columns = {name: key.repeat(horizon) for name, key in keys.items()}
        if is_wanted("ds"):
            columns["ds"] = _following_times(times, first_rows, horizon)
        if is_wanted("h"):
            columns["h"] = np.tile(self.gap + np.arange(1, horizon + 1), first_rows.size)
        if is_wanted("y"):
            columns["y"] = _following(self.panel.values, first_rows, horizon)
        summaries = ("mean", "median", *(f"q{level}" for level in self.quantiles))
        for name, forecasts in zip(summaries, results.rows.forecasts[:, 0], strict=True):
            if is_wanted(name):
                columns[name] = forecasts[with_forecasts].ravel()
        if is_wanted("abs_scale", "sq_scale"):
            scales = self.scales(origins) if scales is None else scales
            columns["abs_scale"], columns["sq_scale"] = scales[:, origin].repeat(horizon, axis=1)
        return pd.DataFrame(columns, copy=False)

    def scales(self, origins: Origins) -> FloatArray:
        """Return two rows with a column for each origin: `abs_scale` and `sq_scale`.

        They are the mean absolute and the mean squared change over a season, in the series up to
        that origin. MASE and RMSSE are scaled by them. They are zero if the changes are only
        rounding, and NaN if no change is known.
        """
        # For an array that cannot be written to, Numba would compile again.
        values = np.require(self.panel.reported_values, requirements="W")
        scales = np.empty((2, origins.end.size))
        error_scales(values, self.period, origins.series_start, origins.end, *scales)
        return scales

    def tables(self, results: Collector) -> Tables:
        return Tables(
            self.forecasts(results), self.fits(results), sample_rows(results), results.seconds
        )


def _following(values: Any, first_rows: IntArray, horizon: int) -> Any:
    """Return the `horizon` values from each of the `first_rows` on, all in one flat array.

    The sliding view avoids an index as large as the table.
    """
    if not first_rows.size:  # All series were skipped, and may have fewer values than one horizon.
        return values[:0]
    return np.lib.stride_tricks.sliding_window_view(values, horizon)[first_rows].ravel()


def _following_times(times: RowTimes, first_rows: IntArray, horizon: int) -> Any:
    """Return the `horizon` times from each of the `first_rows` on, in their time zone."""
    if isinstance(times, SharedTimes):
        return _following_times(times.distinct, times.places_of(first_rows), horizon)
    if not isinstance(times, pd.DatetimeIndex):
        return _following(times.to_numpy(), first_rows, horizon)
    utc = _following(times.to_numpy(f"datetime64[{times.unit}]"), first_rows, horizon)
    if not times.tz:
        return utc
    return pd.DatetimeIndex(utc).tz_localize("UTC").tz_convert(times.tz).array
