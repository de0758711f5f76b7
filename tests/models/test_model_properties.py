"""What must hold for every built-in family, on any input."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up_series import seasonal

import rollfc as rf

pytestmark = pytest.mark.filterwarnings("ignore:The data has")
seeds = st.integers(0, 2**32 - 1)
few = settings(max_examples=6)
FAMILIES = [
    rf.Mean(),
    rf.Naive(),
    rf.SeasonalNaive(),
    rf.Drift(),
    rf.Naive2(),
    rf.ETS("AAdA"),
    rf.AutoETS(),
    rf.ARIMA((1, 1, 0), (0, 1, 0)),
    rf.AutoARIMA(),
    rf.Theta(),
    rf.BoxCox(rf.AutoETS(), 0),
    rf.BoxCox(rf.AutoARIMA(), 0.5),
    rf.BoxCox(rf.Theta()),
    rf.Decomposed(rf.AutoETS()),
    rf.Ensemble([rf.AutoETS(), rf.AutoARIMA(), rf.Naive()]),
    rf.Ensemble([rf.Theta(), rf.Drift(), rf.Naive()], how="median"),
    rf.MSTL(periods=(4, 8)),
    rf.Harmonic(),
    rf.NonNegative(rf.Drift()),
    rf.Auto(),
]
families = pytest.mark.parametrize("model", FAMILIES, ids=repr)


@families
@few
@given(seed=seeds, factor=st.sampled_from([1e-6, 1e-2, 1e3, 1e9]))
def test_rescaling_the_data_rescales_the_forecast(model, engine, seed, factor):
    y = seasonal(seed)
    plain, scaled = (
        rf.backtest(y * unit, model, 4, n_origins=1, period=4, engine=engine, quantiles=0.9)
        for unit in (1, factor)
    )
    columns = ["mean", "median", "q0.9"]
    np.testing.assert_allclose(scaled.forecasts[columns] / factor, plain.forecasts[columns], 1e-4)


@pytest.mark.parametrize("model", [*FAMILIES, rf.Croston(), rf.Counts()], ids=repr)
@pytest.mark.parametrize("refit", [1, 3, False])
@pytest.mark.filterwarnings("ignore:\\d+ fits failed.*needs")
def test_a_batch_gives_the_bits_of_single_fits(model, engine, refit):
    """The series are plain, partly negative, full of gaps, and too short for some families."""
    rows = [seasonal(1), seasonal(2) - 48, seasonal(3), seasonal(4, 14)]
    rows[2][[0, 9, 10, 31, 34, 35]] = np.nan
    frame = pd.concat(
        pd.DataFrame({"unique_id": i, "ds": range(y.size), "y": y}) for i, y in enumerate(rows)
    )
    options = {"n_origins": 8, "period": 4, "quantiles": (0.1, 0.9), "refit": refit, "n_jobs": 1}
    # Samples are drawn fit by fit, through the public `fit`.
    batch, single = (
        rf.backtest(frame, model, 3, samples=k, engine=engine, **options) for k in (0, 1)
    )
    pd.testing.assert_frame_equal(batch.forecasts, single.forecasts, check_exact=True)
    pd.testing.assert_frame_equal(batch.fits, single.fits, check_exact=True)
    assert (batch.fits["status"] == "ok").mean() > 0.4


def awkward(rng):
    """Yield very short series, zeros, a jump, sparse counts and spikes."""
    for n in range(1, 11):
        yield 840 + rng.normal(0, 20, n)
    yield np.zeros(30)
    yield np.repeat([10.0, 200.0], [25, 5])
    yield rng.poisson(0.3, 30) * 1.0
    for place in (3, 20):
        yield np.where(np.arange(30) == place, 5000, seasonal(0, 30))


@families
@pytest.mark.filterwarnings("ignore:.*the upper tail is unbounded")
def test_forecasts_stay_finite_and_near_the_data(model, engine):
    fitted = 0
    for y in awkward(np.random.default_rng(0)):
        try:
            forecast = rf.fit(y, model, 4, engine).forecast(3)
        except rf.InputError as error:
            assert any(word in str(error) for word in ("needs", "too short", "infinity"))
            continue
        reach = 4 * np.ptp(y) + 1e-9
        fitted = fitted + 1
        assert forecast["median"].between(y.min() - reach, y.max() + reach).all(), y
    assert fitted >= 5
