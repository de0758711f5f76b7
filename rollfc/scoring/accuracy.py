"""Accuracy tables, from sums that can be gathered a chunk of series at a time."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.checks import names_of, one_of
from rollfc.common.errors import counted, listed, warn
from rollfc.common.hierarchy import LEVEL, about_undeclared_sums
from rollfc.common.series_keys import series_names
from rollfc.common.types import Frame, Names
from rollfc.kernels.error_sums import SUMS, sum_errors
from rollfc.scoring.by_series import SeriesWeights, Weights
from rollfc.scoring.forecast_table import (
    SCALES,
    TIME_KEYS,
    Forecasts,
    numbers,
    series_columns,
    series_keys,
)
from rollfc.scoring.groups import Groups, group_rows, require_columns
from rollfc.scoring.scales import WHY_UNDEFINED, usable_scales
from rollfc.scoring.score import POINTS, Point, distribution_scores, point_values
from rollfc.scoring.tables.reading import read_and_describe

# Under point="matched", the sums that come from another summary than the mean.
_MATCHED = {
    "median": ("absolute", "symmetric", "scaled"),
    "minus_one_median": ("relative", "absolute_relative"),
}
_WHY_UNDEFINED = {
    ("MPE", "MAPE"): "an outcome is zero",
    ("sMAPE",): "an outcome and its forecast are both zero",
    ("WAPE",): "all outcomes are zero",
}
DIFFERENT_SIZES = 50


def _error_sums(
    forecasts: Forecasts, functional: str, groups: Groups, runs: Groups, weights: FloatArray
) -> dict[str, FloatArray]:
    frame, sums = forecasts.frame, np.zeros((groups.size, len(SUMS)))
    absolute, squared = (usable_scales(frame, name) for name in SCALES)
    latest = np.full(groups.size, -1), np.zeros(groups.size)
    sum_errors(
        numbers(frame, "y"),
        point_values(forecasts, functional),
        absolute,
        squared,
        weights,
        groups.codes,
        runs.codes,
        *latest,
        sums,
    )
    return dict(zip(SUMS, sums.T, strict=True))


class _ErrorSums:
    def __init__(
        self,
        chunks: Iterable[Forecasts],
        by: list[str],
        point: Point,
        weights: SeriesWeights | None = None,
    ) -> None:
        self.by, self.point, self.weights = by, point, weights
        self.keys: list[pd.DataFrame] = []
        self.sums: list[pd.DataFrame] = []
        self.sizes: list[float] = []
        self.has_scales = True
        for forecasts in chunks:
            self._add(forecasts)

    def _add(self, forecasts: Forecasts) -> None:
        frame = forecasts.frame
        require_columns(frame, self.by, "by")
        groups = group_rows(frame, self.by)
        runs = group_rows(frame, [*series_columns(frame), "model"])
        weights = np.ones(len(frame))
        if self.weights is not None:
            names = series_names(frame.iloc[runs.examples], series_columns(frame))
            weights = self.weights.of(names)[runs.codes]
        sums = _error_sums(
            forecasts, "mean" if self.point == "matched" else self.point, groups, runs, weights
        )
        for functional, matched in _MATCHED.items() if self.point == "matched" else ():
            other_sums = _error_sums(forecasts, functional, groups, runs, weights)
            sums |= {name: other_sums[name] for name in matched}
        y = numbers(frame, "y")
        sums["rows"] = np.bincount(groups.codes).astype(float)
        sums["no_outcome"] = np.bincount(groups.codes, np.isnan(y)).astype(float)
        scores = distribution_scores(forecasts)
        if levels := [losses for name, losses in scores.items() if name.startswith("pinball")]:
            pointless = np.isnan(point_values(forecasts, "mean")) & ~np.isnan(levels).all(axis=0)
            sums["pointless"] = np.bincount(groups.codes, pointless).astype(float)
        for name, values in scores.items():
            if name in ("wis", "crps") or name.startswith("coverage"):
                scored = ~np.isnan(values)
                terms = np.nan_to_num(values) * weights, scored * weights, scored
                for kind, term in zip(("sum", "weight", "count"), terms, strict=True):
                    sums[f"{kind} {name}"] = np.bincount(groups.codes, term).astype(float)
        self.keys.append(frame.iloc[groups.examples][self.by])
        self.sums.append(pd.DataFrame(sums))
        self.has_scales = all(name in frame for name in SCALES)
        if self.weights is None and not set(series_columns(frame)) <= set(self.by):
            sizes = np.bincount(runs.codes, np.nan_to_num(np.abs(y))) / np.bincount(runs.codes)
            self.sizes += [sizes[sizes > 0].min(), sizes.max()] if sizes.any() else []

    def totals(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        keys = pd.concat(self.keys, ignore_index=True)
        sums = pd.concat(self.sums, ignore_index=True)
        groups = group_rows(keys, self.by)
        merged = {
            name: np.bincount(groups.codes, column.to_numpy()) for name, column in sums.items()
        }
        return keys.iloc[groups.examples].reset_index(drop=True), pd.DataFrame(merged)


def _measures(sums: pd.DataFrame) -> pd.DataFrame:
    means = sums.div(sums["weight"], axis=0)
    bias = means["error"]
    variation = sums["squared"] - bias * sums["error"]
    lagged = sums["pair_product"] - bias * sums["pair_sum"] + sums["pairs"] * bias**2
    table = pd.DataFrame(
        {
            "ME": bias,
            "RMSE": means["squared"] ** 0.5,
            "MAE": means["absolute"],
            "MPE": 100 * means["relative"],
            "MAPE": 100 * means["absolute_relative"],
            "MASE": sums["scaled"] / sums["scaled_weight"],
            "RMSSE": (sums["squared_scaled"] / sums["squared_scaled_weight"]) ** 0.5,
            "ACF1": (lagged / variation).where(
                (sums["pairs"] > 0) & (variation > 1e-12 * sums["squared"])
            ),
            "MSE": means["squared"],
            "sMAPE": 200 * means["symmetric"],
            "WAPE": 100 * sums["absolute"] / sums["outcome"],
        }
    )
    for name in (
        column.removeprefix("sum ") for column in sums.columns if column.startswith("sum ")
    ):
        table[name if name.startswith("coverage") else name.upper()] = (
            sums[f"sum {name}"] / sums[f"weight {name}"]
        )
    return table.where(np.isfinite(table))


def _scored(sums: pd.DataFrame) -> pd.Series:
    """Quantiles without a point forecast count too."""
    return (sums["n"] + sums.get("pointless", 0)).astype("int64").rename("n")


def _warn_of_gaps(keys: pd.DataFrame, sums: pd.DataFrame) -> None:
    if no_outcome := int(sums["no_outcome"].sum()):
        warn(f"Not scored: {counted(no_outcome, 'forecast')} whose outcome is missing.")
    if no_forecast := int((sums["rows"] - _scored(sums)).sum()) - no_outcome:
        warn(f"Not scored: {counted(no_forecast, 'missing forecast')}, as from failed fits.")
    if pointless := int((_scored(sums) - sums["n"]).sum()):
        warn(
            f"Only WIS and coverage score {counted(pointless, 'forecast')} without a point "
            "forecast."
        )
    elif "model" in keys:
        # Equal forecasts give equal counts and equal sums of outcomes.
        rivals = sums[["n", "outcome"]].groupby(
            group_rows(keys, [name for name in keys.columns if name != "model"]).codes
        )
        if not np.allclose(rivals.min(), rivals.max(), rtol=1e-10, atol=0):
            warn(
                "The models were scored on different forecasts, so their rows do not compare. "
                "The verdict uses only the forecasts that every model made."
            )
    for name in ("wis", "crps"):
        if f"count {name}" in sums and (
            lacking := int((sums["n"] - sums[f"count {name}"]).clip(lower=0).sum())
        ):
            warn(
                f"{name.upper()} leaves out {counted(lacking, 'forecast')} without a distribution."
            )


def summarise_quietly(chunks: Iterable[Forecasts], by: list[str]) -> pd.DataFrame:
    """Return the accuracy table without warnings, for a figure that shows only one measure."""
    keys, sums = _ErrorSums(chunks, by, "mean").totals()
    return pd.concat([keys, _measures(sums)], axis=1)


def summarise(
    chunks: Iterable[Forecasts], by: Names, point: Point, weights: SeriesWeights | None = None
) -> pd.DataFrame:
    """Return the accuracy table. Chunks hold whole series, sorted by series, model and time."""
    one_of("point", point, POINTS)
    tally = _ErrorSums(chunks, list(dict.fromkeys(names_of(by))), point, weights)
    if weights is not None:
        weights.check_all_known()
    keys, sums = tally.totals()
    measures = _measures(sums)
    _warn_of_gaps(keys, sums)
    for names, reason in _WHY_UNDEFINED.items():
        if (measures[names[0]].isna() & (sums["weight"] > 0)).any():
            warn(f"{' and '.join(names)} undefined (NaN): {reason}.")
    if not tally.has_scales:
        warn(f"MASE and RMSSE undefined (NaN): the table lacks {listed(SCALES)}.")
    elif unscaled := int((sums["n"] - sums["n_scaled"]).sum()):
        warn(
            f"MASE and RMSSE leave out {counted(unscaled, 'forecast')} whose scale is undefined: "
            f"{WHY_UNDEFINED}."
        )
    if tally.sizes and max(tally.sizes) > DIFFERENT_SIZES * min(tally.sizes):
        warn(
            "The series differ in size by a factor of "
            f"{max(tally.sizes) / min(tally.sizes):,.0f}, so the largest dominate the "
            "scale-dependent ME, RMSE, MAE and MSE. Use MASE or RMSSE."
        )
    table = pd.concat([keys, _scored(sums), measures], axis=1)
    missing = (sums["rows"] - _scored(sums)).astype("int64")
    return table.assign(n_missing=missing) if missing.any() else table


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
        Quantiles and samples add WIS, coverage and CRPS. docs/measures.md has the formulas.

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
    times = [name for name in TIME_KEYS if name in frame]
    order = np.argsort(
        group_rows(frame, [*series_columns(frame), "model", *times]).codes, kind="stable"
    )
    ordered = Forecasts(frame.iloc[order], None if samples is None else samples[order])
    by_series = None if weights is None else SeriesWeights(weights, series_keys(frame))
    measures = summarise([ordered], by, point, by_series)
    keeps_levels_apart = {*series_columns(frame), LEVEL} & set(names_of(by))
    if not keeps_levels_apart and (caveat := about_undeclared_sums(series_keys(frame).ids)):
        warn(caveat)
    measures.attrs = {"description": words}
    return measures
