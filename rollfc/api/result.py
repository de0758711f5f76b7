"""The result of a backtest: its tables, and the verbs that hand them on."""

import html
import warnings
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rollfc.common.checks import quantile_levels
from rollfc.common.errors import InputError, RollfcWarning, merged_warnings, warn, warn_of
from rollfc.common.types import FilePath, Names, Quantiles, SeriesNames
from rollfc.comparison.murphy.curves import Functional, Murphy
from rollfc.comparison.tournament.result import Tournament
from rollfc.comparison.verdict.result import Comparison
from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.scoring.score import Point
from rollfc.scoring.totals import totals_over_horizon
from rollfc.scoring.weights import Weights
from rollfc.store.base import Store, joined
from rollfc.store.folder_writer import save_store
from rollfc.view.derived import Calibrated, Selection, WithSelection
from rollfc.view.run import PairwiseOptions, Viewable


class Backtest(Viewable):
    """What `rf.backtest` and `rf.load` return.

    `models` lists the names, `settings` and `versions` record the run, and `description` says what
    was read. Summaries go a chunk of series at a time; `forecasts`, `fits`, `samples` and
    `score` build the whole table.

    Example: `bt.accuracy()`, `bt.compare()`, `bt.report("report.html")`.
    """

    def __init__(self, store: Store) -> None:
        super().__init__(store)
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

    def accuracy(
        self, by: Names = "model", point: Point = "mean", weights: Weights | None = None
    ) -> pd.DataFrame:
        """Accuracy measures for each group of `by`, such as ["model", "h"]; see `rf.accuracy`."""
        return self._view.accuracy(by, point, weights)

    def totals(self) -> pd.DataFrame:
        """A forecast table of sums over the horizon, for `rf.accuracy` and `rf.compare`.

        It has a median and quantiles only if the run has `samples`, as quantiles do not add up.
        """
        levels = self.settings["quantiles"]
        if levels and not self.settings["samples"]:
            warn("The totals have no quantiles, which do not add up. Run with samples=1000.")
        return joined(totals_over_horizon(chunk, levels) for chunk in self._view.chunks())

    def score(self, point: Point = "mean") -> pd.DataFrame:
        """A row of scores for each forecast; see `rf.score`."""
        with merged_warnings():
            return joined(self._view.scores(None, point))

    def pairwise(
        self,
        metric: str = "squared_error",
        baseline: str | None = None,
        point: Point = "mean",
        **options: Unpack[PairwiseOptions],
    ) -> Tournament:
        """The tournament on one score; `options` are those of `rf.pairwise_comparison`."""
        return self._view.pairwise(metric, baseline, point, **options)

    def compare(
        self, metric: str = "auto", weights: Weights | None = None, fill: str | None = None
    ) -> Comparison:
        """Who is ahead, by how much, and how surely; see `rf.compare`."""
        return self._view.compare(metric, weights, fill)

    def verdict(self) -> str:
        """The sentences of `compare()`, or why there can be none."""
        try:
            return str(self.compare())
        except InputError as error:
            return f"The models cannot be ranked. {error}"

    def best(self, metric: str = "auto") -> pd.Series:
        """For each series the model to use, as `rf.forecast` takes it in `choice`.

        That is the panel's leader, unless the series' own errors clearly favour another.
        """
        return Selection(self._view, metric).best()

    def with_selection(self, name: str = "Selected", metric: str = "auto") -> "Backtest":
        """With one more model: the rule of `best` at each origin, from the errors known by then."""
        return Backtest(WithSelection(self._view, name, metric))

    def calibrated(self, quantiles: Quantiles) -> "Backtest":
        """With quantiles from each model's errors at the same step, as known at each origin.

        A series with few errors borrows the others', scaled. Too few in all give NaN.
        """
        store = Calibrated(self._store, quantile_levels(quantiles))
        message = "Too few errors were known yet for the quantiles of {}, which are NaN."
        warn_of(store.uncalibrated(), "forecast", message)
        return Backtest(store)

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
        """Murphy curves at one `horizon` or all together, of some `models` and `series` or all.

        `scaled` divides values by the MASE's scale, so that a theta means the same in each series.
        """
        return self._view.murphy(functional, level, thetas, horizon, models, series, scaled)

    def report(
        self,
        path: FilePath,
        title: str = "Backtest report",
        metric: str = "auto",
        weights: Weights | None = None,
        fill: str | None = None,
        forecasts: pd.DataFrame | None = None,
    ) -> Path:
        """Write one HTML file around `compare`'s verdict, and return its path.

        `forecasts`, from `rf.forecast`, adds what lies ahead.
        """
        from rollfc.report.breakdown import Judging
        from rollfc.report.page import write_report

        return write_report(
            self._view, Path(path).expanduser(), title, Judging(metric, weights, fill), forecasts
        )

    def save(self, folder: FilePath) -> Path:
        """Write the run into a new or empty folder, for `rf.load`, and return its path."""
        save_store(self._store, target := Path(folder).expanduser())
        return target

    def __repr__(self) -> str:
        return str(self._view)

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
