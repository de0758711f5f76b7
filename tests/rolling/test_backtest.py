"""Origins, windows, failures and workers."""

import os
import time
import warnings
from threading import Barrier

import joblib
import numpy as np
import pandas as pd
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rollfc as rf
from rollfc.workers import pools

BENCHMARKS = [rf.Mean(), rf.Naive(), rf.SeasonalNaive(), rf.Drift()]


def test_the_beer_table(beer):
    table = rf.backtest(
        beer, [rf.Mean(), rf.SeasonalNaive()], 10, n_origins=1, window=64
    ).accuracy()
    printed = table[["ME", "RMSE", "MAE", "MPE", "MAPE", "MASE", "RMSSE", "ACF1"]].map(
        lambda value: float(f"{value:.3g}")
    )
    assert printed.to_numpy().tolist() == [
        [-13.8, 38.4, 34.8, -3.97, 8.28, 2.20, 1.96, -0.0691],
        [5.2, 14.3, 13.4, 1.15, 3.17, 0.847, 0.729, 0.132],
    ]


def test_tables_have_their_columns_and_order(panel):
    bt = rf.backtest(
        panel.sample(frac=1, random_state=0),
        [rf.Naive(), rf.Drift()],
        2,
        n_origins=3,
        quantiles=(0.9, 0.1),
    )
    assert list(bt.forecasts) == [
        "unique_id",
        "model",
        "cutoff",
        "ds",
        "h",
        "y",
        "mean",
        "median",
        "q0.1",
        "q0.9",
        "abs_scale",
        "sq_scale",
    ]
    assert list(bt.fits) == [
        "unique_id",
        "model",
        "cutoff",
        "n_obs",
        "spec",
        "loglik",
        "aicc",
        "status",
        "message",
    ]
    assert bt.forecasts.sort_values(
        ["unique_id", "model", "cutoff", "h"]
    ).index.is_monotonic_increasing
    joined = bt.forecasts.merge(panel, on=["unique_id", "ds"])
    assert len(joined) == 36
    assert (joined["y_x"] == joined["y_y"]).all()
    assert bt.settings["period"] == 12


@given(
    n=st.integers(25, 45),
    horizon=st.integers(1, 7),
    initial=st.integers(5, 15),
    step=st.integers(1, 4),
    window=st.none() | st.integers(4, 20),
    refit=st.sampled_from([1, 3, False]),
)
def test_benchmarks_equal_a_plain_loop(n, horizon, initial, step, window, refit):
    y, steps, expected = np.random.default_rng(n).normal(size=n), np.arange(1, horizon + 1), []
    ends = range(initial, n - horizon + 1, step)
    for index, end in enumerate(ends):
        estimated_at = ends[index - index % refit if refit else 0]
        train = y[:estimated_at][-(window or n) :]
        slope = (train[-1] - train[0]) / (len(train) - 1)
        scale = np.abs(y[3:end] - y[: end - 3]).mean()
        expected.append(
            [
                steps * 0 + train.mean(),
                steps * 0 + y[end - 1],
                np.resize(y[end - 3 : end], horizon),
                y[end - 1] + steps * slope,
                steps * 0 + scale,
            ]
        )
    expected = np.swapaxes(expected, 0, 1)
    for samples in (0, 1):  # With samples, each fit goes its own way instead of in a batch.
        table = rf.backtest(
            y,
            BENCHMARKS,
            horizon,
            initial,
            step=step,
            window=window,
            refit=refit,
            period=3,
            samples=samples,
        ).forecasts
        np.testing.assert_allclose(table["mean"], expected[:4].ravel(), atol=1e-12)
        np.testing.assert_allclose(table["abs_scale"], np.tile(expected[4].ravel(), 4))
        assert table["cutoff"].unique().tolist() == [end - 1 for end in ends]


@pytest.mark.parametrize(("n", "cutoffs"), [(20, range(9, 18)), (300, range(248, 298))])
def test_default_origins_are_the_second_half_and_at_most_fifty(n, cutoffs):
    assert rf.backtest(np.arange(n), rf.Naive(), 2).fits["cutoff"].tolist() == list(cutoffs)


