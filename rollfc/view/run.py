"""One small interface to a run, wherever it is stored. It reads a chunk of series at a time."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, Literal, TypedDict, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rollfc.common.checks import names_of
from rollfc.common.errors import counted, listed, merged_warnings, unsaid_warnings
from rollfc.common.types import Names, SeriesNames
from rollfc.comparison.murphy.curves import Functional, Murphy
from rollfc.comparison.murphy.of_backtest import Selection, forecast_column, murphy_of_backtest
from rollfc.comparison.tournament.pairwise import Chunks, Test, pairwise_comparison
from rollfc.comparison.tournament.result import Tournament
from rollfc.comparison.verdict.compare import compare_entries
from rollfc.comparison.verdict.entries import Entries, automatic_metrics
from rollfc.comparison.verdict.result import Comparison
from rollfc.comparison.wording import spoken_names
from rollfc.scoring.accuracy import summarise
from rollfc.scoring.forecast_table import Forecasts
from rollfc.scoring.score import POINT_SCORES, Point, score_forecasts
from rollfc.scoring.weights import Weights
from rollfc.store.base import Store

_UNIT = ["unique_id", "cutoff", "ds", "h"]


class PairwiseOptions(TypedDict, total=False):
    by: Names | None
    include_baseline: bool
    test: Test
    n_permutations: int
    unit: Names | None
    seed: int
    blocks: Literal["auto", "origins", "series"]
    n_bootstrap: int
    confidence: float


class RunView:
    """`store` has the tables as they are kept; the methods score and summarise them."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.models: list[str] = list(store.manifest["models"])
        self.settings: dict[str, Any] = dict(store.manifest["settings"])

    def __str__(self) -> str:
        counts, settings = self.store.origin_counts, self.settings
        return (
            f"Backtest of {listed(self.models)} on {counted(len(counts), 'series')}: "
            f"{counted(int(counts.sum()), 'origin')}, horizon {settings['horizon']}, period "
            f"{settings['period']}" + f", gap {settings['gap']}" * bool(settings["gap"])
        )

    def chunks(self, samples: bool = True) -> Iterator[Forecasts]:
        chunks = self.store.forecasts(samples=samples and bool(self.settings["samples"]))
        return (Forecasts(frame, paths) for frame, paths in chunks if len(frame))

    def described(self, frame: pd.DataFrame, names: Names | None) -> pd.DataFrame:
        """With those of `names` that are static columns."""
        static = self.store.static
        wanted = [name for name in names_of(names) if static is not None and name in static]
        if static is None or not wanted:
            return frame
        series = frame["unique_id"].cat.codes.to_numpy()
        return frame.assign(**{name: pd.Categorical(static[name]).take(series) for name in wanted})

    def share_of_zeros(self) -> float:
        """Among the outcomes."""
        outcomes = (frame["y"] for frame, _ in self.store.forecasts(["y"]))
        zeros, count = np.sum([((y == 0).sum(), y.count()) for y in outcomes], axis=0)
        return float(zeros / max(count, 1))

    def scores(self, metric: str | None, point: Point = "mean") -> Iterator[pd.DataFrame]:
        samples = metric in (None, "crps", "scaled_crps") or point in (
            "matched",
            "minus_one_median",
        )
        return (score_forecasts(chunk, point, metric) for chunk in self.chunks(samples))

    def accuracy(
        self, by: Names = "model", point: Point = "mean", weights: Weights | None = None
    ) -> pd.DataFrame:
        with merged_warnings():
            chunks = (own._replace(frame=self.described(own.frame, by)) for own in self.chunks())
            return summarise(chunks, by, point, weights, self.store.origin_counts.index)

    def pairwise(
        self, metric: str, baseline: str | None, point: Point, **options: Unpack[PairwiseOptions]
    ) -> Tournament:
        if metric == "auto":
            metric = "crps" if self.settings["samples"] else "scaled_error"
            metric = "wis" if self.settings["quantiles"] else metric
        options.setdefault("unit", _UNIT)
        with merged_warnings():
            by = options.get("by")
            scores = Chunks(self.described(own, by) for own in self.scores(metric, point))
            return pairwise_comparison(scores, metric, baseline=baseline, **options)

    def scorable(self, metric: str, keys: Sequence[str] = ("cutoff", "ds")) -> Iterator[Forecasts]:
        """Chunks with only the columns that `metric` needs."""
        columns = [*keys, "y", "mean"]
        if metric not in POINT_SCORES:
            columns += ["median", *(f"q{level}" for level in self.settings["quantiles"])]
        if "scaled" in metric:
            columns.append("sq_scale" if metric.startswith("squared") else "abs_scale")
        samples = metric.endswith("crps") and bool(self.settings["samples"])
        for frame, paths in self.store.forecasts(columns, samples):
            if len(frame):
                yield Forecasts(frame[["unique_id", "model", *columns]], paths)

    def _fallback_notes(self) -> list[str]:
        counts = Counter[str]()
        for fits in self.store.failed_fits():
            counts.update(fits.loc[fits["status"] == "fallback", "model"].tolist())
        names = [f"{model} ({count:,})" for model, count in counts.items()]
        return [f"The fallback stood in for failed fits of {spoken_names(names)}."] if names else []

    def _automatic_metrics(self) -> list[str]:
        plain = [
            *["wis"] * bool(self.settings["quantiles"]),
            *["crps"] * bool(self.settings["samples"]),
            "squared_error",
        ]
        return automatic_metrics(plain, self.store.is_panel)

    def metric_for_all(self) -> str:
        """That of the verdict, found without its tests: the first that scores every model."""
        for metric in self._automatic_metrics():
            made, scored = set[str](), set[str]()
            for chunk in self.scorable(metric):
                with unsaid_warnings():
                    scores = score_forecasts(chunk, "mean", metric)
                made.update(chunk.frame["model"][chunk.frame["mean"].notna()].unique())
                scored.update(scores["model"][scores[metric].notna()].unique())
                if len(scored) == len(self.models):
                    break
            if made <= scored:
                break
        return metric

    def compare(
        self, metric: str = "auto", weights: Weights | None = None, fill: str | None = None
    ) -> Comparison:
        entries = Entries(
            self.scorable,
            self.models,
            self._automatic_metrics(),
            series=self.store.origin_counts.index.tolist() if weights is not None else (),
            notes=self._fallback_notes(),
        )
        return compare_entries(entries, metric, weights, fill)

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
        selection = Selection(
            self.store.model_names(models), self.store.series_ids(series), horizon, scaled
        )
        column = forecast_column(functional, level, self.settings["quantiles"])
        columns = ["cutoff", "ds", "h", "y", column, "abs_scale"]
        frames = (frame for frame, _ in self.store.forecasts(columns))
        options = {"functional": functional, "level": level, "thetas": thetas}
        return murphy_of_backtest(frames, column, selection, self.settings, self.models, options)


class Viewable:
    """A `Backtest`, as the layers below it know it."""

    def __init__(self, store: Store) -> None:
        self._view = RunView(store)


def view_of(run: Viewable) -> RunView:
    return run._view
