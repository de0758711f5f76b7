"""Find which of many series have a bias that lasts from plan to plan.

A *plan* is the set of forecasts from one origin. A series has one mean error for each plan, and so
only a few. A plain t-test would name many series by chance: errors of counts are skewed, and errors
may persist for a while. All series together tell how long errors persist, and how large they
usually are beside the changes in a series' history. Each series' test borrows both.

Persistence is measured by the *memory* of `cosine_test.py`, here the number of plans that are worth
one independent plan. For one series, each memory m gives a t-test:

    t_m = mean error / sqrt(variance_m * factor_m)
    p   = sum over m of belief_m * (two-sided p-value of t_m)

`_Moments` has the variances and the factors, and `_beliefs` the probability of each memory.
"""

from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.common.test_result import SIGNIFICANCE
from rollfc.comparison.cosine_test import TINY, Spread, cosine_test
from rollfc.scoring.scales import ROUNDING

FEWEST_PLANS = 4
# Up to this many plans, all cosine tests weigh the same memories, so that series can pool them.
MOST_PLANS = 52
# A bias lasts if at least this share of the plans missed on its side.
SHARE_ON_ONE_SIDE = 0.75
# The largest ratios of variances are cut to this quantile, so that no series sets the usual one.
_CUT_RATIOS_AT = 0.95
# Independent values vary half as much as their changes do.
_RATIO_IF_INDEPENDENT = 0.5
# When the memories' shares among the series are fitted, their prior counts as this many series.
_WEIGHT_OF_PRIOR = 1
_EM_ROUNDS = 200
# It takes this many series to estimate a shock that they share.
_FEWEST_FOR_A_SHOCK = 30
# A shock that persists can move the mean errors by about this many of its standard deviations.
_REACH_OF_A_SHOCK = 2


class PlanErrors(NamedTuple):
    """The mean error of each of the latest plans of each series.

    An error is the forecast minus the outcome. Each date counts only for the latest plan that has a
    forecast for it. `errors` has one series after another, each with its `n_plans` values in time
    order. The other fields are by series. `scales` are the squared scales of RMSSE, divided by the
    number of dates in each mean. `is_sparse` marks the series with at least half of their outcomes
    zero.
    """

    errors: FloatArray
    n_plans: IntArray
    scales: FloatArray
    is_sparse: BoolArray


class LastingBias(NamedTuple):
    """The result of `find_lasting_bias`, with an entry for each series in every field.

    `is_too_high` tells the side of a bias: forecasts above the outcomes. `n_on_its_side` counts the
    plans that missed on the side of the series' mean error. A series that is not tested has False
    and 0 throughout.
    """

    is_tested: BoolArray
    is_biased: BoolArray
    is_too_high: BoolArray
    n_on_its_side: IntArray


def _beyond_a_shared_shock(errors: FloatArray) -> FloatArray:
    """Return each series' mean error, less what a shock that all series share could explain.

    Such a shock happens once for all series, so they cannot tell how long it persists. `errors` are
    by [series, plan]. A plan's shock is the median of the series' errors, each in its own standard
    deviations. The mean shock, limited by `_REACH_OF_A_SHOCK`, is taken off each series' mean,
    which only ever moves towards zero. If fewer than `_FEWEST_FOR_A_SHOCK` series vary, the plain
    means are returned.
    """
    means = errors.mean(axis=1)
    spreads = errors.std(axis=1)
    varies = spreads > ROUNDING * np.abs(means)
    if varies.sum() < _FEWEST_FOR_A_SHOCK:
        return np.asarray(means)
    shock = np.median(errors[varies] / spreads[varies, None], axis=0)  # [plan]
    reach = _REACH_OF_A_SHOCK * shock.std(ddof=1)
    shared = np.clip(shock.mean(), -reach, reach) * spreads  # [series], on the scale of its errors
    return np.asarray(np.clip(means - shared, np.minimum(means, 0), np.maximum(means, 0)))


