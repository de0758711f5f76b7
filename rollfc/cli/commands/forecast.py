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
    taken = {Path(name).resolve() for name in inputs if name}
    if clashing := [
        str(path) for path in (out, report, figure) if path and path.resolve() in taken
    ]:
        raise rf.InputError(f"{clashing[0]!r} is an input, and would be lost. Write elsewhere.")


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


@flags.reads(flags.SERIES_FLAGS)
def forecast(
    file: flags.File,
    fit_flags: FitFlags,
    origin_flags: OriginFlags,
    verdict_flags: VerdictFlags,
    choice: Annotated[
        str, flag("best or combined, by a backtest; all; one model; or a table by series.", MODELS)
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
        Path | None, flag("A .csv, .parquet or .xlsx file; by default standard output.", OUTPUT)
    ] = None,
    form: flags.FormatFlag = Format.CSV,
    report: flags.Report = None,
    figure: Annotated[Path | None, flag("Draw the first series' forecast here.", OUTPUT)] = None,
    *,
    reading: ReadingFlags,
) -> None:
    """Forecast beyond the end of a file's series. Of several models, a backtest chooses first.

    Example: rollfc forecast sales.csv --horizon 12 --quantiles 0.1,0.9 --out forecasts.xlsx
    """
    from rollfc.api.forecast import read_ahead

    inputs = [file, future, choice, verdict_flags.weights, verdict_flags.groups]
    _check_paths(inputs, out, report, figure)
    fitting = fit_flags.arguments(verdict_flags.groups)
    origins = origin_flags.arguments()
    named = fitting["models"]
    if calibration and not fitting["quantiles"]:
        raise rf.InputError("--calibration needs --quantiles, such as 0.1,0.9.")
    chosen = None if choice in ("best", "combined", "all") else _read_choice(choice, named, reading)
    judging = verdict_flags.judging(named, reading)

    columns = {role: fitting[role] for role in ("exog", "past_exog", "static")}
    reach = fit_flags.gap + fit_flags.horizon
    panel, future_table = read_ahead(file, future, reading | columns, reach)
    fitting |= {"data": panel, "exog": [] if panel.ahead is None else panel.ahead.names}
    if out:
        n_models = len(named) if choice == "all" else 1
        table_files.check_target(out, len(panel.ids) * fit_flags.horizon * n_models)

    ahead: dict[str, Any] = reading | {"future": future_table}
    bt, choosing = None, choice in ("best", "combined") and len(named) > 1
    with on_cluster(fit_flags.scheduler):
        if choosing or calibration or report:
            bt = rf.backtest(**fitting, **origins)
            with nullcontext() if out else redirect_stdout(sys.stderr):
                summarise(bt, judging, every_measure=all_measures)
        if bt and choosing:
            chosen = _learn_choice(bt, choice, judging)
        table = rf.forecast(
            **fitting,
            choice=chosen,
            calibration=bt if calibration else None,
            **ahead,
        )
    if out:
        table_files.write_table(table, out)
        tell(f"Saved {len(table):,} forecasts in {out}")
    else:
        show(table, form)
    if figure:
        save_figure(figure, lambda: rf.plot.future(table, fitting["data"]))
        tell(f"Saved {figure}")
    if bt and report:
        tell(f"Saved {bt.report(report, forecasts=table, **vars(judging))}")
