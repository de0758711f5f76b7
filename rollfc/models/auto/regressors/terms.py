"""The ways in which a regressor may act: straight or bent, at once or later, by the season."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.kernels.regression.smoothing import smooth_columns

# The season and the trend stand for no regressor. They keep one from taking their credit.
SEASON = -1
MANY_PAIRS = 12
SOME_PAIRS = 4
FEW_PAIRS = 2
KNOTS = (0.1, 0.3, 0.5, 0.7, 0.9)
FEW_KNOTS = (0.2, 0.5, 0.85)
# A window must hold so many values for the finer terms, and so many cycles for those by season.
MANY_VALUES = 100
MANY_CYCLES = 8
LONG_PERIOD = 24
# An effect may come so many steps late, or a cycle late, if there are enough values for each step.
DELAYS = range(2, 9)
VALUES_FOR_A_LAG = 20
# A curve through a few steps of a price would fit whatever else happened at each of them.
MANY_MOVES = 10
# The work grows with the square of the columns, so the finer terms go only as far as this.
MOST_COLUMNS = 500


class Memory(NamedTuple):
    """A regressor as it was `lag` steps ago, smoothed at this `rate`."""

    rate: float
    lag: int


NOW = Memory(1.0, 0)
BEFORE = Memory(1.0, 1)
LATELY = Memory(0.3, 0)
FOR_LONG = Memory(0.04, 0)


class TermForm(NamedTuple):
    """A line, or bends at the quantiles in `knots`, times any `pairs` of waves of a `period`."""

    memory: Memory = NOW
    knots: tuple[float, ...] = ()
    period: float = 0.0
    pairs: int = 0


class Bends(NamedTuple):
    """The distances from some knots, less the straight lines that fit those best."""

    knots: FloatArray
    intercepts: FloatArray
    slopes: FloatArray

    @classmethod
    def of(cls, track: FloatArray, levels: Sequence[float]) -> Bends | None:
        """Put knots at these quantiles of the inner values. A flag has none."""
        inner = np.sort(track[(track > track.min()) & (track < track.max())])
        if not inner.size:
            return None
        knots = np.unique(inner[(np.array(levels) * inner.size).astype(np.int64)])
        distances = np.abs(track[:, None] - knots)
        centred = track - track.mean()
        slopes = (centred[:, None] * distances).sum(axis=0) / (centred**2).sum()
        return cls(knots, distances.mean(axis=0) - slopes * track.mean(), slopes)

    def at(self, track: FloatArray) -> FloatArray:
        values = track[:, None]
        return np.asarray(np.abs(values - self.knots) - self.intercepts - self.slopes * values)


class Term(NamedTuple):
    """A group of columns that is admitted and shrunk as one."""

    regressor: int
    form: TermForm
    bends: Bends | None = None

    @property
    def width(self) -> int:
        n_shapes = 1 if self.bends is None else self.bends.knots.size
        return n_shapes * max(2 * self.form.pairs, 1)


TREND = Term(SEASON, TermForm())


def smoothed(columns: FloatArray, outcomes: FloatArray, rate: float, spacing: int) -> FloatArray:
    """Return columns, or a single one, smoothed over the rows whose outcome is known."""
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

    def track(self, regressor: int, memory: Memory) -> FloatArray:
        """Return a regressor as it is remembered at each row."""
        if memory.rate not in self._smoothed:
            scaled = self._smoothed[NOW.rate]
            self._smoothed[memory.rate] = smoothed(scaled, np.zeros(len(scaled)), memory.rate, 1)
        rows = np.maximum(self._times - memory.lag, 0)
        return np.asarray(self._smoothed[memory.rate][rows, regressor])

    def n_moves(self, regressor: int) -> int:
        """Return how often a regressor changes from one row to the next."""
        return int(np.count_nonzero(np.diff(self.track(regressor, NOW))))

    def _waves_of(self, period: float, pairs: int) -> FloatArray:
        if (period, pairs) not in self._waves:
            turns = self._times[:, None] * np.arange(1, pairs + 1) % period / period
            angles = 2 * np.pi * turns
            self._waves[period, pairs] = np.hstack([np.cos(angles), np.sin(angles)])
        return self._waves[period, pairs]

    def _columns_of(self, term: Term) -> FloatArray:
        form = term.form
        if term is TREND:
            return np.asarray(self._times[:, None] / len(self))
        if term.regressor == SEASON:
            return self._waves_of(form.period, form.pairs)
        track = self.track(term.regressor, form.memory)
        shapes = track[:, None] if term.bends is None else term.bends.at(track)
        if not form.pairs:
            return shapes
        waves = self._waves_of(form.period, form.pairs)
        return (shapes[:, :, None] * waves[:, None, :]).reshape(len(self), -1)

    def columns(self, terms: Sequence[Term]) -> FloatArray:
        """Return the columns of these terms side by side."""
        return np.hstack([np.empty((len(self), 0)), *map(self._columns_of, terms)])


def _by_season(period: float, pairs: int, form: TermForm) -> TermForm:
    return form._replace(period=period, pairs=min(pairs, int(period // 2)))


def season_terms(periods: Sequence[float]) -> list[Term]:
    """Return the waves of each seasonal period."""
    return [Term(SEASON, _by_season(period, MANY_PAIRS, TermForm())) for period in periods]


def _main_forms(n: int, periods: Sequence[float]) -> Iterator[TermForm]:
    yield from (TermForm(), TermForm(knots=KNOTS), TermForm(BEFORE), TermForm(LATELY))
    for period in periods:
        if n >= MANY_CYCLES * period:
            yield _by_season(period, SOME_PAIRS, TermForm())
    delays = {*DELAYS, *(round(period) for period in periods[:1])}
    yield from (TermForm(Memory(1.0, lag)) for lag in sorted(delays) if n >= VALUES_FOR_A_LAG * lag)


def _finer_forms(n: int, periods: Sequence[float]) -> Iterator[TermForm]:
    if n < MANY_VALUES:
        return
    yield from (TermForm(BEFORE, KNOTS), TermForm(LATELY, KNOTS))
    if not periods or n < MANY_CYCLES * periods[0]:
        return
    day = periods[0]
    yield _by_season(day, FEW_PAIRS, TermForm(knots=FEW_KNOTS))
    if day >= LONG_PERIOD:
        yield _by_season(day, MANY_PAIRS, TermForm())
        yield from (TermForm(FOR_LONG), TermForm(FOR_LONG, KNOTS))
        yield _by_season(day, SOME_PAIRS, TermForm(LATELY))
        yield _by_season(day, FEW_PAIRS, TermForm(LATELY, FEW_KNOTS))


def candidate_terms(
    design: TermColumns, regressors: Sequence[int], periods: Sequence[float], in_detail: bool
) -> list[Term]:
    """Return the terms that these regressors may have, the plainest first."""
    forms = list(_main_forms(len(design), periods))
    if in_detail:
        forms += _finer_forms(len(design), periods)
    may_bend = {j for j in regressors if design.n_moves(j) >= MANY_MOVES}
    terms: list[Term] = []
    for form in forms:
        alike = []
        for regressor in regressors:
            if not form.knots:
                alike.append(Term(regressor, form))
            elif regressor in may_bend and (
                bends := Bends.of(design.track(regressor, form.memory), form.knots)
            ):
                alike.append(Term(regressor, form, bends))
        if terms and sum(term.width for term in (*terms, *alike)) > MOST_COLUMNS:
            break
        terms += alike
    return terms
