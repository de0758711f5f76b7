"""The command that runs a backtest."""

from pathlib import Path
from typing import Annotated, Any

import rollfc as rf
from rollfc.cli import flags, model_names
from rollfc.cli.cluster import on_cluster
from rollfc.cli.flags import MODELS, OUTPUT, RUNNING, Engine, flag, items
from rollfc.cli.judging import judging_of, static_for_groups
from rollfc.cli.output import Format, tell
from rollfc.cli.summary import summarise
from rollfc.common.checks import check_report_path


def _check_before_work(report: Path | None, groups: list[str], point: str, samples: int) -> None:
    if report:
        check_report_path(report)
    if not set(groups) <= {"model", "unique_id", "cutoff", "ds", "h"}:
        raise rf.InputError(
            "--by takes any of model, unique_id, cutoff, ds, h and the --static columns."
        )
    if point not in ("mean", "median") + ("minus_one_median", "matched") * bool(samples):
        raise rf.InputError(
            "--point takes mean or median; with --samples, also minus_one_median or matched."
        )


@flags.reads(flags.SERIES_FLAGS)
def backtest(
    file: flags.File,
    models: flags.Models = flags.USUAL_MODELS,
    horizon: flags.Horizon = 1,
    period: flags.Period = None,
    quantiles: flags.Quantiles = None,
    samples: Annotated[int, flag("Simulated paths at each origin.", MODELS)] = 0,
    engine: flags.EngineFlag = Engine.STATSMODELS,
    initial: flags.Initial = None,
    n_origins: flags.NOrigins = None,
    step: flags.Step = 1,
    cutoffs: flags.Cutoffs = None,
    gap: flags.Gap = 0,
    window: flags.Window = None,
    refit: flags.Refit = "1",
    exog: flags.Exog = None,
    past_exog: flags.PastExog = None,
    static: flags.Static = None,
    metric: flags.Metric = "auto",
    weights: flags.WeightsFile = None,
    fill: flags.Fill = None,
    groups: flags.Groups = None,
    by: Annotated[str, flag("The rows of the table, such as model,h.", OUTPUT)] = "model",
    point: Annotated[str, flag("mean, median, minus_one_median or matched.", OUTPUT)] = "mean",
    all_measures: flags.AllMeasures = False,
    form: flags.FormatFlag = Format.TABLE,
    report: flags.Report = None,
    out: Annotated[Path | None, flag("A run folder; the same command resumes it.", RUNNING)] = None,
    n_jobs: flags.Jobs = -1,
    scheduler: flags.Scheduler = None,
    on_error: flags.OnError = "record",
    timeout: flags.Timeout = None,
    seed: flags.Seed = 0,
    progress: flags.Progress = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Backtest models on the series in a file, and say which did best and how surely.

    Example: rollfc backtest sales.csv --models ets,arima,snaive --horizon 12
    """
    _check_before_work(
        report, [name for name in items(by) if name not in items(static)], point, samples
    )
    named = model_names.parse_models(models)
    judging = judging_of(metric, weights, model_names.name_among(fill, named), groups, reading)
    with on_cluster(scheduler):
        bt = rf.backtest(
            file,
            named,
            horizon=horizon,
            initial=initial,
            n_origins=n_origins,
            step=step,
            window=window,
            refit=flags.refit_of(refit),
            period=period,
            quantiles=flags.levels(quantiles),
            samples=samples,
            exog=items(exog),
            engine=engine.value,
            n_jobs=n_jobs,
            out=out,
            on_error=flags.policy(on_error),
            seed=seed,
            progress=progress,
            timeout=timeout,
            cutoffs=None if cutoffs is None else items(cutoffs),
            gap=gap,
            past_exog=items(past_exog),
            static=list(dict.fromkeys([*items(static), *static_for_groups(groups)])),
            **reading,
        )
    summarise(bt, judging, items(by), point, form, all_measures)
    if report:
        tell(f"Saved {bt.report(report, **vars(judging))}")
