"""What every run of a reconciled model promises, whatever its method."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reconciling_examples import (
    BY_STATE,
    BY_STORE,
    FORMULA,
    METHODS,
    assert_adds_up,
    counts,
    quarterly_sales,
)

import rollfc as rf

SUMMARIES = ["mean", "q0.1", "q0.9"]


def messy_sales(seed, level):
    """Sales in which one series may start late, and one region is constant."""
    data = quarterly_sales(seed, 16, level).drop(index=range(seed % 12))
    data.loc[data["region"] == "B2", "y"] = 3.0
    return data


def assert_never_negative(bt, method):
    # Under bottom_up, the bottom series keep their base model's quantiles, even below zero.
    floored = ["mean"] if method == "bottom_up" else SUMMARIES
    assert bt.forecasts[floored].to_numpy().min() >= 0
    assert bt.samples.min() >= 0


def assert_knows_nothing_of_later(rows, data, run):
    early = rows["cutoff"] < "2023"
    changed = run(data.assign(y=data["y"].where(data["ds"] < "2023", -7.0))).forecasts
    assert changed.loc[early, SUMMARIES].equals(rows.loc[early, SUMMARIES])


def assert_scales_with_the_unit(rows, data, run, unit):
    scaled = run(data.assign(y=data["y"] * unit)).forecasts[SUMMARIES] / unit
    np.testing.assert_allclose(scaled, rows[SUMMARIES], rtol=1e-9, atol=1e-9)


@pytest.mark.filterwarnings("ignore:.*(started later|stood in|moved far|too far from)")
@settings(max_examples=12)
@given(
    seed=st.integers(0, 99),
    method=st.sampled_from(METHODS),
    level=st.sampled_from([0.0, 20.0]),
    refit=st.sampled_from([1, 2]),
    unit=st.sampled_from([2.0**-40, 2.0**40]),
)
def test_a_drawn_backtest_keeps_the_properties_of_reconciling(seed, method, level, refit, unit):
    """The properties share a test, so that each draw's backtest is made only once."""
    data = messy_sales(seed, level)
    options = {"initial": 10, "step": 2, "refit": refit, "samples": 5, "quantiles": (0.1, 0.9)}

    def run(table):
        return rf.backtest(table, rf.Reconciled(rf.Drift(), method), 2, **options, **BY_STATE)

    bt = run(data)
    rows = bt.forecasts
    assert_adds_up(rows, np.column_stack([rows["mean"], bt.samples]))
    assert_never_negative(bt, method)
    assert_knows_nothing_of_later(rows, data, run)
    assert_scales_with_the_unit(rows, data, run, unit)


@pytest.fixture(scope="module", params=[rf.Theta(), rf.PooledAR(2)], ids=lambda model: model.name)
def model(request):
    return request.param


def backtest_with_gap(models, base):
    refit = 2 if isinstance(base, rf.Theta) else 1
    options = {"n_origins": 3, "refit": refit, "gap": 1, "samples": 3, "quantiles": 0.9}
    return rf.backtest(quarterly_sales(), models, 2, **options, **BY_STATE)


@pytest.fixture(scope="module")
def both(model):
    return backtest_with_gap([model, rf.Reconciled(model, "ols")], base=model)


def test_the_plain_model_is_as_it_would_be_alone(model, both):
    alone = backtest_with_gap(model, base=model)
    is_plain = both.forecasts["model"] == model.name
    columns = ["mean", "median", "q0.9"]
    np.testing.assert_array_equal(both.forecasts.loc[is_plain, columns], alone.forecasts[columns])
    np.testing.assert_array_equal(both.samples[is_plain], alone.samples)


def test_the_reconciled_model_adds_up_beside_the_plain_one(model, both):
    is_plain = both.forecasts["model"] == model.name
    assert_adds_up(both.forecasts[~is_plain], both.forecasts.loc[~is_plain, "mean"].to_numpy())


