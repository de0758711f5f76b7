"""`Backtest`, the public face of a finished run.

Its methods hold the documentation for users, and leave most of the work to `view/`. The verdict is
the result of `compare`, and its leader is the model that is ahead.
"""

from __future__ import annotations

import html
import warnings
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rollfc.common.arrays import FloatArray
from rollfc.common.checks import quantile_levels
from rollfc.common.errors import RollfcWarning, listed, merged_warnings, said_once, warn
from rollfc.common.locations import locate
from rollfc.common.types import Data, FilePath, Names, Quantiles, SeriesNames
from rollfc.comparison.murphy.curves import Functional, Murphy
from rollfc.comparison.reliability.result import Reliability
from rollfc.comparison.results.result import ResultsTable
from rollfc.comparison.tournament.result import Tournament
from rollfc.comparison.verdict.result import Comparison
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.models.adapters.recognise import Models
from rollfc.models.messages import STEP_BY_STEP
from rollfc.runs.forecasting.choice import Choice
from rollfc.scoring.by_series import Grouping, Weights
from rollfc.scoring.measures import RUN_TOURNAMENT_DEFAULT
from rollfc.scoring.score import Point
from rollfc.scoring.totals import summed_over_horizon
from rollfc.store.base import Store, joined
from rollfc.store.folder_writer import save_store
from rollfc.view.calibrated import Calibrated
from rollfc.view.combined import WithCombination
from rollfc.view.for_papers import reliability_of, results_of
from rollfc.view.levels import in_one_table, tables_by_level
from rollfc.view.plan import best_for_a_plan, combination_for_a_plan
from rollfc.view.run import PairwiseOptions, Viewable
from rollfc.view.selected import WithSelection

# A notebook shows the accuracy table only if each model has at most this many forecasts.
_MAX_FORECASTS_FOR_PREVIEW = 1_000_000


