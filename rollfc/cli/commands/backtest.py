"""The command that runs a backtest."""

from pathlib import Path
from typing import Annotated

import rollfc as rf
from rollfc.cli import flags
from rollfc.cli.cluster import on_cluster
from rollfc.cli.flags import MODELS, OUTPUT, RUNNING, ReadingFlags, flag, items
from rollfc.cli.output import Format, tell
from rollfc.cli.run_flags import FitFlags, OriginFlags, VerdictFlags
from rollfc.cli.summary import summarise
from rollfc.common.checks import check_report_path


def _check_before_work(report: Path | None, groups: list[str], point: str, samples: int) -> None:
    if report:
        check_report_path(report)
    if not set(groups) <= {"model", "unique_id", "cutoff", "ds", "h"}:
        raise rf.InputError(
            "--by takes any of model, unique_id, cutoff, ds, h and the --static columns."
        )
    needs_samples = point in ("minus_one_median", "matched")
    if point not in ("mean", "median") and not (needs_samples and samples):
        raise rf.InputError(
            "--point takes mean or median; with --samples, also minus_one_median or matched."
        )


@flags.reads(flags.SERIES_FLAGS)
def backtest(
    file: flags.File,
    fit_flags: FitFlags,
    origin_flags: OriginFlags,
    verdict_flags: VerdictFlags,
    samples: Annotated[int, flag("Simulated paths at each origin.", MODELS)] = 0,
    by: Annotated[str, flag("The rows of the table, such as model,h.", OUTPUT)] = "model",
    point: Annotated[str, flag("mean, median, minus_one_median or matched.", OUTPUT)] = "mean",
    all_measures: flags.AllMeasures = False,
    form: flags.FormatFlag = Format.TABLE,
    report: flags.Report = None,
    out: Annotated[Path | None, flag("A run folder; the same command resumes it.", RUNNING)] = None,
    *,
    reading: ReadingFlags,
) -> None:
    """Backtest models on the series in a file, and say which did best and how surely.

    Example: rollfc backtest sales.csv --models ets,arima,snaive --horizon 12
    """
    static = items(fit_flags.static)
    _check_before_work(report, [name for name in items(by) if name not in static], point, samples)
    fitting = fit_flags.arguments(verdict_flags.groups)
    judging = verdict_flags.judging(fitting["models"], reading)
    with on_cluster(fit_flags.scheduler):
        bt = rf.backtest(
            file, samples=samples, out=out, **fitting, **origin_flags.arguments(), **reading
        )
    summarise(bt, judging, items(by), point, form, all_measures)
    if report:
        tell(f"Saved {bt.report(report, **vars(judging))}")
