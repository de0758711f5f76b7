"""The result of a backtest: its tables, and the verbs that hand them on."""

import html
import os
import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rollfc._errors import InputError, RollfcWarning, counted, listed, merged_warnings
from rollfc.comparison.backtest_murphy import Selection, forecast_column, murphy_of_backtest
from rollfc.comparison.murphy import Functional, Murphy
from rollfc.comparison.pairwise import Chunks, pairwise_comparison
from rollfc.comparison.tournament import Tournament
from rollfc.kernels.jit import FloatArray
from rollfc.rolling.folder_writer import save_store
from rollfc.rolling.store import Store, joined
from rollfc.scoring.accuracy import summarise
from rollfc.scoring.forecast_table import Forecasts
from rollfc.scoring.score import Point, score_forecasts

_UNIT = ["unique_id", "cutoff", "ds", "h"]


class Backtest:
    """What `rf.backtest` and `rf.load` return.

    `models` lists the names, `settings` and `versions` record the run, and `description` says what
    was read. Summaries go a chunk of series at a time; `forecasts`, `fits`, `samples` and
    `score` build the whole table.

    Example: `bt.accuracy()`, `bt.pairwise()`, `bt.report("report.html")`.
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
        samples = metric in (None, "crps") or point in ("matched", "minus_one_median")
        return (score_forecasts(chunk, point, metric) for chunk in self._chunks(samples))

    def accuracy(self, by: Any = "model", point: Point = "mean") -> pd.DataFrame:
        """Accuracy measures for each group of `by`, such as ["model", "h"]; see `rf.accuracy`."""
        with merged_warnings():
            return summarise(self._chunks(), by, point)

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

    def _compare(self) -> Tournament | str:
        """The tournament behind the verdict, or why there is none."""
        if len(self.models) < 2:
            return f"{self.models[0]} is the only model, so there is nothing to compare it with."
        # Enough permutations that Holm's adjustment leaves room for small p-values.
        permutations = min(500 * len(self.models) * (len(self.models) - 1), 20_000) - 1
        try:
            return self.pairwise(
                "scaled_error" if self._store.is_panel else "squared_error",
                n_permutations=permutations,
            )
        except InputError as error:
            return f"The models cannot be ranked. {error}"

    def verdict(self) -> str:
        """Who is ahead and how surely: by squared error, or on several series by scaled error."""
        outcome = self._compare()
        return outcome if isinstance(outcome, str) else outcome.verdict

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
        frames = (frame for frame, _ in self._store.forecasts(["h", "y", column, "abs_scale"]))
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
