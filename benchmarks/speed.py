"""How many times as fast rollfc is as its peers: one core, CPU time, five alternating rounds.

rollfc's times are whole calls, tables included. R's are its fits alone.
"""

import cProfile
import pstats
import tempfile
from collections.abc import Iterator
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

import rollfc as rf
from benchmarks import rivals
from benchmarks.common import (
    AUTOMATIC,
    BENCHMARK_METHODS,
    ENGINES,
    ROOT,
    ROUNDS,
    SECOND_RELEASE,
    THIRD_RELEASE,
    TINY,
    Case,
    Row,
    Skipped,
    alternating,
    as_panel,
    competition,
    daily_sales,
    main,
    median_and_range,
    peer,
    race,
    random_walks,
    release_folder,
    shared_data,
    sized,
    timed,
    with_tables,
)
from benchmarks.hierarchies import retail
from benchmarks.workloads import SIMPLE_METHODS, stopwatch


def hyndman() -> Iterator[Row]:
    """Hyndman's experiment against R's forecast: both models at 270 origins, a new draw a round"""
    if not rivals.has_r():
        raise Skipped("it needs R with the package forecast")
    with_tables(rf.simulate_hyndman(), AUTOMATIC, n_origins=9)
    rounds = []
    first = sized(30, 297)
    for seed in range(ROUNDS):
        y = rf.simulate_hyndman(seed=seed)
        cases = [Case("", "", y[: n + 1], 1, 1) for n in range(first, 300)]
        in_r = sum(rivals.run_r(model.name, cases).seconds for model in AUTOMATIC)
        backtest = partial(with_tables, y, AUTOMATIC, initial=first)
        speed_ups = [in_r / timed(partial(backtest, engine=engine))[0] for engine in ENGINES]
        rounds.append([in_r, *speed_ups])
    columns = map(median_and_range, np.transpose(rounds))
    yield dict(zip(("R, s", *ENGINES), columns, strict=True))


def _statsforecast_call(models: list[Any], panel: pd.DataFrame, verb: str, **options: Any) -> Any:
    """Return a call of statsforecast's method `verb` on the panel, warmed up on one series."""
    freq = "MS" if panel["ds"].dtype.kind == "M" else 1
    call = getattr(peer("statsforecast").StatsForecast(models, freq), verb)
    call(df=panel[panel["unique_id"] == panel["unique_id"].iloc[0]], **options)
    return partial(call, df=panel, **options)


def _against_cross_validation(
    ours: Any, theirs: Any, panel: pd.DataFrame, engines: Any = ENGINES, **options: Any
) -> Row:
    """Race a backtest with each engine against statsforecast's, and return the row."""
    windows = {"h": options["horizon"], "n_windows": options["n_origins"]}
    calls = {own: partial(with_tables, panel, ours, engine=own, **options) for own in engines}
    return race(_statsforecast_call(theirs, panel, "cross_validation", **windows), calls)


def short_series() -> Iterator[Row]:
    """600 series of 44 values, 12 origins, 4 steps, against statsforecast's cross_validation"""
    models = peer("statsforecast.models")
    panel = random_walks(600, 44)
    for ours, theirs in (
        (rf.ETS("ANN"), models.SimpleExponentialSmoothingOptimized()),
        (rf.Theta(), models.Theta(4)),
        (rf.AutoETS(), models.AutoETS(4)),
        (rf.Croston(), models.CrostonSBA()),
    ):
        options = {"horizon": 4, "n_origins": 12, "period": 4}
        yield {"model": ours.name} | _against_cross_validation(
            ours, [theirs], panel, ["numba"], **options
        )


def monthly() -> Iterator[Row]:
    """Every 48th monthly M3 series, against statsforecast's cross_validation"""
    models = peer("statsforecast.models")
    panel = as_panel(competition("M3", "monthly")[::48])
    for ours in AUTOMATIC:
        theirs = getattr(models, ours.name)(season_length=12)
        yield {"model": ours.name} | _against_cross_validation(
            ours, [theirs], panel, horizon=18, n_origins=1, period=12
        )


