"""A row of scores for each forecast."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.checks import one_of
from rollfc.common.errors import InputError, listed, warn_of
from rollfc.common.types import Frame
from rollfc.scoring import proper
from rollfc.scoring.forecast_table import Forecasts, key_columns, numbers, quantile_columns
from rollfc.scoring.point import FUNCTIONALS, point_forecast
from rollfc.scoring.scales import WHY_UNDEFINED, usable_scales
from rollfc.scoring.tables.quantile_sets import count_crossed, on_shared_levels
from rollfc.scoring.tables.reading import read_and_describe

Point = Literal["mean", "median", "minus_one_median", "matched"]
POINTS = (*FUNCTIONALS, "matched")

# Each score of a point forecast: its best functional, its loss, and the column that divides it.
POINT_SCORES: dict[str, tuple[str, Callable[[FloatArray], FloatArray], str | None]] = {
    "squared_error": ("mean", np.square, None),
    "absolute_error": ("median", np.abs, None),
    "scaled_error": ("median", np.abs, "abs_scale"),
    "squared_scaled_error": ("mean", np.square, "sq_scale"),
    "absolute_percentage_error": ("minus_one_median", lambda error: 100 * np.abs(error), "y"),
}
# The terms of sMAPE. It is no consistent score, so it is worked out only as a named metric.
SYMMETRIC_ERROR = "symmetric_percentage_error"
# Ours, and those of scoringutils, old and new.
_SCORE_NAMES = re.compile(
    "|".join(POINT_SCORES)
    + r"|(scaled_)?(wis|crps)|brier_score|log_score|dss|bias|mad|ape|error|dispersion"
    r"|(over|under)prediction|(ae|se)_(median|mean|point)"
    r"|(pinball|quantile_score|interval_score|(interval_|quantile_)?coverage)(_[-\d.e]+|_deviation)?"
)


def is_score(name: object) -> bool:
    """Return whether a column's name is that of a score, here or in scoringutils."""
    return _SCORE_NAMES.fullmatch(str(name)) is not None


def point_values(forecasts: Forecasts, functional: str) -> FloatArray:
    """Return each row's point forecast of one kind, such as "median"."""
    frame, samples = forecasts
    if functional in frame:
        return numbers(frame, functional)
    if functional == "mean" and "median" in frame:  # Quantile forecasts have no other point.
        return numbers(frame, "median")
    if not set(FUNCTIONALS) & set(frame.columns):
        return np.full(len(frame), np.nan)
    if samples is not None and functional == "minus_one_median":
        return np.asarray(point_forecast(samples, "minus_one_median", axis=1))
    how = " Run the backtest with samples=1000." if functional == "minus_one_median" else ""
    raise InputError(f"The forecasts have no {functional}.{how}")


def is_binary(frame: pd.DataFrame) -> bool:
    """Whether the forecasts are probabilities of events."""
    if "predicted" not in frame:
        return False
    y = numbers(frame, "y")
    return bool(np.isin(y[~np.isnan(y)], (0, 1)).all() and frame["predicted"].between(0, 1).all())


def _divided(name: str, values: FloatArray, frame: pd.DataFrame, divisor: str) -> FloatArray:
    size = np.abs(numbers(frame, "y")) if divisor == "y" else usable_scales(frame, divisor)
    undefined = int(np.sum(~(size > 0) & ~np.isnan(values)))
    reason = "the outcome is zero" if divisor == "y" else WHY_UNDEFINED
    warn_of(undefined, "forecast", f"{name} is undefined (NaN) for {{}}: {reason}.")
    return values / np.where(size > 0, size, np.nan)


def _point_scores(forecasts: Forecasts, point: Point, wanted: str | None) -> dict[str, FloatArray]:
    frame, scores = forecasts.frame, dict[str, FloatArray]()
    if not set(FUNCTIONALS) & set(frame):
        return {}
    y = numbers(frame, "y")
    for name, (best, loss, divisor) in POINT_SCORES.items():
        if wanted not in (None, name) or (divisor and divisor not in frame):
            continue
        values = loss(y - point_values(forecasts, best if point == "matched" else point))
        scores[name] = _divided(name, values, frame, divisor) if divisor else values
    if wanted == SYMMETRIC_ERROR:
        forecast = point_values(forecasts, "median" if point == "matched" else point)
        with np.errstate(invalid="ignore"):
            scores[wanted] = 200 * np.abs(y - forecast) / (np.abs(y) + np.abs(forecast))
    if wanted in (None, "brier_score") and is_binary(frame):
        scores["brier_score"] = proper.brier(y, numbers(frame, "predicted"))
    return scores


