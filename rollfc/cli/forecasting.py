"""The work of `rollfc forecast`: choosing among the models, and forecasting with the choice.

Choosing and calibrating need a backtest. `Forecasting.from_a_run` takes the finished one that
--run names. `Forecasting.with_a_new_backtest` runs its own, if one is needed. A `Panel` is the
series once they are read, and `verdict_options` say how the models are judged.
"""

import sys
from collections.abc import Collection
from contextlib import nullcontext, redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import rollfc as rf
from rollfc.cli import model_names, table_files
from rollfc.cli.flags import ReadingFlags
from rollfc.cli.output import tell
from rollfc.cli.run_flags import FitFlags, VerdictFlags
from rollfc.cli.summary import summarise
from rollfc.cli.verdict_options import check_metric_before_work, read_by_series
from rollfc.cli.workbook_file import check_size_of_sheet
from rollfc.common.errors import held_warnings, listed, warn
from rollfc.common.locations import is_url

if TYPE_CHECKING:
    from rollfc.comparison.verdict.rules import VerdictOptions

# The values of --choice that are learned from a backtest's errors.
_LEARNED_CHOICES = ("best", "combined")


def _read_choice(choice: str, names: Collection[str], reading: ReadingFlags) -> Any:
    """Interpret --choice: return "best", "combined", "all", a model's name or a table by series."""
    if choice in (*_LEARNED_CHOICES, "all"):
        return choice
    if Path(choice).is_file():
        return read_by_series(choice, reading)
    return model_names.name_among(choice, names, "--choice")


def _learn_choice(
    bt: "rf.Backtest", choice: Any, verdict_options: "VerdictOptions", folder: str | None
) -> Any:
    """Return the `choice` as `rf.forecast` takes it, and say what was learned from the backtest.

    "best" becomes a model for each series, and "combined" becomes weights. `folder` is where the
    forecasts go, if they go into one: a folder that an earlier release began keeps that release's
    rule of choice.
    """
    from rollfc.api.recorded_options import was_begun_before_format_5
    from rollfc.view.final_choice import final_choice
    from rollfc.view.learned_choice import LearnedChoice
    from rollfc.view.run import view_of

    chosen = final_choice(view_of(bt), choice, verdict_options, was_begun_before_format_5(folder))
    if not isinstance(chosen, LearnedChoice):
        return chosen
    if isinstance(chosen.for_new_series, str):  # A model's name, as opposed to weights.
        best = chosen.by_series
        counts = (f"{name} for {count:,}" for name, count in best.value_counts().items())
        tell(f"Forecasting with {', '.join(counts)} of the backtest's {len(best):,} series.")
    else:
        shares = (f"{name} {share:.0%}" for name, share in chosen.by_series.mean().items())
        tell(f"Forecasting with a combination, on average of {', '.join(shares)}.")
    return chosen


def _warn_unless_one_is_reconciled(models: dict[str, Any]) -> None:
    """Warn that a hierarchy's forecasts need not add up, if none of the models is reconciled."""
    from rollfc.models.definitions import definition_of
    from rollfc.runs.forecasting.choice import SettledChoice
    from rollfc.store.model_record import ModelRecord

    records = {name: ModelRecord(definition_of(model)) for name, model in models.items()}
    SettledChoice().warn_unless_it_adds_up(records)


class ForecastsMade(NamedTuple):
    """The result of `rollfc forecast`, with what its workbook, figure and report need.

    `forecasts` is the table, or the folder that holds it. `data` is the `Panel` of the series
    whenever a workbook or a figure needs it; otherwise it may be the file's name, or None. `bt` is
    None if no backtest was needed.
    """

    forecasts: Any
    data: Any
    bt: "rf.Backtest | None"
    verdict_options: "VerdictOptions"


def _backtest_folder_beside(folder: str) -> str:
    """Return where the backtest of a forecast folder is kept: "plan" gives "plan-backtest".

    The options of a URL, after its "?", stay at the end.
    """
    path, mark, options = folder.partition("?") if is_url(folder) else (folder, "", "")
    return f"{path.rstrip('/')}-backtest{mark}{options}"


