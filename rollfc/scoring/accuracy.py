"""Accuracy tables: the measures from their sums, and the warnings that go with them.

Throughout, `keys` and `sums` have a row for each group of forecasts. `keys` names the group, and
`sums` has the columns that `accuracy_sums.py` describes.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from rollfc.common.checks import names_of, one_of
from rollfc.common.errors import Unavoidable, counted, listed, said_once, warn
from rollfc.common.hierarchy import LEVEL, about_undeclared_sums
from rollfc.common.types import Frame, Names
from rollfc.scoring.accuracy_sums import ErrorSums
from rollfc.scoring.by_series import SeriesWeights, Weights
from rollfc.scoring.forecast_table import (
    SCALES,
    TIME_KEYS,
    Forecasts,
    series_columns,
    series_keys,
)
from rollfc.scoring.groups import group_rows
from rollfc.scoring.measures import (
    LAST_COLUMNS,
    MEASURES,
    NAIVE2,
    SYMMETRIC_ERROR,
)
from rollfc.scoring.scales import WHY_UNDEFINED
from rollfc.scoring.score import POINTS, Point
from rollfc.scoring.tables.reading import read_and_describe
from rollfc.scoring.tables.times import with_origins

# The measures that can be NaN although forecasts were scored, and the reason.
_WHY_UNDEFINED = {
    ("MPE", "MAPE"): "an outcome is zero",
    ("sMAPE",): "an outcome and its forecast are both zero",
    ("WAPE",): "all outcomes are zero",
}
# A warning says that large series dominate, if one is over this many times the size of another.
DIFFERENT_SIZES = 50
DIFFERENT_FORECASTS = (
    "The models were scored on different forecasts, so their rows do not compare. The verdict "
    "judges all of them on the same ones."
)


def _mean_scores(sums: pd.DataFrame) -> dict[str, pd.Series]:
    """Return each group's mean of each score, by the score's name."""
    means = sums.div(sums["weight"], axis=0)
    mean_error = means["error"]
    # For ACF1, with the mean error m: `variation` is the sum of (e[t] - m)^2, and `lagged` that of
    # (e[t] - m) (e[t-1] - m). Both are multiplied out, so that plain sums give them.
    variation = sums["squared"] - mean_error * sums["error"]
    lagged = sums["pair_product"] - mean_error * sums["pair_sum"] + sums["pairs"] * mean_error**2
    do_errors_vary = (sums["pairs"] > 0) & (variation > 1e-12 * sums["squared"])
    scores = {
        "error": mean_error,
        "squared_error": means["squared"],
        "absolute_error": means["absolute"],
        "percentage_error": 100 * means["relative"],
        "absolute_percentage_error": 100 * means["absolute_relative"],
        "scaled_error": sums["scaled"] / sums["scaled_weight"],
        "squared_scaled_error": sums["squared_scaled"] / sums["squared_scaled_weight"],
        "error_autocorrelation": (lagged / variation).where(do_errors_vary),
        SYMMETRIC_ERROR: 200 * means["symmetric"],
    }
    for column in sums.columns:
        if column.startswith("sum "):
            name = column.removeprefix("sum ")
            scores[name] = sums[column] / sums[f"weight {name}"]
    return scores


def _over_naive2(keys: pd.DataFrame, values: pd.Series) -> pd.Series:
    """Divide each group's value by that of Naive2 with the same other keys."""
    rivals = group_rows(keys, [name for name in keys.columns if name != "model"]).codes
    return values / values.where(keys["model"] == NAIVE2).groupby(rivals).transform("max")


