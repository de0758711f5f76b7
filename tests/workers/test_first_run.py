"""The first run shares its compiling with a second process."""

import json
import os
import subprocess
import sys

import pytest

import rollfc as rf
from rollfc.kernels import ahead
from rollfc.workers import first_run

Y = rf.simulate_hyndman(seed=1)[:60]
BOTH = [rf.AutoETS(), rf.AutoARIMA()]
COLD_RUN = """
import json, joblib, rollfc as rf
from rollfc.kernels.arima.search import search_arima
joblib.cpu_count = lambda: 2
y = rf.simulate_hyndman(seed=1)[:60]
bt = rf.backtest(y, [rf.AutoARIMA(), rf.AutoETS()], n_origins=3, engine="numba", n_jobs=2)
print(json.dumps([len(search_arima.dispatcher.stats.cache_misses), bt.forecasts["mean"].tolist()]))
"""


@pytest.fixture
def helpers(monkeypatch):
    """Nothing is cached, and each helper fails at once."""
    started = []
    start = first_run._start_helper

    def start_and_note(engine):
        started.append(start(engine))
        return started[-1]

    monkeypatch.setattr(first_run, "awaits_first_build", lambda kernel: True)
    monkeypatch.setattr(first_run, "_HELPER", "raise SystemExit(1)")
    monkeypatch.setattr(first_run, "_start_helper", start_and_note)
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    return started


def test_the_kernels_built_ahead_are_those_that_a_run_calls():
    bt = rf.backtest(Y, BOTH, n_origins=20, n_jobs=1)
    bt.accuracy()
    bt.compare()
    bt.murphy().difference("AutoETS", "AutoARIMA")
    builds = ahead.PREPARING | ahead.FITTING | ahead.REFITTING | ahead.SUMMARISING
    for kernel, arguments in builds.items():
        assert ahead.signature(arguments) in kernel.dispatcher.signatures


@pytest.mark.parametrize(
    ("models", "n_jobs", "exit_codes"),
    [
        pytest.param(BOTH, 2, [1], id="both"),
        pytest.param([rf.Ensemble(BOTH)], 2, [1], id="both in an ensemble"),
        pytest.param(BOTH, 1, [], id="one job"),
        pytest.param(BOTH[:1], 2, [], id="only ETS"),
        pytest.param(BOTH[1:], 2, [], id="only ARIMA"),
    ],
)
def test_a_helper_needs_both_families_and_a_second_job(helpers, models, n_jobs, exit_codes):
    bt = rf.backtest(Y, models, n_origins=2, n_jobs=n_jobs)
    assert [helper.returncode for helper in helpers] == exit_codes
    assert bt.forecasts["mean"].notna().all()


@pytest.mark.slow
def test_a_cold_run_loads_the_search_that_its_helper_built(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    output = subprocess.check_output([sys.executable, "-c", COLD_RUN], env=environment)
    warm = rf.backtest(Y, BOTH[::-1], n_origins=3, engine="numba", n_jobs=1)
    cache_misses, means = json.loads(output)
    assert cache_misses == 0
    assert means == warm.forecasts["mean"].tolist()


def test_a_frozen_application_starts_no_helper(helpers, monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    first_run.compile_side_by_side(BOTH, "numba")
    assert helpers == []
