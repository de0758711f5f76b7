"""The command that runs a backtest."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import rollfc as rf
from rollfc.cli import flags, model_names
from rollfc.cli.flags import Engine, EngineFlag, File, FormatFlag, Jobs, Period, Seed, items
from rollfc.cli.output import Format, conclude, show, tell
from rollfc.common.checks import check_report_path


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    import joblib

    try:
        from distributed import Client
    except ImportError:
        raise rf.InputError(
            "--scheduler needs Dask. Install it: pip install distributed."
        ) from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise rf.InputError(f"No Dask scheduler answers at {address!r}: {error}") from None
    with client, joblib.parallel_config(backend="dask"):
        yield


def _levels(text: str | None) -> list[float]:
    try:
        return [float(level) for level in items(text)]
    except ValueError:
        raise rf.InputError(f"--quantiles takes numbers such as 0.1,0.9, not {text!r}.") from None


def _refit(text: str) -> int | bool:
    if text.lower() not in ("false", "no", "never") and not text.isdecimal():
        raise rf.InputError(f"--refit takes a whole number or false, not {text!r}.")
    return text.isdecimal() and int(text)


def _policy(on_error: str) -> Any:
    return on_error if on_error in ("record", "raise") else model_names.parse_model(on_error)


def _check_before_work(report: Path | None, groups: list[str], point: str, samples: int) -> None:
    if report:
        check_report_path(report)
    if not set(groups) <= {"model", "unique_id", "cutoff", "ds", "h"}:
        raise rf.InputError("--by takes any of model, unique_id, cutoff, ds and h.")
    if point not in ("mean", "median") + ("minus_one_median", "matched") * bool(samples):
        raise rf.InputError(
            "--point takes mean or median; with --samples, also minus_one_median or matched."
        )


@flags.reads(flags.SERIES_FLAGS)
def backtest(
    file: File,
    models: Annotated[
        str, Option(help=f"Separated by commas: {model_names.HELP}.")
    ] = "ets,arima,snaive",
    horizon: Annotated[int, Option(help="Steps ahead.")] = 1,
    initial: Annotated[int | None, Option(help="Observations at the first origin.")] = None,
    n_origins: Annotated[int | None, Option(help="Use the last so many origins.")] = None,
    step: Annotated[int, Option(help="Observations between origins.")] = 1,
    window: Annotated[int | None, Option(help="Train on the last so many observations.")] = None,
    refit: Annotated[str, Option(help="Estimate at every so-manyth origin; false: once.")] = "1",
    period: Period = None,
    quantiles: Annotated[str | None, Option(help="Levels such as 0.1,0.9.")] = None,
    samples: Annotated[int, Option(help="Simulated paths at each origin.")] = 0,
    exog: Annotated[str | None, Option(help="Regressor columns, known ahead.")] = None,
    engine: EngineFlag = Engine.STATSMODELS,
    n_jobs: Jobs = -1,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    out: Annotated[Path | None, Option(help="A run folder; the same command resumes it.")] = None,
    on_error: Annotated[str, Option(help="record, raise, or a fallback model.")] = "record",
    timeout: Annotated[float | None, Option(help="Seconds allowed for one fit.")] = None,
    seed: Seed = 0,
    progress: Annotated[
        bool | None, Option(help="A progress bar; by default in a terminal.")
    ] = None,
    by: Annotated[str, Option(help="The rows of the table, such as model,h.")] = "model",
    point: Annotated[str, Option(help="mean, median, minus_one_median or matched.")] = "mean",
    form: FormatFlag = Format.TABLE,
    report: Annotated[Path | None, Option(help="Also write an HTML report here.")] = None,
    metric: flags.Metric = "auto",
    weights: flags.WeightsFile = None,
    fill: flags.Fill = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Backtest models on the series in a file, and print the accuracy table.

    Example: rollfc backtest sales.csv --models ets,arima,snaive --horizon 12
    """
    _check_before_work(report, items(by), point, samples)
    named, series_weights = model_names.parse_models(models), flags.read_weights(weights)
    stand_in = model_names.name_among(fill, named)
    with _cluster(scheduler):
        bt = rf.backtest(
            file,
            named,
            horizon=horizon,
            initial=initial,
            n_origins=n_origins,
            step=step,
            window=window,
            refit=_refit(refit),
            period=period,
            quantiles=_levels(quantiles),
            samples=samples,
            exog=items(exog),
            engine=engine.value,
            n_jobs=n_jobs,
            out=out,
            on_error=_policy(on_error),
            seed=seed,
            progress=progress,
            timeout=timeout,
            **reading,
        )
    summary: Any = point
    show(bt.accuracy(items(by), summary, series_weights), form)
    if len(bt.models) > 1:
        plain = (metric, weights, fill) == ("auto", None, None)
        conclude(bt.verdict() if plain else str(bt.compare(metric, series_weights, stand_in)), form)
    if report:
        tell(f"Saved {bt.report(report)}")
