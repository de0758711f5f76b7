"""What regressors add to the size of a series, beyond what its own past foretells.

The series less the effects is forecast from smoothed copies of its past. Every column is forecast
from its own past in the same way. What is left of a series or a column is its *surprise*, and the
regression is one of surprises on surprises. So a trend or a season that a regressor merely shares
with the series earns it nothing.

The columns come in *terms*, such as a regressor's straight line, which the `design` builds
(`terms.py`). `evidence.py` admits a term if its gain in log-likelihood exceeds its *price*. It then
gives the term a *prior*: the variance by which its slopes are shrunk, where zero means that it is
left out.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.kernels.regression.smoothing import subtract_forecasts
from rollfc.models.auto.regressors.evidence import (
    PRICE_OF_A_TERM,
    Prices,
    Shrunk,
    TermEvidence,
    in_columns,
    products_of,
    weighted_sum,
)
from rollfc.models.auto.regressors.scales import Scale
from rollfc.models.auto.regressors.terms import (
    LONG_PERIOD,
    MANY_VALUES,
    SEASON,
    TREND,
    Term,
    TermColumns,
    candidate_terms,
    season_terms,
    smoothed,
)

# The smoothing rates of the copies that follow the level, and of those that follow a season.
LEVEL_RATES = (1.0, 0.3, 0.05)
SEASON_RATE = 0.3
# A copy that looks back over a cycle cannot forecast the first cycle. So the window must hold
# `CYCLES_TO_LOOK_BACK` cycles, and `ROWS_TO_SPARE` rows beyond the first one.
CYCLES_TO_LOOK_BACK = 4
ROWS_TO_SPARE = 60
# Surprises beyond this many times their mean size count only linearly (Huber).
HUBER_LIMIT = 2.0
# The forecast from the past and the slopes are estimated in turn, this many times.
TURNS = 2
# A term that the others have left with fewer degrees of freedom than this is dropped again.
LEAST_FREEDOM = 0.5
# Less than this share of the series' variance is rounding, which nothing may explain.
ROUNDING = 1e-10


class _PastCopies(NamedTuple):
    """Which smoothed copies of a series' past serve to forecast it, `reach` steps ahead.

    Copy k is the series smoothed at `rates[k]` over the rows that are `spacings[k]` apart, and then
    delayed by `lags[k]` rows. With a period of 7 and a reach of 1:

        rates     1.0  0.3  0.05  0.3  0.3
        spacings  1    1    1     7    7
        lags      1    1    1     7    8
    """

    rates: FloatArray
    spacings: IntArray
    lags: IntArray
    reach: int

    @classmethod
    def of(cls, n: int, periods: Sequence[float], reach: int) -> _PastCopies:
        """Choose the copies of the level, and two for each period that `n` values allow."""
        copies = [(rate, 1, reach) for rate in LEVEL_RATES]
        for period in map(round, periods):
            if n >= max(CYCLES_TO_LOOK_BACK * period, period + ROWS_TO_SPARE):
                copies += [(SEASON_RATE, period, period), (SEASON_RATE, period, period + reach)]
        rates, spacings, lags = zip(*copies, strict=True)
        return cls(np.array(rates), np.array(spacings), np.array(lags), reach)

    def table_of(self, series: FloatArray) -> FloatArray:
        """Return the copies as columns, each NaN within its lag, and the series as the last."""
        table = np.full((series.size, self.rates.size + 1), np.nan)
        copies = zip(self.rates, self.spacings, self.lags, strict=True)
        for k, (rate, spacing, lag) in enumerate(copies):
            table[lag:, k] = smoothed(series, series, rate, spacing)[:-lag]
        table[:, -1] = series
        return table


def _robust_weights(errors: FloatArray, is_usable: BoolArray) -> FloatArray:
    """Return Huber's weight for each usable row, and zero for the others."""
    sizes = np.abs(errors[is_usable] - errors[is_usable].mean())
    limit = HUBER_LIMIT * sizes.mean()
    weights = np.zeros(errors.size)
    weights[is_usable] = limit / np.maximum(sizes, limit) if limit > 0 else 1.0
    return weights


