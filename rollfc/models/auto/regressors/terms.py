"""The terms by which a regressor may act, and their columns in a regression.

A term takes a regressor as it is now, as it was earlier, or smoothed (`Memory`). It makes a
straight line of that, or `Bends`. It may multiply either by *waves*, the cosines and sines of a
seasonal period, so that the effect varies with the season. `candidate_terms` lists the terms to
try, and `TermColumns`, which other files call the *design*, builds their columns.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.kernels.regression.smoothing import smooth_columns

# The `regressor` of the season's and the trend's terms. They are fitted so that no regressor gets
# the credit for a season or a trend.
SEASON = -1
# The numbers of pairs of waves that a term may have.
MANY_PAIRS = 12
SOME_PAIRS = 4
FEW_PAIRS = 2
# The quantiles of a regressor at which its effect may bend. The few are for bends times waves.
KNOTS = (0.1, 0.3, 0.5, 0.7, 0.9)
FEW_KNOTS = (0.2, 0.5, 0.85)
# A window must hold this many values for the finer terms, and this many cycles for those by season.
MANY_VALUES = 100
MANY_CYCLES = 8
# From this period on, as for the hours of a day, further terms are tried.
LONG_PERIOD = 24
# An effect may come late by any of the `DELAYS`, or by a cycle, if the window has
# `VALUES_FOR_A_LAG` rows for each step of that delay.
DELAYS = range(2, 9)
VALUES_FOR_A_LAG = 20
# An effect may bend only if its regressor changes at least this often. A curve through the few
# levels of a product's price would fit whatever else happened at each of them.
MANY_MOVES = 10
# The work grows with the square of the columns, so `candidate_terms` stops at this many.
MOST_COLUMNS = 500


class Memory(NamedTuple):
    """A regressor as it was `lag` steps ago, smoothed at this `rate`, or not at all if it is 1."""

    rate: float
    lag: int


NOW = Memory(rate=1.0, lag=0)
BEFORE = Memory(rate=1.0, lag=1)
LATELY = Memory(rate=0.3, lag=0)
FOR_LONG = Memory(rate=0.04, lag=0)


class TermForm(NamedTuple):
    """The form of a term, for any regressor. The default is a straight line of the present value.

    With `knots`, which are levels of quantiles, it bends there. With `pairs`, it is multiplied by
    the cosines and sines of that many harmonics of the `period`.
    """

    memory: Memory = NOW
    knots: tuple[float, ...] = ()
    period: float = 0.0
    pairs: int = 0


class Bends(NamedTuple):
    """Columns that let an effect bend: |x - knot| - (intercept + slope * x) for each knot.

    The subtracted line is the one that fits |x - knot| best in the window. So the bends hold
    nothing of the regressor's straight line, which is a term of its own.
    """

    knots: FloatArray
    intercepts: FloatArray
    slopes: FloatArray

    @classmethod
    def of(cls, values: FloatArray, levels: Sequence[float]) -> Bends | None:
        """Return bends with knots at these quantiles of the values between the two extremes.

        Return None for a regressor with only two distinct values, which has none between them.
        """
        inner = np.sort(values[(values > values.min()) & (values < values.max())])
        if not inner.size:
            return None
        knots = np.unique(inner[(np.array(levels) * inner.size).astype(np.int64)])
        distances = np.abs(values[:, None] - knots)
        centred = values - values.mean()
        slopes = (centred[:, None] * distances).sum(axis=0) / (centred**2).sum()
        return cls(knots, distances.mean(axis=0) - slopes * values.mean(), slopes)

    def at(self, values: FloatArray) -> FloatArray:
        """Return a row for each value, and a column for each knot."""
        column = values[:, None]
        return np.asarray(np.abs(column - self.knots) - self.intercepts - self.slopes * column)


class Term(NamedTuple):
    """A group of columns that enters a regression, and is shrunk, as one.

    `regressor` is a column of `exog`, or `SEASON`. `bends` is None if the form has no knots.
    """

    regressor: int
    form: TermForm
    bends: Bends | None = None

    @property
    def width(self) -> int:
        """The number of its columns."""
        n_shapes = 1 if self.bends is None else self.bends.knots.size
        return n_shapes * max(2 * self.form.pairs, 1)


TREND = Term(SEASON, TermForm())


def smoothed(columns: FloatArray, outcomes: FloatArray, rate: float, spacing: int) -> FloatArray:
    """Return columns, or a single one, smoothed exponentially over rows that are `spacing` apart.

    Rows whose outcome is missing are passed over.
    """
    table = np.ascontiguousarray(columns).reshape(len(columns), -1)
    result = np.empty(table.shape)
    smooth_columns(table, outcomes, rate, spacing, result)
    return result.reshape(columns.shape)


class TermColumns:
    """The columns of terms, from a window's scaled regressors and for its rows from `first` on."""

    def __init__(self, scaled: FloatArray, first: int = 0) -> None:
        self._first = first
        self._times = np.arange(first, len(scaled))
        self._smoothed = {NOW.rate: scaled}
        self._waves: dict[tuple[float, int], FloatArray] = {}

    def __len__(self) -> int:
        return self._times.size

    def remembered(self, regressor: int, memory: Memory) -> FloatArray:
        """Return a regressor's value at each row, smoothed and delayed as `memory` says.

        Before the window's first row, it is taken to have been as in that row.
        """
        if memory.rate not in self._smoothed:
            scaled = self._smoothed[NOW.rate]
            self._smoothed[memory.rate] = smoothed(scaled, np.zeros(len(scaled)), memory.rate, 1)
        rows = np.maximum(self._times - memory.lag, 0)
        return np.asarray(self._smoothed[memory.rate][rows, regressor])

    def n_moves(self, regressor: int) -> int:
        """Return how often a regressor changes from one row to the next."""
        return int(np.count_nonzero(np.diff(self.remembered(regressor, NOW))))

    def _waves_of(self, period: float, pairs: int) -> FloatArray:
        """Return the cosines and then the sines of the first `pairs` harmonics, as columns."""
        if (period, pairs) not in self._waves:
            turns = self._times[:, None] * np.arange(1, pairs + 1) % period / period
            angles = 2 * np.pi * turns
            self._waves[period, pairs] = np.hstack([np.cos(angles), np.sin(angles)])
        return self._waves[period, pairs]

    def _columns_of(self, term: Term) -> FloatArray:
        """Return one term's columns. With waves, there is one for each shape times each wave."""
        form = term.form
        if term is TREND:
            return np.asarray(self._times[:, None] / len(self))
        if term.regressor == SEASON:
            return self._waves_of(form.period, form.pairs)
        values = self.remembered(term.regressor, form.memory)
        shapes = values[:, None] if term.bends is None else term.bends.at(values)
        if not form.pairs:
            return shapes
        waves = self._waves_of(form.period, form.pairs)
        return (shapes[:, :, None] * waves[:, None, :]).reshape(len(self), -1)

    def columns(self, terms: Sequence[Term]) -> FloatArray:
        """Return the columns of these terms side by side."""
        return np.hstack([np.empty((len(self), 0)), *map(self._columns_of, terms)])


