"""Murphy diagrams from a backtest's forecast table."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.checks import whole_number
from rollfc.common.errors import InputError, warn_of
from rollfc.comparison.band import CaseKeys
from rollfc.comparison.murphy.curves import Functional, Murphy
from rollfc.comparison.timeline import Timeline
from rollfc.scoring.forecast_table import tidy_level
from rollfc.scoring.scales import usable_scales


def forecast_column(
    functional: Functional, level: float, quantiles: list[float], has_samples: bool
) -> str | None:
    """Return the column of the forecast table that holds a functional, or None for the samples."""
    if functional == "mean" or (functional == "expectile" and level == 0.5):
        return "mean"
    if functional == "quantile" and tidy_level(level) in quantiles:
        return f"q{tidy_level(level)}"
    if functional == "quantile" and level == 0.5:
        return "median"
    if has_samples:
        return None
    if functional == "quantile":
        raise InputError(
            f"The backtest has no {level}-quantile. Run it with quantiles=({level},), or with "
            "samples=1000."
        )
    raise InputError(
        "The backtest has no expectile but the mean, at level 0.5. For others, run it with "
        "samples=1000."
    )


class Selection(NamedTuple):
    """Which forecasts a diagram shows; None stands for all."""

    models: list[str]
    series: pd.Index | None
    horizon: int | None
    scaled: bool


class _SelectedRows(NamedTuple):
    """`values` has the rows: the series' code, the outcome, then each model."""

    values: FloatArray
    timeline: Timeline
    origins: IntArray


def _pieces(
    frames: Iterable[pd.DataFrame], column: str, selection: Selection
) -> Iterator[_SelectedRows]:
    """Every model has the same forecasts."""
    for frame in frames:
        if selection.horizon is not None:
            frame = frame[frame["h"] == selection.horizon]
        if selection.series is not None:
            frame = frame[frame["unique_id"].isin(selection.series)]
        if frame.empty:
            continue
        by_model = [frame[frame["model"] == model] for model in selection.models]
        values = np.array([by_model[0]["y"], *(rows[column] for rows in by_model)])
        if selection.scaled:
            values /= usable_scales(by_model[0], "abs_scale")
        series = np.asarray(by_model[0]["unique_id"].cat.codes, np.int64)
        yield _SelectedRows(np.vstack([series, values]), *Timeline.of(by_model[0], series))


def _origins(pieces: list[_SelectedRows]) -> tuple[Timeline, IntArray]:
    timeline, places = Timeline.merge([piece.timeline for piece in pieces])
    starts = np.cumsum([0, *(piece.timeline.cutoffs.size for piece in pieces[:-1])])
    origins = [places[start + piece.origins] for start, piece in zip(starts, pieces, strict=True)]
    return timeline, np.concatenate(origins)


def _lags(horizon: int | None, steps: int, spacing: int) -> int:
    """Bartlett's weights fade, so the lags go twice as far as errors overlap."""
    if horizon:
        return 2 * (horizon - 1)
    overlapping = (steps - 1) // spacing
    return steps * (2 * overlapping + 1) - 1


def _subject(selection: Selection, first: int, steps: int) -> str:
    ahead = f", h = {selection.horizon}" if selection.horizon else f", h = {first} to {steps}"
    return (ahead if steps > 1 else "") + (", scaled" if selection.scaled else "")


def murphy_of_backtest(
    frames: Iterable[pd.DataFrame],
    column: str,
    selection: Selection,
    steps: range,
    origins_apart: int,
    all_models: list[str],
    options: dict[str, Any],
) -> Murphy:
    """Return the Murphy curves of the selected forecasts in a backtest's chunks.

    The backtest kept these `steps` ahead, from origins that are `origins_apart`.
    """
    reach = steps[-1]
    if selection.horizon is not None:
        whole_number("horizon", selection.horizon, steps[0], reach)
    pieces = list(_pieces(frames, column, selection))
    cases = np.hstack([piece.values for piece in pieces] or [np.empty((1, 0))])
    complete = ~np.isnan(cases).any(axis=0)
    if not complete.any():
        raise InputError(
            "No case has an outcome and a forecast from every model. Choose other models."
        )
    lacking = "outcome, forecast or scale" if selection.scaled else "outcome or forecast"
    message = f"The Murphy diagram leaves out {{}} with a missing {lacking}."
    warn_of(int((~complete).sum()), "case", message)
    series, y, *forecasts = cases[:, complete]
    timeline, origins = _origins(pieces)
    return Murphy(
        y,
        dict(zip(selection.models, forecasts, strict=True)),
        series=series,
        lags=_lags(selection.horizon, reach, origins_apart),
        palette=all_models,
        subject=_subject(selection, steps[0], reach),
        cases=CaseKeys.of(series.astype(np.int64), origins[complete], timeline),
        **options,
    )