class Backtest(Viewable):
    """The results of a backtest, as `rf.backtest`, `rf.load` and `rf.combine` return them.

    Summaries work through a chunk of series at a time. `forecasts`, `fits`, `samples`, `score` and
    `reliability` build the whole table in memory.

    Attributes
    ----------
    models : list of str
        The models' names.
    settings, versions : dict
        The run's arguments, and the versions of the libraries that made it.
    description : str
        What was read, and what reading assumed.

    Examples
    --------
    >>> bt = rf.backtest(rf.simulate_hyndman(60), rf.Naive(), n_origins=5)
    >>> len(bt.forecasts)
    5
    """

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._store = store
        self.models: list[str] = list(store.manifest.models)
        self.settings: dict[str, Any] = store.manifest.shown_settings
        self.versions: dict[str, str] = dict(store.manifest.versions)
        self.description: str = store.manifest.data.description

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """The table of all forecasts, with a row for each series, model, origin and step.

        It has unique_id, model, cutoff, ds, h, y, mean, median, q<level>..., abs_scale, sq_scale.
        """
        return self._store.all_forecasts

    @cached_property
    def fits(self) -> pd.DataFrame:
        """The table of all fits, with a row for each series, model and origin.

        It has unique_id, model, cutoff, n_obs, spec, loglik, aicc, status, message.
        """
        return self._store.all_fits

    @cached_property
    def samples(self) -> FloatArray | None:
        """Simulated paths, a row for each row of `forecasts`; None unless they were asked for."""
        if not self.settings["samples"]:
            return None
        return np.concatenate(
            [paths for _, paths in self._store.forecasts([], samples=True) if paths is not None]
        )

    @cached_property
    def seconds(self) -> pd.Series:
        """The CPU time of each model's fits, as if it had run alone, or NaN if not recorded."""
        return pd.Series(self._store.seconds, pd.Index(self.models, name="model"), name="seconds")

    def accuracy(
        self, by: Names = "model", point: Point = "mean", weights: Weights | None = None
    ) -> pd.DataFrame:
        """Return the accuracy measures of each group of forecasts.

        In a hierarchy, it warns of groups that pool several levels. Group by "level" too.

        Parameters
        ----------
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
            As `rf.accuracy` returns it.
        """
        with said_once(self) as notes:
            table = self._view.accuracy(by, point, weights)
        table.attrs["notes"] = notes
        return table

    def _models_without_paths(self) -> list[str]:
        """Return the models whose samples were drawn for each step alone, and so are no paths."""
        if not self.settings["samples"]:
            return []
        models: dict[str, None] = {}
        for fits in self._store.fits(["message"]):
            texts = [text for text in fits["message"].cat.categories if STEP_BY_STEP in text]
            models |= dict.fromkeys(fits.loc[fits["message"].isin(texts), "model"].unique())
        return list(models)

    def totals(self) -> pd.DataFrame:
        """Return a forecast table of sums over the horizon, for `rf.accuracy` and `rf.compare`.

        It has a median and quantiles only if the run has `samples`, as quantiles do not add up.
        """
        levels = self.settings["quantiles"]
        if levels and not self.settings["samples"]:
            warn(
                "The totals have no quantiles, because quantiles do not add up. To get them, run "
                "the backtest with samples=1000."
            )
        if levels and (models := self._models_without_paths()):
            warn(
                f"The totals' intervals are too narrow for {listed(models)}, whose {STEP_BY_STEP}."
            )
        return joined(summed_over_horizon(chunk, levels).frame for chunk in self._view.chunks())

    def score(self, point: Point = "mean") -> pd.DataFrame:
        """Score each forecast.

        Parameters
        ----------
        point : {"mean", "median", "minus_one_median", "matched"}, default "mean"
            The summary of each forecast that is scored. "matched" gives each loss the one that
            minimises it.

        Returns
        -------
        DataFrame
            As `rf.score` returns it.
        """
        with said_once(self) as notes, merged_warnings():
            table = joined(self._view.scores(point))
        table.attrs["notes"] = notes
        return table

    def pairwise(
        self,
        metric: str = RUN_TOURNAMENT_DEFAULT,
        baseline: str | None = None,
        point: Point = "mean",
        **options: Unpack[PairwiseOptions],
    ) -> Tournament:
        """Compare each pair of models on one score.

        Parameters
        ----------
        metric : str, default "squared_error"
            A score such as "wis", or a measure of the accuracy table such as "MASE".
        baseline : str, optional
            A model. Each model's relative skill is also divided by the relative skill of this one.
        point : {"mean", "median", "minus_one_median", "matched"}, default "mean"
            The summary of each forecast that is scored. "matched" gives each loss the one that
            minimises it.
        **options
            Further arguments of `rf.pairwise_comparison`.

        Returns
        -------
        Tournament
        """
        with said_once(self):
            return self._view.pairwise(metric, baseline, point, **options)

    def compare(
        self,
        metric: str = "auto",
        weights: Weights | None = None,
        fill: str | None = None,
        groups: Grouping | None = None,
    ) -> Comparison:
        """Say which model is ahead, by how much, and how surely.

        Parameters
        ----------
        metric, weights, fill
            As in `rf.compare`.
        groups : str, dict or Series, optional
            A static column, or a group for each series. The series of a group count as one piece
            of evidence.

        Returns
        -------
        Comparison
        """
        return self._view.compare(VerdictOptions(metric, weights, fill, groups))

    def verdict(self) -> str:
        """Return the sentences of `compare()`, or say why there can be none."""
        return self._view.verdict(VerdictOptions())[1]

    def results_table(
        self,
        metric: str = "auto",
        baseline: str | None = None,
        by: Names | None = "h",
        weights: Weights | None = None,
        fill: str | None = None,
        groups: Grouping | None = None,
    ) -> ResultsTable:
        """Return the table for a paper: each model's score at each step, relative to a baseline.

        Parameters
        ----------
        metric, baseline
            As in `rf.results_table`.
        by : str, list of str or None, default "h"
            The columns whose groups go across the table. They may be static ones, or "level".
        weights, fill, groups
            As in `compare`.

        Returns
        -------
        ResultsTable
        """
        return results_of(self._view, VerdictOptions(metric, weights, fill, groups), baseline, by)

    def reliability(self, by: Names | None = "model", scaled: bool = False) -> Reliability:
        """Split each score into miscalibration, discrimination and uncertainty.

        Parameters
        ----------
        by : str or list of str, default "model"
            The columns whose groups are checked separately. They may be static ones, or "level".
        scaled : bool, default False
            Divide the values by the scale of the MASE, so that large series do not decide alone.

        Returns
        -------
        Reliability
            As `rf.reliability` returns it.
        """
        with said_once(self):
            return reliability_of(self._view, by, scaled)

    def best(self, metric: str = "auto", weights: Weights | None = None) -> pd.Series:
        """Choose a model for each series: the verdict's leader, unless another is clearly better.

        All series of a hierarchy get the same model. If some models are reconciled, it is the best
        of those.

        Parameters
        ----------
        metric, weights
            As in `rf.compare`.

        Returns
        -------
        Series
            A model's name for each series. `rf.forecast` takes it as `choice`.
        """
        names: pd.Series = best_for_a_plan(self._view, VerdictOptions(metric, weights)).by_series
        return names

    def with_selection(
        self, name: str = "Selected", metric: str = "auto", weights: Weights | None = None
    ) -> Backtest:
        """Add a model that follows the rule of `best` at each origin, from the errors known then.

        Parameters
        ----------
        name : str, default "Selected"
            The name of the new model.
        metric, weights
            As in `rf.compare`.

        Returns
        -------
        Backtest
        """
        return Backtest(WithSelection(self._view, name, VerdictOptions(metric, weights)))

    def combination(self) -> pd.DataFrame:
        """Learn a weight for each series and model from all errors, by the verdict's metric.

        All series of a hierarchy get the same weights. If some models are reconciled, only those
        get any weight.

        Returns
        -------
        DataFrame
            A row for each series, which adds up to 1, and a column for each model. `rf.forecast`
            takes it as `choice`.
        """
        weights: pd.DataFrame = combination_for_a_plan(self._view, VerdictOptions()).by_series
        return weights

    def with_combination(self, name: str = "Combined") -> Backtest:
        """Add a model that averages the others, with weights from the errors known at each origin.

        The models' median stands in before any error is known, and for a failed forecast.

        Parameters
        ----------
        name : str, default "Combined"
            The name of the new model.

        Returns
        -------
        Backtest
        """
        return Backtest(WithCombination.learned(self._view, name, VerdictOptions()))

    def calibrated(self, quantiles: Quantiles) -> Backtest:
        """Correct the quantiles by each model's latest errors at the same step.

        A model's own intervals are widened or narrowed. A model without any gets quantiles around
        its mean. Only errors whose dates had passed are used, and too few of them give NaN.

        Parameters
        ----------
        quantiles : float or sequence of float
            The levels, such as (0.1, 0.9).

        Returns
        -------
        Backtest
        """
        store = Calibrated(self._view, quantile_levels(quantiles))
        store.warn_of_doubts()
        return Backtest(store)

    def forecast(
        self, data: Data, choice: Choice = "best", models: Models | None = None, **changes: object
    ) -> pd.DataFrame | Path | str:
        """Forecast beyond the end of the data, with exactly what was backtested.

        The models, the settings, the options of reading, the hierarchy and the holidays are those
        of the run.

        Parameters
        ----------
        data : path, DataFrame, Series or array
            The series, which may have grown since the backtest.
        choice : str, dict, Series or DataFrame, default "best"
            "best" takes the models of `best`, and the overall winner for a series that the backtest
            never saw. "combined" takes the weights of `combination`, and "all" takes every model.
            It may also be whatever `rf.forecast` takes, such as one model's name.
        models : model, list or dict, optional
            The models that are not built in, such as your own functions. Each must be one that was
            backtested. Built-in models are made again from the run's record.
        **changes
            Arguments of `rf.forecast` that are to differ from the run's, or that a backtest lacks,
            such as `horizon`, `future`, `calibration`, `total`, `n_jobs` or `out`.

        Returns
        -------
        DataFrame or path
            As `rf.forecast` returns it.

        Examples
        --------
        >>> y = [1, 2, 3, 4, 5, 6, 7, 8]
        >>> bt = rf.backtest(y, [rf.Naive(), rf.Drift()], horizon=2)
        >>> bt.forecast(y)["mean"].tolist()
        [9.0, 10.0]
        """
        # Imported here, so that a backtest alone does not load the code that forecasts.
        from rollfc.api.as_backtested import forecast_as_backtested

        return forecast_as_backtested(self._view, data, choice, models, changes)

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
        """Return the models' Murphy curves.

        Parameters
        ----------
        functional : str, default "mean"
            What the forecasts are: "mean", "quantile" or "expectile".
        level : float, default 0.5
            The level of a quantile or expectile. One that the run lacks comes from its samples.
        thetas : array_like, optional
            The thresholds at which to evaluate the curves. By default they are exact, at every
            knot.
        horizon : int, optional
            The one step ahead to use. By default all steps are taken together.
        models : sequence of str, optional
            The models to show. By default, all.
        series : name or list of names, optional
            The series to use. By default, all.
        scaled : bool, default False
            Divide the values by the scale of the MASE, so that a threshold means the same in each
            series.

        Returns
        -------
        Murphy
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
        groups: Grouping | None = None,
    ) -> Path:
        """Write the verdict, its tables and its figures as one HTML file.

        For a single model, with or without a planner's overrides, it writes a review: how accurate
        the forecasts were beside a naive one, and which series need a look.

        Parameters
        ----------
        path : str or path
            The file to write.
        title : str, default "Backtest report"
            The page's heading.
        metric : str, default "auto"
            A score such as "wis", or a measure of the accuracy table such as "MASE".
        weights : dict or Series, optional
            A weight for each series.
        fill : str, optional
            The model whose forecast stands in for a missing one.
        forecasts : DataFrame, optional
            A table from `rf.forecast`, to show what lies ahead.
        groups : str, dict or Series, optional
            A static column, or a group for each series. See `rf.compare`.

        Returns
        -------
        Path
            The file that was written.
        """
        from rollfc.report.page import write_report

        return write_report(
            self._view,
            Path(path).expanduser(),
            title,
            VerdictOptions(metric, weights, fill, groups),
            forecasts,
        )

    def save(self, folder: FilePath) -> Path | str:
        """Write the run into a folder that `rf.load` opens.

        Parameters
        ----------
        folder : str or path
            A new or empty folder.

        Returns
        -------
        Path
            That folder, or its URL as text.
        """
        target = locate(folder)
        save_store(self._store, target)
        return target if isinstance(target, Path) else str(folder)

    def __repr__(self) -> str:
        return str(self._view)

    def _repr_html_(self) -> str:
        """Return what a notebook shows: the summary and, unless the run is large, its accuracy."""
        heading = f"<p>{html.escape(repr(self))}</p>"
        if self._store.origin_counts.sum() * self.settings["horizon"] > _MAX_FORECASTS_FOR_PREVIEW:
            return heading
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RollfcWarning)
            if self._view.levels is None:
                accuracy = self._view.accuracy()
            else:
                by_level = self._view.accuracy(["level", "model"])
                accuracy = in_one_table(tables_by_level(self._view, by_level, self.models))
            table = accuracy.to_html(index=False, float_format="{:.4g}".format)
        notes = "".join(f"<p>{html.escape(str(warning.message))}</p>" for warning in caught)
        return heading + str(table) + notes
