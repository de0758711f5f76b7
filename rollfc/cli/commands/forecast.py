"""The command that goes from a file of series to a file of forecasts."""

from pathlib import Path
from typing import Annotated

import rollfc as rf
from rollfc.cli import flags, table_files
from rollfc.cli.cluster import on_cluster
from rollfc.cli.flags import COLUMNS, MODELS, OUTPUT, ReadingFlags, flag
from rollfc.cli.forecasting import Forecasting, ForecastsMade
from rollfc.cli.output import Format, save_figure, show, tell
from rollfc.cli.run_flags import FitFlags, OriginFlags, VerdictFlags
from rollfc.common.checks import check_report_path
from rollfc.common.errors import warn
from rollfc.common.locations import is_url, locate

_PICTURES = (".png", ".svg", ".pdf")


def _check_paths(
    inputs: list[str | None], out: Path | None, report: Path | None, figure: Path | None
) -> None:
    """Refuse an output that cannot be written, or that would overwrite one of the `inputs`."""
    if out:
        table_files.check_target(out)
    if report:
        check_report_path(report)
    if figure and (figure.suffix.lower() not in _PICTURES or not figure.parent.is_dir()):
        raise rf.InputError(
            f"--figure takes a {', '.join(_PICTURES)} file in a folder that exists."
        )
    table_files.check_is_no_input(inputs, [out, report, figure])


def _is_folder(out: str | None) -> bool:
    """Tell whether --out names a folder: a URL, or a path without a suffix."""
    return out is not None and (is_url(out) or not Path(out).suffix)


def _save_or_print(made: ForecastsMade, out_file: Path | None, form: Format) -> None:
    """Write the forecasts to `out_file`, or print them. If they are in a folder, say where."""
    forecasts = made.forecasts
    if isinstance(forecasts, Path | str):
        tell(f"Saved the forecasts in {locate(forecasts)}")
    elif out_file:
        table_files.write_table(forecasts, out_file, made.data)
        tell(f"Saved {len(forecasts):,} forecasts in {out_file}")
    else:
        show(table_files.with_sample_columns(forecasts), form)


@flags.reads(flags.SERIES_FLAGS)
def forecast(
    file: flags.File,
    fit_flags: FitFlags,
    origin_flags: OriginFlags,
    verdict_flags: VerdictFlags,
    choice: Annotated[
        str,
        flag(
            "Which forecasts to give: best, combined, all, a model's name, or a table by series.",
            MODELS,
        ),
    ] = "best",
    calibration: Annotated[
        bool,
        flag(
            "Take the quantiles from a backtest's errors.", MODELS, "--calibration", "--calibrate"
        ),
    ] = False,
    future: Annotated[
        str | None, flag("The regressors on the dates to forecast.", COLUMNS, metavar="FILE")
    ] = None,
    all_measures: flags.AllMeasures = False,
    out: Annotated[
        str | None,
        flag(
            "A .csv, .parquet or .xlsx file; or a folder or URL, which the same command resumes. "
            "By default standard output.",
            OUTPUT,
        ),
    ] = None,
    form: flags.FormatFlag = Format.CSV,
    report: flags.Report = None,
    figure: Annotated[Path | None, flag("Draw the first series' forecast here.", OUTPUT)] = None,
    run: Annotated[
        str | None,
        flag(
            "A finished backtest, whose models, settings and reading options are taken over. It "
            "also chooses and calibrates.",
            MODELS,
            metavar="FOLDER",
        ),
    ] = None,
    total: Annotated[
        bool, flag("Give each series' sum over the horizon, with its quantiles.", MODELS, "--total")
    ] = False,
    *,
    reading: ReadingFlags,
) -> None:
    """Forecast beyond the end of a file's series. Of several models, a backtest chooses first.

    Example: rollfc forecast sales.csv --horizon 12 --quantiles 0.1,0.9 --out forecasts.xlsx
    """
    folder = out if _is_folder(out) else None
    out_file = Path(out) if out and folder is None else None
    inputs = [file, future, choice, verdict_flags.weights, verdict_flags.groups]
    _check_paths(inputs, out_file, report, figure)
    if folder and (report or figure):
        raise rf.InputError(
            "--report and --figure need the forecasts in memory. Give --out a file."
        )
    if total and (report or figure):
        raise rf.InputError(
            "--report and --figure draw each date's forecast, so leave out --total."
        )
    forecasting = Forecasting(
        file,
        future,
        choice,
        calibration,
        folder,
        out_file,
        fit_flags,
        verdict_flags,
        reading,
        total,
    )
    with on_cluster(fit_flags.scheduler):
        if run is None:
            made = forecasting.with_a_new_backtest(
                origin_flags.arguments(), is_reported=report is not None, every_measure=all_measures
            )
        else:
            if origin_flags != OriginFlags():
                warn("With --run no backtest is made, so the flags of its origins have no effect.")
            made = forecasting.from_a_run(run, is_drawn=figure is not None)
    _save_or_print(made, out_file, form)
    if figure:
        save_figure(figure, lambda: rf.plot.future(made.forecasts, made.data))
        tell(f"Saved {figure}")
    if made.bt and report:
        path = made.bt.report(report, forecasts=made.forecasts, **vars(made.verdict_options))
        tell(f"Saved {path}")
