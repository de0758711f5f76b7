"""Which of many series have a bias that lasts from plan to plan.

Each series has only a few errors, so a plain t-test would name many by chance: errors of counts are
skewed, and errors may persist for a while. All series together tell how long errors persist, and
how large they usually are beside the changes in a series' history. Each test borrows both.
"""

from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.common.test_result import SIGNIFICANCE
from rollfc.comparison.cosine_test import TINY, Spread, cosine_test
from rollfc.scoring.scales import ROUNDING

FEWEST_PLANS = 4
# Up to so many plans, all cosine tests weigh the same memories, so that series can pool them.
MOST_PLANS = 52
# A bias lasts if at least this share of the plans missed on its side.
SHARE_ON_ONE_SIDE = 0.75
# The largest ratios of variances are cut to this quantile, so that no series sets the usual one.
_CUT_RATIOS_AT = 0.95
# Independent values vary half as much as their changes do.
_RATIO_IF_INDEPENDENT = 0.5
# The prior of the memories counts for so many series, while their shares are fitted in rounds.
_WEIGHT_OF_PRIOR = 1
_ROUNDS = 200
# So many series show a shock that they share. One that persists can move their mean errors by
# about so many of its standard deviations.
_FEWEST_FOR_A_SHOCK = 30
_REACH_OF_A_SHOCK = 2


class PlanErrors(NamedTuple):
    """The mean error of each of a series' latest plans, on dates that no later plan forecast.

    `errors` has one series after another, each with `n_plans` in the order of time. By series, the
    `scales` are those of RMSSE over the number of dates in each mean, and `is_sparse` tells
    whether most of its outcomes were zero.
    """

    errors: FloatArray
    n_plans: IntArray
    scales: FloatArray
    is_sparse: BoolArray


class LastingBias(NamedTuple):
    """For each series: whether it `is_tested` and `is_biased`, and to which side.

    `n_on_its_side` counts the plans that missed on that side.
    """

    is_tested: BoolArray
    is_biased: BoolArray
    is_too_high: BoolArray
    n_on_its_side: IntArray


def _beyond_a_shared_shock(errors: FloatArray) -> FloatArray:
    """Return each series' mean error, less what a shock that all series share could explain.

    Such a shock happens once for all series, so they cannot tell how long it persists. `errors`
    are by [series, plan].
    """
    means, spreads = errors.mean(axis=1), errors.std(axis=1)
    varies = spreads > ROUNDING * np.abs(means)
    if varies.sum() < _FEWEST_FOR_A_SHOCK:
        return np.asarray(means)
    shock = np.median(errors[varies] / spreads[varies, None], axis=0)
    reach = _REACH_OF_A_SHOCK * shock.std(ddof=1)
    shared = np.clip(shock.mean(), -reach, reach) * spreads
    return np.asarray(np.clip(means - shared, np.minimum(means, 0), np.maximum(means, 0)))


class _Moments(NamedTuple):
    """What the errors of the tested series tell, in arrays by series or by [series, memory].

    A memory is the number of plans that are worth one independent plan. Under each, there are the
    `variances` of one error, and the `factors` that turn them into those of the `means`.
    """

    means: FloatArray
    n_on_its_side: IntArray
    dof: FloatArray
    variances: FloatArray
    factors: FloatArray
    log_likelihoods: FloatArray

    @classmethod
    def of(cls, errors: FloatArray) -> "_Moments":
        """Take the errors of series with equally many plans, by [series, plan]."""
        n_series, n_plans = errors.shape
        test = cosine_test(n_plans, 1)
        n_cosines = len(test.weights)
        means = errors.mean(axis=1)
        squares = (errors @ test.weights.T) ** 2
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
    """Return the moments of the `tested` series, which are sorted by their numbers of plans."""
    firsts = np.cumsum(plans.n_plans) - plans.n_plans
    by_length = []
    for n_plans in np.unique(plans.n_plans[tested]):
        series = tested[plans.n_plans[tested] == n_plans]
        by_length.append(_Moments.of(plans.errors[firsts[series, None] + np.arange(n_plans)]))
    return _Moments(*map(np.concatenate, zip(*by_length, strict=True)))


def _as_shares(weights: FloatArray) -> FloatArray:
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def _beliefs(log_likelihoods: FloatArray, is_telling: BoolArray) -> FloatArray:
    """Return the probability of each memory, by [series, memory].

    The shares of the memories among the series that are telling are fitted by the EM algorithm.
    """
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))
    likelihoods[~is_telling] = 1.0
    telling = likelihoods[is_telling]
    prior = _as_shares(np.exp(cosine_test(FEWEST_PLANS, 1).log_prior_of_memories))
    shares = prior
    for _ in range(_ROUNDS):
        n_series = shares * ((1 / (telling @ shares)) @ telling)
        shares = _as_shares(n_series + _WEIGHT_OF_PRIOR * prior)
    return _as_shares(likelihoods * shares)


def _usual_ratio(ratios: FloatArray) -> float:
    """Return the usual variance of an error over the scale of its series."""
    return float(np.minimum(ratios, np.quantile(ratios, _CUT_RATIOS_AT)).mean())


def _borrowed_dof(ratios: FloatArray, own_dof: FloatArray) -> float:
    """Return the degrees of freedom that the usual ratio is worth to one series.

    The less the series' ratios differ beyond chance, the more it is worth (Smyth 2004). It never
    counts for more than a series' own errors.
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
    """Return each series' p-value of no bias, averaged over its memories, or 1 if it is large."""
    # Where nothing is sold, the errors are the forecasts themselves, which change only slowly.
    beliefs = _beliefs(moments.log_likelihoods, ~is_sparse)
    ratios = moments.variances[:, 0] / scales
    # A series whose few errors happen to be alike gets the variance that its history suggests.
    usual = _usual_ratio(ratios)
    least = scales * np.where(is_sparse, max(usual, _RATIO_IF_INDEPENDENT), usual)
    variances = np.maximum(moments.variances, least[:, None])
    dof = moments.dof + _borrowed_dof(ratios[~is_sparse], moments.dof[~is_sparse])
    errors = np.sqrt(variances * moments.factors)
    # Tails are costly, and a mean within one standard error is far from sure.
    is_far = np.abs(moments.means) > errors.min(axis=1)
    spread = Spread(errors[is_far], dof[is_far, None])
    pvalues = np.ones(is_far.size)
    pvalues[is_far] = (beliefs[is_far] * spread.pvalues(moments.means[is_far, None])).sum(axis=1)
    return pvalues


def find_lasting_bias(plans: PlanErrors) -> LastingBias:
    """Test each series' mean error, so that chance names any of them in at most 5% of reviews."""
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