class _Forecaster(NamedTuple):
    """A robust regression of a series on the smoothed copies of its past.

    `slopes` has an entry for each copy. `weights` and `error_sizes` have one for each row. They are
    zero and NaN in a row that lacks its value or one of the copies.
    """

    slopes: FloatArray
    weights: FloatArray
    error_sizes: FloatArray

    @classmethod
    def of(cls, past: _PastCopies, series: FloatArray) -> _Forecaster:
        """Fit the regression by least squares, with new weights after each turn."""
        table = past.table_of(series)
        is_usable = np.asarray(~np.isnan(table).any(axis=1))
        weights = is_usable.astype(np.float64)
        for _ in range(TURNS):
            # The normal equations. The last row of `lower` has the products with the series.
            lower = products_of(table, weights)
            squares = lower[:-1, :-1] + np.tril(lower[:-1, :-1], -1).T
            ridge = ROUNDING * series.size * np.eye(len(squares))
            slopes = np.asarray(np.linalg.solve(squares + ridge, lower[-1, :-1]), np.float64)
            errors = series - weighted_sum(table[:, :-1], slopes)
            weights = _robust_weights(errors, is_usable)
        return cls(slopes, weights, np.abs(errors - errors[is_usable].mean()))


class _SurpriseRegression:
    """The regression of a window's surprises on those of the terms, on one scale.

    The `outcomes` are the values on that scale, centred and divided by their standard deviation,
    the `unit`. All slopes and effects here are in that unit.
    """

    def __init__(self, design: TermColumns, y: FloatArray, scale: Scale) -> None:
        self.design = design
        self.y = y
        self.scale = scale
        values = scale.of(y)
        size = np.nanmax(np.abs(values)) or 1.0
        spread = float(np.nanstd(values / size)) or 1.0
        self.unit = size * spread
        self.outcomes = (values / size - np.nanmean(values / size)) / spread

    def _evidence(
        self, terms: list[Term], table: FloatArray, past: _PastCopies, explained: FloatArray
    ) -> TermEvidence:
        """Return the sums for a regression among the surprises of the columns of `table`.

        Those are the terms' columns, and then the outcomes. The forecast from the past is fitted to
        the outcomes less what is `explained` so far.
        """
        forecaster = _Forecaster.of(past, self.outcomes - explained)
        surprises = table.copy()
        room = np.empty(table.shape)
        subtract_forecasts(
            table,
            self.outcomes,
            past.rates,
            past.spacings,
            past.lags,
            forecaster.slopes,
            room,
            surprises,
        )
        # The errors of forecasts several steps ahead overlap, so each is worth less.
        worth = 1 / math.sqrt(past.reach)
        products = products_of(surprises, worth * forecaster.weights)
        n = worth * (np.count_nonzero(forecaster.weights) - past.rates.size - 1)
        products[-1, -1] += ROUNDING * n
        return TermEvidence(terms, products, n)

    def explained_by(self, fit: Shrunk) -> FloatArray:
        """Return the sum of a fit's terms in each row."""
        return weighted_sum(self.design.columns(fit.terms), fit.slopes)

    def season_and_trend(self, season: list[Term]) -> FloatArray:
        """Return the season and the trend in each row, estimated as if errors did not persist.

        With those still in it, the series would mislead the first forecast from its past.
        """
        table = np.column_stack([self.design.columns(season), self.outcomes])
        weights = np.where(np.isnan(self.outcomes), 0.0, 1.0)
        evidence = TermEvidence(season, products_of(table, weights), weights.sum())
        return self.explained_by(evidence.shrunk(evidence.priors(Prices.for_admitted([]))))

    def select(
        self, terms: list[Term], past: _PastCopies, prices: Prices, explained: FloatArray
    ) -> Shrunk:
        """Return the fit of the terms that are admitted at these `prices`.

        `explained` is a first guess of the terms' sum in each row. A regressor's term that is left
        with fewer degrees of freedom than `LEAST_FREEDOM` is dropped again.
        """
        table = np.column_stack([self.design.columns(terms), self.outcomes])
        is_season = np.array([term.regressor == SEASON for term in terms])
        for _ in range(TURNS):
            evidence = self._evidence(terms, table, past, explained)
            priors = evidence.priors(prices)
            fit = evidence.shrunk(priors)
            # `is_idle` has an entry for each term of the fit, and `priors` for each on offer.
            is_idle = (fit.freedoms < LEAST_FREEDOM) & ~is_season[priors > 0]
            if is_idle.any():
                priors[np.flatnonzero(priors)[is_idle]] = 0.0
                fit = evidence.shrunk(priors)
            is_admitted = in_columns(terms, priors > 0)
            explained = weighted_sum(table[:, :-1][:, is_admitted], fit.slopes)
        return fit

    def likelihood(self, fit: Shrunk, past: _PastCopies) -> float:
        """Return the mean log-likelihood of the values in their own units, with Laplace errors.

        Each degree of freedom of a regressor lowers it, because a curved effect can make up for a
        wrong scale.
        """
        forecaster = _Forecaster.of(past, self.outcomes - self.explained_by(fit))
        error = self.unit * max(float(np.nanmean(forecaster.error_sizes)), ROUNDING)
        usable = self.y[forecaster.weights > 0]
        price = PRICE_OF_A_TERM * fit.of(fit.regressors).freedoms.sum() / usable.size
        return float(self.scale.log_stretch(usable) - math.log(error) - price)

    def spread(self, fit: Shrunk, past: _PastCopies, season: list[Term]) -> Shrunk | None:
        """Return what the regressors add to the size of an error, as a share of its mean.

        Return None if there are too few errors, if they are only rounding, or if no regressor is
        admitted.
        """
        sizes = _Forecaster.of(past, self.outcomes - self.explained_by(fit)).error_sizes
        is_known = ~np.isnan(sizes)
        usual = np.nanmean(sizes)
        if is_known.sum() < MANY_VALUES or usual < math.sqrt(ROUNDING):
            return None
        offered = candidate_terms(self.design, fit.regressors, (), in_detail=False)
        terms = season + offered
        table = np.column_stack([self.design.columns(terms), sizes / usual])
        worth = 1 / math.sqrt(past.reach)
        evidence = TermEvidence(terms, products_of(table, worth * is_known), worth * is_known.sum())
        spread = evidence.shrunk(evidence.priors(Prices.for_newcomers(self.design, fit.regressors)))
        return spread.of(spread.regressors) if spread.regressors else None


