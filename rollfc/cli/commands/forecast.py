"""The command that goes from a file of series to a file of forecasts."""

import sys
from contextlib import nullcontext, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import rollfc as rf
from rollfc.cli import flags, model_names, table_files
from rollfc.cli.cluster import on_cluster
from rollfc.cli.flags import COLUMNS, MODELS, OUTPUT, ReadingFlags, flag
from rollfc.cli.judging import read_by_series
from rollfc.cli.output import Format, save_figure, show, tell
from rollfc.cli.run_flags import FitFlags, OriginFlags, VerdictFlags
from rollfc.cli.summary import summarise
from rollfc.common.checks import check_report_path
from rollfc.common.locations import is_url, locate

if TYPE_CHECKING:
    from rollfc.comparison.verdict.rules import Judging

_PICTURES = (".png", ".svg", ".pdf")


def _check_paths(
    inputs: list[str | None], out: Path | None, report: Path | None, figure: Path | None
) -> None:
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
    return out is not None and (is_url(out) or not Path(out).suffix)


def _read_choice(choice: str, models: dict[str, Any], reading: ReadingFlags) -> Any:
    if Path(choice).is_file():
        return read_by_series(choice, reading)
    return model_names.name_among(choice, models, "--choice")


def _learn_choice(bt: "rf.Backtest", choice: str, judging: "Judging") -> Any:
    from rollfc.view.combined import combination_weights
    from rollfc.view.run import view_of

    if choice == "combined":
        weights = combination_weights(view_of(bt), judging)
        shares = (f"{name} {share:.0%}" for name, share in weights.mean().items())
        tell(f"Forecasting with a combination, on average of {', '.join(shares)}.")
        return weights
    best = bt.best(judging.metric, judging.weights)
    counts = (f"{name} for {count:,}" for name, count in best.value_counts().items())
    tell(f"Forecasting with {', '.join(counts)} of {len(best):,} series.")
    return best


def _beside(folder: str) -> str:
    """Return the folder for the backtest that chooses, with any options of the URL."""
    path, mark, options = folder.partition("?") if is_url(folder) else (folder, "", "")
    return f"{path.rstrip('/')}-backtest{mark}{options}"


def _read_once(
    file: str, future: str | None, fitting: dict[str, Any], reading: ReadingFlags
) -> dict[str, Any]:
    """Read the data and the future for all that follows, and note the regressors in `fitting`."""
    from rollfc.api.forecasting.forecast import read_ahead

    columns = {role: fitting[role] for role in ("exog", "past_exog", "static")}
    reach = fitting["gap"] + fitting["horizon"]
    panel, future_table = read_ahead(file, future, reading | columns, reach)
    fitting["exog"] = [] if panel.ahead is None else panel.ahead.names
    return {"data": panel, "future": future_table}


def _hand_over(forecasts: Any, out_file: Path | None, form: Format) -> None:
    if isinstance(forecasts, Path | str):
        tell(f"Saved the forecasts in {locate(forecasts)}")
    elif out_file:
        table_files.write_table(forecasts, out_file)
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
            "A finished backtest that chooses and calibrates, in place of a new one.",
            MODELS,
            metavar="FOLDER",
        ),
    ] = None,
    samples: flags.Samples = 0,
    *,
    reading: ReadingFlags,
) -> None:
    """Forecast beyond the end of a file's series. Of several models, a backtest chooses first.

    Example: rollfc forecast sales.csv --horizon 12 --quantiles 0.1,0.9 --out forecasts.xlsx
    """
    folder, out_file = (out, None) if _is_folder(out) else (None, Path(out) if out else None)
    inputs = [file, future, choice, verdict_flags.weights, verdict_flags.groups]
    _check_paths(inputs, out_file, report, figure)
    if folder and (report or figure):
        raise rf.InputError(
            "--report and --figure need the forecasts in memory. Give --out a file."
        )
    bt = None if run is None else rf.load(run)
    fitting = (fit_flags.as_in(bt) if bt else fit_flags).arguments(verdict_flags.groups)
    origins, named = origin_flags.arguments(), fitting["models"]
    if calibration and not fitting["quantiles"]:
        raise rf.InputError("--calibration needs --quantiles, such as 0.1,0.9.")
    chosen = None if choice in ("best", "combined", "all") else _read_choice(choice, named, reading)
    judging = verdict_flags.judging(named, reading)
    choosing = choice in ("best", "combined") and len(named) > 1
    needs_backtest = bt is None and bool(choosing or calibration or report)
    ahead: dict[str, Any] = reading | {"data": file, "future": future}
    if not folder or (needs_backtest and (future or file == "-")):
        ahead |= _read_once(file, future, fitting, reading)
    if out_file:
        n_models = len(named) if choice == "all" else 1
        table_files.check_target(out_file, len(ahead["data"].ids) * fitting["horizon"] * n_models)
    with on_cluster(fit_flags.scheduler):
        if needs_backtest:
            kept_in = folder and _beside(folder)
            bt = rf.backtest(ahead["data"], out=kept_in, **fitting, **origins, **reading)
            with nullcontext() if out else redirect_stdout(sys.stderr):
                summarise(bt, judging, every_measure=all_measures)
        if bt and choosing:
            chosen = _learn_choice(bt, choice, judging)
        calibrating = bt if calibration else None
        table: Any = rf.forecast(
            **fitting, choice=chosen, calibration=calibrating, out=folder, samples=samples, **ahead
        )
    _hand_over(table, out_file, form)
    if figure:
        save_figure(figure, lambda: rf.plot.future(table, ahead["data"]))
        tell(f"Saved {figure}")
    if bt and report:
        tell(f"Saved {bt.report(report, forecasts=table, **vars(judging))}")
