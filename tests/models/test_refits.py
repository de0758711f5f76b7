"""The default engine's refits, against statsmodels' whole models and their own `fit`."""

import numpy as np
import pytest
import scipy.optimize
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from statsmodels.tsa.statespace.sarimax import SARIMAX

import rollfc as rf
from rollfc.kernels.arima.arma import Order
from rollfc.kernels.ets import recursion as ets
from rollfc.models.arima import innovations, likelihoods
from rollfc.models.ets.forms import parse_form
from rollfc.models.ets.refit import logliks_of, refit_with_statsmodels
from rollfc.models.maximise import maximise

# As (p, q, seasonal p, seasonal q).
ORDERS = [(0, 0, 0, 0), (2, 0, 0, 0), (0, 2, 0, 0), (1, 1, 1, 0), (1, 0, 0, 1), (2, 1, 1, 1)]


def regression(seed, n=160):
    """Return three rows: a series with ARMA errors, its regressor, and a constant."""
    rng = np.random.default_rng(seed)
    x = np.stack([rng.normal(size=n), np.ones(n)])
    errors = lfilter([1, 0.4, 0, 0, 0.3], [1, -0.5, 0.2], rng.normal(size=n))
    return np.vstack([errors + [0.7, 2.0] @ x, x])


def sarimax(columns, order):
    return SARIMAX(
        columns[0],
        columns[1:].T,
        order=(order.p, 0, order.q),
        seasonal_order=(order.seasonal_p, 0, order.seasonal_q, 4),
        concentrate_scale=True,
        tolerance=0,
    )


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("order", ORDERS, ids=str)
def test_the_innovations_likelihood_is_that_of_sarimax(order, compiled, monkeypatch):
    if compiled:
        assert innovations._compiled_parts()
    else:
        monkeypatch.setattr(innovations, "_compiled_parts", lambda: None)
    order = Order(*order)
    columns = regression(sum(order))
    arma = np.random.default_rng(1).uniform(-0.4, 0.4, sum(order))
    models = innovations.models_of(likelihoods.reflections_of(order, arma)[None], order, 4, 160)
    np.testing.assert_allclose(models.coefficients[0], arma)
    (loglik,), (weights,) = likelihoods.profile_likelihoods(columns, models)
    model = sarimax(columns, order)
    assert loglik == pytest.approx(model.loglike(np.append(weights, arma)), abs=1e-8)
    assert np.abs(model.score(np.append(weights, arma))[:2]).max() < 1e-6


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("order", ORDERS[:5], ids=str)
def test_an_arima_refit_climbs_from_a_poor_start(order, gaps):
    order = Order(*order)
    columns = regression(3)
    start = np.full(2 + sum(order), 0.1)
    if gaps:
        columns[0, [7, 50, 51]] = np.nan
        model = likelihoods.state_space_model(columns, order, 4, 0, 0)
        found = likelihoods.state_space_optimum(model, start, 157)
    else:
        found = likelihoods.innovations_optimum(columns, order, 4, start)
    theirs = sarimax(columns, order)
    assert theirs.loglike(found) == pytest.approx(
        theirs.fit(disp=False, cov_type="none").llf, abs=1e-3
    )


@pytest.mark.parametrize("season", [None, "add"])
def test_an_ets_refit_climbs_from_a_poor_start(season):
    rng = np.random.default_rng(2)
    period = 4 if season else 1
    y = 0.5 * rng.normal(size=120).cumsum() + rng.normal(size=120) + np.tile([1, 0, -2, 1], 30)
    form = ets.Form(ets.ADDITIVE, ets.NONE, ets.ADDITIVE if season else ets.NONE, period)
    start = np.zeros(ets.SEASONS + period)
    start[: ets.LEVEL] = 0.8, 0.0, 0.5 if season else 0.0, 1.0
    found = refit_with_statsmodels(y, form, start)
    theirs = ETSModel(y, seasonal=season, seasonal_periods=period).fit(disp=False)
    assert found[ets.ALPHA] == pytest.approx(theirs.alpha, abs=2e-3)
    assert found[ets.LEVEL] + found[ets.SEASONS] == pytest.approx(theirs.fittedvalues[0], abs=0.02)


def test_the_optimiser_stays_in_bounds():
    def logliks(points):
        assert (points <= 1).all()
        return -((points[:, 0] - 2) ** 2)

    start = np.array([0.5])
    assert maximise(logliks, start, 1, np.array([(0.0, 1.0)])) == pytest.approx([1])


def test_the_optimiser_keeps_a_start_without_a_likelihood():
    start = np.array([0.5])
    assert maximise(lambda points: np.full(len(points), np.nan), start, 1) is start


@pytest.mark.parametrize("name", ["ANN", "AAdN", "MAN", "AAA", "MNA", "MAdM"])
def test_the_shared_ets_model_has_the_likelihood_of_a_new_one(name):
    form = parse_form(name, 4)
    rng = np.random.default_rng(0)
    seasons = [0.9, 1.1, 1.05, 0.95][: form.period]
    point = np.array([0.3, 0.2, 0.1, 0.9, 10.0, 0.1, *seasons])
    kinds = {"A": "add", "M": "mul", "N": None}
    has_trend = name[1] == "A"
    has_season = name[-1] != "N"
    is_damped = "d" in name
    used = np.array([True, has_trend, has_season, is_damped, True, has_trend])
    parameters = list(np.array([0.3, 0.06, 0.07, 0.9, 10.0, 0.1])[used])
    if has_season:
        parameters += seasons[::-1]
    for n in (30, 55, 19):
        y = rng.normal(10, 1, n)
        theirs = ETSModel(y, kinds[name[0]], kinds[name[1]], is_damped, kinds[name[-1]], 4)
        assert logliks_of(y, form, point[None]) == pytest.approx([theirs.loglike(parameters)])