def _by_season(period: float, pairs: int, form: TermForm) -> TermForm:
    """Return the form times `pairs` pairs of waves, or as many as the period has room for."""
    return form._replace(period=period, pairs=min(pairs, int(period // 2)))


def season_terms(periods: Sequence[float]) -> list[Term]:
    """Return the waves of each seasonal period."""
    return [Term(SEASON, _by_season(period, MANY_PAIRS, TermForm())) for period in periods]


def _main_forms(n: int, periods: Sequence[float]) -> Iterator[TermForm]:
    """Yield the forms by which regressors are screened, in a window of `n` rows."""
    yield from (TermForm(), TermForm(knots=KNOTS), TermForm(BEFORE), TermForm(LATELY))
    for period in periods:
        if n >= MANY_CYCLES * period:
            yield _by_season(period, SOME_PAIRS, TermForm())
    delays = {*DELAYS, *(round(period) for period in periods[:1])}
    for lag in sorted(delays):
        if n >= VALUES_FOR_A_LAG * lag:
            yield TermForm(Memory(rate=1.0, lag=lag))


def _finer_forms(n: int, periods: Sequence[float]) -> Iterator[TermForm]:
    """Yield the further forms for regressors that passed the screening, as `n` rows allow."""
    if n < MANY_VALUES:
        return
    yield from (TermForm(BEFORE, KNOTS), TermForm(LATELY, KNOTS))
    if not periods or n < MANY_CYCLES * periods[0]:
        return
    period = periods[0]
    yield _by_season(period, FEW_PAIRS, TermForm(knots=FEW_KNOTS))
    if period >= LONG_PERIOD:
        yield _by_season(period, MANY_PAIRS, TermForm())
        yield from (TermForm(FOR_LONG), TermForm(FOR_LONG, KNOTS))
        yield _by_season(period, SOME_PAIRS, TermForm(LATELY))
        yield _by_season(period, FEW_PAIRS, TermForm(LATELY, FEW_KNOTS))


def candidate_terms(
    design: TermColumns, regressors: Sequence[int], periods: Sequence[float], in_detail: bool
) -> list[Term]:
    """Return the terms that these regressors may have, the plainest first.

    With `in_detail`, the finer forms follow the main ones. The list stops before the form that
    would take it past `MOST_COLUMNS`, but the straight lines are always in it.
    """
    forms = list(_main_forms(len(design), periods))
    if in_detail:
        forms += _finer_forms(len(design), periods)
    may_bend = {j for j in regressors if design.n_moves(j) >= MANY_MOVES}
    terms: list[Term] = []
    for form in forms:
        of_form = []
        for regressor in regressors:
            if not form.knots:
                of_form.append(Term(regressor, form))
            elif regressor in may_bend:
                bends = Bends.of(design.remembered(regressor, form.memory), form.knots)
                if bends is not None:
                    of_form.append(Term(regressor, form, bends))
        if terms and sum(term.width for term in (*terms, *of_form)) > MOST_COLUMNS:
            break
        terms += of_form
    return terms
