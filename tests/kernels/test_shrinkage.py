"""The kernels behind `Auto`'s effects, against plain formulas."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rollfc.kernels.regression.smoothing import subtract_forecasts
from rollfc.models.auto.regressors.evidence import Prices, TermEvidence, products_of
from rollfc.models.auto.regressors.terms import Term, TermForm, smoothed

N = 80
LINE = Term(0, TermForm())
WAVES = Term(1, TermForm(period=7, pairs=2))


def regression(slopes):
    """Return five centred columns with their values last, and the evidence for two terms.

    `LINE` has the first column, and `WAVES` the other four.
    """
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(N, 5))
    table = np.column_stack([columns, columns @ slopes + rng.normal(size=N)])
    return table - table.mean(axis=0), TermEvidence(
        [LINE, WAVES], products_of(table, np.ones(N)), N
    )


def test_products_are_those_of_the_weighted_covariance():
    rng = np.random.default_rng(1)
    table = rng.normal(5, 2, (23, 4))
    weights = rng.random(23)
    weights[[3, 22]] = 0
    expected = np.cov(table.T, aweights=weights, bias=True) * weights.sum()
    table[3] = np.nan
    np.testing.assert_allclose(products_of(table, weights), np.tril(expected))


@pytest.fixture
def y():
    values = np.random.default_rng(2).normal(size=40)
    values[[0, 17, 18]] = np.nan
    return values


def smoothed_by_pandas(y):
    """Smooth each of three seasons at the rate 0.6. Before the first value, the level is 0."""
    by_season = pd.Series(y).groupby(np.arange(40) % 3)
    levels = by_season.transform(lambda v: v.ewm(alpha=0.6, adjust=False, ignore_na=True).mean())
    levels[0] = 0
    return levels


def test_smoothing_by_season_passes_over_gaps_as_pandas_does(y):
    np.testing.assert_allclose(smoothed(y, y, 0.6, 3), smoothed_by_pandas(y))


def test_a_surprise_is_the_value_less_the_weighted_forecasts_of_the_smoothings(y):
    surprises = y[:, None].copy()
    settings = np.array([[1, 3], [1, 3]])
    rates = np.array([1.0, 0.6])
    weights = np.array([0.5, 0.2])
    subtract_forecasts(
        y[:, None].copy(), y, rates, *settings, weights, np.empty((40, 1)), surprises
    )
    by_hand = y - 0.5 * pd.Series(y).ffill().shift(1) - 0.2 * smoothed_by_pandas(y).shift(3)
    np.testing.assert_allclose(surprises[3:, 0], by_hand[3:])


@pytest.fixture
def settled():
    """The columns, the values, the priors and the fit, once five fits have tuned the priors."""
    table, evidence = regression([2, 0.5, -0.4, 0.3, 0.5])
    priors = evidence.priors(Prices.for_admitted([]))
    for _ in range(5):
        fit = evidence.shrunk(priors)
    return table[:, :-1], table[:, -1], priors, fit


def test_the_slopes_are_a_ridge_regression(settled):
    columns, y, priors, fit = settled
    inverse = np.linalg.inv(columns.T @ columns + np.diag(1 / priors.repeat([1, 4])))
    np.testing.assert_allclose(fit.slopes, inverse @ columns.T @ y, rtol=1e-7)
    np.testing.assert_allclose(fit.roots @ fit.roots.T, fit.noise * inverse, rtol=1e-6)


@pytest.mark.parametrize("factors", [[1.2, 1], [0.8, 1], [1, 1.2], [1, 0.8]], ids=str)
def test_the_priors_are_the_most_likely_ones(settled, factors):
    columns, y, priors, fit = settled

    def likelihood(of_groups):
        covariance = np.eye(N) + columns * of_groups.repeat([1, 4]) @ columns.T
        return stats.multivariate_normal.logpdf(y, cov=fit.noise * covariance)

    assert likelihood(priors * factors) < likelihood(priors)


@pytest.mark.parametrize("margin", [-0.3, 0.05])
def test_a_term_is_admitted_if_it_raises_the_marginal_likelihood_by_its_price(margin):
    table, evidence = regression([0.6, 0, 0, 0, 0])
    x = table[:, 0]
    y = table[:, -1]

    def likelihood(prior):
        covariance = np.eye(N) + prior * np.outer(x, x)
        noise = y @ np.linalg.solve(covariance, y) / N
        return stats.multivariate_normal.logpdf(y, cov=noise * covariance)

    gain = max(map(likelihood, np.geomspace(1e-3, 10, 40))) - likelihood(0)
    priors = evidence.priors(Prices({0: gain + margin}, ()))
    assert (priors > 0).tolist() == [margin < 0, False]
