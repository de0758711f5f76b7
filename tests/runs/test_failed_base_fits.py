"""A reconciled model meets failures as `on_error` says, like any other model."""

import numpy as np
import pytest
from two_stores import RUN, two_stores

import rollfc as rf


@pytest.fixture
def stores():
    return two_stores()


def fails_in_the_north(y, horizon):
    if y[0] < 100:
        raise ConnectionError("the service is down")
    return np.full(horizon, y[-1])


def statuses(bt):
    return bt.fits.groupby("unique_id", observed=True)["status"].first().to_dict()


@pytest.mark.parametrize(
    "wrap",
    [lambda model: model, lambda model: rf.Ensemble([model, rf.Naive()])],
    ids=["alone", "in an ensemble"],
)
def test_a_reconciled_forecast_whose_base_fit_failed_is_not_ok(stores, wrap):
    with pytest.warns(rf.RollfcWarning, match="2 fits of a base model failed"):
        bt = rf.backtest(stores, wrap(rf.Reconciled(fails_in_the_north, "bottom_up")), **RUN)
    assert statuses(bt) == {"*": "ok", "north": "fallback", "south": "ok"}


def test_the_sums_include_the_fallback_that_stood_in_for_a_base_fit(stores):
    """The means are those of the total, the north and the south, each at two cutoffs."""
    model = rf.Reconciled(fails_in_the_north, "bottom_up")
    with pytest.warns(rf.RollfcWarning, match="2 fits of a base model failed"):
        bt = rf.backtest(stores, model, on_error=rf.Drift(), **RUN)
    assert bt.forecasts.query("h == 1")["mean"].tolist() == [576, 580, 44, 46, 532, 534]


def test_a_cutoff_at_which_a_base_fit_failed_is_not_reused(stores, tmp_path):
    outage = tmp_path / "outage"

    def service(y, horizon):
        return fails_in_the_north(y, horizon) if outage.exists() else np.full(horizon, y[-1])

    outage.touch()
    with pytest.warns(rf.RollfcWarning, match="base model failed"):
        earlier = rf.backtest(stores, rf.Reconciled(service, "bottom_up"), **RUN)
    outage.unlink()
    again = rf.backtest(stores, rf.Reconciled(service, "bottom_up"), reuse=earlier, **RUN)
    assert again.forecasts.query("h == 1")["mean"].tolist() == [574, 578, 42, 44, 532, 534]


@pytest.fixture
def singular_weights(monkeypatch):
    def singular(*arguments):
        raise np.linalg.LinAlgError("singular")

    monkeypatch.setattr("rollfc.models.reconciling.forecasts.BaseForecasts.reconcile", singular)


def test_an_error_in_reconciling_fails_the_fits_of_all_series(stores, singular_weights):
    with pytest.warns(rf.RollfcWarning, match="6 fits failed.*LinAlgError: singular"):
        rf.backtest(stores, rf.Reconciled(rf.Naive()), **RUN)


def test_a_raised_error_in_reconciling_names_its_cutoff(stores, singular_weights):
    with pytest.raises(np.linalg.LinAlgError, match="Reconciled at the cutoff 2024-01-17"):
        rf.backtest(stores, rf.Reconciled(rf.Naive()), on_error="raise", **RUN)


def always_down(y, horizon):
    raise ConnectionError("the service is down")


def test_nothing_is_reconciled_if_every_base_fit_failed(stores):
    with pytest.warns(rf.RollfcWarning, match="every base fit failed: .*the service is down"):
        bt = rf.backtest(stores, rf.Reconciled(always_down, "bottom_up"), **RUN)
    assert set(bt.fits["status"]) == {"failed"}


def test_a_fallback_that_fails_for_the_base_fit_and_again_for_the_result_is_named_once(stores):
    model = rf.Reconciled(always_down, "bottom_up")
    with pytest.warns(rf.RollfcWarning, match="every base fit failed"):
        bt = rf.backtest(stores, model, on_error=always_down, **RUN)
    assert [text.count("the fallback failed too") for text in bt.fits["message"]] == [1] * 6