@pytest.mark.filterwarnings("ignore:The data has", "ignore:1 fit failed")
@pytest.mark.parametrize(
    "options", [{}, {"window": 40}, {"refit": 3}, {"refit": False, "window": 40}], ids=str
)
@pytest.mark.filterwarnings("ignore:.*unbounded upper tail")
def test_the_future_changes_no_forecast(air, engine, options):
    models = [
        *BENCHMARKS,
        rf.AutoETS(),
        rf.AutoARIMA(),
        rf.Theta(),
        rf.BoxCox(rf.ETS("AAN")),
        rf.Decomposed(rf.Naive()),
    ]
    y = air[:66].copy()
    y[[20, 61]] = np.nan
    other = np.append(y[:62], [-5.0, 1e6, 3, 4])
    first, second = (
        rf.backtest(
            values,
            models,
            2,
            59,
            period=12,
            quantiles=0.9,
            engine=engine,
            n_jobs=1,
            on_error=rf.Naive(),
            **options,
        )
        .forecasts.query("cutoff <= 61")
        .drop(columns="y")
        for values in (y, np.append(other[:62], np.abs(other[62:])))
    )
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def test_between_refits_only_the_state_moves(air, engine):
    bt = rf.backtest(
        air,
        {"ses": rf.ETS("ANN"), "ar": rf.ARIMA((1, 0, 0))},
        initial=130,
        refit=False,
        engine=engine,
    )
    ses, ar = (
        rf.fit(air[:130], model, engine=engine).params
        for model in (rf.ETS("ANN"), rf.ARIMA((1, 0, 0)))
    )
    levels = (
        pd.Series([ses["initial_level"], *air]).ewm(alpha=ses["alpha"], adjust=False).mean()[130:-1]
    )
    np.testing.assert_allclose(
        bt.forecasts["mean"], [*levels, *(ar["mean"] + ar["ar1"] * (air[129:-1] - ar["mean"]))]
    )


@pytest.mark.parametrize("refit", [1, 4])
def test_workers_change_no_bit(panel, engine, refit, eager_workers):
    one, two = (
        rf.backtest(
            panel,
            [rf.AutoETS(), rf.AutoARIMA(), rf.Drift()],
            3,
            n_origins=6,
            refit=refit,
            quantiles=0.9,
            samples=2,
            engine=engine,
            n_jobs=n_jobs,
        )
        for n_jobs in (1, 2)
    )
    pd.testing.assert_frame_equal(one.forecasts, two.forecasts, check_exact=True)
    pd.testing.assert_frame_equal(one.fits, two.fits, check_exact=True)
    np.testing.assert_array_equal(one.samples, two.samples)


@pytest.mark.parametrize("backend", ["threading", "multiprocessing", "sequential"])
def test_joblibs_other_backends_change_no_bit(panel, backend, eager_workers):
    def run(n_jobs):
        return rf.backtest(panel, [rf.AutoETS(), rf.Drift()], 2, n_origins=3, n_jobs=n_jobs)

    with joblib.parallel_config(backend=backend):
        two = run(2)
    pd.testing.assert_frame_equal(run(1).forecasts, two.forecasts, check_exact=True)
    pd.testing.assert_frame_equal(run(1).fits, two.fits, check_exact=True)


def test_threads_keep_their_warnings_apart(eager_workers):
    both, before = Barrier(2, timeout=60), (warnings.filters[:], warnings.showwarning)

    def grumbling(y, horizon):
        both.wait()
        warnings.warn(f"only {len(y)} values", stacklevel=1)
        both.wait()
        return [0.0]

    with joblib.parallel_config(backend="threading"):
        bt = rf.backtest(np.arange(30), grumbling, n_origins=6, n_jobs=2)
    assert bt.fits["message"].tolist() == [f"only {n} values" for n in range(24, 30)]
    assert (warnings.filters, warnings.showwarning) == before


