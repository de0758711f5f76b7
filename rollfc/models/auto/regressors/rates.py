"""Learning the factor by which regressors multiply the mean of values that vary as counts do.

`learning.py` passes small counts, sparse amounts divided by their usual size, or a series that is 1
at each zero and else 0. All are treated alike here. The mean is a *lift*, the exponential of a
regression, times a level that follows the values without their lifts:

    mean[t] = lift[t] * S(y)[t - 1] / S(lift)[t - 1]

S is an exponential smoothing, plus a small share of the mean over the window. The slopes come from
Gauss-Newton steps on the negative binomial's quasi-likelihood. Each step approximates that by a
weighted linear regression.

The regression is on *terms*: groups of columns, such as a regressor's straight line, which the
`design` builds (`terms.py`). `evidence.py` admits a term if its gain in log-likelihood exceeds its
*price*. It then gives the term a *prior*: the variance by which its slopes are shrunk, where zero
means that it is left out.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.models.auto.regressors.evidence import (
    Prices,
    Shrunk,
    TermEvidence,
    products_of,
    weighted_sum,
)
from rollfc.models.auto.regressors.terms import (
    SEASON,
    Term,
    TermColumns,
    TermForm,
    candidate_terms,
    season_terms,
    smoothed,
)

# The level is smoothed exponentially at this rate.
LEVEL_RATE = 0.1
# The level holds this share of the window's mean, so that a sale after many zeros stays possible.
SHARE_OF_THE_MEAN = 0.1
# Limits of the Gauss-Newton steps. A step's length is the range of its changes to the log lifts.
# A step above the longest is cut to that, and one below the shortest ends the search.
MOST_STEPS = 12
LONGEST_STEP = 2.0
SHORTEST_STEP = 0.02
# By chance alone, each degree of freedom adds 0.5 to the log-likelihood. `_confirmed` adds twice
# that to a regressor's price.
PRICE_OF_FREEDOM = 1.0
# With fewer values above zero than this, a regressor gets only a straight line.
MANY_EVENTS = 30


class _Means(NamedTuple):
    """The values `y`, the logarithms of their lifts, and their one-step forecasts, the `means`."""

    y: FloatArray
    log_lifts: FloatArray
    means: FloatArray

    @classmethod
    def of(cls, y: FloatArray, log_lifts: FloatArray) -> _Means:
        """Work out the means under these lifts. The first value has no past, and gets NaN."""
        lifts = np.exp(log_lifts - log_lifts.max())
        recent = smoothed(np.column_stack([y, lifts]), y, LEVEL_RATE, 1)
        overall = SHARE_OF_THE_MEAN * np.array([np.nanmean(y), lifts[~np.isnan(y)].mean()])
        smooth_values, smooth_lifts = (recent + overall).T
        levels = smooth_values / smooth_lifts
        return cls(y, log_lifts, np.append(np.nan, levels[:-1] * lifts[1:]))

    @property
    def _pairs(self) -> tuple[FloatArray, FloatArray]:
        """The values and their means, in the rows where both are known."""
        is_known = ~np.isnan(self.y + self.means)
        return self.y[is_known], self.means[is_known]

    def excess(self) -> float:
        """Return the overdispersion e in: variance = mean + e * mean^2. It is kept above zero."""
        y, means = self._pairs
        return max(float(((y - means) ** 2 - means).sum() / (means**2).sum()), 1e-6)

    def likelihood(self, excess: float) -> float:
        """Return the negative binomial's log-likelihood, less all that the means do not change."""
        y, means = self._pairs
        return float((y * np.log(means) - (y + 1 / excess) * np.log1p(excess * means)).sum())

    def evidence(self, terms: list[Term], columns: FloatArray) -> TermEvidence:
        """Return the weighted regression of one Gauss-Newton step from these means.

        Its columns are the derivatives of log(mean) by the slopes. Its outcome is the log lift,
        treated as such a column, plus (y - mean) / mean. A row's weight is mean^2 / variance.
        """
        y = self.y
        lifts = np.exp(self.log_lifts - self.log_lifts.max())
        is_known = ~np.isnan(y)
        table = np.column_stack([columns, self.log_lifts])
        lifted = np.column_stack([table * lifts[:, None], lifts])
        recent = smoothed(lifted, y, LEVEL_RATE, 1)
        recent += SHARE_OF_THE_MEAN * lifted[is_known].mean(axis=0)
        # What a column has been of late is in the level already. So each loses its recent mean,
        # weighted by the lifts: S(column * lift) / S(lift), where S(lift) is the last of `recent`.
        table[1:] -= recent[:-1, :-1] / recent[:-1, -1:]
        table[:, -1] += (y - self.means) / self.means
        weights = np.nan_to_num(self.means / (1 + self.excess() * self.means)) * is_known
        return TermEvidence(terms, products_of(table, weights), np.count_nonzero(weights) - 1.0)


