"""From an outcome's arrays to the forecast and fit tables."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.data.panel import Panel
from rollfc.kernels.benchmarks import error_scales
from rollfc.kernels.jit import FloatArray, IntArray
from rollfc.rolling.origins import Origins
from rollfc.rolling.outcome import STATUSES, Outcome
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


def _table_order(origins: Origins, n_models: int) -> tuple[IntArray, IntArray]:
    """The model and the origin of each fit, sorted by series, model and cutoff."""
    series = origins.series - origins.series[0]
    counts = np.bincount(series)
    firsts = (np.cumsum(counts) - counts)[series]
    places = (
        firsts * (n_models - 1)
        + np.arange(series.size)
        + np.arange(n_models)[:, None] * counts[series]
    )
    order = np.empty(places.size, dtype=np.int64)
    order[places.ravel()] = np.arange(places.size)
    models, positions = np.divmod(order, series.size)
    return models, positions


def texts_in_order(codes: Any, texts: Any) -> pd.Categorical:
    """Sorted categories, none unused, so that they do not depend on how the work was cut."""
    used = np.flatnonzero(np.bincount(codes, minlength=len(texts)))
    names = sorted(texts[code] for code in used)
    places = {name: place for place, name in enumerate(names)}
    return pd.Categorical.from_codes(
        np.array([places.get(text, 0) for text in texts], dtype=np.int32)[codes], names
    )


def make_tables(
    outcome: Outcome, origins: Origins, panel: Panel, names: Names, settings: Settings
) -> Tables:
    model, origin = _table_order(origins, outcome.labels.shape[1])
    fit, skipped = model * origins.end.size + origin, origins.skipped[origin]
    status, spec, message = outcome.labels.reshape(3, -1)[:, fit]
    loglik, aicc = outcome.criteria.reshape(2, -1)[:, fit]
    cutoffs = panel.times.take(origins.end[origin] - 1)
    fits = pd.DataFrame(
        {
            "unique_id": pd.Categorical.from_codes(origins.series[origin], dtype=names.series),
            "model": pd.Categorical.from_codes(model, dtype=names.models),
            "cutoff": (cutoffs if cutoffs.dtype.kind == "M" else cutoffs.astype("Int64")).where(
                ~skipped
            ),
            "n_obs": (origins.end - origins.start)[origin],
            "spec": texts_in_order(spec, list(outcome.texts)),
            "loglik": loglik,
            "aicc": aicc,
            "status": texts_in_order(status, STATUSES),
            "message": texts_in_order(message, list(outcome.texts)),
        },
        copy=False,
    )
    made: Any = ~skipped if skipped.any() else slice(None)
    horizon, fit, origin = settings.horizon, fit[made], origin[made]
    scales = np.empty((2, origins.end.size))
    error_scales(
        np.require(panel.values, requirements="W"),
        settings.period,
        origins.series_start,
        origins.end,
        *scales,
    )
    targets = (origins.end[origin, None] + np.arange(horizon)).ravel()
    columns = {
        "unique_id": fits["unique_id"].array[made].repeat(horizon),
        "model": fits["model"].array[made].repeat(horizon),
        "cutoff": cutoffs[made].repeat(horizon).array,
        "ds": panel.times.take(targets).array,
        "h": np.tile(np.arange(1, horizon + 1), fit.size),
        "y": panel.values[targets],
    }
    for name, values in zip(
        ("mean", "median", *(f"q{level}" for level in settings.quantiles)),
        outcome.forecasts,
        strict=True,
    ):
        columns[name] = values.reshape(-1, horizon).take(fit, axis=0).ravel()
    columns["abs_scale"], columns["sq_scale"] = (scale[origin].repeat(horizon) for scale in scales)
    samples = outcome.samples.reshape(model.size, horizon, settings.samples)[fit].reshape(
        targets.size, settings.samples
    )
    return Tables(pd.DataFrame(columns, copy=False), fits, samples)
