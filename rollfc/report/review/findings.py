"""Turn the sums of a model's errors into the measures and tables of its review.

A plan is the forecasts from one cutoff, and overrides are what a planner typed over them. A miss is
a sum of absolute errors, and cover is the share of outcomes inside an interval. "The figures" are
the numbers of `Review.measures`. An item is a series that is no sum of others in a hierarchy.
`sums.py` lists the columns of the sums.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import warn_of_series, written_time
from rollfc.common.hierarchy import LEVEL, readable_names
from rollfc.common.series_keys import series_name
from rollfc.comparison.lasting_bias import find_lasting_bias
from rollfc.comparison.verdict.overrides import OVERRIDES, are_plan_and_overrides
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.report.breakdown import in_periods, static_groups
from rollfc.report.review.naive import NAIVE, SEASONAL_NAIVE
from rollfc.report.review.sums import ReviewSums
from rollfc.scoring.by_series import BySeries, SeriesWeights
from rollfc.scoring.forecast_table import Forecasts
from rollfc.scoring.measures import known_measure, measure_named
from rollfc.view.levels import from_the_total_down
from rollfc.view.run import RunView

# The headings of the columns in a review's tables.
WAPE = "WAPE"
BIAS = "bias"
COVER = "cover"
NAIVE_WAPE = "naive WAPE"
SEASONAL_WAPE = "seasonal naive WAPE"
MISS = "miss"
# A cutoff is that of a plan if it has at least this share of the fullest cutoff's series.
SHARE_FOR_A_PLAN = 0.2


def is_reviewed(run: RunView) -> bool:
    """Tell whether a run has a single model, with or without a planner's overrides."""
    return len(run.models) == 1 or are_plan_and_overrides(run.models)


def wape_and_bias(sums: pd.DataFrame, prefix: str = "") -> pd.DataFrame:
    """Return the two measures in percent, from the sums that have this `prefix`."""
    columns = {}
    for name, total in ((WAPE, "absolute"), (BIAS, "error")):
        measure = known_measure(name)
        assert measure is not None
        columns[name] = measure.value(sums[f"{prefix}{total}"], sums[f"{prefix}outcome"])
    return pd.DataFrame(columns, sums.index)


def _with_strays_in_their_plans(by_origin: pd.DataFrame) -> pd.DataFrame:
    """Return sums by cutoff and step in which each stray cutoff counts with the next plan.

    A stray is a cutoff that only a few series have. A series that reports late is forecast from its
    own last value, which makes no plan of its own. Strays after the last plan count with that one.
    """
    # A cutoff's number of series is the count of its fullest step.
    n_series = by_origin["count"].groupby(level="cutoff").max()
    plans = n_series.index[n_series >= SHARE_FOR_A_PLAN * n_series.max()]
    if len(plans) == len(n_series):
        return by_origin
    places = plans.searchsorted(by_origin.index.get_level_values("cutoff"))
    cutoffs = plans.take(np.minimum(places, len(plans) - 1))
    return by_origin.groupby([cutoffs, by_origin.index.get_level_values("h")]).sum()


class _WithOutcomes(RunView):
    """A run that leaves out the forecasts with no outcome, as a review counts those separately.

    If no forecast has an outcome, all are kept, so that there is still a table to make.
    """

    def chunks(self, samples: bool = True) -> Iterator[Forecasts]:
        n_kept = 0
        for chunk in super().chunks(samples):
            rows = np.flatnonzero(chunk.frame["y"].notna())
            n_kept += rows.size
            if rows.size:
                yield chunk if rows.size == len(chunk.frame) else chunk.take(rows)
        if not n_kept:
            yield from super().chunks(samples)


