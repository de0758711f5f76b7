"""`MSTL`, `Harmonic` and `Decomposed`, the families for long or several seasons."""

import numpy as np
import pandas as pd
import pytest
from made_up_series import load, long_frame
from statsmodels.tsa.seasonal import MSTL, STL

import rollfc as rf
from rollfc.models.protocol import as_batch
from rollfc.models.seasons import decompose_all
from rollfc.models.windows import Copies

PERIODS = (24, 168)


@pytest.fixture(scope="module")
def decomposed():
    """Hourly values, and their decomposition into a daily and a weekly season."""
    y = load(n=1200)
    return y, decompose_all(Copies(as_batch(rf.Window(y))), PERIODS)


def test_the_decomposition_is_two_rounds_of_statsmodels_stl(decomposed):
    y, ours = decomposed
    left = y
    seasons = np.zeros((2, y.size))
    for place, span in [(0, 11), (1, 15)] * 2:
        left = left + seasons[place]
        plain = STL(y, PERIODS[place], span).config
        # Every tenth of a span is smoothed and the rest interpolated, as in R.
        jumps = {
            f"{name}_jump": -(-plain[name] // 10) for name in ("seasonal", "trend", "low_pass")
        }
        theirs = STL(left, PERIODS[place], span, seasonal_deg=0, **jumps).fit(inner_iter=2)
        seasons[place] = theirs.seasonal
        left = left - theirs.seasonal
    np.testing.assert_allclose(ours.seasons, seasons, atol=1e-3)
    np.testing.assert_allclose(ours.remainder, theirs.resid, atol=1e-3)


def test_the_decomposition_is_near_statsmodels_mstl(decomposed):
    y, ours = decomposed
    whole = MSTL(y, periods=PERIODS, stl_kwargs={"seasonal_deg": 0, "seasonal_jump": 2}).fit()
    assert np.std(np.transpose(ours.seasons) - whole.seasonal) < 0.05


@pytest.fixture
def hours():
    """Five weeks of dated hourly values, with three gaps."""
    y = load()
    y[[50, 51, 700]] = np.nan
    return pd.Series(y, pd.date_range("2024-01-01", periods=y.size, freq="h"))


@pytest.mark.parametrize("family", [rf.MSTL, rf.Harmonic, rf.Auto])
@pytest.mark.filterwarnings("ignore:The data has")
def test_the_calendar_proposes_the_periods(hours, family):
    fit = rf.fit(hours[:-168], family(), engine="numba")
    assert "168" in fit.spec and "8766" not in fit.spec
    errors = fit.forecast(168)["mean"] - load(noise=0)[-168:]
    assert errors.abs().mean() < 0.7


@pytest.mark.parametrize("family", [rf.MSTL, rf.Harmonic, rf.Auto])
@pytest.mark.filterwarnings("ignore:The data has")
def test_a_period_too_long_for_the_window_is_left_out(hours, family):
    assert "168" not in rf.fit(hours[:200], family(), engine="numba").spec


@pytest.mark.parametrize("family", [rf.MSTL, rf.Harmonic])
def test_a_window_too_short_for_any_period_fails(family):
    with pytest.raises(rf.InputError, match="too short for any period"):
        rf.fit(load(n=30), family(periods=(24, 168)))


@pytest.mark.parametrize("family", [rf.MSTL, rf.Harmonic])
def test_values_without_dates_need_a_period(family):
    with pytest.raises(rf.InputError, match="needs a seasonal period"):
        rf.fit(load(), family())


def test_harmonic_follows_a_period_that_is_not_whole():
    t = np.arange(430)
    rng = np.random.default_rng(1)
    x = rng.normal(size=t.size)
    truth = 50 + 8 * np.sin(2 * np.pi * t / 52.18) + 3 * np.cos(6 * np.pi * t / 52.18) + 2 * x
    fit = rf.fit(truth[:400] + rng.normal(0, 0.3, 400), rf.Harmonic(52.18), exog=x[:400])
    assert fit.spec.startswith("Harmonic[52.18: ")
    np.testing.assert_allclose(fit.forecast(30, exog=x[400:])["mean"], truth[400:], atol=0.3)


@pytest.mark.parametrize("cycles", [3, 10])
@pytest.mark.parametrize("model", [rf.Decomposed(rf.AutoETS()), rf.Harmonic()], ids=repr)
def test_intervals_allow_for_the_estimated_season(model, cycles):
    rng = np.random.default_rng(0)
    n = 12 * cycles + 12
    rows = 50 + np.tile(rng.normal(0, 4, (300, 12)), cycles + 1) + rng.normal(size=(300, n))
    options = {"n_origins": 1, "period": 12, "quantiles": (0.1, 0.9), "engine": "numba"}
    bt = rf.backtest(long_frame(rows), model, 12, n_jobs=1, **options)
    assert bt.accuracy()["coverage_80"].item() == pytest.approx(0.8, abs=0.04)


def test_decomposed_adds_the_season_back():
    y = np.tile([1.0, 5, 2, 8], 12)
    np.testing.assert_allclose(
        rf.fit(y[:-2], rf.Decomposed(rf.Naive()), 4).forecast(6)["mean"], y[2:8], atol=1e-9
    )
