"""One pass over a model's forecasts, for all the sums that its review is made of."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.common.calendar import instants
from rollfc.comparison.lasting_bias import MOST_PLANS, PlanErrors
from rollfc.report.breakdown import aligned_cutoffs
from rollfc.report.review.naive import NAIVE, SEASONAL_NAIVE, forecasts_of, naive_forecasts
from rollfc.scoring.forecast_table import numbers
from rollfc.scoring.groups import group_rows
from rollfc.scoring.scales import usable_scales
from rollfc.scoring.score import central_intervals
from rollfc.view.run import RunView

USUAL_INTERVAL = 80
# What stands before the names of the model's sums over the forecasts that have a naive one.
BESIDE_NAIVE = "beside naive "


class Interval(NamedTuple):
    """The interval whose cover is shown. Without a `lower` end, it is all below one quantile."""

    percent: float
    lower: str | None
    upper: str

    @classmethod
    def of(cls, run: RunView) -> "Interval | None":
        """Return the central interval nearest to the usual one, or else the highest quantile."""
        columns = {level: f"q{level}" for level in run.settings.quantiles}
        if intervals := central_intervals(columns):
            percent = min(intervals, key=lambda percent: abs(percent - USUAL_INTERVAL))
            return cls(percent, *intervals[percent])
        if not set(columns) - {0.5}:
            return None
        level = max(set(columns) - {0.5})
        return cls(round(100 * level, 8), None, columns[level])

    @property
    def name(self) -> str:
        return f"{self.percent:g}% {'interval' if self.lower else 'quantile'}"


def error_terms(
    outcomes: FloatArray, forecasts: FloatArray, prefix: str = ""
) -> dict[str, FloatArray]:
    """Return what each forecast adds to the sums behind WAPE and bias."""
    errors = outcomes - forecasts
    is_scored = ~np.isnan(errors)
    errors[~is_scored] = 0.0
    terms = {
        "n": is_scored.astype(float),
        "outcome": np.where(is_scored, np.abs(outcomes), 0.0),
        "error": errors,
        "absolute": np.abs(errors),
    }
    return {f"{prefix}{name}": term for name, term in terms.items()}


def _cover_terms(frame: pd.DataFrame, interval: Interval) -> dict[str, FloatArray]:
    outcomes, upper = numbers(frame, "y"), numbers(frame, interval.upper)
    lower = numbers(frame, interval.lower) if interval.lower else np.fmin(outcomes, upper)
    is_inside = (lower <= outcomes) & (outcomes <= upper)
    return {
        "n_intervals": 1.0 - np.isnan(outcomes + lower + upper),
        "inside": is_inside.astype(float),
    }


def _latest_changes(frame: pd.DataFrame, series: IntArray, origins: IntArray) -> pd.DataFrame:
    """Compare each series' last two plans, on the dates that both have, or else step by step."""
    lasts = np.zeros(series.max() + 1, dtype=np.int64)
    lasts[series] = origins
    age = lasts[series] - origins
    means = numbers(frame, "mean")
    times = {name: instants(frame[name]) for name in ("cutoff", "ds", "h")}
    columns: dict[str, np.ndarray] = {"series": series, "mean": means, **times}

    def plan(plans_ago: int) -> pd.DataFrame:
        rows = np.flatnonzero((age == plans_ago) & ~np.isnan(means))
        return pd.DataFrame({name: values[rows] for name, values in columns.items()})

    now, before = plan(0), plan(1)
    by_date = now.merge(before, on=["series", "ds"], suffixes=("", "_before"))
    apart = now[~now["series"].isin(by_date["series"])]
    by_step = apart.merge(before, on=["series", "h"], suffixes=("", "_before"))
    pairs = pd.concat([by_date.assign(by_step=False), by_step.assign(by_step=True)])
    pairs["change"] = (pairs["mean"] - pairs["mean_before"]).abs()
    how = {"mean_before": "sum", "mean": "sum", "change": "sum", "by_step": "max", "cutoff": "max"}
    return pd.DataFrame(pairs.groupby("series").agg(how))


def _plan_errors(frame: pd.DataFrame, series: IntArray, origins: IntArray) -> pd.DataFrame:
    """Return the mean error of each series' latest plans, on the dates that each was the last for.

    Every date then counts once, and the errors of ideal forecasts are unrelated from plan to plan.
    """
    outcomes = numbers(frame, "y")
    errors = numbers(frame, "mean") - outcomes
    known = np.flatnonzero(~np.isnan(errors))
    latest = np.sort(
        known[group_rows(frame[["unique_id", "ds"]].iloc[known], ["unique_id", "ds"]).examples]
    )
    rows = pd.DataFrame(
        {
            "series": series[latest],
            "error": errors[latest],
            "zeros": outcomes[latest] == 0,
            "scale": usable_scales(frame, "sq_scale")[latest],
        }
    )
    by_plan = rows.groupby(origins[latest])
    plans = by_plan.mean()
    plans["scale"] /= by_plan.size()
    return plans.astype({"series": np.int64}).groupby("series").tail(MOST_PLANS)