def _converged(
    design: TermColumns, start: _Means, evidence: TermEvidence, priors: FloatArray
) -> Shrunk:
    """Return the fit of the terms whose prior is above zero, after Gauss-Newton steps from `start`.

    `evidence` is the linear regression on all terms at `start`, and `priors` has one for each term.
    """
    fit = evidence.shrunk(priors)
    state = start
    columns = design.columns(fit.terms)
    priors = priors[priors > 0]
    for _ in range(MOST_STEPS):
        step = weighted_sum(columns, fit.slopes) - state.log_lifts
        length = np.ptp(step)
        if length < SHORTEST_STEP:
            break
        state = _Means.of(state.y, state.log_lifts + step / max(length / LONGEST_STEP, 1.0))
        fit = state.evidence(fit.terms, columns).shrunk(priors)
    return fit


def _means_of(design: TermColumns, y: FloatArray, fit: Shrunk | None) -> _Means:
    """Return the means under the lifts of a fit, or under no lifts for None."""
    if fit is None:
        return _Means.of(y, np.zeros(y.size))
    return _Means.of(y, weighted_sum(design.columns(fit.terms), fit.slopes))


def _extended(
    design: TermColumns, y: FloatArray, fit: Shrunk | None, offered: list[Term], prices: Prices
) -> Shrunk | None:
    """Return the fit with those of the `offered` terms added that gain more than their price.

    If none does, return `fit` itself. None stands for a fit without terms.
    """
    settled = fit.terms if fit else []
    taken = {(term.regressor, term.form) for term in settled}
    terms = settled + [term for term in offered if (term.regressor, term.form) not in taken]
    if len(terms) == len(settled):
        return fit
    state = _means_of(design, y, fit)
    evidence = state.evidence(terms, design.columns(terms))
    priors = evidence.priors(prices, len(settled))
    return _converged(design, state, evidence, priors) if priors[len(settled) :].any() else fit


def _confirmed(design: TermColumns, y: FloatArray, fit: Shrunk, prices: Prices) -> list[int]:
    """Return the regressors of a fit whose gain in the exact likelihood also exceeds their price.

    The linear approximation is too sure of a few sales that happen to fall where a 0/1 regressor is
    1, if that is rare. The price is multiplied by `fit.noise`, the variance of the weighted errors,
    which is about 1 if the values vary as the negative binomial says.
    """
    whole = _means_of(design, y, fit)
    excess = whole.excess()
    confirmed = []
    for regressor in fit.regressors:
        others = fit.of({SEASON, *fit.regressors} - {regressor})
        gain = whole.likelihood(excess) - _means_of(design, y, others).likelihood(excess)
        freedom = fit.of([regressor]).freedoms.sum()
        if gain > fit.noise * (prices.entry[regressor] + PRICE_OF_FREEDOM * freedom):
            confirmed.append(regressor)
    return confirmed


def learn_rates(
    design: TermColumns, y: FloatArray, regressors: Sequence[int], periods: Sequence[float]
) -> Shrunk | None:
    """Return the effects on the logarithm of the mean, or None if no regressor is admitted.

    `regressors` are the columns of `exog` to try. The waves of the seasonal `periods` are fitted
    beside them, but are left out of the result.

    The terms come in stages, the plainest first. Far from the final means, the linear approximation
    errs, and finer terms would be admitted only to mend that.
    """
    if not np.nansum(y) > 0:
        return None
    prices = Prices.for_newcomers(design, regressors)
    lines = [Term(regressor, TermForm()) for regressor in regressors]
    has_many_events = np.count_nonzero(y > 0) >= MANY_EVENTS
    main_terms: list[Term] = []
    if has_many_events:
        main_terms = candidate_terms(design, regressors, periods, in_detail=False)
    fit = None
    for offered in (season_terms(periods), lines, main_terms):
        fit = _extended(design, y, fit, offered, prices)
    confirmed = _confirmed(design, y, fit, prices) if fit else []
    if fit is None or not confirmed:
        return None
    finer_terms: list[Term] = []
    if has_many_events:
        finer_terms = candidate_terms(design, confirmed, periods, in_detail=True)
    fit = fit.of({SEASON, *confirmed})
    fit = _extended(design, y, fit, finer_terms, Prices.for_admitted(confirmed))
    return None if fit is None else fit.of(confirmed)
