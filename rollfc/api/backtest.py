"""The entry points: run a backtest, or open a stored one."""

from pathlib import Path
from typing import Unpack

from rollfc.api.preparing import checked_columns, checked_jobs, prepared
from rollfc.api.result import Backtest
from rollfc.api.running import Run, backtest_schedule
from rollfc.common.checks import names_of, quantile_levels
from rollfc.common.errors import warn
from rollfc.common.types import Cutoffs, Data, FilePath, IdColumns, LayoutOptions, Names, Quantiles
from rollfc.models.adapters.recognise import Models, OnError, named_models
from rollfc.models.windows import Engine
from rollfc.rolling.settings import Settings
from rollfc.store.fingerprint import fingerprinted
from rollfc.store.folder_store import FolderStore
from rollfc.store.manifest import make_manifest
from rollfc.store.troubles import doubts, failures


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
    time_col: Names | None = None,
    target_col: str | None = None,
    timeout: float | None = None,
    cutoffs: Cutoffs | None = None,
    gap: int = 0,
    past_exog: Names = (),
    static: Names = (),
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
    cutoffs: dates shared by all series, in place of `initial`, `n_origins` and `step`.
    gap: steps between the cutoff and the first one that is scored.
    exog, past_exog: names of regressor columns, known ahead or only up to the cutoff.
    static: columns that are fixed for a series; for global models, and for `accuracy(by=...)`.
    engine: "statsmodels" refits the chosen model there; "numba" forecasts from the kernels.
    out: a run folder. Results stream into it, and the same call resumes it.
    on_error: "record" a failed fit, "raise", or a fallback model. `timeout` is seconds for a fit.

    Example: `rf.backtest(y, [rf.AutoETS(), rf.AutoARIMA()], horizon=12, period=12).accuracy()`.
    """
    named, jobs = named_models(models), checked_jobs(n_jobs)
    columns = checked_columns(exog=exog, past_exog=past_exog, static=static)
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
        cutoffs=None if cutoffs is None else tuple(names_of(cutoffs)),
        gap=gap,
    )
    roles = {"id_col": id_col, "time_col": time_col, "target_col": target_col, **columns}
    panel, settings = prepared(data, {**reading, **roles}, named, settings, period)
    folder = None if out is None else Path(out).expanduser()
    run = Run(panel, backtest_schedule(panel, settings, folder), named, settings, jobs, progress)
    with fingerprinted(named, settings.fallback) as code:
        store = run.into(folder, make_manifest(panel, named, settings, columns, code))
    for sentence in (*failures(store), *doubts(store)):
        warn(sentence)
    return Backtest(store)


def load(folder: FilePath) -> Backtest:
    """Open a finished run folder. Its tables are read when, and as far as, they are needed.

    Example: `rf.load("runs/march").accuracy()`.
    """
    return Backtest(FolderStore(Path(folder).expanduser()))
