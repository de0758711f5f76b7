"""From an outcome's arrays to the forecast and fit tables."""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.data.panel import Panel
from rollfc.kernels.benchmarks import error_scales
from rollfc.kernels.jit import FloatArray, IntArray
from rollfc.rolling.origins import Origins
from rollfc.rolling.outcome import SPEC, STATUS, STATUSES, Outcome
from rollfc.rolling.settings import Settings


class Tables(NamedTuple):
    """`samples` has a row for each row of `forecasts`."""

    forecasts: pd.DataFrame
    fits: pd.DataFrame
    samples: FloatArray


class Names(NamedTuple):
    """The categories of `unique_id` and `model`."""

    series: pd.CategoricalDtype
    models: pd.CategoricalDtype


def _places(origins: Origins, n_models: int) -> IntArray:
    """By model and origin, each fit's row in a table sorted by series, model and cutoff."""
    series = origins.series - origins.series[0]
    counts = np.bincount(series)
    before = (np.cumsum(counts) - counts)[series] * (n_models - 1) + np.arange(series.size)
    return np.asarray(before + np.arange(n_models)[:, None] * counts[series])


def texts_in_order(codes: Any, texts: Any) -> pd.Categorical:
    """Sorted categories, none unused, so that they do not depend on how the work was cut."""
    used = np.zeros(len(texts), dtype=bool)
    used[codes] = True
    names = sorted(compress(texts, used))
    places = {name: place for place, name in enumerate(names)}
    narrow = np.min_scalar_type(-len(names) - 1)
    recoded = np.array([places.get(text, 0) for text in texts], dtype=narrow)
    return pd.Categorical.from_codes(recoded[codes], names, validate=False)


class Collector:
    """Gathers the outcomes of the origins `numbers`, each straight into its rows of the tables."""

    def __init__(self, numbers: range, origins: Origins, names: Names, settings: Settings) -> None:
        self.numbers, self.origins, self.names, self.settings = numbers, origins, names, settings
        self.places = _places(origins, len(names.models.categories))
        # One model with a column for each fit, in the tables' order.
        self.rows = Outcome.empty(range(self.places.size), 1, settings)

    def add(self, part: Outcome) -> None:
        first, rows = part.numbers.start - self.numbers.start, self.rows
        places = self.places[:, first : first + len(part.numbers)]
        codes = np.array([rows.code(text) for text in part.texts], dtype=np.int32)
        labels = part.labels[STATUS], *codes[part.labels[SPEC:]]
        targets = (*rows.forecasts, rows.samples, *rows.criteria, *rows.labels)
        sources = (*part.forecasts, part.samples, *part.criteria, *labels)
        for (target,), source in zip(targets, sources, strict=True):
            if source.size:
                target[places] = source

    def _fits(self, panel: Panel, model: IntArray, origin: IntArray) -> pd.DataFrame:
        origins, texts = self.origins, list(self.rows.texts)
        (status, spec, message), (loglik, aicc) = self.rows.labels[:, 0], self.rows.criteria[:, 0]
        cutoffs = panel.times.take(origins.end - 1)
        cutoffs = cutoffs if cutoffs.dtype.kind == "M" else cutoffs.astype("Int64")
        columns = {
            "unique_id": pd.Categorical.from_codes(origins.series, dtype=self.names.series)[origin],
            "model": pd.Categorical.from_codes(model, dtype=self.names.models),
            "cutoff": cutoffs.where(~origins.skipped).array[origin],
            "n_obs": (origins.end - origins.start)[origin],
            "spec": texts_in_order(spec, texts),
            "loglik": loglik,
            "aicc": aicc,
            "status": texts_in_order(status, STATUSES),
            "message": texts_in_order(message, texts),
        }
        return pd.DataFrame(columns, copy=False)

    def tables(self, panel: Panel) -> Tables:
        origins, settings, horizon = self.origins, self.settings, self.settings.horizon
        model, origin = np.empty((2, self.places.size), dtype=np.int64)
        model[self.places] = np.arange(len(self.places))[:, None]
        origin[self.places] = np.arange(origins.end.size)
        fits = self._fits(panel, model, origin)
        made: Any = ~origins.skipped[origin] if origins.skipped.any() else slice(None)
        origin, scales = origin[made], np.empty((2, origins.end.size))
        values = np.require(panel.values, requirements="W")
        ends = origins.end[origin]
        error_scales(values, settings.period, origins.series_start, origins.end, *scales)
        columns = {
            "unique_id": fits["unique_id"].array[made].repeat(horizon),
            "model": fits["model"].array[made].repeat(horizon),
            "cutoff": panel.times.take(origins.end - 1).array[origin].repeat(horizon),
            "ds": _following_times(panel.times, ends, horizon),
            "h": np.tile(np.arange(1, horizon + 1), ends.size),
            "y": _following(values, ends, horizon),
        }
        summaries = ("mean", "median", *(f"q{level}" for level in settings.quantiles))
        for name, forecasts in zip(summaries, self.rows.forecasts[:, 0], strict=True):
            columns[name] = forecasts[made].ravel()
        columns["abs_scale"], columns["sq_scale"] = (own[origin].repeat(horizon) for own in scales)
        samples = self.rows.samples[0, made].reshape(ends.size * horizon, settings.samples)
        return Tables(pd.DataFrame(columns, copy=False), fits, samples)


def _following(values: Any, ends: IntArray, horizon: int) -> Any:
    """The `horizon` values from each end on, without an index as large as the table."""
    return np.lib.stride_tricks.sliding_window_view(values, horizon)[ends].ravel()


def _following_times(times: pd.Index, ends: IntArray, horizon: int) -> Any:
    zone = getattr(times, "tz", None)
    plain = _following((times.tz_convert(None) if zone else times).to_numpy(), ends, horizon)
    return pd.DatetimeIndex(plain).tz_localize("UTC").tz_convert(zone).array if zone else plain