def daily_retail() -> Iterator[Row]:
    """5,000 series of 1,900 days in a Parquet file, three simple methods, against statsforecast"""
    models = peer("statsforecast.models")
    ours = SIMPLE_METHODS
    smoothing = models.SimpleExponentialSmoothingOptimized()
    rival = peer("statsforecast").StatsForecast(
        [models.SeasonalNaive(7), models.CrostonSBA(), smoothing], "D"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sales.parquet"
        daily_sales(5000).to_parquet(path)
        backtest = partial(with_tables, path, ours, 28, n_origins=8, step=28, engine="numba")
        yield {"work": "backtest"} | race(
            lambda: rival.cross_validation(28, pd.read_parquet(path), 8, 28), {"numba": backtest}
        )
        yield {"work": "forecast"} | race(
            lambda: rival.forecast(28, pd.read_parquet(path)),
            {"numba": partial(rf.forecast, path, ours, 28, engine="numba", n_jobs=1)},
        )


def _data_named(name: str) -> pd.DataFrame:
    """Return the data that the name of a workload ends with, such as "daily_200"."""
    kind, _, size = name.rpartition("_")
    if name == "monthly":
        return as_panel(competition("M3", "monthly") + competition("Tourism", "monthly"))
    if kind == "daily":
        return daily_sales(int(size))
    if kind == "retail":
        return retail(sized(int(size), 3), sized(1969, 400))
    if name == "stallion_by_keys":
        return shared_data("stallion")[["agency", "sku", "ds", "y"]]
    folder = "regressors/" if name == "m5_sample" else ""
    return shared_data(folder + name)[["unique_id", "ds", "y"]]


def _beside_a_release(release: str, workloads: list[str], n_rounds: int = ROUNDS) -> Iterator[Row]:
    """Yield for each workload the release's seconds, and how many times as fast this checkout is.

    Each of the two runs in a process of its own. `workloads.py` explains the workloads' names.
    """
    with tempfile.TemporaryDirectory() as old_code, tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for data in {workload.partition(" ")[2] for workload in workloads}:
            if data not in ENGINES:  # Hyndman's experiment names an engine, and needs no file.
                _data_named(data).to_parquet(folder / f"{data}.parquet")
        release_folder(Path(old_code), release)
        with stopwatch(Path(old_code), folder) as old, stopwatch(ROOT, folder) as new:
            for workload in workloads:
                # The first round compiles, and is left out.
                rounds = np.array([(old(workload), new(workload)) for _ in range(n_rounds + 1)][1:])
                ratios = median_and_range(rounds[:, 0] / rounds[:, 1])
                yield {
                    "work": workload,
                    "release, s": float(np.median(rounds[:, 0])),
                    "ours": ratios,
                }


def second_release() -> Iterator[Row]:
    """Long daily series, monthly series, a report and a file, against the release 47d8a2a"""
    fits = ["AutoETS daily_200", "AutoARIMA daily_200", "AutoETS monthly"]
    return _beside_a_release(SECOND_RELEASE, [*fits, "report daily_10000", "read daily_5000"])


def the_experiment() -> Iterator[Row]:
    """Four draws of Hyndman's experiment with each engine, against the release b68e403"""
    return _beside_a_release(THIRD_RELEASE, [f"experiment {engine}" for engine in ENGINES])


def real_series() -> Iterator[Row]:
    """Auto and AutoARIMA with deciles on real series, against the release b68e403"""
    names = "m5_sample", "bakery", "transit", "stallion"
    workloads = [f"real_{model} {name}" for model in ("Auto", "AutoARIMA") for name in names]
    return _beside_a_release(THIRD_RELEASE, workloads)


def mint() -> Iterator[Row]:
    """MinT with deciles around simple smoothing, against the release b68e403"""
    workloads = ["MinT retail_28", "MinT retail_300", "MinT stallion_by_keys"]
    return _beside_a_release(THIRD_RELEASE, workloads)


def sorted_parquet() -> Iterator[Row]:
    """rf.read of 5,000 series of 1,900 days in Parquet, over pyarrow's time to give a frame"""
    by_series = daily_sales(5000)
    orders = {"series": by_series, "date": by_series.sort_values("ds", kind="stable")}
    n_threads = pa.cpu_count()
    pa.set_cpu_count(1)
    with tempfile.TemporaryDirectory() as folder:
        for order, table in orders.items():
            path = Path(folder) / f"{order}.parquet"
            table.to_parquet(path, index=False)
            rf.read(path)
            calls = {"ours": partial(rf.read, path), "theirs": partial(_read_with_pyarrow, path)}
            seconds = alternating(calls)
            yield {
                "sorted by": order,
                "pyarrow, s": float(np.median(seconds["theirs"])),
                "times its time": median_and_range(seconds["ours"] / seconds["theirs"]),
            }
    pa.set_cpu_count(n_threads)


def _read_with_pyarrow(path: Path) -> pd.DataFrame:
    return parquet.read_table(path).to_pandas()


def ways_through_a_run() -> Iterator[Row]:
    """Each way through a run, with cheap models, against the release b68e403"""
    ways = ("", "_into_a_folder", "_in_shards")
    workloads = [f"{verb}{way} daily_2000" for verb in ("backtest", "forecast") for way in ways]
    workloads += ["pooled daily_2000", "reconciled daily_2000", "hyndman daily_1"]
    workloads += ["backtest daily_1", "forecast daily_1"]
    # The differences are a few percent, and a median of five rounds varies by more than that.
    return _beside_a_release(THIRD_RELEASE, workloads, n_rounds=ROUNDS if TINY else 31)


def _mean_mase(cases: list[Case], forecasts: Any) -> float:
    return float(np.mean([case.mase(row) for case, row in zip(cases, forecasts, strict=True)]))


def other_rivals() -> Iterator[Row]:
    """Every 24th monthly M3 series against smooth's ETS, every 10th of M4 Hourly against augurs"""
    smooth = peer("smooth")
    augurs = peer("augurs")

    def smooths_ets(case: Case) -> Any:
        return smooth.ES(lags=[case.period]).fit(case.train).predict(h=case.horizon).mean

    def augurs_mstl(case: Case) -> Any:
        model = augurs.MSTL.ets([24, 168])
        model.fit(case.train)
        return model.predict(case.horizon).point()

    def row_of(ours: Any, theirs: Any, cases: list[Case]) -> Row:
        """Return the row for one rival: both mean MASEs, and the speed of each engine."""
        period = cases[0].period
        horizon = cases[0].horizon
        by_name = sorted(cases, key=attrgetter("name"))  # The order of the backtest's rows.
        call = partial(with_tables, as_panel(cases), ours, horizon, n_origins=1, period=period)
        calls = {engine: partial(call, engine=engine) for engine in ENGINES}
        our_means = calls["numba"]().forecasts["mean"].to_numpy().reshape(-1, horizon)
        return {
            "rival": theirs.__name__,
            "its MASE": _mean_mase(cases, map(theirs, cases)),
            "our MASE": _mean_mase(by_name, our_means),
        } | race(lambda: list(map(theirs, cases)), calls)

    yield row_of(rf.AutoETS(), smooths_ets, competition("M3", "monthly")[::24])
    series = shared_data("m4_hourly").groupby("unique_id", observed=True)["y"]
    cases = [Case(str(name), "hourly", y.to_numpy(float), 24, 48) for name, y in series][::10]
    yield row_of(rf.MSTL(periods=(24, 168)), augurs_mstl, cases)


def hourly() -> Iterator[Row]:
    """Every 10th series of M4 Hourly, against statsforecast's cross_validation"""
    models = peer("statsforecast.models")
    panel = shared_data("m4_hourly")
    panel = panel[panel["unique_id"].isin(panel["unique_id"].unique()[::10])]
    for ours, theirs in (
        (rf.MSTL(periods=(24, 168)), models.MSTL([24, 168])),
        (rf.Auto((24, 168)), models.AutoETS(24)),
    ):
        yield {"model": ours.name, "against": theirs.alias} | _against_cross_validation(
            ours, [theirs], panel, horizon=48, n_origins=1, period=24
        )


def many_series() -> Iterator[Row]:
    """The four benchmark methods on 20,000 series, 10 origins, 12 steps, against statsforecast"""
    models = peer("statsforecast.models")
    theirs = [models.HistoricAverage(), models.Naive(), models.SeasonalNaive(12)]
    yield _against_cross_validation(
        BENCHMARK_METHODS,
        [*theirs, models.RandomWalkWithDrift()],
        random_walks(20_000, 60),
        ["numba"],
        horizon=12,
        n_origins=10,
    )


def forecasting() -> Iterator[Row]:
    """rf.forecast on 100,000 quarterly series of 24 values, against statsforecast's forecast

    Where statsforecast would take minutes a round, it gets a share of the series, and its time is
    scaled up. So does the default engine, wherever it calls statsmodels.
    """
    models = peer("statsforecast.models")
    panel = random_walks(100_000, 24)
    # statsforecast gets one series in `every`, and our default engine one in 400.
    for ours, theirs, every in (
        (rf.Naive(), models.Naive(), 1),
        (rf.SeasonalNaive(), models.SeasonalNaive(4), 1),
        (rf.Mean(), models.HistoricAverage(), 1),
        (rf.Drift(), models.RandomWalkWithDrift(), 1),
        (rf.Croston(), models.CrostonSBA(), 1),
        (rf.ETS("ANN"), models.SimpleExponentialSmoothingOptimized(), 1),
        (rf.Theta(), models.Theta(4), 100),
        (rf.MSTL(), models.MSTL(4), 400),
        (rf.AutoETS(), models.AutoETS(4), 400),
        (rf.AutoARIMA(), models.AutoARIMA(season_length=4), 4000),
    ):
        call = partial(rf.forecast, models=ours, horizon=8, period=4, n_jobs=1)
        rival = _statsforecast_call(
            [theirs], panel[panel["unique_id"] % every == 0], "forecast", h=8
        )
        calls = {"peer": rival, "numba": partial(call, panel, engine="numba")}
        engines_differ = ours.cost(24, 4, "statsmodels") != ours.cost(24, 4, "numba")
        if engines_differ:
            calls["statsmodels"] = partial(call, panel[panel["unique_id"] % 400 == 0])
        call(panel[:48])  # Compiles.
        seconds = alternating(calls)
        row = {"model": ours.name, "peer's share": f"1/{every}"}
        row["numba"] = median_and_range(every * seconds["peer"] / seconds["numba"])
        if engines_differ:
            row["statsmodels"] = median_and_range(
                every * seconds["peer"] / seconds["statsmodels"] / 400
            )
        yield row


def across_series() -> Iterator[Row]:
    """10,000 series, 12 lags, 4 cutoffs, 6 steps, against mlforecast's own cross_validation"""
    panel = random_walks(10_000, 60)
    lags = list(range(1, 13))
    linear = peer("sklearn.linear_model").LinearRegression()
    trees = peer("lightgbm").LGBMRegressor(n_estimators=30, n_jobs=1, verbose=-1)
    # Where `ours` is None, rollfc backtests the MLForecast object itself.
    for label, regressor, ours in (
        ("MLForecast, LightGBM", trees, None),
        ("MLForecast, linear", linear, None),
        ("PooledAR, against linear", linear, rf.PooledAR(lags)),
    ):
        theirs = peer("mlforecast").MLForecast([regressor], "MS", lags)
        call = partial(with_tables, panel, ours or theirs, 6, n_origins=4, step=6)
        yield {"model": label} | race(partial(theirs.cross_validation, panel, 4, 6), {"ours": call})


def no_refit() -> Iterator[Row]:
    """refit=False on one series, numba engine: the time for 20,000 values over that for 2,000"""
    for model in (*AUTOMATIC, rf.Theta()):
        call = partial(with_tables, models=model, initial=200, refit=False, engine="numba")
        calls = {
            n: partial(call, rf.simulate_hyndman(sized(int(n), 210))) for n in ("2000", "20000")
        }
        calls["2000"]()
        seconds = alternating(calls)
        yield {"model": model.name, "ratio": median_and_range(seconds["20000"] / seconds["2000"])}


def kernel_share() -> Iterator[Row]:
    """The share of the short series' backtest that is spent in kernels, under cProfile"""
    panel = random_walks(600, 44)
    for model in (rf.ETS("ANN"), rf.Theta(), *AUTOMATIC):
        shares = []
        for _ in range(ROUNDS + 1):
            with cProfile.Profile() as profiler:
                with_tables(panel, model, 4, n_origins=12, period=4, engine="numba")
            stats: Any = pstats.Stats(profiler)
            # `entry[2]` is the time spent in a function itself, without those that it calls.
            own = (entry[2] for (file, _, _), entry in stats.stats.items() if "/kernels/" in file)
            shares.append(100 * sum(own) / stats.total_tt)
        # The first round compiles, and is left out.
        yield {"model": model.name, "percent": median_and_range(shares[1:])}


if __name__ == "__main__":
    main(
        hyndman,
        short_series,
        monthly,
        daily_retail,
        second_release,
        the_experiment,
        real_series,
        mint,
        sorted_parquet,
        ways_through_a_run,
        other_rivals,
        hourly,
        many_series,
        forecasting,
        across_series,
        no_refit,
        kernel_share,
    )
