"""The tables of a review, and its verdicts beside a naive forecast and on any overrides."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import InputError, warn_of_series, written_time
from rollfc.common.hierarchy import LEVEL, levels_from_the_top, readable_names
from rollfc.common.series_keys import series_name
from rollfc.comparison.lasting_bias import find_lasting_bias
from rollfc.comparison.verdict.compare import compare_entries
from rollfc.comparison.verdict.overrides import OVERRIDES, are_plan_and_overrides, changed_rows
from rollfc.comparison.verdict.rules import Judging
from rollfc.report.breakdown import group_labels, in_periods
from rollfc.report.review.naive import NAIVE, SEASONAL_NAIVE, forecasts_of, naive_forecasts
from rollfc.report.review.sums import ReviewSums, error_terms
from rollfc.scoring.by_series import BySeries, SeriesWeights
from rollfc.scoring.forecast_table import SCALES, Forecasts, numbers
from rollfc.scoring.measures import Measure, known_measure, measure_named
from rollfc.view.levels import from_the_total_down
from rollfc.view.run import UNIT, RunView

WAPE, BIAS, COVER, NAIVE_WAPE = "WAPE", "bias", "cover", "naive WAPE"
MISS = "miss"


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


class _WithOutcomes(RunView):
    """A run without the forecasts that have no outcome, which a review counts by itself."""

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
    """How well the forecasts of a run's one `model` held.

    In a hierarchy the figures are of the lowest `level`, as a sum and its parts hold the same
    values. Tables of series are indexed by the series' numbers in the run.
    """

    def __init__(self, run: RunView, judging: Judging) -> None:
        self.run = run
        self.model = next((name for name in run.models if name != OVERRIDES), OVERRIDES)
        records = run.store.manifest.models.values()
        self.is_of_plans = all(record.making == "table" for record in records)
        ids = run.store.origin_counts.index
        self.names = np.array(readable_names(ids), dtype=object)
        self._is_separate = ids.isin(run.separate_series)
        self.level = None if run.levels is None else str(run.levels[run.separate_series[0]])
        self.is_weighted = judging.weights is not None
        self._weights = self._weights_by_series(judging)
        self.judging = judging
        if self.is_weighted:
            self.judging = replace(judging, weights=pd.Series(self._weights, ids))
        if judging.metric != "auto":
            measure_named(judging.metric)
        self.sums = ReviewSums(run, self.model, self._weights, self._is_separate)
        by_series = self.sums.by_series
        self._weighted = by_series.mul(self._weights[by_series.index], axis=0)
        self._of_items = self._weighted[self._is_separate[by_series.index]]
        self.totals = self._of_items.sum().to_frame().T

    def _weights_by_series(self, judging: Judging) -> FloatArray:
        """A list of prices will do: it may have other items too, and a sum needs no weight."""
        store = self.run.store
        weights = np.ones(len(store.origin_counts))
        if judging.weights is None:
            return weights
        given = SeriesWeights(judging.weights, store.keys)
        names = np.array([series_name(name) for name in store.origin_counts.index], dtype=object)
        weights[:] = given.of(list(names[self._is_separate])).mean()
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
        """Return the figures of each row of sums, in percent."""
        table = wape_and_bias(sums)
        if self.sums.interval is not None:
            table[COVER] = 100 * sums["inside"] / sums["n_intervals"].where(sums["n_intervals"] > 0)
        if not self.naive_figures.empty:
            # Only on the same forecasts do the two compare.
            is_whole = np.isclose(sums[f"{NAIVE} n"], sums["n"])
            table[NAIVE_WAPE] = wape_and_bias(sums, f"{NAIVE} ")[WAPE].where(is_whole)
        return table

    @cached_property
    def overall(self) -> pd.Series:
        """The figures of all forecasts that have an outcome."""
        return self.measures(self.totals).iloc[0]

    @cached_property
    def _last_steps(self) -> pd.Series:
        """For each cutoff, the last step that has an outcome."""
        keys = self.sums.by_origin.index.to_frame(index=False)
        return keys.groupby("cutoff")["h"].max()

    @property
    def n_plans(self) -> int:
        """The number of cutoffs from which a forecast has an outcome."""
        return len(self._last_steps)

    @property
    def shared_steps(self) -> int | None:
        """The last step for which all plans have outcomes, or None if they all have the same."""
        return int(self._last_steps.min()) if self._last_steps.nunique() > 1 else None

    def _by_cutoff(self, sums: pd.DataFrame) -> pd.DataFrame:
        by_cutoff = sums.groupby(level="cutoff").sum()
        return in_periods(by_cutoff) if len(by_cutoff) else by_cutoff

    @cached_property
    def trend(self) -> pd.DataFrame:
        """The figures by cutoff, on the steps for which all plans have outcomes.

        A young plan has outcomes only for its first steps, which are the easiest.
        """
        sums = self.sums.by_origin
        if self.shared_steps is not None:
            sums = sums[sums.index.get_level_values("h") <= self.shared_steps]
        return self.measures(self._by_cutoff(sums))

    def by_plan(self) -> pd.DataFrame:
        """Return the figures by cutoff, on all dates that have an outcome."""
        sums = self._by_cutoff(self.sums.by_origin)
        table = self.measures(sums)
        table.insert(0, "cutoff", list(map(written_time, sums.index)))
        return table.assign(forecasts=sums["count"].astype(np.int64))

    def by_step(self) -> pd.DataFrame:
        """Return the figures by step ahead."""
        sums = self.sums.by_origin.groupby(level="h").sum()
        table = self.measures(sums).assign(forecasts=sums["count"].astype(np.int64))
        return table.rename_axis("step").reset_index()

    def _by_group(self, sums: pd.DataFrame, labels: np.ndarray, heading: str) -> pd.DataFrame:
        grouped = sums.groupby(labels)
        totals = grouped.sum().sort_values("absolute", ascending=False, kind="stable")
        table = self.measures(totals).assign(series=grouped.size())
        return table.rename_axis(heading).reset_index(allow_duplicates=True)

    def by_level(self) -> pd.DataFrame | None:
        """Return the figures of each level of a hierarchy, from the total down."""
        levels, static = self.run.levels, self.run.store.static
        if levels is None or static is None:
            return None
        labels = static[LEVEL].astype(str).to_numpy()[self._weighted.index]
        table = self._by_group(self._weighted, labels, LEVEL)
        places = pd.Index(levels_from_the_top(levels)).get_indexer(pd.Index(table[LEVEL]))
        return table.iloc[places.argsort()]

    def by_groups(self) -> dict[str, pd.DataFrame]:
        """Return the figures by the user's groups and by each static column, largest miss first."""
        store, groups = self.run.store, self.judging.groups
        numbers_of_items = self._of_items.index
        labels: dict[str, np.ndarray | None] = {}
        if isinstance(groups, str):
            labels[groups] = self.run.static_column(groups).astype(str).to_numpy()[numbers_of_items]
        elif groups is not None:
            pairs = store.keys.by_series(groups, "groups").items()
            names = list(map(series_name, store.origin_counts.index[numbers_of_items]))
            by_series = BySeries("groups", pairs, "Give each series a group.")
            labels["group"] = np.array(list(map(str, by_series.values_of(names))))
        for name, column in () if store.static is None else store.static.items():
            if name not in labels:
                labels[str(name)] = group_labels(column.iloc[numbers_of_items])
        return {
            name: self._by_group(self._of_items, of_series, "group")
            for name, of_series in labels.items()
            if of_series is not None
        }

    def _series_table(self, sums: pd.DataFrame) -> pd.DataFrame:
        sums = sums.sort_values("absolute", ascending=False, kind="stable")
        table = pd.DataFrame({"series": self.names[sums.index], MISS: sums["absolute"]})
        return table.join(self.measures(sums))

    @cached_property
    def items(self) -> pd.DataFrame:
        """The series that are no sums, from the largest miss on."""
        return self._series_table(self._of_items[self._of_items["n"] > 0])

    def sums_of_the_hierarchy(self) -> pd.DataFrame:
        """Return the same table for the other series."""
        return self._series_table(self._weighted.drop(self._of_items.index))

    @cached_property
    def lasting_bias(self) -> tuple[pd.DataFrame, int]:
        """The series whose bias lasts, from the largest on, and the number that were tested."""
        found = find_lasting_bias(self.sums.plan_errors)
        plans = self.sums.plan_errors
        mean_errors = (
            np.add.reduceat(plans.errors, np.cumsum(plans.n_plans) - plans.n_plans)
            if plans.errors.size
            else plans.errors
        )
        claims = pd.DataFrame(
            {
                "side": np.where(mean_errors > 0, "too high", "too low"),
                "on_its_side": found.n_on_its_side,
                "n_plans": plans.n_plans,
            },
            self.sums.with_errors,
        )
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
        sizes = changes["change"] * self._weights[changes.index]
        changes = changes.loc[sizes[sizes > 0].sort_values(ascending=False, kind="stable").index]
        columns = {"before": changes["mean_before"], "now": changes["mean"]}
        table = pd.DataFrame({"series": self.names[changes.index], **columns}, changes.index)
        return table.assign(change=sizes[changes.index])

    def _beside_naive(self, naive: str, rival: str, _: Measure) -> Iterator[Forecasts]:
        models = pd.CategoricalDtype([self.model, rival])
        for frame in forecasts_of(self.run, self.model):
            is_judged = self._is_separate[frame["unique_id"].cat.codes.to_numpy()]
            is_judged &= frame[["y", "mean"]].notna().all(axis=1).to_numpy()
            if is_judged.any():
                ours = frame.loc[is_judged, [*UNIT, "y", "mean", *SCALES]]
                forecasts = naive_forecasts(self.run, ours)
                theirs = ours.assign(mean=forecasts.get(naive, forecasts[NAIVE]))
                both = pd.concat([ours, theirs], ignore_index=True)
                codes = np.arange(2, dtype=np.int8).repeat(len(ours))
                yield Forecasts(both.assign(model=pd.Categorical.from_codes(codes, dtype=models)))

    @cached_property
    def verdict_beside_naive(self) -> list[str]:
        """The verdict on the model and the better naive forecast, by default on WAPE."""
        if self.naive_figures.empty:
            return []
        naive = str(self.naive_figures.index[0])
        rival = f"{naive} (benchmark)" if naive == self.model else naive
        entries = replace(
            self.run.entries(),
            chunks=lambda measure: self._beside_naive(naive, rival, measure),
            models=[self.model, rival],
            levels=None,
        )
        metric = WAPE if self.judging.metric == "auto" else self.judging.metric
        try:
            return str(
                compare_entries(entries, replace(self.judging, metric=metric, fill=None))
            ).split("\n")
        except InputError as error:
            return [f"There is no verdict beside the naive forecast. {error}"]

    @cached_property
    def verdict_on_overrides(self) -> list[str]:
        """The lines that say whether any overrides helped."""
        if not are_plan_and_overrides(self.run.models):
            return []
        try:
            return str(self.run.compare(self.judging)).split("\n")
        except InputError as error:
            return [str(error)]

    def accuracy(self, by: list[str]) -> pd.DataFrame:
        """Return all measures by the columns `by`, by model and by any level."""
        levels = [LEVEL] if self.run.pools_levels(by) else []
        keys = list(dict.fromkeys([*levels, *by, "model"]))
        table = _WithOutcomes(self.run.store).accuracy(keys, weights=self.judging.weights)
        return from_the_total_down(self.run, table)

    def changed_cells(self) -> pd.DataFrame | None:
        """Return WAPE and bias with and without any overrides, on the cells that were changed."""
        if not are_plan_and_overrides(self.run.models):
            return None
        pieces = []
        for chunk in self.run.chunks(samples=False):
            frame = changed_rows(chunk, "mean", UNIT).frame
            cases = [frame[name] for name in UNIT]
            frame = frame[frame["mean"].notna().groupby(cases, observed=True).transform("all")]
            terms = pd.DataFrame(
                error_terms(numbers(frame, "y"), numbers(frame, "mean")), frame.index
            )
            weights = self._weights[frame["unique_id"].cat.codes.to_numpy()]
            terms = terms.mul(weights, axis=0).assign(cells=terms["n"], model=frame["model"])
            pieces.append(self.run.described(frame[["unique_id"]], LEVEL).join(terms))
        rows = pd.concat(pieces)
        keys = ["model"] if self.run.levels is None else [LEVEL, "model"]
        sums = rows[rows["cells"] > 0].groupby(keys, observed=True).sum(numeric_only=True)
        return wape_and_bias(sums).assign(cells=sums["cells"].astype(np.int64)).reset_index()
