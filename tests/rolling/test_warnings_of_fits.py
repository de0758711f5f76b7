"""A model's warning becomes the message of the fit that gave it, and of no other."""

import warnings
from threading import Barrier, Thread

import joblib
import numpy as np
import pytest

import rollfc as rf


@pytest.mark.usefixtures("eager_workers")
def test_threads_keep_their_warnings_apart():
    both = Barrier(2, timeout=60)  # It makes two fits warn at the same time.
    before = (warnings.filters[:], warnings.showwarning)

    def grumbling(y, horizon):
        both.wait()
        warnings.warn(f"only {len(y)} values", stacklevel=1)
        both.wait()
        return [0.0]

    with joblib.parallel_config(backend="threading"):
        bt = rf.backtest(np.arange(30), grumbling, n_origins=6, n_jobs=2)
    assert bt.fits["message"].tolist() == [f"only {n} values" for n in range(24, 30)]
    assert (warnings.filters, warnings.showwarning) == before


def test_a_warning_of_a_scheduled_fit_does_not_depend_on_where_tasks_start(monkeypatch):
    class Grumbling(rf.Model):
        def fit(self, window):
            warnings.warn("hard to fit", stacklevel=1)
            return rf.Naive().fit(window)

    monkeypatch.setattr("rollfc.workers.plan.MOST_NUMBERS", 4)
    bt = rf.backtest(np.arange(30), Grumbling(), n_origins=6, refit=3, n_jobs=1)
    assert bt.fits["message"].tolist() == ["hard to fit", "", ""] * 2


def test_the_warning_of_a_thread_that_fits_nothing_is_shown_as_usual(monkeypatch):
    shown = []
    monkeypatch.setattr(warnings, "showwarning", lambda message, *_: shown.append(str(message)))

    def with_a_thread(y, horizon):
        bystander = Thread(target=warnings.warn, args=["from elsewhere"])
        bystander.start()
        bystander.join()
        return [y[-1]]

    bt = rf.backtest(np.arange(30), with_a_thread, n_origins=1, n_jobs=1)
    assert shown == ["from elsewhere"]
    assert bt.fits["message"].tolist() == [""]


def test_a_model_that_runs_a_backtest_of_its_own_keeps_its_later_warning():
    def tuned(y, horizon):
        rf.backtest(y, rf.Naive(), n_origins=1, n_jobs=1)
        warnings.warn("tuned on few origins", stacklevel=1)
        return [y[-1]]

    bt = rf.backtest(np.arange(30), tuned, n_origins=1, n_jobs=1)
    assert bt.fits["message"].tolist() == ["tuned on few origins"]
