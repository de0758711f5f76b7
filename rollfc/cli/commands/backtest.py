"""The command that runs a backtest."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import rollfc as rf
from rollfc.cli import flags, table_files
from rollfc.cli.cluster import on_cluster
from rollfc.cli.flags import OUTPUT, RUNNING, ReadingFlags, flag, items
from rollfc.cli.output import Format, tell
from rollfc.cli.run_flags import FitFlags, OriginFlags, VerdictFlags
from rollfc.cli.summary import summarise
from rollfc.cli.verdict_options import check_metric_before_work
from rollfc.cli.workbook_file import check_size_of_sheet
from rollfc.common.checks import check_report_path

if TYPE_CHECKING:
    from rollfc.comparison.verdict.rules import VerdictOptions


def _check_before_work(
    report: Path | None, by_columns: list[str], point: str, samples: int
) -> None:
    """Refuse a bad --report, --by or --point before anything is fitted.

    `by_columns` are those of --by that are not static columns.
    """
    if report:
        check_report_path(report)
    if not set(by_columns) <= {"model", "unique_id", "cutoff", "ds", "h"}:
        raise rf.InputError(
            "--by takes any of model, unique_id, cutoff, ds, h and the --static columns."
        )
    needs_samples = point in ("minus_one_median", "matched")
    if point not in ("mean", "median") and not (needs_samples and samples):
        raise rf.InputError(
            "--point takes mean or median; with --samples, also minus_one_median or matched."
        )


def _workbook_named(out: str | None) -> Path | None:
    """Return the path of the workbook that --out names, or None if it names none.

    An existing folder stays a run folder, even if its name ends in .xlsx.
    """
    if out is None or not out.lower().endswith(".xlsx") or Path(out).is_dir():
        return None
    table_files.check_target(Path(out))
    return Path(out)


def _read_for_a_sheet(file: str, arguments: dict[str, Any]) -> Any:
    """Read the series and return them, or raise if their backtest would not fit in a sheet."""
    from rollfc.panel.reading import read_panel
    from rollfc.rolling.scheduling import backtest_schedule
    from rollfc.runs.request import Request

    options = {name: value for name, value in arguments.items() if name != "models"}
    request = Request.of(arguments["models"], options)
    panel = read_panel(file, request.reading)
    settings = request.completed_by(panel).settings
    n_origins = int(backtest_schedule(panel, settings)[0].counts.sum())
    n_rows = n_origins * len(request.models) * settings.horizon
    advice = "Give --out a folder, or take fewer origins."
    check_size_of_sheet(n_rows, len(settings.quantiles), panel.ids, advice)
    return panel


def _save_workbook(
    bt: "rf.Backtest", verdict_options: "VerdictOptions", by: list[str], point: Any, path: Path
) -> None:
    """Write the backtest as a workbook, with its verdict and its accuracy.

    A hierarchy also gets a sheet with the accuracy of each level.
    """
    from rollfc.view.levels import from_the_total_down, in_one_table, tables_by_level
    from rollfc.view.run import view_of

    _, verdict = view_of(bt).verdict(verdict_options)
    # The warnings were already given with the table on the screen.
    with warnings.catch_warnings(action="ignore"):
        accuracy = from_the_total_down(view_of(bt), bt.accuracy(by, point, verdict_options.weights))
        levels = None
        if view_of(bt).levels is not None:
            by_level = bt.accuracy(["level", "model"], point, verdict_options.weights)
            levels = in_one_table(tables_by_level(view_of(bt), by_level, bt.models))
    if view_of(bt).pools_levels(by):
        verdict += "\nThe sheet 'accuracy' pools the sums with their parts. See 'levels' for each."
    table_files.write_workbook(bt, verdict, accuracy, path, levels)
    tell(f"Saved {path}")


@flags.reads(flags.SERIES_FLAGS)
def backtest(
    file: flags.File,
    fit_flags: FitFlags,
    origin_flags: OriginFlags,
    verdict_flags: VerdictFlags,
    by: Annotated[str, flag("The rows of the table, such as model,h.", OUTPUT)] = "model",
    point: Annotated[str, flag("mean, median, minus_one_median or matched.", OUTPUT)] = "mean",
    all_measures: flags.AllMeasures = False,
    form: flags.FormatFlag = Format.TABLE,
    report: flags.Report = None,
    out: Annotated[
        str | None,
        flag("A run folder or its URL, which the same command resumes; or an .xlsx file.", RUNNING),
    ] = None,
    reuse: Annotated[
        str | None,
        flag("An earlier run, whose unchanged fits are taken over.", RUNNING, metavar="FOLDER"),
    ] = None,
    *,
    reading: ReadingFlags,
) -> None:
    """Backtest models on the series in a file, and say which did best and how surely.

    Example: rollfc backtest sales.csv --models ets,arima,snaive --horizon 12
    """
    static = items(fit_flags.static)
    if formula := reading.get("hierarchy"):
        from rollfc.panel.hierarchy.formula import Formula

        static += ["level", *Formula.parse(formula).keys]
    by_columns = [name for name in items(by) if name not in static]
    _check_before_work(report, by_columns, point, fit_flags.samples or 0)
    workbook = _workbook_named(out)
    inputs = [file, verdict_flags.weights, verdict_flags.groups]
    table_files.check_is_no_input(inputs, [workbook, report])
    fitting = fit_flags.arguments(verdict_flags.groups)
    verdict_options = verdict_flags.verdict_options(fitting["models"], reading)
    check_metric_before_work(verdict_options.metric, fitting)
    arguments = fitting | origin_flags.arguments() | reading
    data = _read_for_a_sheet(file, arguments) if workbook else file
    with on_cluster(fit_flags.scheduler):
        bt = rf.backtest(data, out=None if workbook else out, reuse=reuse, **arguments)
    summarise(bt, verdict_options, items(by), point, form, all_measures)
    if workbook:
        _save_workbook(bt, verdict_options, items(by), point, workbook)
    if report:
        tell(f"Saved {bt.report(report, **vars(verdict_options))}")