def test_the_plan_that_the_command_writes_adds_up(cli, tmp_path):
    quarterly_sales().to_csv(tmp_path / "sales.csv", index=False)
    flags = "--hierarchy", FORMULA, "--models", "reconciled(theta)", "--horizon", 2
    cli("forecast", tmp_path / "sales.csv", *flags, "--out", tmp_path / "ahead.csv")
    ahead = pd.read_csv(tmp_path / "ahead.csv")
    assert_adds_up(ahead, ahead["mean"].to_numpy())


def models_on_one_base(calls, interrupted_at=None):
    """Return three models that share a base model, which notes the length of each window."""

    class Peak:
        def __call__(self, y, horizon):
            calls.append(y.size)
            if len(calls) == interrupted_at:
                raise KeyboardInterrupt
            return np.full(horizon, y.max())

        def __reduce__(self):
            return str, ("the same model, however often it was called",)

    peak = Peak()
    return {"base": peak} | {name: rf.Reconciled(peak, name) for name in ("ols", "top_down")}


@pytest.fixture
def resumed(tmp_path):
    """Interrupt a run of 27 series at its second cutoff, and resume it."""
    calls = []
    models = models_on_one_base(calls, interrupted_at=30)
    with pytest.raises(KeyboardInterrupt):
        rf.backtest(quarterly_sales(), models, initial=22, out=tmp_path / "run", **BY_STATE)
    return (
        rf.backtest(quarterly_sales(), models, initial=22, out=tmp_path / "run", **BY_STATE),
        models,
        calls,
    )


def test_a_resumed_run_makes_each_base_fit_of_the_unfinished_cutoff_once(resumed):
    _, _, calls = resumed
    assert calls[30:] == [23] * 27


def test_a_run_that_reuses_another_makes_only_the_base_fits_of_its_new_cutoff(resumed):
    first, models, calls = resumed
    reusing = rf.backtest(quarterly_sales(), models, initial=21, reuse=first, **BY_STATE)
    assert calls[57:] == [21] * 27
    assert reusing.forecasts.equals(
        rf.backtest(quarterly_sales(), models, initial=21, **BY_STATE).forecasts
    )


@pytest.mark.slow
def test_workers_give_the_same_bits(eager_workers):
    options = {"n_origins": 2, "quantiles": (0.1, 0.9), "samples": 2}
    one, two = (
        rf.backtest(
            quarterly_sales(),
            rf.Reconciled(rf.Theta()),
            2,
            **options,
            **BY_STATE | {"n_jobs": n_jobs},
        )
        for n_jobs in (1, 2)
    )
    assert one.forecasts.equals(two.forecasts)


def test_the_refusal_of_a_function_names_the_methods_that_need_no_residuals():
    with pytest.raises(rf.InputError, match="need none: bottom_up, top_down, ols, wls_struct"):
        rf.backtest(quarterly_sales(), rf.Reconciled(lambda y, h: y[-h:]), **BY_STATE)


@pytest.mark.parametrize(
    "wrap",
    [lambda last: rf.Ensemble([last, rf.Naive()]), rf.NonNegative],
    ids=["Ensemble", "NonNegative"],
)
def test_a_wrapped_function_is_refused_before_any_fit_as_it_has_no_residuals(wrap):
    calls = []

    def last(y, horizon):
        calls.append(y)
        return y[-horizon:]

    base = wrap(last)
    with pytest.raises(rf.InputError, match="needs residuals"):
        rf.forecast(counts({"tea": 5}), [rf.Reconciled(base), base], 1, **BY_STORE)
    assert not calls


def test_a_model_whose_fits_turn_out_to_have_no_fitted_values_is_refused():
    class Bare(rf.Model):
        def fit(self, window):
            return rf.Estimate("Bare", lambda horizon, exog: window.y[-horizon:])

    with pytest.raises(rf.InputError, match="Bare gives no fitted values"):
        rf.backtest(counts({"tea": 5}), rf.Reconciled(Bare()), **BY_STORE)
