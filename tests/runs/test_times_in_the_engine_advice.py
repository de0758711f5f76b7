"""The advice on the engine speaks of the time that the user would wait."""

import numpy as np
import pytest

import rollfc as rf


@pytest.fixture
def advice(monkeypatch, caplog):
    """Return what a run logs if its fits take these seconds under each engine, on one core."""

    def run(n_jobs=1, **seconds):
        monkeypatch.setattr(
            "rollfc.runs.engine_advice.estimated_seconds",
            lambda counts, windows, models, settings, left: seconds[settings.engine],
        )
        rf.backtest(np.arange(30), rf.Naive(), n_jobs=n_jobs)
        return caplog.text

    return run


@pytest.mark.parametrize(
    ("seconds", "words"),
    [(119, "119 seconds"), (120, "2 minutes"), (7140, "119 minutes"), (10_800, "3 hours")],
)
def test_a_time_is_in_the_largest_unit_of_which_it_has_two(advice, seconds, words):
    assert f"will take roughly {words}," in advice(statsmodels=seconds, numba=1)


@pytest.mark.parametrize(("n_jobs", "is_said"), [(3, True), (4, False)])
def test_advice_is_given_only_if_it_saves_each_worker_half_a_minute(advice, n_jobs, is_said):
    assert ('engine="numba"' in advice(n_jobs, statsmodels=100, numba=10)) == is_said
