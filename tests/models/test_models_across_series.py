"""`Global`, `PooledAR` and `Chronos`, as far as they need no other library."""

import sys
from functools import partial

import numpy as np
import pytest

import rollfc as rf

RUN = {"cutoffs": "2013-06", "on_error": "raise", "n_jobs": 1}


def constant(history, future, value=450.0):
    return future.assign(mean=value)


def test_global_refuses_what_is_no_function():
    with pytest.raises(rf.InputError, match="Global takes a function.*not 'naive'"):
        rf.Global("naive")


def test_global_refuses_options_for_a_function():
    with pytest.raises(rf.InputError, match="Only an MLForecast takes 'max_horizon'"):
        rf.Global(constant, max_horizon=3)


def test_a_single_window_cannot_fit_a_model_across_series(air):
    with pytest.raises(rf.InputError, match="needs all series at once"):
        rf.Window(air).fit(rf.Global(constant))


def test_global_functions_of_one_name_show_their_fixed_arguments(panel):
    models = [rf.Global(partial(constant, value=value)) for value in (90, 110)]
    assert rf.backtest(panel, models, **RUN).models == ["Global(value=90)", "Global(value=110)"]


def test_a_functions_own_key_error_fails_its_fit_after_one_call(panel):
    calls = []

    def misspelt(history, future):
        calls.append(1)
        return history["sails"]

    with pytest.warns(rf.RollfcWarning, match="3 fits failed.*KeyError.*sails"):
        rf.backtest(panel, rf.Global(misspelt), cutoffs="2013-06", n_jobs=1)
    assert len(calls) == 1


def test_a_quantiles_column_is_found_despite_rounding(panel):
    def with_a_quantile(history, future):
        return future.assign(mean=100.0, **{f"q{0.1 + 0.2}": 95.0})  # q0.30000000000000004

    bt = rf.backtest(panel, rf.Global(with_a_quantile), quantiles=0.3, **RUN)
    assert bt.forecasts["q0.3"].tolist() == [95, 95, 95]


def test_a_function_may_return_the_series_and_dates_as_an_index(panel):
    def indexed(history, future):
        return future.assign(mean=[101.0, 102.0, 103.0]).set_index(["unique_id", "ds"])[::-1]

    bt = rf.backtest(panel, rf.Global(indexed), **RUN)
    assert bt.forecasts["mean"].tolist() == [101, 102, 103]


def test_a_pooled_autoregression_of_one_window_forecasts_as_in_a_run(air):
    alone = rf.fit(air, rf.PooledAR(3)).forecast(4, 0.9)
    in_a_run = rf.forecast(air, rf.PooledAR(3), 4, 0.9, n_jobs=1)
    np.testing.assert_allclose(alone[["mean", "q0.9"]], in_a_run[["mean", "q0.9"]])


def test_chronos_refuses_what_is_neither_a_name_nor_a_folder():
    with pytest.raises(rf.InputError, match="a network's name or its folder, not 2"):
        rf.Chronos(2)


def test_chronos_without_its_library_names_the_extra(air, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "chronos", None)
    with pytest.raises(rf.InputError, match='needs the extra "chronos"'):
        rf.backtest(air, rf.Chronos(tmp_path), n_origins=1)
