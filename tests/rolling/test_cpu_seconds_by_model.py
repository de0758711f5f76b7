"""Each model is charged the CPU time that it would cost alone."""

import time

import pytest

import rollfc as rf

pytestmark = pytest.mark.usefixtures("eager_workers")


@pytest.fixture
def models():
    class Busy(rf.Model):  # A local class is sent to workers whole, so they need not import it.
        def fit(self, window):
            end = time.thread_time() + 0.01
            while time.thread_time() < end:
                pass
            return window.fit(rf.Naive())

    busy = Busy()
    return {"busy": busy, "twice": rf.Ensemble([busy, busy]), "naive": rf.Naive()}


def assert_charged_as_alone(seconds):
    """The work is a fixed amount of CPU time, so these bounds do not depend on the machine."""
    assert seconds["busy"] >= 0.2
    assert 0.2 <= seconds["twice"] < 1.8 * seconds["busy"]
    assert 0 < seconds["naive"] < seconds["busy"]


def test_each_model_is_charged_what_it_would_cost_alone(air, models):
    assert_charged_as_alone(rf.backtest(air, models, n_origins=20, n_jobs=1).seconds)


def test_the_seconds_spent_in_workers_outlast_resuming(air, models, tmp_path):
    assert_charged_as_alone(rf.backtest(air, models, n_origins=20, n_jobs=2, out=tmp_path).seconds)
    max(tmp_path.glob("fits/*")).unlink()
    assert_charged_as_alone(rf.backtest(air, models, n_origins=20, n_jobs=1, out=tmp_path).seconds)