class Review:
    """The measures and tables that tell how accurate a run's one `model` was.

    In a hierarchy the figures are of the lowest `level`, as a sum and its parts hold the same
    values. Tables of series are indexed by the series' numbers in the run, and so are the
    `names`, the `weights` and `is_separate`, which is false for a sum.

    `is_of_plans` tells that the forecasts came from a table, and not from a backtest. `totals` has
    one row, with the weighted sums of all items. `has_strays` tells that some cutoffs were counted
    with another plan.
    """

    def __init__(self, run: RunView, verdict_options: VerdictOptions) -> None:
        self.run = run
        self.model = next((name for name in run.models if name != OVERRIDES), OVERRIDES)
        records = run.store.manifest.models.values()
        self.is_of_plans = all(record.making == "table" for record in records)
        ids = run.store.origin_counts.index
        self.names = np.array(readable_names(ids), dtype=object)
        self.is_separate = ids.isin(run.separate_series)
        self.level = None if run.levels is None else str(run.levels[run.separate_series[0]])
        self.is_weighted = verdict_options.weights is not None
        self.weights = self._weights_by_series(verdict_options)
        self.verdict_options = verdict_options
        if self.is_weighted:
            self.verdict_options = replace(verdict_options, weights=pd.Series(self.weights, ids))
        if verdict_options.metric != "auto":
            measure_named(verdict_options.metric)  # It refuses a measure that cannot rank models.
        self.sums = ReviewSums(run, self.model, self.weights, self.is_separate)
        by_series = self.sums.by_series
        self._weighted = by_series.mul(self.weights[by_series.index], axis=0)
        self._of_items = self._weighted[self.is_separate[by_series.index]]
        self.totals = self._of_items.sum().to_frame().T
        self._by_origin = self.sums.by_origin
        if self.is_of_plans:
            self._by_origin = _with_strays_in_their_plans(self._by_origin)
        self.has_strays = not self._by_origin.index.equals(self.sums.by_origin.index)

    def _weights_by_series(self, verdict_options: VerdictOptions) -> FloatArray:
        """Return the weight of each series, which is 1 if the user gave none.

        The weights may be a price list. It may name other series too, which gives a warning. A sum
        of a hierarchy needs no weight: without one, it gets the mean of the items' weights.
        """
        store = self.run.store
        weights = np.ones(len(store.origin_counts))
        if verdict_options.weights is None:
            return weights
        given = SeriesWeights(verdict_options.weights, store.keys)
        names = np.array([series_name(name) for name in store.origin_counts.index], dtype=object)
        weights[:] = given.of(list(names[self.is_separate])).mean()
        is_given = np.array([name in given for name in names])
        weights[is_given] = given.of(list(names[is_given]))
        warn_of_series(
            given.unknown_series(names), "weights names {count} without a forecast: {names}."
        )
        return weights

    @cached_property
    def naive_figures(self) -> pd.DataFrame:
        """WAPE and bias of each naive forecast that can be made, with the better one first."""
        names = [NAIVE, SEASONAL_NAIVE] if self.sums.has_season else [NAIVE]
        figures = pd.concat(wape_and_bias(self.totals, f"{name} ") for name in names)
        return figures.set_axis(names).dropna(subset=WAPE).sort_values(WAPE, kind="stable")

    @property
    def n_without_naive(self) -> int:
        """The number of scored forecasts for which the history gives no naive one."""
        counts = self.sums.by_series.loc[self._of_items.index]
        return int((counts["n"] - counts[f"{NAIVE} n"]).sum())

    def measures(self, sums: pd.DataFrame) -> pd.DataFrame:
        """Return WAPE, bias, any cover and the naive WAPE for each row of sums, in percent.

        The seasonal naive WAPE is added if that is the better naive forecast overall.
        """
        table = wape_and_bias(sums)
        if self.sums.interval is not None:
            table[COVER] = 100 * sums["inside"] / sums["n_intervals"].where(sums["n_intervals"] > 0)
        if not self.naive_figures.empty:
            # Only on the same forecasts do the two compare.
            is_whole = np.isclose(sums[f"{NAIVE} n"], sums["n"])
            table[NAIVE_WAPE] = wape_and_bias(sums, f"{NAIVE} ")[WAPE].where(is_whole)
            if self.naive_figures.index[0] == SEASONAL_NAIVE:
                seasonal = wape_and_bias(sums, f"{SEASONAL_NAIVE} ")[WAPE]
                table[SEASONAL_WAPE] = seasonal.where(is_whole)
        return table

    @cached_property
    def overall(self) -> pd.Series:
        """The figures of all forecasts that have an outcome."""
        return self.measures(self.totals).iloc[0]

    @cached_property
    def _last_steps(self) -> pd.Series:
        """For each cutoff, the last step that has an outcome."""
        keys = self._by_origin.index.to_frame(index=False)
        return keys.groupby("cutoff")["h"].max()

    @property
    def n_plans(self) -> int:
        """The number of cutoffs from which a forecast has an outcome."""
        return len(self._last_steps)

    @property
    def shared_steps(self) -> int | None:
        """The last step for which all plans have outcomes, or None if all reach equally far."""
        return int(self._last_steps.min()) if self._last_steps.nunique() > 1 else None

    def _by_cutoff(self, sums: pd.DataFrame) -> pd.DataFrame:
        """Add up sums over their steps, and over periods if there are many cutoffs."""
        by_cutoff = sums.groupby(level="cutoff").sum()
        return in_periods(by_cutoff) if len(by_cutoff) else by_cutoff

    @cached_property
    def trend(self) -> pd.DataFrame:
        """The figures by cutoff, on the steps for which all plans have outcomes.

        A young plan has outcomes only for its first steps, which are the easiest.
        """
        sums = self._by_origin
        if self.shared_steps is not None:
            sums = sums[sums.index.get_level_values("h") <= self.shared_steps]
        return self.measures(self._by_cutoff(sums))

    def by_plan(self) -> pd.DataFrame:
        """Return the figures by cutoff, on all dates that have an outcome."""
        sums = self._by_cutoff(self._by_origin)
        table = self.measures(sums)
        table.insert(0, "cutoff", list(map(written_time, sums.index)))
        return table.assign(forecasts=sums["count"].astype(np.int64))

    def by_step(self) -> pd.DataFrame:
        """Return the figures by step ahead."""
        sums = self._by_origin.groupby(level="h").sum()
        table = self.measures(sums).assign(forecasts=sums["count"].astype(np.int64))
        return table.rename_axis("step").reset_index()

    def _by_group(self, sums: pd.DataFrame, labels: np.ndarray, heading: str) -> pd.DataFrame:
        """Return the figures of groups of series, from the largest miss on.

        `labels` has the group of each row of `sums`, and `heading` names their column.
        """
        grouped = sums.groupby(labels)
        totals = grouped.sum().sort_values("absolute", ascending=False, kind="stable")
        table = self.measures(totals).assign(series=grouped.size())
        return table.rename_axis(heading).reset_index(allow_duplicates=True)

    def by_level(self) -> pd.DataFrame | None:
        """Return the figures of each level, from the total down, or None without a hierarchy."""
        static = self.run.store.static
        if self.run.levels is None or static is None:
            return None
        labels = static[LEVEL].astype(str).to_numpy()[self._weighted.index]
        return from_the_total_down(self.run, self._by_group(self._weighted, labels, LEVEL))

    def by_groups(self) -> dict[str, pd.DataFrame]:
        """Return the figures by the user's groups and by each static column, largest miss first."""
        store = self.run.store
        groups = self.verdict_options.groups
        numbers_of_items = self._of_items.index
        labels: dict[str, np.ndarray] = {}
        if isinstance(groups, str):
            labels[groups] = self.run.static_column(groups).astype(str).to_numpy()[numbers_of_items]
        elif groups is not None:
            pairs = store.keys.by_series(groups, "groups").items()
            names = list(map(series_name, store.origin_counts.index[numbers_of_items]))
            by_series = BySeries("groups", pairs, "Give each series a group.")
            labels["group"] = np.array(list(map(str, by_series.values_of(names))))
        if store.static is not None:
            others = store.static.drop(columns=list(labels), errors="ignore")
            labels |= static_groups(others, numbers_of_items)
        return {
            name: self._by_group(self._of_items, of_series, "group")
            for name, of_series in labels.items()
        }

    def _series_table(self, sums: pd.DataFrame) -> pd.DataFrame:
        """Return the name, the miss and the figures of each series, from the largest miss on."""
        sums = sums.sort_values("absolute", ascending=False, kind="stable")
        table = pd.DataFrame({"series": self.names[sums.index], MISS: sums["absolute"]})
        return table.join(self.measures(sums))

    @cached_property
    def items(self) -> pd.DataFrame:
        """The table of the scored series that are no sums, from the largest miss on."""
        return self._series_table(self._of_items[self._of_items["n"] > 0])

    def sums_of_the_hierarchy(self) -> pd.DataFrame:
        """Return a table like `items` for the series that are sums of others."""
        return self._series_table(self._weighted.drop(self._of_items.index))

    @cached_property
    def lasting_bias(self) -> tuple[pd.DataFrame, int]:
        """A table of the series with a lasting bias, largest first, and how many were tested."""
        plans = self.sums.plan_errors
        found = find_lasting_bias(plans)
        columns = {
            "side": np.where(found.is_too_high, "too high", "too low"),
            "on_its_side": found.n_on_its_side,
            "n_plans": plans.n_plans,
        }
        claims = pd.DataFrame(columns, self.sums.with_errors)
        claims = claims[found.is_biased & claims.index.isin(self.items.index)]
        sizes = self._of_items.loc[claims.index, "error"].abs()
        claims = claims.loc[sizes.sort_values(ascending=False, kind="stable").index]
        table = self.items.loc[claims.index, ["series", BIAS]]
        table["plans"] = [f"{side} in {count} of {n}" for side, count, n in claims.to_numpy()]
        return table, int(found.is_tested.sum())

    @cached_property
    def changes(self) -> pd.DataFrame:
        """The series whose latest plan differs from the one before, from the largest change on."""
        changes = self.sums.changes
        if self.run.store.manifest.is_joined or self._last_steps.index.dtype.kind == "M":
            # On a shared calendar, a series that has ended is not in the latest plan.
            changes = changes[changes["cutoff"] == changes["cutoff"].max()]
        sizes = changes["change"] * self.weights[changes.index]
        changes = changes.loc[sizes[sizes > 0].sort_values(ascending=False, kind="stable").index]
        columns = {"before": changes["mean_before"], "now": changes["mean"]}
        table = pd.DataFrame({"series": self.names[changes.index], **columns}, changes.index)
        return table.assign(change=sizes[changes.index])

    def accuracy(self, by: list[str]) -> pd.DataFrame:
        """Return all measures by the columns `by`, by model and by any level."""
        levels = [LEVEL] if self.run.pools_levels(by) else []
        keys = list(dict.fromkeys([*levels, *by, "model"]))
        table = _WithOutcomes(self.run.store).accuracy(keys, weights=self.verdict_options.weights)
        return from_the_total_down(self.run, table)
