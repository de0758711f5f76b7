"""The models' kernels against statsmodels or a plain formula, at equal parameters."""

import itertools

import numba
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from statsmodels.tsa.seasonal import STL
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.tools import constrain_stationary_univariate
from statsmodels.tsa.stattools import kpss as statsmodels_kpss

from rollfc.kernels.arima.differencing import kpss
from rollfc.kernels.arima.regression import SLOTS
from rollfc.kernels.ets.likelihood import is_forecastable
from rollfc.kernels.toolkit import scratch
from rollfc.models.arima import fits as arima
from rollfc.models.ets import fits as ets
from rollfc.models.ets import forms as ets_form
from rollfc.models.protocol import Window, as_batch, as_estimate
from rollfc.models.seasons import decompose

seeds = st.integers(0, 2**32 - 1)
FORMS = ["".join(parts) for parts in itertools.product("AM", ("N", "A", "Ad"), "NAM")]


@pytest.mark.parametrize("name", FORMS)
@given(seed=seeds)
def test_ets_filter_equals_statsmodels(name, seed):
    rng = np.random.default_rng(seed)
    form = ets_form.parse_form(name, int(rng.integers(2, 8)))
    y = 50 + rng.normal(size=30).cumsum()
    alpha, beta_share, gamma_share = rng.uniform(0.05, 0.6, 3)
    trend = name[1] == "A"
    season = name[-1] != "N"
    damped = "d" in name
    phi = rng.uniform(0.8, 0.98) if damped else 1.0
    slope = rng.normal() * 0.2 * trend
    seasons = rng.normal(size=form.period) * 0.02 * season + (name[-1] == "M")
    point = np.array([alpha, beta_share * trend, gamma_share * season, phi, 49.0, slope, *seasons])
    found = ets.EtsEstimates((form,), np.zeros(1, dtype=int), point[None], np.array([[0.0, 1.0]]))
    batch = as_batch(Window(y, form.period, "numba"))
    ours = as_estimate(ets.ets_fits(None, batch, found), batch)

    kinds = {"A": "add", "M": "mul", "N": None}
    model = ETSModel(
        y,
        kinds[name[0]],
        kinds[name[1]],
        damped,
        kinds[name[-1]],
        form.period,
        initialization_method="known",
        initial_level=49.0,
        initial_trend=slope,
        initial_seasonal=seasons,
    )
    rates = [alpha]
    if trend:
        rates.append(alpha * beta_share)
    if season:
        rates.append((1 - alpha) * gamma_share)
    if damped:
        rates.append(phi)
    assert ours.loglik == pytest.approx(model.loglike(np.array(rates)), rel=1e-10)
    np.testing.assert_allclose(
        ours.distribution(9).mean, model.smooth(rates).forecast(9), rtol=1e-10
    )