@pytest.mark.filterwarnings("error")
def test_a_run_cut_short_brings_no_advice_from_joblib(eager_workers, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("rollfc.store.collector.Collector.add", interrupt)
    with joblib.parallel_config(backend="threading"), pytest.raises(KeyboardInterrupt):
        rf.backtest(np.arange(100), lambda y, h: [0.0], n_jobs=2)


def test_a_warning_of_a_scheduled_fit_does_not_depend_on_where_tasks_start(monkeypatch):
    class Grumbling(rf.Model):
        def fit(self, window):
            warnings.warn("hard to fit", stacklevel=1)
            return rf.Naive().fit(window)

    monkeypatch.setattr("rollfc.workers.plan.MOST_NUMBERS", 4)
    bt = rf.backtest(np.arange(30), Grumbling(), n_origins=6, refit=3, n_jobs=1)
    assert bt.fits["message"].tolist() == ["hard to fit", "", ""] * 2


@pytest.mark.filterwarnings("ignore:.*far outside")  # The forecasts are process ids.
def test_this_process_joins_in_only_for_built_in_models(air, eager_workers, monkeypatch):
    class Costly(rf.Model):
        def cost(self, n, period, engine):
            return 1.0

        def fit(self, window):
            return rf.Estimate("pid", lambda horizon, exog: [os.getpid()])

    here, perform = [], pools.perform
    monkeypatch.setattr(pools, "perform", lambda task, _: here.append(task) or perform(task, False))
    pools.stop_idle_workers()
    rf.backtest(air, rf.AutoETS(), engine="numba", n_jobs=2)
    assert 0 < sum(len(task.numbers) for task in here) < 50
    here.clear()
    bt = rf.backtest(air, rf.Ensemble([Costly()]), n_jobs=2)
    assert not here
    assert os.getpid() not in bt.forecasts["mean"].tolist()


def test_a_worker_killed_between_calls_is_replaced(air, eager_workers):
    def run():
        return rf.backtest(air, rf.Theta(), engine="numba", n_jobs=2).forecasts

    def idle_worker():
        ((workers, _),) = pools._idle.values()
        return psutil.Process(workers._context.processes[0].pid)

    first = run()
    victim = idle_worker()
    victim.kill()
    psutil.wait_procs([victim], 60)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A worker died")  # If the pool has not noticed yet.
        pd.testing.assert_frame_equal(run(), first)
    assert victim.pid != idle_worker().pid


@pytest.mark.filterwarnings("ignore:.*far outside")  # The forecasts are process ids.
def test_a_small_job_starts_no_worker(air):
    bt = rf.backtest(air, {"pid": lambda y, h: [os.getpid()]}, n_jobs=2)
    assert set(bt.forecasts["mean"]) == {os.getpid()}


@pytest.mark.filterwarnings("ignore:.*far outside")  # The forecasts are process ids.
def test_one_long_series_fills_the_workers_with_one_blas_thread_each(tmp_path, eager_workers):
    parent = os.getpid()

    def probe(y, horizon):
        from threadpoolctl import threadpool_info

        if os.getpid() != parent:  # Wait for the other worker, however slowly it starts.
            (tmp_path / str(os.getpid())).touch()
            deadline = time.monotonic() + 60
            while len(list(tmp_path.iterdir())) < 2 and time.monotonic() < deadline:
                time.sleep(0.01)
        return [os.getpid(), max(pool["num_threads"] for pool in threadpool_info())]

    pids, threads = (
        rf.backtest(np.arange(60), probe, 2, n_jobs=2).forecasts["mean"].to_numpy().reshape(-1, 2).T
    )
    assert len(set(pids) - {parent}) == 2
    assert set(threads) == {1}


def flaky(y, horizon):
    if len(y) == 12:
        raise ZeroDivisionError("no luck")
    return np.full(horizon, np.nan if len(y) == 13 else 1.0)


def test_failed_fits_are_recorded():
    with pytest.warns(rf.RollfcWarning, match="2 fits failed.*no luck"):
        bt = rf.backtest(np.arange(1, 21), [flaky, rf.Naive()], initial=10)
    failed = bt.fits.query("status == 'failed'")
    assert failed["message"].tolist() == [
        "ZeroDivisionError: no luck",
        "the forecast is not finite",
    ]
    assert len(bt.forecasts) == 20
    with pytest.warns(rf.RollfcWarning) as caught:
        table = bt.accuracy()
    assert any("different forecasts" in str(warning.message) for warning in caught)
    assert table[["n", "n_missing"]].to_numpy().tolist() == [[8, 2], [10, 0]]


def test_a_failure_can_raise_or_fall_back():
    with pytest.raises(ZeroDivisionError, match="after 12 observations"):
        rf.backtest(np.arange(20), flaky, initial=10, on_error="raise")
    with pytest.warns(rf.RollfcWarning, match="fallback stood in for 2"):
        bt = rf.backtest(np.arange(20), flaky, initial=10, on_error=rf.Naive())
    assert bt.forecasts["mean"].tolist()[1:5] == [1, 11, 12, 1]
    assert bt.fits["status"].tolist()[1:5] == ["ok", "fallback", "fallback", "ok"]


def test_a_batched_method_gives_its_reason_too():
    with pytest.warns(rf.RollfcWarning, match="a value for every season"):
        bt = rf.backtest(np.arange(15), rf.SeasonalNaive(), initial=10, period=12)
    assert bt.fits["status"].tolist() == ["failed"] * 2 + ["ok"] * 3


def test_missing_outcomes_are_counted():
    y = np.arange(1.0, 21)
    y[15] = np.nan
    with pytest.warns(rf.RollfcWarning, match="1 missing value"):
        bt = rf.backtest(y, [rf.Naive(), rf.Drift()], initial=10)
    with pytest.warns(rf.RollfcWarning, match="2 forecasts whose outcome is missing"):
        table = bt.accuracy()
    assert table[["n", "n_missing", "MAE"]].to_numpy().tolist() == [[9, 1, 10 / 9], [9, 1, 0]]


@pytest.mark.parametrize("name", ["0", "bb", "z"])
def test_a_short_series_is_reported_as_skipped(panel, name, tmp_path):
    data = pd.concat([panel, panel.head(2).assign(unique_id=name)])
    for out in (None, tmp_path):
        with pytest.warns(rf.RollfcWarning, match="Skipped 1 series"):
            bt = rf.backtest(
                data, [rf.Naive(), rf.Theta()], 3, n_origins=2, engine="numba", out=out
            )
        assert bt.fits.query("status == 'skipped'")["unique_id"].tolist() == [name, name]
        assert bt.forecasts["mean"].notna().sum() == len(bt.forecasts) == 36


@pytest.mark.parametrize(
    "arguments",
    [
        {"horizon": 0},
        {"horizon": 1.5},
        {"horizon": 10**9},
        {"horizon": 30},
        {"initial": 99},
        {"initial": 5, "n_origins": 2},
        {"step": 0},
        {"window": -1},
        {"refit": 0},
        {"period": 0},
        {"quantiles": (0.5, 1)},
        {"quantiles": "0.5"},
        {"samples": 10**9},
        {"engine": "r"},
        {"n_jobs": 0},
        {"on_error": "ignore"},
        {"seed": -1},
        {"timeout": 0},
        {"exog": ["price"]},
        {"horzon": 2},
        {"models": []},
        {"models": ["ets"]},
        {"models": [rf.Naive(), rf.Naive()]},
        {"models": [rf.ETS("ANA")]},
        {"data": np.ones((3, 3))},
        {"data": []},
        {"data": [1, np.inf, 3]},
        {"data": None},
        {"data": "no such file.csv"},
    ],
    ids=str,
)
def test_impossible_arguments_are_refused_before_any_work(arguments):
    calls = []
    with pytest.raises(rf.InputError):
        rf.backtest(**{"data": np.arange(30), "models": [lambda y, h: calls.append(h)]} | arguments)
    assert not calls


def test_results_too_large_for_memory_are_refused_at_once():
    with pytest.raises(rf.InputError, match="--out"):
        rf.backtest(np.arange(100_000), rf.Naive(), 500, initial=10, samples=100_000)


def test_the_progress_bar_goes_to_standard_error(capsys):
    rf.backtest(np.arange(30), rf.Naive(), progress=True)
    captured = capsys.readouterr()
    assert "15/15" in captured.err
    assert not captured.out