class _Moments(NamedTuple):
    """What the errors of the tested series tell, under each memory.

        means            [series]          the mean error, beyond a shared shock
        n_on_its_side    [series]          the plans whose error has the sign of the plain mean
        dof              [series]          the number of cosine transforms, B
        variances        [series, memory]  the variance of one error
        factors          [series, memory]  the variance of the mean, over that of one error
        log_likelihoods  [series, memory]  how well the memory explains the transforms

    The transform c_k is the errors' product with the k-th cosine wave, and v_mk is its variance
    under memory m if each error has a variance of 1 (see `CosineTest`):

        variance_m       = mean over k of c_k^2 / v_mk
        log_likelihood_m = -(B * log(variance_m) + sum over k of log(v_mk)) / 2
    """

    means: FloatArray
    n_on_its_side: IntArray
    dof: FloatArray
    variances: FloatArray
    factors: FloatArray
    log_likelihoods: FloatArray

    @classmethod
    def of(cls, errors: FloatArray) -> "_Moments":
        """Return the moments of series with equally many plans, from `errors` by [series, plan]."""
        n_series, n_plans = errors.shape
        test = cosine_test(n_plans, 1)
        n_cosines = len(test.weights)
        means = errors.mean(axis=1)
        squares = (errors @ test.weights.T) ** 2  # [series, cosine]
        variances = squares @ (1 / test.cosine_variances.T) / n_cosines
        variances = np.maximum(variances, TINY + (ROUNDING * means[:, None]) ** 2)
        log_determinants = np.log(test.cosine_variances).sum(axis=1)
        return cls(
            means=_beyond_a_shared_shock(errors),
            n_on_its_side=(errors * means[:, None] > 0).sum(axis=1),
            dof=np.full(n_series, float(n_cosines)),
            variances=variances,
            factors=np.tile(test.sum_variances / n_plans, (n_series, 1)),
            log_likelihoods=-(n_cosines * np.log(variances) + log_determinants) / 2,
        )


def _moments(plans: PlanErrors, tested: IntArray) -> _Moments:
    """Return the moments of the `tested` series, which must be sorted by their numbers of plans."""
    firsts = np.cumsum(plans.n_plans) - plans.n_plans  # Where each series starts in `errors`.
    by_length = []
    for n_plans in np.unique(plans.n_plans[tested]):
        series = tested[plans.n_plans[tested] == n_plans]
        errors = plans.errors[firsts[series, None] + np.arange(n_plans)]  # [series, plan]
        by_length.append(_Moments.of(errors))
    # Each field is joined over the lengths, which gives the series in the order of `tested`.
    return _Moments(*map(np.concatenate, zip(*by_length, strict=True)))


def _as_shares(weights: FloatArray) -> FloatArray:
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def _beliefs(log_likelihoods: FloatArray, is_informative: BoolArray) -> FloatArray:
    """Return the probability of each memory, by [series, memory].

    It is the series' likelihood times the memory's share among all series. The EM algorithm fits
    those shares to the series that `is_informative` marks. Any other series gets the shares
    themselves.
    """
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))
    likelihoods[~is_informative] = 1.0
    informative = likelihoods[is_informative]
    prior = _as_shares(np.exp(cosine_test(FEWEST_PLANS, 1).log_prior_of_memories))
    shares = prior
    for _ in range(_EM_ROUNDS):
        # By memory, the expected number of series that have it: the sum of their probabilities.
        n_series = shares * ((1 / (informative @ shares)) @ informative)
        shares = _as_shares(n_series + _WEIGHT_OF_PRIOR * prior)
    return _as_shares(likelihoods * shares)


def _usual_ratio(ratios: FloatArray) -> float:
    """Return the mean of the series' ratios of variance to scale, the largest ones cut down."""
    return float(np.minimum(ratios, np.quantile(ratios, _CUT_RATIOS_AT)).mean())


