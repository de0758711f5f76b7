"""The entry points: run a backtest, or open a stored one."""

import numbers
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from rollfc.api.result import Backtest
from rollfc.api.running import run_backtest
from rollfc.common.checks import names_of, quantile_levels
from rollfc.common.errors import InputError, listed, warn
from rollfc.common.types import Data, FilePath, IdColumns, LayoutOptions, Names, Quantiles
from rollfc.models.adapters.recognise import Models, OnError, named_models
from rollfc.models.protocol import Model
from rollfc.models.windows import Engine
from rollfc.panel.reading import read_panel
from rollfc.rolling.settings import Settings
from rollfc.store.fingerprint import fingerprinted
from rollfc.store.folder_store import FolderStore
from rollfc.store.manifest import make_manifest
from rollfc.store.troubles import doubts, failures

MAX_JOBS = 100_000


def _check_jobs(n_jobs: Any) -> None:
    whole = isinstance(n_jobs, numbers.Integral) and not isinstance(n_jobs, bool)
    if not (whole and 0 < abs(n_jobs) <= MAX_JOBS):
        raise InputError(
            f"n_jobs must be a number of workers, or -1 for all cores; not {n_jobs!r}."
        )


def _check_regressors(models: dict[str, Model], exog: list[str]) -> None:
    if not all(isinstance(name, str) for name in exog):
        raise InputError(f"exog takes the names of columns in the data, not {listed(exog, 3)}.")
    if exog and not any(model.takes_exog for model in models.values()):
        raise InputError(
            "exog is given, but none of the models takes regressors. Add ARIMA or AutoARIMA."
        )


def backtest(
    data: Data,
    models: Models,
    horizon: int = 1,
    initial: int | None = None,
    n_origins: int | None = None,
    step: int = 1,
    window: int | None = None,
    refit: int | bool = 1,
    period: int | None = None,
    quantiles: Quantiles = (),
    samples: int = 0,
    exog: Names = (),
    engine: Engine = "statsmodels",
    n_jobs: int = -1,
    out: FilePath | None = None,
    on_error: OnError = "record",
    seed: int = 0,
    progress: bool | None = None,
    id_col: IdColumns = None,
    time_col: str | None = None,
    target_col: str | None = None,
    timeout: float | None = None,
    **reading: Unpack[LayoutOptions],
) -> Backtest:
    """Forecast each series from many origins with each model, and return the results.

    data: an array, a Series, a long or wide frame, or a path; `reading` takes `read`'s options.
    models: a list or a dict of models, functions f(y, horizon), or other libraries' models.
    initial, n_origins: the observations at the first origin, or the number of last origins.
        Neither: the second half of each series, at most 50 origins. `step` is their spacing.
    window: train on at most the last so many observations; None expands.
    refit: estimate at every so-manyth origin and only update the state between; False: once.
    period: the seasonal period; None takes it from the dates, and 1 without dates.
    quantiles, samples: the levels of quantile columns, and the number of simulated paths.
    exog: names of regressor columns, taken as known ahead.
    engine: "statsmodels" refits the chosen model there; "numba" forecasts from the kernels.
    out: a run folder. Results stream into it, and the same call resumes it.
    on_error: "record" a failed fit, "raise", or a fallback model. `timeout` is seconds for a fit.

    Example: `rf.backtest(y, [rf.AutoETS(), rf.AutoARIMA()], horizon=12, period=12).accuracy()`.
    """
    named, regressors = named_models(models), names_of(exog)
    _check_jobs(n_jobs)
    _check_regressors(named, regressors)
    settings = Settings(
        horizon=horizon,
        initial=initial,
        n_origins=n_origins,
        step=step,
        window=window,
        refit=refit,
        period=1 if period is None else period,
        quantiles=quantile_levels(() if quantiles is None else quantiles),
        samples=samples,
        engine=engine,
        on_error=on_error,
        seed=seed,
        timeout=timeout,
    )
    columns = {"id_col": id_col, "time_col": time_col, "target_col": target_col, "exog": regressors}
    panel = read_panel(data, {**reading, **columns})
    if period is None:
        settings = replace(settings, period=panel.period)
    for model in (*named.values(), settings.on_error):
        if isinstance(model, Model):
            model.check(settings.period)
    folder = None if out is None else Path(out).expanduser()
    with fingerprinted(named, settings.fallback) as code:
        manifest = make_manifest(panel, named, settings, regressors, code)
        store = run_backtest(panel, named, settings, manifest, int(n_jobs), folder, progress)
    for sentence in (*failures(store), *doubts(store)):
        warn(sentence)
    return Backtest(store)


def load(folder: FilePath) -> Backtest:
    """Open a finished run folder. Its tables are read when, and as far as, they are needed.

    Example: `rf.load("runs/march").accuracy()`.
    """
    return Backtest(FolderStore(Path(folder).expanduser()))
