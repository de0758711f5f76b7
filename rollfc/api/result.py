"""The result of a backtest: its tables, and the verbs that hand them on."""

import html
import os
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rollfc.common.errors import InputError, RollfcWarning, counted, listed, merged_warnings, warn
from rollfc.comparison.murphy.curves import Functional, Murphy
from rollfc.comparison.murphy.of_backtest import Selection, forecast_column, murphy_of_backtest
from rollfc.comparison.tournament.pairwise import Chunks, pairwise_comparison
from rollfc.comparison.tournament.result import Tournament
from rollfc.comparison.verdict.compare import compare_entries
from rollfc.comparison.verdict.entries import Entries, automatic_metrics
from rollfc.comparison.verdict.result import Comparison
from rollfc.comparison.wording import spoken_names
from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.scoring.accuracy import summarise
from rollfc.scoring.forecast_table import Forecasts
from rollfc.scoring.score import POINT_SCORES, Point, score_forecasts
from rollfc.scoring.totals import totals_over_horizon
from rollfc.scoring.weights import Weights
from rollfc.store.base import Store, joined
from rollfc.store.folder_writer import save_store

_UNIT = ["unique_id", "cutoff", "ds", "h"]


class Backtest:
    """What `rf.backtest` and `rf.load` return.

    `models` lists the names, `settings` and `versions` record the run, and `description` says what
    was read. Summaries go a chunk of series at a time; `forecasts`, `fits`, `samples` and
    `score` build the whole table.

    Example: `bt.accuracy()`, `bt.compare()`, `bt.report("report.html")`.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self.models: list[str] = list(store.manifest["models"])
        self.settings: dict[str, Any] = dict(store.manifest["settings"])
        self.versions: dict[str, str] = dict(store.manifest["versions"])
        self.description: str = store.manifest["data"]

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """unique_id, model, cutoff, ds, h, y, mean, median, q<level>..., abs_scale, sq_scale."""
        return self._store.all_forecasts

    @cached_property
    def fits(self) -> pd.DataFrame:
        """unique_id, model, cutoff, n_obs, spec, loglik, aicc, status, message."""
        return self._store.all_fits

    @cached_property
    def samples(self) -> FloatArray | None:
        """Simulated paths, a row for each row of `forecasts`; None unless they were asked for."""
        if not self.settings["samples"]:
            return None
        return np.concatenate(
            [paths for _, paths in self._store.forecasts([], samples=True) if paths is not None]
        )

    def _chunks(self, samples: bool = True) -> Iterator[Forecasts]:
        chunks = self._store.forecasts(samples=samples and bool(self.settings["samples"]))
        return (Forecasts(frame, paths) for frame, paths in chunks if len(frame))

    def _scores(self, metric: str | None, point: Point = "mean") -> Iterator[pd.DataFrame]:
        samples = metric in (None, "crps", "scaled_crps") or point in (
            "matched",
            "minus_one_median",
        )
        return (score_forecasts(chunk, point, metric) for chunk in self._chunks(samples))

    def accuracy(
        self, by: Any = "model", point: Point = "mean", weights: Weights | None = None
    ) -> pd.DataFrame:
        """Accuracy measures for each group of `by`, such as ["model", "h"]; see `rf.accuracy`."""
        with merged_warnings():
            return summarise(self._chunks(), by, point, weights, self._store.origin_counts.index)

    def totals(self) -> pd.DataFrame:
        """A forecast table of sums over the horizon, for `rf.accuracy` and `rf.compare`.

        It has a median and quantiles only if the run has `samples`, as quantiles do not add up.
        """
        horizon, levels = self.settings["horizon"], self.settings["quantiles"]
        if levels and not self.settings["samples"]:
            warn("The totals have no quantiles, which do not add up. Run with samples=1000.")
        return joined(totals_over_horizon(chunk, horizon, levels) for chunk in self._chunks())

    def score(self, point: Point = "mean") -> pd.DataFrame:
        """A row of scores for each forecast; see `rf.score`."""
        with merged_warnings():
            return joined(self._scores(None, point))

    def pairwise(
        self,
        metric: str = "squared_error",
        baseline: str | None = None,
        point: Point = "mean",
        **options: Any,
    ) -> Tournament:
        """The tournament on one score; `options` are those of `rf.pairwise_comparison`."""
        if metric == "auto":
            metric = "crps" if self.settings["samples"] else "scaled_error"
            metric = "wis" if self.settings["quantiles"] else metric
        options.setdefault("unit", _UNIT)
        with merged_warnings():
            scores = Chunks(self._scores(metric, point))
            return pairwise_comparison(scores, metric, baseline=baseline, **options)

    def _scorable(self, metric: str) -> Iterator[Forecasts]:
        """Chunks with only the columns that `metric` needs."""
        columns = ["cutoff", "ds", "y", "mean"]
        if metric not in POINT_SCORES:
            columns += ["median", *(f"q{level}" for level in self.settings["quantiles"])]
        if "scaled" in metric:
            columns.append("sq_scale" if metric.startswith("squared") else "abs_scale")
        samples = metric.endswith("crps") and bool(self.settings["samples"])
        for frame, paths in self._store.forecasts(columns, samples):
            if len(frame):
                yield Forecasts(frame[["unique_id", "model", *columns]], paths)

    def _fallback_notes(self) -> list[str]:
        counts = Counter[str]()
        for fits in self._store.failed_fits():
            counts.update(fits.loc[fits["status"] == "fallback", "model"].tolist())
        names = [f"{model} ({count:,})" for model, count in counts.items()]
        return [f"The fallback stood in for failed fits of {spoken_names(names)}."] if names else []

    def compare(
        self, metric: str = "auto", weights: Weights | None = None, fill: str | None = None
    ) -> Comparison:
        """Who is ahead, by how much, and how surely; see `rf.compare`."""
        plain = [
            *["wis"] * bool(self.settings["quantiles"]),
            *["crps"] * bool(self.settings["samples"]),
            "squared_error",
        ]
        entries = Entries(
            self._scorable,
            self.models,
            automatic_metrics(plain, self._store.is_panel),
            series=self._store.origin_counts.index.tolist() if weights is not None else (),
            notes=self._fallback_notes(),
        )
        return compare_entries(entries, metric, weights, fill)

    def verdict(self) -> str:
        """The sentences of `compare()`, or why there can be none."""
        try:
            return str(self.compare())
        except InputError as error:
            return f"The models cannot be ranked. {error}"

    def murphy(
        self,
        functional: Functional = "mean",
        level: float = 0.5,
        thetas: ArrayLike | None = None,
        horizon: int | None = None,
        models: Sequence[str] | None = None,
        series: Any = None,
        scaled: bool = False,
    ) -> Murphy:
        """Murphy curves at one `horizon` or all together, of some `models` and `series` or all.

        `scaled` divides values by the MASE's scale, so that a theta means the same in each series.
        """
        selection = Selection(
            self._store.model_names(models), self._store.series_ids(series), horizon, scaled
        )
        column = forecast_column(functional, level, self.settings["quantiles"])
        columns = ["cutoff", "ds", "h", "y", column, "abs_scale"]
        frames = (frame for frame, _ in self._store.forecasts(columns))
        options = {"functional": functional, "level": level, "thetas": thetas}
        return murphy_of_backtest(frames, column, selection, self.settings, self.models, options)

    def report(self, path: str | os.PathLike[str], title: str = "Backtest report") -> Path:
        """Write one HTML file, which needs no network, and return its path."""
        from rollfc.report.page import write_report

        return write_report(self, Path(path).expanduser(), title)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the run into a new or empty folder, for `rf.load`, and return its path."""
        save_store(self._store, target := Path(folder).expanduser())
        return target

    def __repr__(self) -> str:
        counts, settings = self._store.origin_counts, self.settings
        return (
            f"Backtest of {listed(self.models)} on {counted(len(counts), 'series')}: "
            f"{counted(int(counts.sum()), 'origin')}, horizon {settings['horizon']}, period "
            f"{settings['period']}"
        )

    def _repr_html_(self) -> str:
        heading = f"<p>{html.escape(repr(self))}</p>"
        if self._store.origin_counts.sum() * self.settings["horizon"] > 1_000_000:
            return heading
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RollfcWarning)
            table = self.accuracy().to_html(index=False, float_format="{:.4g}".format)
        return (
            heading + str(table) + "".join(f"<p>{html.escape(str(w.message))}</p>" for w in caught)
        )