class SizeEffects(NamedTuple):
    """The `effects` on a `scale`, and any that the regressors have on the `spread` of errors."""

    effects: Shrunk
    scale: Scale
    spread: Shrunk | None


def _reach(n: int, periods: Sequence[float]) -> int:
    """Return how many steps ahead the effects are to help: 1, or a whole cycle if that is long.

    One step ahead, the last hour says most of what the weather would. The reach is cut to one step
    for every `ROWS_TO_SPARE` of the `n` values.
    """
    if not periods or periods[0] < LONG_PERIOD:
        return 1
    return max(min(round(periods[0]), n // ROWS_TO_SPARE), 1)


def learn_sizes(
    design: TermColumns,
    y: FloatArray,
    regressors: Sequence[int],
    periods: Sequence[float],
    scales: Sequence[Scale],
) -> SizeEffects | None:
    """Return the effects of the regressors that are admitted, on the scale that suits them best.

    The regressors are screened by their main terms on the first of `scales`. Those that pass are
    then estimated in detail. Return None if none is admitted.
    """
    first = _SurpriseRegression(design, y, scales[0])
    n = int(np.count_nonzero(~np.isnan(first.outcomes)))
    season = [TREND, *season_terms(periods)]
    # Screen all regressors by their main terms, one step ahead.
    terms = season + candidate_terms(design, regressors, periods, in_detail=False)
    next_step = _PastCopies.of(n, periods, reach=1)
    prices = Prices.for_newcomers(design, regressors)
    screened = first.select(terms, next_step, prices, first.season_and_trend(season))
    if not screened.regressors:
        return None
    # Offer the finer terms to those that passed, as far ahead as the effects are to help.
    terms = season + candidate_terms(design, screened.regressors, periods, in_detail=True)
    past = _PastCopies.of(n, periods, _reach(n, periods))
    explained = first.explained_by(screened)
    admitted = Prices.for_admitted(screened.regressors)
    detailed = first.select(terms, past, admitted, explained)
    if not detailed.regressors:
        return None
    # Try the chosen terms on the other scales, and keep the scale with the highest likelihood.
    best = first
    fit = detailed
    explained = first.explained_by(detailed)
    for scale in scales[1:]:
        other = _SurpriseRegression(design, y, scale)
        rival = other.select(detailed.terms, past, admitted, explained)
        if rival.regressors and other.likelihood(rival, past) > best.likelihood(fit, past):
            best = other
            fit = rival
    # Leave the season and the trend to the models that are fitted later, and undo the division by
    # the unit.
    effects = fit.of(fit.regressors)
    effects = effects._replace(slopes=effects.slopes * best.unit, roots=effects.roots * best.unit)
    return SizeEffects(effects, best.scale, best.spread(fit, past, season))