class _OfChunk(NamedTuple):
    by_series: pd.DataFrame
    by_origin: pd.DataFrame
    changes: pd.DataFrame
    plan_errors: pd.DataFrame


class ReviewSums:
    """The sums of one model's errors, `by_series` as they are, and `by_origin` with `weights`.

    `by_origin` goes by cutoff and step, and has only the series that are `separate`. So have the
    `changes` between the last two plans, and the `plan_errors` of the series `with_errors`. The
    naive forecasts' sums have their names in front. All arguments by series go by their numbers.
    """

    def __init__(self, run: RunView, model: str, weights: FloatArray, separate: BoolArray) -> None:
        self._run = run
        self._weights = weights
        self._separate = separate
        self.interval = Interval.of(run)
        self._pieces: list[_OfChunk] = []
        self._without_outcome: list[pd.Series] = []
        self.n_failed = 0
        self.has_season = False
        last_times = []
        for frame in forecasts_of(run, model):
            self._add(frame)
            last_times.append(frame.loc[frame["y"].notna(), "ds"].max())
        pieces = self._pieces
        self.by_series = pd.concat([piece.by_series for piece in pieces])
        self.by_origin = (
            pd.concat([piece.by_origin for piece in pieces]).groupby(level=[0, 1]).sum()
        )
        self.changes = pd.concat([piece.changes for piece in pieces])

        errors = pd.concat([piece.plan_errors for piece in pieces])
        of_series = errors.groupby("series")
        self.with_errors = of_series.size().index
        self.plan_errors = PlanErrors(
            errors["error"].to_numpy(),
            np.asarray(of_series.size(), np.int64),
            of_series["scale"].mean().to_numpy(),
            of_series["zeros"].mean().to_numpy() >= 0.5,
        )

        lacking = pd.concat(self._without_outcome)
        last = pd.Series(last_times).dropna().max()
        self.n_to_come = int((lacking if pd.isna(last) else lacking[lacking.index > last]).sum())
        self.n_without_outcome: int = int(lacking.sum()) - self.n_to_come

    def _terms(self, frame: pd.DataFrame) -> dict[str, FloatArray]:
        outcomes, means = numbers(frame, "y"), numbers(frame, "mean")
        terms = error_terms(outcomes, means)
        naive = naive_forecasts(self._run, frame)
        self.has_season |= SEASONAL_NAIVE in naive
        outcomes[np.isnan(means)] = np.nan  # A naive forecast counts only beside the model's.
        for name in (NAIVE, SEASONAL_NAIVE):
            terms |= error_terms(outcomes, naive.get(name, naive[NAIVE]), f"{name} ")
        terms |= error_terms(
            np.where(np.isnan(naive[NAIVE]), np.nan, outcomes), means, BESIDE_NAIVE
        )
        return terms if self.interval is None else terms | _cover_terms(frame, self.interval)

    def _add(self, frame: pd.DataFrame) -> None:
        """Keep the sums of one chunk of whole series, and count the forecasts without a score."""
        has_outcome = frame["y"].notna()
        self._without_outcome.append(frame.loc[~has_outcome, "ds"].value_counts())
        self.n_failed += int((has_outcome & frame["mean"].isna()).sum())

        series = np.asarray(frame["unique_id"].cat.codes, np.int64)
        origins = group_rows(frame, ["unique_id", "cutoff"]).codes
        changes = _latest_changes(frame, series, origins)
        cutoffs = aligned_cutoffs(self._run, frame)
        if has_outcome.any() and not has_outcome.all():
            rows = np.flatnonzero(has_outcome)
            frame, series, origins, cutoffs = (
                frame.take(rows),
                series[rows],
                origins[rows],
                cutoffs.take(rows),
            )

        terms = self._terms(frame)
        by_series = pd.DataFrame({name: np.bincount(series, term) for name, term in terms.items()})

        is_separate = self._separate[series]
        keys = pd.DataFrame({"cutoff": cutoffs, "h": frame["h"].array})
        groups = group_rows(keys, ["cutoff", "h"])
        weights = self._weights[series] * is_separate
        sums = {name: np.bincount(groups.codes, term * weights) for name, term in terms.items()}
        sums["count"] = np.bincount(groups.codes, terms["n"] * (weights > 0))
        by_origin = pd.DataFrame(sums, pd.MultiIndex.from_frame(keys.iloc[groups.examples]))

        errors = _plan_errors(frame, series, origins)
        self._pieces.append(
            _OfChunk(
                by_series[by_series["n"] > 0],
                by_origin[by_origin["count"] > 0],
                changes[self._separate[changes.index]],
                errors[self._separate[errors["series"]]],
            )
        )
