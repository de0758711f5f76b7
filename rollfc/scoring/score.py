"""The scores of each row of a forecast table.

Several functions take `wanted`, the name of the one score that the caller needs, so that they can
skip work. None asks for all scores. `point` names the point forecast to score, where "matched"
gives each loss the one that minimises it. A *scale* is the divisor of MASE or RMSSE.
"""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.checks import one_of
from rollfc.common.errors import InputError, Unavoidable, listed, said_once, warn_of_count
from rollfc.common.types import Frame
from rollfc.scoring import proper
from rollfc.scoring.forecast_table import Forecasts, key_columns, numbers, quantile_columns
from rollfc.scoring.measures import (
    SCORES,
    SYMMETRIC_ERROR,
    Measure,
    Score,
    is_score,
    score_named,
    what_it_lacks,
)
from rollfc.scoring.point import FUNCTIONALS, point_forecast
from rollfc.scoring.sample_sets import comparable_crps, mark_unequal_samples
from rollfc.scoring.scales import WHY_UNDEFINED, usable_scales
from rollfc.scoring.tables.quantile_sets import on_shared_levels, warn_of_crossed
from rollfc.scoring.tables.reading import read_and_describe

Point = Literal["mean", "median", "minus_one_median", "matched"]
POINTS = (*FUNCTIONALS, "matched")

ZERO_FOR_ZERO = (
    "The sMAPE counts no error for {} of zero whose outcome was zero. The accuracy table has NaN "
    "there."
)
# These columns come last. They need no warning of their own: where one is undefined, an earlier
# column is too, and its warning says why.
_OF_COMPETITIONS = (
    SYMMETRIC_ERROR,
    "quantile_loss",
    "scaled_quantile_loss",
    "scaled_interval_score_95",
)


def point_values(forecasts: Forecasts, functional: str) -> FloatArray:
    """Return each row's point forecast of one kind, such as "median".

    The median stands in for an absent mean. A table without any point forecasts gives NaN. The
    (-1)-median can come from samples. Any other absent kind is an error.
    """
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
    """Tell whether the forecasts are probabilities of events, whose outcomes are 0 or 1."""
    if "predicted" not in frame:
        return False
    y = numbers(frame, "y")
    return bool(np.isin(y[~np.isnan(y)], (0, 1)).all() and frame["predicted"].between(0, 1).all())


def _divided(name: str, values: FloatArray, sizes: FloatArray, reason: str | None) -> FloatArray:
    """Divide scores by their sizes, with NaN where a size is zero or missing.

    If there is a `reason`, a warning gives it for those scores.
    """
    if reason is not None:
        n_undefined = int(np.sum(~(sizes > 0) & ~np.isnan(values)))
        message = Unavoidable(f"{name} is undefined (NaN) for {{}}: {reason}.")
        warn_of_count(n_undefined, "forecast", message)
    return values / np.where(sizes > 0, sizes, np.nan)


def _point_score(forecasts: Forecasts, score: Score, point: Point) -> FloatArray:
    """Return one score of each row's point forecast."""
    frame = forecasts.frame
    y = numbers(frame, "y")
    forecast = point_values(forecasts, score.point if point == "matched" else point)
    losses = np.square(y - forecast) if score.power == 2 else np.abs(y - forecast)
    if score.scale:
        return _divided(score.name, losses, usable_scales(frame, score.scale), WHY_UNDEFINED)
    if score.name == "absolute_percentage_error":
        return _divided(score.name, 100 * losses, np.abs(y), "the outcome is zero")
    if score.name == SYMMETRIC_ERROR:
        # An exact forecast of zero scores 0. If it were left out, the mean score of the model that
        # made it would rise.
        sizes = np.abs(y) + np.abs(forecast)
        return np.asarray(200 * losses / np.where(sizes == 0, 1.0, sizes))
    return losses