def _measures(keys: pd.DataFrame, sums: pd.DataFrame) -> pd.DataFrame:
    """Return every measure that the sums allow, for each group. An infinite one becomes NaN."""
    means = _mean_scores(sums)
    has_naive2 = "model" in keys and (keys["model"] == NAIVE2).any()
    columns: dict[str, pd.Series] = {}
    for measure in MEASURES:
        if measure.name == "CRPS":  # The columns of coverage stand before this one.
            columns |= {name: means[name] for name in means if name.startswith("coverage")}
        if measure.pooling == "against Naive2" and has_naive2:
            parts = (_over_naive2(keys, means[part]) for part in measure.parts)
            columns[measure.name] = measure.blended(parts)
        elif measure.score in means:
            mean_outcome = sums["outcome"] / sums["weight"]
            if f"outcome {measure.score}" in sums:  # Quantiles may come without a point forecast.
                mean_outcome = sums[f"outcome {measure.score}"] / sums[f"weight {measure.score}"]
            columns[measure.name] = measure.value(means[measure.score], mean_outcome)
    table = pd.DataFrame(columns)
    return table.where(np.isfinite(table))


def _n_scored(sums: pd.DataFrame) -> pd.Series:
    """Return each group's number of scored forecasts, including those with only quantiles."""
    return (sums["n"] + sums.get("no_point", 0)).astype("int64").rename("n")


def _warn_of_different_forecasts(keys: pd.DataFrame, sums: pd.DataFrame) -> None:
    """Warn if models whose rows would be compared were scored on different forecasts."""
    if "model" not in keys:
        return
    # Equal forecasts give equal counts and equal sums of outcomes.
    others = [name for name in keys.columns if name != "model"]
    rivals = sums[["n", "outcome"]].groupby(group_rows(keys, others).codes)
    if not np.allclose(rivals.min(), rivals.max(), rtol=1e-10, atol=0):
        warn(DIFFERENT_FORECASTS)


def _warn_of_gaps(keys: pd.DataFrame, sums: pd.DataFrame) -> None:
    """Warn of the forecasts that lack an outcome, a point forecast or a distribution."""
    if no_outcome := int(sums["no_outcome"].sum()):
        count = counted(no_outcome, "forecast")
        warn(Unavoidable(f"Not scored: {count} whose outcome is missing."))
    if no_forecast := int((sums["rows"] - _n_scored(sums)).sum()) - no_outcome:
        warn(f"Not scored: {counted(no_forecast, 'missing forecast')}, as from failed fits.")
    if no_point := int((_n_scored(sums) - sums["n"]).sum()):
        warn(
            f"Only WIS and coverage score {counted(no_point, 'forecast')} without a point "
            "forecast. The same holds for the other measures of quantiles."
        )
    else:
        _warn_of_different_forecasts(keys, sums)
    for name in ("wis", "crps"):
        if f"count {name}" not in sums:
            continue
        if lacking := int((sums["n"] - sums[f"count {name}"]).clip(lower=0).sum()):
            count = counted(lacking, "forecast")
            warn(f"{name.upper()} leaves out {count} without a distribution.")


def _warn_of_undefined(measures: pd.DataFrame, sums: pd.DataFrame, has_scales: bool) -> None:
    """Say why a measure is NaN, and which forecasts the scaled ones leave out."""

    def and_also(*names: str) -> str:
        """Return a sentence that names those of these measures that the table has, if any."""
        present = [name for name in names if name in measures]
        return f" That also holds for {', '.join(present)}." if present else ""

    is_scored = sums["weight"] > 0
    others = {"sMAPE": and_also("OWA"), "WAPE": and_also("bias", "WQL")}
    for names, reason in _WHY_UNDEFINED.items():
        if (measures[names[0]].isna() & is_scored).any():
            message = f"{' and '.join(names)} undefined (NaN): {reason}."
            warn(Unavoidable(message + others.get(names[0], "")))
    scaled = and_also("SQL", "MSIS", "OWA")
    if not has_scales:
        message = f"MASE and RMSSE undefined (NaN): the table lacks {listed(SCALES)}."
        warn(Unavoidable(message + scaled))
    elif n_unscaled := int((sums["n"] - sums["n_scaled"]).sum()):
        message = (
            f"MASE and RMSSE leave out {counted(n_unscaled, 'forecast')} whose scale is undefined: "
            f"{WHY_UNDEFINED}."
        )
        warn(Unavoidable(message + scaled))
    if "OWA" in measures:
        has_parts = measures[["sMAPE", "MASE"]].notna().all(axis=1)
        if (measures["OWA"].isna() & has_parts).any():
            reason = f"the errors of {NAIVE2} are all zero, or undefined"
            warn(Unavoidable(f"OWA undefined (NaN): {reason}."))


