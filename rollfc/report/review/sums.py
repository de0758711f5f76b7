"""Add up a model's errors in one pass over its forecasts, for all the tables of its review.

Each forecast gives a few *terms*, whose sums over any set of forecasts give the measures:

    n            1 if it has an outcome and a mean
    outcome      the absolute outcome
    error        the outcome minus the mean
    absolute     the absolute error. WAPE is its sum over that of `outcome`
    n_intervals  1 if it has an outcome and an interval
    inside       1 if the interval holds the outcome. Cover is its sum over that of `n_intervals`

The first four are also kept for each naive forecast, with its name in front, as in "Naive n". A
plan is the forecasts from one cutoff. A series' number is its place in the run.
"""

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

USUAL_INTERVAL = 80  # In percent.
# What stands before the names of the model's sums over the forecasts that have a naive one.
BESIDE_NAIVE = "beside naive "


class Interval(NamedTuple):
    """The interval whose cover is shown: its level in `percent`, and the columns of its ends.

    Without a `lower` end, it is all that lies below one quantile.
    """

    percent: float
    lower: str | None
    upper: str

    @classmethod
    def of(cls, run: RunView) -> "Interval | None":
        """Return the central interval nearest to the usual one, or else the highest quantile.

        The usual one is `USUAL_INTERVAL`. The median does not count: with no other quantile, return
        None.
        """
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
    """Return the terms behind WAPE and bias for each forecast, with `prefix` before their names.

    All are zero where the outcome or the forecast is missing.
    """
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
    """Return the terms `n_intervals` and `inside` for each forecast."""
    outcomes = numbers(frame, "y")
    upper = numbers(frame, interval.upper)
    # Without a lower end, one is taken that no outcome lies below.
    lower = numbers(frame, interval.lower) if interval.lower else np.fmin(outcomes, upper)
    is_inside = (lower <= outcomes) & (outcomes <= upper)
    return {
        "n_intervals": 1.0 - np.isnan(outcomes + lower + upper),
        "inside": is_inside.astype(float),
    }


def _latest_changes(frame: pd.DataFrame, series: IntArray, origins: IntArray) -> pd.DataFrame:
    """Compare each series' last two plans, on the dates that both have, or else step by step.

    `series` and `origins` have the numbers of each row's series and origin, in rising order. The
    result has a row for each series with two plans: their totals `mean_before` and `mean`, the sum
    of the absolute differences as `change`, whether it is `by_step`, and the latest `cutoff`.
    """
    last_origins = np.zeros(series.max() + 1, dtype=np.int64)
    last_origins[series] = origins  # Of each series' rows, the last is written last.
    age = last_origins[series] - origins  # 0 for the latest plan, and 1 for the one before.
    means = numbers(frame, "mean")
    times = {name: instants(frame[name]) for name in ("cutoff", "ds", "h")}
    columns: dict[str, np.ndarray] = {"series": series, "mean": means, **times}

    def plan(plans_ago: int) -> pd.DataFrame:
        rows = np.flatnonzero((age == plans_ago) & ~np.isnan(means))
        return pd.DataFrame({name: values[rows] for name, values in columns.items()})

    now = plan(0)
    before = plan(1)
    by_date = now.merge(before, on=["series", "ds"], suffixes=("", "_before"))
    apart = now[~now["series"].isin(by_date["series"])]
    by_step = apart.merge(before, on=["series", "h"], suffixes=("", "_before"))
    pairs = pd.concat([by_date.assign(by_step=False), by_step.assign(by_step=True)])
    pairs["change"] = (pairs["mean"] - pairs["mean_before"]).abs()
    how = {"mean_before": "sum", "mean": "sum", "change": "sum", "by_step": "max", "cutoff": "max"}
    return pd.DataFrame(pairs.groupby("series").agg(how))


def _plan_errors(frame: pd.DataFrame, series: IntArray, origins: IntArray) -> pd.DataFrame:
    """Return the mean error of each series' latest plans, up to `MOST_PLANS` of them.

    A date counts only in the latest plan that forecast it. So it counts once, and the errors of
    ideal forecasts are unrelated from plan to plan. Each plan has a row with its `series`, its
    `error` as forecast minus outcome, its share of `zeros` among the outcomes, and its `scale`:
    RMSSE's `sq_scale` divided by the plan's number of dates.
    """
    outcomes = numbers(frame, "y")
    errors = numbers(frame, "mean") - outcomes
    known = np.flatnonzero(~np.isnan(errors))
    # A group's example is its last row, which is of the latest plan that forecast this date.
    keys = ["unique_id", "ds"]
    latest = np.sort(known[group_rows(frame[keys].iloc[known], keys).examples])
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
    """One chunk's rows of the tables that `ReviewSums` joins."""

    by_series: pd.DataFrame
    by_origin: pd.DataFrame
    changes: pd.DataFrame
    plan_errors: pd.DataFrame


class ReviewSums:
    """The sums of one model's terms, and what else its review needs from the forecasts.

    The arguments `weights` and `separate` are by the series' numbers. A series is separate if it is
    no sum in a hierarchy. `by_series` has all series that were scored, and the other tables only
    separate ones.

    - `by_series`: the sums for each series, without weights.
    - `by_origin`: the weighted sums by cutoff and step, with the `count` of their forecasts.
    - `changes`: how each series' last two plans differ.
    - `plan_errors`: what the test for a lasting bias takes, of the series `with_errors`.
    - `has_season`: whether there is a seasonal naive forecast.

    Three counts are of forecasts without a score. `n_failed` have an outcome but no mean.
    `n_to_come` are dated after the run's last outcome, and `n_without_outcome` lack theirs for
    another reason.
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
        by_origin = [piece.by_origin for piece in pieces]
        self.by_origin = pd.concat(by_origin).groupby(level=["cutoff", "h"]).sum()
        self.changes = pd.concat([piece.changes for piece in pieces])

        errors = pd.concat([piece.plan_errors for piece in pieces])
        of_series = errors.groupby("series")
        self.with_errors = of_series.size().index
        self.plan_errors = PlanErrors(
            errors=errors["error"].to_numpy(),
            n_plans=np.asarray(of_series.size(), np.int64),
            scales=of_series["scale"].mean().to_numpy(),
            is_sparse=of_series["zeros"].mean().to_numpy() >= 0.5,
        )

        lacking = pd.concat(self._without_outcome)  # The numbers of forecasts, by their date.
        last = pd.Series(last_times).dropna().max()
        to_come: pd.Series = lacking if pd.isna(last) else lacking[lacking.index > last]
        self.n_to_come = int(to_come.sum())
        self.n_without_outcome: int = int(lacking.sum()) - self.n_to_come

    def _terms(self, frame: pd.DataFrame) -> dict[str, FloatArray]:
        """Return all terms of each forecast, and note in `has_season` any seasonal naive one."""
        outcomes = numbers(frame, "y")
        means = numbers(frame, "mean")
        terms = error_terms(outcomes, means)
        naive = naive_forecasts(self._run, frame)
        self.has_season |= SEASONAL_NAIVE in naive
        outcomes[np.isnan(means)] = np.nan  # A naive forecast counts only beside the model's.
        for name in (NAIVE, SEASONAL_NAIVE):
            terms |= error_terms(outcomes, naive.get(name, naive[NAIVE]), f"{name} ")
        outcomes[np.isnan(naive[NAIVE])] = np.nan
        terms |= error_terms(outcomes, means, BESIDE_NAIVE)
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
            frame = frame.take(rows)
            series = series[rows]
            origins = origins[rows]
            cutoffs = cutoffs.take(rows)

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