def central_intervals(levels: dict[float, Any]) -> dict[float, tuple[Any, Any]]:
    """Return the pairs of quantiles that lie symmetrically about the median, by percentage."""
    return {
        round(100 * (1 - 2 * level), 8): (levels[level], levels[round(1 - level, 12)])
        for level in sorted(levels, reverse=True)
        if level < 0.5 and round(1 - level, 12) in levels
    }


def _quantile_scores(y: FloatArray, quantiles: dict[float, FloatArray]) -> dict[str, FloatArray]:
    """Of each central interval and each level. Crossed quantiles are scored as they are."""
    losses = {level: proper.pinball(y, values, level) for level, values in quantiles.items()}
    scores = {}
    for percent, (lower, upper) in central_intervals({level: level for level in quantiles}).items():
        total = losses[lower] + losses[upper]
        inside = (quantiles[lower] <= y) & (y <= quantiles[upper])
        scores[f"interval_score_{percent:g}"] = total / lower
        scores[f"coverage_{percent:g}"] = np.where(np.isnan(total), np.nan, inside)
    return scores | {f"pinball_{level}": values for level, values in losses.items()}


def distribution_scores(forecasts: Forecasts, details: bool = True) -> dict[str, FloatArray]:
    """WIS and CRPS; with `details`, also the parts and the scores of each level."""
    frame, samples = forecasts
    y, scores = numbers(frame, "y"), dict[str, FloatArray]()
    quantiles = {level: numbers(frame, name) for level, name in quantile_columns(frame).items()}
    if quantiles:
        count_crossed(frame, quantiles)
        levels, matrix = on_shared_levels(frame, quantiles)
        wis = proper.wis(y, matrix, levels, parts=details)
        scores |= (wis | _quantile_scores(y, quantiles)) if details else {"wis": wis}
    if samples is not None:
        scores["crps"] = proper.crps(y, samples)
    return scores


def score_forecasts(
    forecasts: Forecasts, point: Point = "mean", wanted: str | None = None
) -> pd.DataFrame:
    """All scores, or only the `wanted` one."""
    one_of("point", point, POINTS)
    scores = _point_scores(forecasts, point, wanted)
    if wanted not in scores:
        plain = str(wanted).removeprefix("scaled_")
        scores |= distribution_scores(forecasts, details=plain not in ("wis", "crps"))
    for name in ("wis", "crps") if "abs_scale" in forecasts.frame else ():
        if name in scores and wanted in (None, scaled := f"scaled_{name}"):
            scores[scaled] = _divided(scaled, scores[name], forecasts.frame, "abs_scale")
    if wanted is not None:
        if wanted not in scores:
            raise InputError(
                f"There is no score {wanted!r}; there are {listed([*POINT_SCORES, *scores], 20)}. "
                "WIS needs quantiles, CRPS samples, and scaled scores abs_scale and sq_scale."
            )
        scores = {wanted: scores[wanted]}
    keys = forecasts.frame[[name for name in key_columns(forecasts.frame) if name not in scores]]
    return pd.concat([keys, pd.DataFrame(scores, index=keys.index, copy=False)], axis=1)


def score(table: Frame, point: Point = "mean") -> pd.DataFrame:
    """Score each forecast in a table.

    Parameters
    ----------
    table : DataFrame
        Forecasts and outcomes, in rollfc's layout or in one of those in docs/other-tools.md.
    point : {"mean", "median", "minus_one_median", "matched"}, default "mean"
        The summary of each forecast that is scored. "matched" gives each loss the one that
        minimises it.

    Returns
    -------
    DataFrame
        The columns that identify a forecast, then every score that the table allows.
        `attrs["description"]` says what was understood.

    Examples
    --------
    >>> table = pd.DataFrame({"ds": [1, 2], "y": [3.0, 5.0], "mean": [2.0, 7.0]})
    >>> rf.score(table)["squared_error"].tolist()
    [1.0, 4.0]
    """
    forecasts, words = read_and_describe(table)
    scores = score_forecasts(forecasts, point)
    scores.attrs = {"description": words}
    return scores