def summarise_quietly(chunks: Iterable[Forecasts], by: list[str]) -> pd.DataFrame:
    """Return the accuracy table for a plot of one measure, without warnings about the others."""
    keys, sums = ErrorSums(chunks, by, "mean").totals()
    _warn_of_different_forecasts(keys, sums)
    return pd.concat([keys, _measures(keys, sums)], axis=1)


def summarise(
    chunks: Iterable[Forecasts], by: Names, point: Point, weights: SeriesWeights | None = None
) -> pd.DataFrame:
    """Return the accuracy table. Chunks hold whole series, sorted by series, model and time."""
    one_of("point", point, POINTS)
    tally = ErrorSums(chunks, list(dict.fromkeys(names_of(by))), point, weights)
    if weights is not None:
        weights.check_all_known()
    keys, sums = tally.totals()
    measures = _measures(keys, sums)
    _warn_of_gaps(keys, sums)
    _warn_of_undefined(measures, sums, tally.has_scales)
    if tally.sizes and max(tally.sizes) > DIFFERENT_SIZES * min(tally.sizes):
        message = (
            "The series differ in size by a factor of "
            f"{max(tally.sizes) / min(tally.sizes):,.0f}, so the largest dominate the "
            "scale-dependent ME, RMSE, MAE and MSE. Use MASE or RMSSE."
        )
        warn(Unavoidable(message))
    last = [measure.name for measure in LAST_COLUMNS if measure.name in measures]
    table = pd.concat([keys, _n_scored(sums), measures.drop(columns=last)], axis=1)
    missing = (sums["rows"] - _n_scored(sums)).astype("int64")
    if missing.any():
        table["n_missing"] = missing
    return pd.concat([table, measures[last]], axis=1)


def accuracy(
    table: Frame, by: Names = "model", point: Point = "mean", weights: Weights | None = None
) -> pd.DataFrame:
    """Return the accuracy measures of each group of forecasts.

    Parameters
    ----------
    table : DataFrame
        Forecasts and outcomes, in any layout that `rf.score` takes.
    by : str or list of str, default "model"
        The columns whose groups make the rows, such as ["model", "h"].
    point : {"mean", "median", "minus_one_median", "matched"}, default "mean"
        The summary of each forecast that is scored. "matched" gives each loss the one that
        minimises it.
    weights : dict or Series, optional
        A weight for each series.

    Returns
    -------
    DataFrame
        For each group `n`, ME, RMSE, MAE, MPE, MAPE, MASE, RMSSE, ACF1, MSE, sMAPE and WAPE.
        Quantiles and samples add WIS, coverage and CRPS. Last come `bias`, with quantiles WQL, SQL
        and MSIS, and beside a model named Naive2 the OWA. docs/measures.md has the formulas, and
        `attrs["notes"]` says why a measure is NaN.

    References
    ----------
    Hyndman and Koehler (2006), Another look at measures of forecast accuracy. International Journal
    of Forecasting 22.

    Examples
    --------
    >>> bt = rf.backtest([1, 2, 4, 7, 11, 16], rf.Naive(), n_origins=2)
    >>> rf.accuracy(bt.forecasts)["MAE"].tolist()
    [4.5]
    """
    (frame, samples), words = read_and_describe(table)
    keys = with_origins(frame)
    times = [name for name in TIME_KEYS if name in keys]
    # ACF1 pairs each error with the one before it, so the rows must be in the order of time.
    order = np.argsort(
        group_rows(keys, [*series_columns(keys), "model", *times]).codes, kind="stable"
    )
    ordered = Forecasts(frame, samples).take(order)
    by_series = None if weights is None else SeriesWeights(weights, series_keys(frame))
    with said_once(table) as notes:
        measures = summarise([ordered], by, point, by_series)
    keeps_levels_apart = {*series_columns(frame), LEVEL} & set(names_of(by))
    if not keeps_levels_apart and (caveat := about_undeclared_sums(series_keys(frame).ids)):
        warn(caveat)
    measures.attrs = {"description": words, "notes": notes}
    return measures