def _point_scores(forecasts: Forecasts, point: Point, wanted: str | None) -> dict[str, FloatArray]:
    """Return the scores of point forecasts that the table allows, by name: all, or the `wanted`."""
    frame = forecasts.frame
    if not set(FUNCTIONALS) & set(frame):
        return {}
    scores = {}
    for name, score in SCORES.items():
        needed_column = score.scale or "y"
        if score.needs == "a point" and wanted in (None, name) and needed_column in frame:
            scores[name] = _point_score(forecasts, score, point)
    if wanted in (None, "brier_score") and is_binary(frame):
        scores["brier_score"] = proper.brier(numbers(frame, "y"), numbers(frame, "predicted"))
    return scores


def central_intervals(levels: dict[float, Any]) -> dict[float, tuple[Any, Any]]:
    """Return the pairs of quantiles that lie symmetrically about the median, by percentage.

    The narrowest comes first. For example, {0.1: a, 0.5: b, 0.9: c} gives {80.0: (a, c)}.
    """
    return {
        round(100 * (1 - 2 * level), 8): (levels[level], levels[round(1 - level, 12)])
        for level in sorted(levels, reverse=True)
        if level < 0.5 and round(1 - level, 12) in levels
    }


def _quantile_scores(y: FloatArray, quantiles: dict[float, FloatArray]) -> dict[str, FloatArray]:
    """Return the score and coverage of each central interval, and each level's pinball loss.

    Crossed quantiles are scored as they are.
    """
    losses = {level: proper.pinball(y, values, level) for level, values in quantiles.items()}
    scores = {}
    for percent, (lower, upper) in central_intervals({level: level for level in quantiles}).items():
        # The interval score is the sum of the two pinball losses, divided by the lower level.
        total = losses[lower] + losses[upper]
        inside = (quantiles[lower] <= y) & (y <= quantiles[upper])
        scores[f"interval_score_{percent:g}"] = total / lower
        scores[f"coverage_{percent:g}"] = np.where(np.isnan(total), np.nan, inside)
    return scores | {f"pinball_{level}": values for level, values in losses.items()}


def distribution_scores(forecasts: Forecasts, wanted: str | None = None) -> dict[str, FloatArray]:
    """Return the unscaled scores of quantiles and samples; at least the `wanted` one, or all."""
    frame, samples = forecasts
    y = numbers(frame, "y")
    scores: dict[str, FloatArray] = {}
    quantiles = {level: numbers(frame, name) for level, name in quantile_columns(frame).items()}
    if quantiles:
        warn_of_crossed(frame, quantiles)
        levels, matrix = on_shared_levels(frame, quantiles)
        if wanted in ("wis", "crps", "quantile_loss"):
            scores["wis"] = proper.wis(y, matrix, levels)
        else:
            scores |= proper.wis(y, matrix, levels, parts=True) | _quantile_scores(y, quantiles)
        # The quantile loss is the WIS of the table's own levels. The WIS adds the median as a last
        # level, if it is not among them.
        n_asked = len(quantiles)
        if n_asked == len(levels):
            scores["quantile_loss"] = scores["wis"].copy()
        elif wanted in (None, "quantile_loss"):
            scores["quantile_loss"] = proper.wis(y, matrix[:, :n_asked], levels[:n_asked])
    if samples is not None and wanted in (None, "crps"):
        scores["crps"] = comparable_crps(forecasts)
    return scores


def _with_scaled_forms(
    scores: dict[str, FloatArray], frame: pd.DataFrame, wanted: str | None
) -> dict[str, FloatArray]:
    """Add the scaled forms of the scores of distributions, if the table has scales."""
    forms = [
        score
        for name, score in SCORES.items()
        if score.unscaled in scores and score.scale in frame and wanted in (None, name)
    ]
    scales = usable_scales(frame, "abs_scale") if forms else np.empty(0)
    scaled = {}
    for score in forms:
        reason = None if wanted is None and score.name in _OF_COMPETITIONS else WHY_UNDEFINED
        scaled[score.name] = _divided(score.name, scores[str(score.unscaled)], scales, reason)
    return scores | scaled


