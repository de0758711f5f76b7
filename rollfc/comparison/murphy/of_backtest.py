"""Take the cases of a Murphy diagram from a backtest's table of forecasts.

A *case* is one outcome with every model's forecast of it.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.checks import whole_number
from rollfc.common.errors import InputError, warn_of_count
from rollfc.comparison.band import CaseKeys
from rollfc.comparison.murphy.curves import Functional, Murphy
from rollfc.comparison.timeline import Timeline
from rollfc.scoring.forecast_table import tidy_level
from rollfc.scoring.scales import usable_scales


def forecast_column(
    functional: Functional, level: float, quantiles: list[float], has_samples: bool
) -> str | None:
    """Return the column of the forecast table that holds a functional, or None for the samples.

    `quantiles` are the levels that the table has. None means that the functional must be computed
    from the samples. Raise if there are none.
    """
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
    """Which forecasts a diagram shows.

    None stands for all `series`, or for all steps ahead. If `scaled`, the values are divided by
    the scale of the MASE.
    """

    models: list[str]
    series: pd.Index | None
    horizon: int | None
    scaled: bool


class _SelectedRows(NamedTuple):
    """The selected cases of one chunk.

    `values` has a column for each case. Its rows are the series' code, the outcome, and then each
    model's forecast. `origins` gives each case's place on the chunk's own `timeline`.
    """

    values: FloatArray
    timeline: Timeline
    origins: IntArray


def _selected_rows(
    frames: Iterable[pd.DataFrame], column: str, selection: Selection
) -> Iterator[_SelectedRows]:
    """Yield the selected cases of each chunk that has any.

    Every model has rows for the same cases in the same order, so they need no matching.
    """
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
        timeline, origins = Timeline.of(by_model[0], series)
        yield _SelectedRows(np.vstack([series, values]), timeline, origins)


def _merged_origins(pieces: list[_SelectedRows]) -> tuple[Timeline, IntArray]:
    """Return one timeline for all chunks, and the place of each case's origin on it."""
    timeline, places = Timeline.merge([piece.timeline for piece in pieces])
    # `places` lists the cutoffs of one chunk after another, and `starts` tells where each chunk
    # begins.
    starts = np.cumsum([0, *(piece.timeline.cutoffs.size for piece in pieces[:-1])])
    origins = [places[start + piece.origins] for start, piece in zip(starts, pieces, strict=True)]
    return timeline, np.concatenate(origins)


def _suggested_lags(horizon: int | None, reach: int, origins_apart: int) -> int:
    """Return over how many neighbouring cases a band should allow for autocorrelation.

    Bartlett's weights fade, so the lags go twice as far as errors overlap. `horizon` is the one
    step ahead that was selected, if any, and `reach` is the backtest's last step. Without a
    `horizon`, each origin brings up to `reach` cases in a row, one for each step ahead.
    """
    if horizon:
        return 2 * (horizon - 1)
    overlapping_origins = (reach - 1) // origins_apart
    return reach * (2 * overlapping_origins + 1) - 1


def _subject(selection: Selection, first_step: int, last_step: int) -> str:
    """Return the end of a figure's title, such as ", h = 1 to 12, scaled"."""
    subject = ""
    if last_step > 1 and selection.horizon:
        subject = f", h = {selection.horizon}"
    elif last_step > 1:
        subject = f", h = {first_step} to {last_step}"
    if selection.scaled:
        subject += ", scaled"
    return subject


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

    `column` holds the forecasts. The backtest kept these `steps` ahead, from origins that are
    `origins_apart` periods apart. `all_models` decide the colours, and `options` go to `Murphy`.
    Incomplete cases are left out, with a warning.
    """
    reach = steps[-1]
    if selection.horizon is not None:
        whole_number("horizon", selection.horizon, steps[0], reach)
    pieces = list(_selected_rows(frames, column, selection))
    cases = np.hstack([piece.values for piece in pieces] or [np.empty((1, 0))])
    complete = ~np.isnan(cases).any(axis=0)
    if not complete.any():
        raise InputError(
            "No case has an outcome and a forecast from every model. Choose other models."
        )
    lacking = "outcome, forecast or scale" if selection.scaled else "outcome or forecast"
    message = f"The Murphy diagram leaves out {{}} with a missing {lacking}."
    warn_of_count(int((~complete).sum()), "case", message)
    series, y, *forecasts = cases[:, complete]
    timeline, origins = _merged_origins(pieces)
    return Murphy(
        y,
        dict(zip(selection.models, forecasts, strict=True)),
        series=series,
        lags=_suggested_lags(selection.horizon, reach, origins_apart),
        palette=all_models,
        subject=_subject(selection, steps[0], reach),
        cases=CaseKeys.of(series.astype(np.int64), origins[complete], timeline),
        **options,
    )