@pytest.mark.parametrize("gaps", [False, True], ids=["whole", "gaps"])
@given(
    differences=st.tuples(st.integers(0, 2), st.integers(0, 1)),
    seed=seeds,
    order=st.tuples(*[st.integers(0, 3)] * 2, *[st.integers(0, 2)] * 2),
    n=st.integers(5, 80),
)
def test_seasonal_arima_filter_equals_statsmodels(gaps, differences, seed, order, n):
    rng = np.random.default_rng(seed)
    p, q, big_p, big_q = order
    factors = [
        constrain_stationary_univariate(rng.normal(size=k) * 0.7) if k else [] for k in order
    ]
    coefficients = np.concatenate(
        [sign * np.array(f) for sign, f in zip((1, -1, 1, -1), factors, strict=True)]
    )
    y = rng.normal(size=n + 6).cumsum()
    if gaps:
        y[1 + rng.choice(n + 4, n // 4, replace=False)] = np.nan
    plans = np.zeros((1, SLOTS), dtype=int)
    plans[0, :2] = differences
    d, big_d = differences
    arma = np.append(coefficients, 0.0)[None]
    found = arima.ArimaEstimates(plans, np.array([order]), arma, np.zeros((1, 1)), np.ones(1), "")
    batch = as_batch(Window(y, 4, "numba"))
    ours = as_estimate(arima.arima_fits(batch, found), batch)
    assume("no value" not in ours.message)
    errors = np.count_nonzero(~np.isnan(ours.innovations))
    variance = ours.params["sigma2"] * max(errors - sum(order), 1) / errors
    theirs = SARIMAX(
        y, order=(p, d, q), seasonal_order=(big_p, big_d, big_q, 4), use_exact_diffuse=True
    ).filter([*coefficients, variance], cov_type="none")
    # The observations that fix the start have a constant likelihood, which rollfc leaves out.
    assert ours.loglik == pytest.approx(theirs.llf_obs[~np.isnan(ours.innovations)].sum(), rel=1e-6)
    forecast = ours.distribution(14)
    np.testing.assert_allclose(forecast.mean, theirs.forecast(14), atol=1e-6)
    if gaps:
        expected = theirs.get_forecast(14).var_pred_mean / variance
        np.testing.assert_allclose(forecast.sd**2 / ours.params["sigma2"], expected, rtol=1e-6)


@given(seed=seeds)
def test_admissible_region_matches_the_eigenvalues(seed):
    """A model is forecastable if no eigenvalue of F - g w' lies outside the unit circle."""
    rng = np.random.default_rng(seed)
    m = 12
    alpha, beta_share, gamma_share = rng.uniform(0.01, 0.99, 3)
    phi = rng.uniform(0.8, 1.0)
    transition = np.zeros((m + 2, m + 2))
    weights = np.zeros(m + 2)
    gains = np.zeros(m + 2)
    transition[:2, :2] = [[1, phi], [0, phi]]
    transition[2:, 2:] = np.roll(np.eye(m), 1, axis=0)
    weights[[0, 1, -1]] = 1, phi, 1
    gains[:3] = alpha, alpha * beta_share, (1 - alpha) * gamma_share
    largest = np.abs(np.linalg.eigvals(transition - np.outer(gains, weights))).max()
    point = np.array([alpha, beta_share, gamma_share, phi, *np.zeros(m + 2)])
    codes = np.array([ets_form.parse_form("AAdA", m)])
    assert is_forecastable(codes, point, scratch.allocate(40)) == (largest < 1 + 1e-9)


@given(seed=seeds, period=st.sampled_from([4, 7, 12]), extra=st.integers(1, 150))
def test_stl_equals_statsmodels(seed, period, extra):
    y = np.random.default_rng(seed).normal(size=2 * period + extra).cumsum()
    span = int(np.ceil(1.5 * period / (1 - 1.5 / 11))) | 1
    # statsmodels wants a low-pass span above the period, so an odd period has R's only by force.
    low_pass = period + 1 + period % 2
    theirs = STL(
        y,
        period,
        11,
        span,
        low_pass,
        seasonal_deg=0,
        seasonal_jump=2,
        trend_jump=-(-span // 10),
        low_pass_jump=-(-low_pass // 10),
    ).fit(2, 0)
    season, trend = decompose(y, np.array([[0, y.size]]), period)
    tolerance = 0.05 * y.std() if period % 2 else 1e-9
    np.testing.assert_allclose(season, theirs.seasonal, atol=tolerance)
    np.testing.assert_allclose(trend, theirs.trend, atol=tolerance)


@numba.njit
def kpss_of(y):
    return kpss(scratch.floats_at(y, 0), y.size)


@pytest.mark.filterwarnings(
    "ignore::statsmodels.tools.sm_exceptions.InterpolationWarning", "ignore::FutureWarning"
)
@given(seed=seeds, n=st.integers(10, 400))
def test_kpss_equals_statsmodels(seed, n):
    y = np.random.default_rng(seed).normal(size=n).cumsum()
    expected = statsmodels_kpss(y, nlags=int(3 * n**0.5 / 13))[0]
    assert kpss_of(y) == pytest.approx(expected)