def test_statsmodels_optimiser_is_called_for_every_fit(monkeypatch):
    calls = []
    optimiser = scipy.optimize.fmin_l_bfgs_b

    def counted(*arguments, **options):
        calls.append(1)
        return optimiser(*arguments, **options)

    monkeypatch.setattr(scipy.optimize, "fmin_l_bfgs_b", counted)
    rf.backtest(rf.simulate_hyndman(), [rf.AutoETS(), rf.AutoARIMA()], n_origins=7, n_jobs=1)
    assert len(calls) == 14


def test_overlapping_lags_are_refitted():
    assert not rf.fit(regression(4)[0], rf.ARIMA((2, 0, 0), (1, 0, 0)), period=2).message


def test_overlapping_lags_with_gaps_are_not_refitted():
    y = regression(4)[0]
    y[20] = np.nan
    model = rf.ARIMA((2, 0, 0), (1, 0, 0))
    with pytest.warns(rf.RollfcWarning, match="1 missing value"):
        assert "overlapping lags" in rf.fit(y, model, period=2).message


def test_a_long_season_is_refitted_until_that_would_cost_too_much():
    y = np.random.default_rng(5).normal(size=1500)
    model = rf.ARIMA((1, 0, 0), (0, 0, 1))
    assert not rf.fit(y, model, period=96).message
    assert "too long" in rf.fit(y, model, period=365).message


@pytest.mark.parametrize("d", [0, 1])
def test_the_start_stands_where_sarimax_finds_no_stationary_state(d, monkeypatch):
    def singular(*_, **__):
        raise np.linalg.LinAlgError("LU decomposition error.")

    model = likelihoods.state_space_model(regression(6)[:1], Order(1, 0, 0, 0), 1, d, 0)
    monkeypatch.setattr(model.ssm, "loglike", singular)
    start = np.array([0.5])
    assert likelihoods.state_space_optimum(model, start, 160 - d) is start


@pytest.mark.parametrize("noise", [0.01, 1, 30])
def test_long_simple_smoothing_reaches_the_best_of_a_fine_grid(noise):
    rng = np.random.default_rng(0)
    y = rng.normal(size=700).cumsum() + noise * rng.normal(size=700)

    def least_squares(alpha):
        errors = y - lfilter([0, alpha], [1, alpha - 1], y)
        weights = (1 - alpha) ** np.arange(y.size)
        return errors @ errors - (errors @ weights) ** 2 / (weights @ weights)

    fitted = rf.Window(y, engine="numba").fit(rf.ETS("ANN")).fitted
    best = min(map(least_squares, np.geomspace(1e-4, 0.9999, 2000)))
    assert best * (1 - 1e-5) <= np.sum((y - fitted) ** 2) <= best * (1 + 1e-9)


@pytest.fixture(scope="module", params=range(6))
def long_search(request):
    """Counts with a slowly moving level, AutoARIMA's fit to them, and its order.

    Most candidates here have a root too close to 1, and their climbs are ended early.
    """
    rng = np.random.default_rng(request.param)
    y = rng.poisson(3 * np.exp(rng.normal(0, 0.01, 1200).cumsum())).astype(float)
    fit = rf.fit(y, rf.AutoARIMA(), period=1, engine="numba")
    return y, fit, tuple(map(int, fit.spec[6:11].split(",")))


def test_the_search_on_a_long_window_keeps_its_roots_clear(long_search):
    _, fit, order = long_search
    moving_average = [1, *(fit.params[f"ma{lag + 1}"] for lag in range(order[2]))]
    assert (np.abs(np.roots(moving_average[::-1])) > 1.01).all()


def test_the_search_on_a_long_window_reaches_the_optimum(long_search):
    y, fit, order = long_search
    constant = [fit.params[name] for name in ("drift", "mean") if name in fit.params]
    trend = "c" if constant else "n"
    model = ARIMA(np.diff(y, order[1]), order=(order[0], 0, order[2]), trend=trend)
    ours = [value for name, value in fit.params.items() if name[:2] in ("ar", "ma")]
    polished = model.fit([*constant, *ours, fit.params["sigma2"]], cov_type="none")
    assert polished.llf == pytest.approx(fit.loglik, abs=0.01)


def test_a_statsmodels_without_its_private_functions_is_noticed(monkeypatch):
    monkeypatch.setattr(innovations, "_PARTS", ("renamed_in_a_later_version",))
    assert innovations._compiled_parts.__wrapped__() is None  # Past the cache.


def test_the_start_stands_where_the_innovations_algorithm_fails(monkeypatch):
    def on_the_unit_circle(*_):
        raise ValueError("not stationary")

    monkeypatch.setattr(likelihoods, "whiten", on_the_unit_circle)
    start = np.array([0.7, 2.0, 0.5])
    assert likelihoods.innovations_optimum(regression(6), Order(1, 0, 0, 0), 1, start) is start


def test_a_search_keeps_its_estimate_if_the_refit_ends_near_a_unit_root(monkeypatch):
    def nearly_a_random_walk(columns, order, period, start):
        return np.append(start[:-1], 0.9999)

    monkeypatch.setattr("rollfc.models.arima.refit.innovations_optimum", nearly_a_random_walk)
    y = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=200))
    model = rf.AutoARIMA(d=0, max_p=1, max_q=0)
    refitted, searched = (rf.fit(y, model, engine=engine) for engine in ("statsmodels", "numba"))
    assert refitted.params["ar1"] == pytest.approx(searched.params["ar1"])