def _borrowed_dof(ratios: FloatArray, own_dof: FloatArray) -> float:
    """Return the degrees of freedom that the usual ratio is worth to one series.

    The less the series' ratios differ beyond chance, the more it is worth (Smyth 2004). It never
    counts for more than a series' own errors usually do.

    By chance alone, the log of a variance on d degrees of freedom is off by digamma(d/2) - log(d/2)
    on average, and has a variance of trigamma(d/2). Both are taken off.
    """
    from scipy.special import digamma, polygamma

    if ratios.size < 2:
        return 0.0
    halves = own_dof / 2
    centred = np.log(ratios) - digamma(halves) + np.log(halves)
    beyond_chance = centred.var(ddof=1) - polygamma(1, halves).mean()
    most = min(float(np.median(own_dof)), ratios.size - 1.0)
    # The logarithm of a variance with d degrees of freedom has a variance of about 2 / d.
    return float(2 / max(beyond_chance, 2 / most))


def _pvalues(moments: _Moments, scales: FloatArray, is_sparse: BoolArray) -> FloatArray:
    """Return each series' p-value of the hypothesis of no bias, averaged over the memories.

    `scales` and `is_sparse` are as in `PlanErrors`. No variance is taken to be lower than the
    series' scale times the usual ratio of variance to scale. That ratio also adds degrees of
    freedom. The p-value is set to 1 if the mean lies within one standard error of zero under every
    memory.
    """
    # Where nothing is sold, the errors are the forecasts themselves, which change only slowly.
    beliefs = _beliefs(moments.log_likelihoods, ~is_sparse)
    ratios = moments.variances[:, 0] / scales  # The first memory is that of independent errors.
    # A series whose few errors happen to be alike gets the variance that its history suggests.
    usual = _usual_ratio(ratios)
    least = scales * np.where(is_sparse, max(usual, _RATIO_IF_INDEPENDENT), usual)
    variances = np.maximum(moments.variances, least[:, None])
    dof = moments.dof + _borrowed_dof(ratios[~is_sparse], moments.dof[~is_sparse])
    se = np.sqrt(variances * moments.factors)  # [series, memory]
    # Tail probabilities are costly, and a mean within one standard error is far from significant.
    is_far = np.abs(moments.means) > se.min(axis=1)
    spread = Spread(se[is_far], dof[is_far, None])
    pvalues = np.ones(is_far.size)
    pvalues[is_far] = (beliefs[is_far] * spread.pvalues(moments.means[is_far, None])).sum(axis=1)
    return pvalues


def find_lasting_bias(plans: PlanErrors) -> LastingBias:
    """Test each series' mean error, and mark the series whose bias is significant and lasts.

    The significance level is divided by the number of tested series (Bonferroni), so that the
    probability of marking any series by chance is at most 5%. A series needs `FEWEST_PLANS` plans
    and a positive scale to be tested.
    """
    is_tested = (plans.n_plans >= FEWEST_PLANS) & (plans.scales > 0)
    is_biased = np.zeros(is_tested.size, dtype=bool)
    is_too_high = np.zeros(is_tested.size, dtype=bool)
    n_on_its_side = np.zeros(is_tested.size, dtype=np.int64)
    if is_tested.any():
        tested = np.flatnonzero(is_tested)
        tested = tested[np.argsort(plans.n_plans[tested], kind="stable")]
        moments = _moments(plans, tested)
        pvalues = _pvalues(moments, plans.scales[tested], plans.is_sparse[tested])
        lasts = moments.n_on_its_side >= SHARE_ON_ONE_SIDE * plans.n_plans[tested]
        is_biased[tested] = lasts & (pvalues < SIGNIFICANCE / tested.size)
        is_too_high[tested] = moments.means > 0
        n_on_its_side[tested] = moments.n_on_its_side
    return LastingBias(is_tested, is_biased, is_too_high, n_on_its_side)