def _scores(forecasts: Forecasts, point: Point, wanted: str | None) -> dict[str, FloatArray]:
    """Return all scores, or at least the `wanted` one if the forecasts allow it."""
    one_of("point", point, POINTS)
    scores = _point_scores(forecasts, point, wanted)
    if wanted in scores:
        if wanted == SYMMETRIC_ERROR:
            is_exact_zero = (scores[wanted] == 0) & (numbers(forecasts.frame, "y") == 0)
            warn_of_count(int(is_exact_zero.sum()), "forecast", ZERO_FOR_ZERO)
        if forecasts.samples is not None:
            mark_unequal_samples(forecasts)  # Only for its warning.
        return scores
    unscaled = None
    if wanted is not None:
        unscaled = score_named(wanted).unscaled or wanted
    of_distributions = distribution_scores(forecasts, unscaled)
    return scores | _with_scaled_forms(of_distributions, forecasts.frame, wanted)


def _beside_keys(frame: pd.DataFrame, scores: dict[str, FloatArray]) -> pd.DataFrame:
    """Return a table of the frame's key columns, followed by the scores."""
    keys = frame[[name for name in key_columns(frame) if name not in scores]]
    return pd.concat([keys, pd.DataFrame(scores, index=keys.index, copy=False)], axis=1)


def score_forecasts(forecasts: Forecasts, point: Point = "mean") -> pd.DataFrame:
    """Return the columns that identify each forecast, and all of its scores."""
    scores = _scores(forecasts, point, wanted=None)
    last = {name: scores.pop(name) for name in _OF_COMPETITIONS if name in scores}
    return _beside_keys(forecasts.frame, scores | last)


def scores_of_measure(
    forecasts: Forecasts, measure: Measure, point: Point = "mean"
) -> pd.DataFrame:
    """Return the columns that identify each forecast, and the scores that a measure is made of."""
    parts = {}
    for name in measure.parts:
        scores = _scores(forecasts, point, name)
        if name in scores:
            parts[name] = scores[name]
        elif name in SCORES:
            unscaled = _scores(forecasts, point, score_named(name).unscaled or name)
            available = [*forecasts.frame.columns, *unscaled]
            raise InputError(f"There is no score {name!r}. {what_it_lacks(measure, available)}")
        else:
            known = listed(dict.fromkeys([*SCORES, *scores]), 30)
            raise InputError(
                f"There is no score {name!r}; there are {known}, and the measures of the accuracy "
                "table. The scores of one level or interval need its quantiles."
            )
    return _beside_keys(forecasts.frame, parts)


def require_scores(frame: pd.DataFrame, measure: Measure) -> None:
    """Raise unless a table of scores has those that a measure is made of."""
    absent = [name for name in measure.parts if name not in frame]
    if absent:
        cause = f" {what_it_lacks(measure, frame.columns)}" if absent[0] in SCORES else ""
        if not any(map(is_score, frame.columns)):
            cause = " If it holds forecasts, score it first with rf.score."
        raise InputError(
            f"metric needs the column {listed(absent)}, but the table has "
            f"{listed(frame.columns, 20)}.{cause}"
        )


def measure_scores(scores: pd.DataFrame, measure: Measure) -> FloatArray:
    """Return the score of each row of a table, whose mean gives the measure."""
    return np.asarray(measure.blended(numbers(scores, name) for name in measure.parts))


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
        `attrs["description"]` says what was understood, and `attrs["notes"]` why a score is NaN.

    Examples
    --------
    >>> table = pd.DataFrame({"ds": [1, 2], "y": [3.0, 5.0], "mean": [2.0, 7.0]})
    >>> rf.score(table)["squared_error"].tolist()
    [1.0, 4.0]
    """
    forecasts, words = read_and_describe(table)
    with said_once(table) as notes:
        scores = score_forecasts(forecasts, point)
    scores.attrs = {"description": words, "notes": notes}
    return scores
