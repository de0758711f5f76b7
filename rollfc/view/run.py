"""Score and summarise a finished run, wherever it is stored.

A run may be larger than memory, so the methods read one chunk of whole series at a time. Each call
reads the store again.

The *verdict* ranks the models and says how sure that ranking is (`comparison/verdict`), and its
best model is the *leader*. A *case* is one series, cutoff and step, which all models share. A
*score* belongs to one forecast, and a *measure*, such as the RMSE, sums up scores. `point` says
which forecast, such as the mean, the point scores judge.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Literal, TypedDict, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rollfc.choosing.cases import TIMES, Cases
from rollfc.choosing.counts import CountSeries
from rollfc.choosing.records import Evidence
from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, counted, listed, merged_warnings, warn
from rollfc.common.hierarchy import LEVEL
from rollfc.common.series_keys import series_name
from rollfc.common.types import Names, SeriesNames
from rollfc.comparison.murphy.curves import Functional, Murphy, check_functional
from rollfc.comparison.murphy.of_backtest import Selection, forecast_column, murphy_of_backtest
from rollfc.comparison.tournament.pairwise import (
    Chunks,
    Test,
    note_other_leader,
    pairwise_comparison,
)
from rollfc.comparison.tournament.result import Tournament
from rollfc.comparison.verdict.compare import compare_entries
from rollfc.comparison.verdict.entries import Entries, NewListener
from rollfc.comparison.verdict.judgement import caps_series, first_standings
from rollfc.comparison.verdict.result import Comparison
from rollfc.comparison.verdict.rules import VerdictOptions, as_one_group
from rollfc.comparison.verdict.separate_series import SeparateSeries
from rollfc.comparison.wording import spoken_names
from rollfc.scoring.accuracy import summarise
from rollfc.scoring.by_series import SeriesGroups, SeriesWeights, Weights
from rollfc.scoring.forecast_table import Forecasts
from rollfc.scoring.measures import (
    RUN_TOURNAMENT_DEFAULT,
    TOURNAMENT_DEFAULTS,
    Measure,
    measure_named,
    score_named,
    verdict_metrics,
)
from rollfc.scoring.sample_sets import functional_of_samples
from rollfc.scoring.score import Point, score_forecasts, scores_of_measure
from rollfc.store.base import Store

# The columns that identify one forecast of a model.
UNIT = ["unique_id", "cutoff", "ds", "h"]


class PairwiseOptions(TypedDict, total=False):
    """The options of `rf.pairwise_comparison` that `Backtest.pairwise` hands on."""

    by: Names | None
    include_baseline: bool
    test: Test
    n_permutations: int
    unit: Names | None
    seed: int
    blocks: Literal["auto", "origins", "series"]
    n_bootstrap: int
    confidence: float


def fallback_models(fits: pd.DataFrame) -> list[str]:
    """Return the model's name for each of these fits that got the fallback model's forecast."""
    return list(fits.loc[fits["status"] == "fallback", "model"].tolist())


def notes_on_fallbacks(counts: Counter[str]) -> list[str]:
    """Return a note with these counts of fallbacks by model, or an empty list if there are none."""
    names = [f"{model} ({count:,})" for model, count in counts.items()]
    return [f"The fallback stood in for failed fits of {spoken_names(names)}."] if names else []


class RunView:
    """A finished run, with the methods that score and summarise the tables in its `store`."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.models: list[str] = list(store.manifest.models)
        self.settings = store.manifest.settings

    def __str__(self) -> str:
        counts = self.store.origin_counts
        settings = self.settings
        gap = f", gap {settings.gap}" if settings.gap else ""
        return (
            f"Backtest of {listed(self.models)} on {counted(len(counts), 'series')}: "
            f"{counted(int(counts.sum()), 'origin')}, horizon {settings.horizon}, period "
            f"{settings.period}{gap}"
        )

    def chunks(self, samples: bool = True) -> Iterator[Forecasts]:
        """Yield the forecasts in chunks that are not empty, with any `samples` if asked for."""
        chunks = self.store.forecasts(samples=samples and bool(self.settings.samples))
        return (Forecasts(frame, paths) for frame, paths in chunks if len(frame))

    def described(self, frame: pd.DataFrame, names: Names | None) -> pd.DataFrame:
        """Return forecasts or scores with a column added for each static column among `names`."""
        static = self.store.static
        wanted = [name for name in names_of(names) if static is not None and name in static]
        if static is None or not wanted:
            return frame
        series = frame["unique_id"].cat.codes.to_numpy()
        return frame.assign(**{name: pd.Categorical(static[name]).take(series) for name in wanted})

    def count_series(self) -> CountSeries:
        """Return an object that tells which series had only counts up to each cutoff."""
        return CountSeries(self.store.data_chunks(), len(self.store.origin_counts))

    def share_of_zeros(self) -> float:
        """Return the share of the known outcomes that are zero."""
        outcomes = (frame["y"] for frame, _ in self.store.forecasts(["y"]))
        zeros, count = np.sum([((y == 0).sum(), y.count()) for y in outcomes], axis=0)
        return float(zeros / max(count, 1))

    def scores(self, point: Point = "mean") -> Iterator[pd.DataFrame]:
        """Yield all scores of each chunk."""
        return (score_forecasts(chunk, point) for chunk in self.chunks())

    def scores_of(self, measure: Measure, point: Point = "mean") -> Iterator[pd.DataFrame]:
        """Yield each chunk's scores that a measure is made of."""
        needs_samples = score_named(measure.score).needs == "samples"
        chunks = self.chunks(samples=needs_samples or point in ("matched", "minus_one_median"))
        return (scores_of_measure(chunk, measure, point) for chunk in chunks)

    @property
    def _possible_scores(self) -> list[str]:
        """The scores among which the default metrics are chosen."""
        scores = ["squared_error", "scaled_error"]
        if self.settings.quantiles:
            scores.append("wis")
        if self.settings.samples:
            scores.append("crps")
        return scores

    def accuracy(
        self, by: Names = "model", point: Point = "mean", weights: Weights | None = None
    ) -> pd.DataFrame:
        """Return the accuracy table by the columns `by`. Warn if a row pools several levels."""
        with merged_warnings():
            chunks = (
                chunk._replace(frame=self.described(chunk.frame, by)) for chunk in self.chunks()
            )
            by_series = None if weights is None else SeriesWeights(weights, self.store.keys)
            table = summarise(chunks, by, point, by_series)
        if self.pools_levels(by, by_series):
            warn(
                "These rows pool the sums of the hierarchy with their parts, so each value counts "
                "several times, and errors look smaller than those of the parts. Add 'level' to "
                "by (--by)."
            )
        return table

    def pools_levels(self, by: Names | None, weights: SeriesWeights | None = None) -> bool:
        """Tell whether grouping by the columns `by` puts several levels of a hierarchy together.

        Series without an origin, or with a weight of zero, do not count.
        """
        levels = self.levels
        static = self.store.static
        if levels is None or static is None or "unique_id" in names_of(by):
            return False
        keys = [name for name in dict.fromkeys(names_of(by)) if name in static and name != LEVEL]
        groups = static.loc[(self.store.origin_counts > 0).to_numpy(), [LEVEL, *keys]]
        if weights is not None:
            groups = groups[weights.of(list(map(series_name, levels.index))) > 0]
        # One row is left for each level in each group, so a group that comes twice has several.
        groups = groups.drop_duplicates()
        has_several = groups.duplicated(keys).any() if keys else len(groups) > 1
        return bool(has_several) and LEVEL not in names_of(by)

    def pairwise(
        self, metric: str, baseline: str | None, point: Point, **options: Unpack[PairwiseOptions]
    ) -> Tournament:
        """Return the tournament of all pairs of models.

        Under the default metric, it gets a note if the verdict names another leader.
        """
        is_default = metric in ("auto", RUN_TOURNAMENT_DEFAULT)
        if metric == "auto":
            metric = next(name for name in TOURNAMENT_DEFAULTS if name in self._possible_scores)
        measure = measure_named(metric)
        by = options.get("by")
        options.setdefault("unit", UNIT)

        def frames() -> Iterator[pd.DataFrame]:
            return (self.described(frame, by) for frame in self.scores_of(measure, point))

        with merged_warnings():
            scores = Chunks(frames, self._pooled_group(by, options.get("blocks")))
            tournament = pairwise_comparison(scores, metric, baseline=baseline, **options)
        if is_default:
            note_other_leader(tournament, self.entries())
        return tournament

    def _pooled_group(self, by: Names | None, blocks: str | None) -> SeriesGroups | None:
        """Return all series as one group, and warn, if a tournament pools a hierarchy's levels.

        None means that no levels are pooled, or that the user asked for series as the `blocks`.
        """
        if self.levels is None or not self.pools_levels(by):
            return None
        warn(
            "The tournament pools the sums of the hierarchy with their parts, which are not "
            "separate evidence. For a tournament on each level, give by='level'."
        )
        return None if blocks == "series" else as_one_group(self.levels, self.store.keys)

    def scorable(
        self, measure: Measure, keys: Sequence[str] = ("cutoff", "ds")
    ) -> Iterator[Forecasts]:
        """Yield the chunks with only the series, the model, `keys` and what a measure needs."""
        score = score_named(measure.parts[-1])
        columns = [*keys, "y", "mean"]
        if score.needs != "a point":
            columns += ["median", *(f"q{level}" for level in self.settings.quantiles)]
        if score.scale:
            columns.append(score.scale)
        samples = score.needs == "samples" and bool(self.settings.samples)
        for frame, paths in self.store.forecasts(columns, samples):
            if len(frame):
                yield Forecasts(frame[["unique_id", "model", *columns]], paths)

    def cases_of(self, chunk: Forecasts) -> Cases:
        """Arrange a chunk by the cases that all models share."""
        return Cases(chunk, len(self.models), shared_times=self.settings.cutoffs is not None)

    def cases(self, columns: Sequence[str]) -> Iterator[Cases]:
        """Read the chunks as cases, with at least these columns."""
        for frame, _ in self.store.forecasts(columns):
            if len(frame):
                yield self.cases_of(Forecasts(frame))

    def scorable_cases(self, measure: Measure) -> Iterator[Cases]:
        """Read the chunks as cases, with what a measure needs."""
        return map(self.cases_of, self.scorable(measure, TIMES))

    def static_column(self, name: str) -> pd.Series:
        """Return the static column that `groups` names, by series."""
        static = self.store.static
        if static is None or name not in static:
            known = "none" if static is None else listed(static.columns)
            raise InputError(
                f"groups names {name!r}, but the run's static columns are {known}. Backtest with "
                f"static={name!r}, or give a group for each series."
            )
        return static[name].set_axis(self.store.origin_counts.index)

    @property
    def levels(self) -> pd.Series | None:
        """The level of each series that has an origin, or None if the run is no hierarchy."""
        if self.store.manifest.reading.hierarchy is None:
            return None
        return self.static_column(LEVEL)[self.store.origin_counts > 0]

    @property
    def separate_series(self) -> pd.Index:
        """The series that have an origin and share no data: in a hierarchy, its lowest level."""
        if self.levels is None:
            return self.store.origin_counts.index[self.store.origin_counts > 0]
        lowest = SeparateSeries.of(self.levels, None, None).level
        return self.levels.index[self.levels == lowest]

    def entries(self, new_listener: NewListener | None = None) -> Entries:
        """Return the run as the verdict reads it.

        `new_listener` makes an object that is shown each chunk as the verdict reads it, so that it
        needs no pass of its own. With one, the chunks have `h` too.
        """
        metrics = verdict_metrics(self._possible_scores, self.store.is_panel)
        return Entries(
            self.scorable if new_listener is None else partial(self.scorable, keys=TIMES),
            self.models,
            metrics,
            self.store.keys,
            self.static_column,
            levels=self.levels,
            new_listener=new_listener,
        )

    def evidence(self, verdict_options: VerdictOptions) -> Evidence:
        """Return the run's errors as the verdict judges them, for choosing and combining."""
        standings, _ = first_standings(self.entries(), verdict_options)
        measure = standings.terms.measure
        counts = self.store.origin_counts
        weights = np.ones(len(counts))
        if standings.terms.weights is not None:
            weights[counts > 0] = standings.terms.weights.of(standings.series_names)
        chunks = partial(self.scorable_cases, measure)
        return Evidence(
            chunks, len(self.models), measure, weights, caps_series(verdict_options, measure)
        )

    def fallback_notes(self) -> list[str]:
        """Return a note if the fallback stood in for failed fits, and else an empty list."""
        counts = Counter[str]()
        for fits in self.store.failed_fits():
            counts.update(fallback_models(fits))
        return notes_on_fallbacks(counts)

    def compare(
        self, verdict_options: VerdictOptions, new_listener: NewListener | None = None
    ) -> Comparison:
        """Return the comparison of the models, or raise `InputError` if there can be none."""
        return compare_entries(self.entries(new_listener), verdict_options, self.fallback_notes())

    def verdict(
        self, verdict_options: VerdictOptions, new_listener: NewListener | None = None
    ) -> tuple[Comparison | None, str]:
        """Return the comparison and its sentences, or None and why there can be none.

        If the options are not the default ones, a comparison that cannot be made raises instead.
        """
        try:
            comparison = self.compare(verdict_options, new_listener)
        except InputError as error:
            if not verdict_options.is_default:
                raise
            return None, f"The models cannot be ranked. {error}"
        return comparison, str(comparison)

    def murphy(
        self,
        functional: Functional = "mean",
        level: float = 0.5,
        thetas: ArrayLike | None = None,
        horizon: int | None = None,
        models: Sequence[str] | None = None,
        series: SeriesNames = None,
        scaled: bool = False,
    ) -> Murphy:
        """Return the Murphy curves of the chosen models and series. Warn if they pool levels.

        `Backtest.murphy` describes the arguments.
        """
        ids = self.store.series_ids(series)
        selection = Selection(self.store.model_names(models), ids, horizon, scaled)
        if self.levels is not None:
            chosen = self.levels if ids is None else self.levels[self.levels.index.isin(ids)]
            if chosen.nunique() > 1:
                warn(
                    "The Murphy diagram pools the sums of the hierarchy with their parts, so its "
                    "bands are too sure. Give the series of one level."
                )
        check_functional(functional, level)
        quantiles = list(self.settings.quantiles)
        column = forecast_column(functional, level, quantiles, bool(self.settings.samples))
        columns = ["cutoff", "ds", "h", "y", "abs_scale"]
        if column is None:  # No stored column has this functional, so the samples must give it.
            column = "of_samples"
            frames = (
                frame.assign(of_samples=functional_of_samples(paths, functional, level))
                for frame, paths in self.store.forecasts(columns, samples=True)
                if paths is not None
            )
        else:
            frames = (frame for frame, _ in self.store.forecasts([*columns, column]))
        options = {"functional": functional, "level": level, "thetas": thetas}
        steps = range(self.settings.gap + 1, self.settings.reach + 1)
        return murphy_of_backtest(
            frames, column, selection, steps, self.settings.step, self.models, options
        )


class Viewable:
    """The base of `Backtest`, by which the layers below `api` can take one and read its view."""

    def __init__(self, store: Store) -> None:
        self._view = RunView(store)


def view_of(run: Viewable) -> RunView:
    """Return the view of a backtest that summaries and figures read."""
    return run._view