@dataclass(frozen=True)
class Forecasting:
    """The flags of `rollfc forecast`, with a method for each of its two ways to forecast.

    --out gives either a `folder` or an `out_file`. With neither, the forecasts are printed.
    """

    file: str
    future: str | None
    choice: str
    calibration: bool
    folder: str | None
    out_file: Path | None
    fit_flags: FitFlags
    verdict_flags: VerdictFlags
    reading: ReadingFlags
    total: bool

    def _check_before_work(self, panel: Any, settings: dict[str, Any], n_models: int) -> None:
        """Refuse --calibration without quantiles, and forecasts that would not fit in a workbook.

        The `panel` is used only if the forecasts go into a workbook.
        """
        quantiles = settings.get("quantiles") or ()
        if self.calibration and not quantiles:
            raise rf.InputError("--calibration needs --quantiles, such as 0.1,0.9.")
        if table_files.is_workbook(self.out_file):
            n_steps = 1 if self.total else settings["horizon"]
            n_rows = len(panel.ids) * n_steps * (n_models if self.choice == "all" else 1)
            n_columns = len(quantiles) + (settings.get("samples") or 0)
            check_size_of_sheet(n_rows, n_columns, panel.ids, "Write .csv or .parquet.")

    def from_a_run(self, folder: str, is_drawn: bool) -> ForecastsMade:
        """Forecast with the models and options of the finished backtest in `folder`.

        Any flag that the user gave overrides the run's option. `is_drawn` tells that a figure
        will be drawn, which needs the series as well.
        """
        from rollfc.api.as_backtested import untested_among
        from rollfc.api.recorded_options import forecast_with_options_of, reading_as_backtested
        from rollfc.files.sources import open_table
        from rollfc.panel.reading import read_panel
        from rollfc.view.run import view_of

        bt = rf.load(folder)
        manifest = view_of(bt).store.manifest
        changes: dict[str, Any] = self.fit_flags.given() | self.reading
        changes |= {"future": self.future, "out": self.folder, "total": self.total}
        if self.calibration:
            changes["calibration"] = bt
        own_models = None if self.fit_flags.models is None else self.fit_flags.named_models()
        names = bt.models if own_models is None else list(own_models)
        choice = _read_choice(self.choice, names, self.reading)
        verdict_options = self.verdict_flags.verdict_options(bt.models, self.reading)

        data: Any = self.file
        panel = None
        if is_drawn or table_files.is_workbook(self.out_file):
            options = reading_as_backtested(manifest, data, changes)
            data = open_table(data, options)  # Standard input can be read only once.
            with held_warnings():  # The forecast reads it again, and gives the warnings then.
                panel = read_panel(data.with_own_notes(), options)
        self._check_before_work(panel, bt.settings | changes, len(names))
        if self.choice in _LEARNED_CHOICES and len(names) > 1 and verdict_options.is_default:
            tell(
                "The default verdict chooses, as a run does not keep --metric, --weights, --fill "
                "or --groups. If you judged it with any of those, give them again."
            )
        chosen = None
        if not self._uses_all_models(names):
            chosen = _learn_choice(bt, choice, verdict_options, self.folder)
        if own_models is None:
            table = bt.forecast(data, "all" if chosen is None else chosen, **changes)
        else:
            if untested := untested_among(manifest, own_models):
                warn(f"The run did not backtest {listed(untested)}, and says nothing about it.")
            table = forecast_with_options_of(view_of(bt), data, own_models, chosen, changes)
        return ForecastsMade(table, panel, bt, verdict_options)

    def _uses_all_models(self, names: Collection[str]) -> bool:
        """Tell whether nothing is to be chosen: all models are wanted, or the best of only one."""
        return self.choice == "all" or (self.choice in _LEARNED_CHOICES and len(names) == 1)

    @property
    def _was_begun_in_format_4(self) -> bool:
        """Whether the forecast folder or its backtest's has the older folder format, 4 or less."""
        from rollfc.api.recorded_options import was_begun_before_format_5
        from rollfc.store.parts import MANIFEST

        if not self.folder:
            return False
        is_backtest_older = was_begun_before_format_5(
            _backtest_folder_beside(self.folder), MANIFEST
        )
        return is_backtest_older or was_begun_before_format_5(self.folder)

    def _read_once(self, fitting: dict[str, Any]) -> dict[str, Any]:
        """Read the series and any --future, and return them as arguments `data` and `future`.

        `fitting` has the arguments that the backtest and the forecast share. Missing future values
        of a regressor are refused here, before any backtest is run. If the data have regressors
        that are known ahead, it sets `fitting["exog"]` to their names.
        """
        from rollfc.panel.holidays import without_holidays
        from rollfc.panel.reading import read_panel
        from rollfc.runs.forecasting.future import into_the_future, open_future
        from rollfc.runs.request import Request
        from rollfc.runs.sources import SeriesInMemory

        arguments = fitting | self.reading
        request = Request.of(arguments.pop("models"), arguments)
        future = open_future(self.future, request.reading)
        known_ahead = list(future.columns) if future else ()
        reading = replace(request.reading, as_before_format_5=self._was_begun_in_format_4)
        panel = read_panel(self.file, reading, known_ahead)
        if (regressors := without_holidays(panel).ahead) is not None:
            into_the_future(SeriesInMemory(panel, panel), future, request.settings.reach)
            fitting["exog"] = regressors.names
        return {"data": panel, "future": future}

    def with_a_new_backtest(
        self, origins: dict[str, Any], is_reported: bool, every_measure: bool
    ) -> ForecastsMade:
        """Forecast, after a backtest if there is anything to choose, to calibrate or to report.

        `origins` holds the arguments that only the backtest takes. The backtest's summary is
        printed, with all measures if `every_measure`. --samples applies only to the forecast.
        """
        fitting = self.fit_flags.arguments(self.verdict_flags.groups)
        models = fitting["models"]
        samples = fitting.pop("samples", 0)
        chosen = _read_choice(self.choice, models, self.reading)
        verdict_options = self.verdict_flags.verdict_options(models, self.reading)
        is_choosing = self.choice in _LEARNED_CHOICES and len(models) > 1
        needs_backtest = is_choosing or self.calibration or is_reported
        inputs: dict[str, Any] = {"data": self.file, "future": self.future}
        # With a folder, the input may not fit in memory, so the library gets the file's name. But a
        # backtest must know the future's regressors, and standard input can be read only once.
        if not self.folder or (needs_backtest and (self.future or self.file == "-")):
            inputs = self._read_once(fitting)
        self._check_before_work(inputs["data"], fitting | {"samples": samples}, len(models))
        bt = None
        if needs_backtest:
            check_metric_before_work(verdict_options.metric, fitting)
            backtest_folder = self.folder and _backtest_folder_beside(self.folder)
            bt = rf.backtest(
                inputs["data"], out=backtest_folder, **fitting, **origins, **self.reading
            )
            # If the forecasts go to standard output, the summary must stay out of it.
            with nullcontext() if self.folder or self.out_file else redirect_stdout(sys.stderr):
                summarise(bt, verdict_options, every_measure=every_measure)
        if bt and is_choosing:
            chosen = _learn_choice(bt, chosen, verdict_options, self.folder)
        if self._uses_all_models(models) and self.reading.get("hierarchy"):
            _warn_unless_one_is_reconciled(models)
        table = rf.forecast(
            **inputs,
            **fitting,
            **self.reading,
            choice=None if self._uses_all_models(models) else chosen,
            calibration=bt if self.calibration else None,
            out=self.folder,
            samples=samples,
            total=self.total,
        )
        return ForecastsMade(table, inputs["data"], bt, verdict_options)
