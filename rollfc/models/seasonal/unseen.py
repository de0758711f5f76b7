"""Seasons that a window's values do not determine, and the lines that stand in for them.

Fourier terms that were fitted to June, July and August can take any value in September. The sign of
this is a high *leverage*: the variance of the terms' fitted sum, over that of a single value. For
the terms x at some time, and the matrix X of the terms at the times with a value, it is

    x' (X'X)^-1 x

Where it is high, the fitted season is replaced by a line between the nearest times where it is not.
Times count from the window's start, and a *phase* is a position within a period.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray

# Terms are undetermined if a missing time has over twice the standard error of all known ones,
MOST_RELATIVE_LEVERAGE = 4.0
# or if a leverage is above this. A season with a single value has a leverage of 1.
MOST_LEVERAGE = 2.0
# A line then takes over as soon as the leverage passes the highest at a known time by this factor.
EDGE_LEVERAGE = 1.1
# This times the number of values is added to the diagonal of X'X, so that terms which no value
# determines get a huge but finite variance.
JITTER = 1e-10
# The terms of a long window would take much memory, so they are made for this many times at once.
TIMES_IN_A_BLOCK = 4096


def _has_every_phase(times: IntArray, period: float) -> bool:
    """Return whether the times fall in each of the int(period) equal sections of the period."""
    steps = int(period)
    phases = (times % period * steps / period).astype(np.int64)
    return bool(np.bincount(phases, minlength=steps).all())


def _blocks(times: IntArray) -> list[IntArray]:
    """Split the times into blocks of at most `TIMES_IN_A_BLOCK`."""
    return np.array_split(times, 1 + times.size // TIMES_IN_A_BLOCK)


def _frequencies(periods: FloatArray, pairs: IntArray) -> FloatArray:
    """Return the frequency of each Fourier pair: k / period, for k = 1 to that period's `pairs`."""
    return np.concatenate(
        [np.arange(1, count + 1) / period for period, count in zip(periods, pairs, strict=True)]
    )


def _terms(frequencies: FloatArray, times: IntArray) -> FloatArray:
    """Return a row for each time: a one, the cosine at each frequency, and the sine at each."""
    angles = 2 * np.pi * np.outer(times, frequencies)
    return np.column_stack([np.ones(times.size), np.cos(angles), np.sin(angles)])


def _leverages(frequencies: FloatArray, whitener: FloatArray, times: IntArray) -> FloatArray:
    """Return the leverage at each time, which is the sum of squares of its whitened terms."""
    whitened = (_terms(frequencies, block) @ whitener for block in _blocks(times))
    return np.concatenate([np.square(block).sum(axis=1) for block in whitened])


def _whitener(frequencies: FloatArray, known: IntArray) -> FloatArray:
    """Return a matrix W that makes the terms orthonormal at the `known` times: WW' = (X'X)^-1."""
    products = JITTER * known.size * np.eye(1 + 2 * frequencies.size)
    for block in _blocks(known):
        terms = _terms(frequencies, block)
        products += terms.T @ terms
    return np.asarray(np.linalg.inv(np.linalg.cholesky(products)).T)


def _lines(values: FloatArray, seen: BoolArray, stride: int, reach: int) -> FloatArray:
    """Interpolate between the nearest seen values that lie whole strides before and after.

    The result is laid out like `values`. It is NaN where either of those values is lacking, or is
    more than `reach` steps away.
    """
    lines = np.full(values.size, np.nan)
    for phase in range(stride):
        places = np.arange(phase, values.size, stride)
        anchors = places[seen[places]]
        if anchors.size < 2:
            continue
        places = places[(anchors[0] < places) & (places < anchors[-1])]
        following = np.searchsorted(anchors, places)
        before = anchors[following - 1]
        after = anchors[following]
        share = (places - before) / (after - before)
        line = values[before] + share * (values[after] - values[before])
        is_near = np.maximum(places - before, after - places) <= reach
        lines[places[is_near]] = line[is_near]
    return lines


@dataclass(frozen=True, eq=False)
class UnseenSeasons:
    """The times at which one window's Fourier terms are undetermined, and what stands in there.

    - `pairs` has the number of Fourier pairs for each of `periods`.
    - `incomplete` marks the periods that have terms, and also a phase without a value.
    - `known` are the times with a value, and `highest_known` is their highest leverage.
    - `whitener` is the result of `_whitener` for the known times.
    """

    periods: FloatArray
    pairs: IntArray
    incomplete: BoolArray
    known: IntArray
    whitener: FloatArray
    highest_known: float

    def includes(self, times: IntArray) -> BoolArray:
        """Mark the times at which the terms are less certain than at any known time."""
        leverages = _leverages(_frequencies(self.periods, self.pairs), self.whitener, times)
        return leverages > EDGE_LEVERAGE * self.highest_known

    def bridged(self, times: IntArray, season_at: Callable[[IntArray], FloatArray]) -> FloatArray:
        """Return the incomplete periods' season on a line between the seen times around each time.

        Their terms may also hold the pattern of a shorter period. The line then joins times at the
        same phase of that period. So noon on an unseen Sunday lies between noon on Saturday and
        noon on Monday. `season_at(times)` gives the sum of those terms, as they were fitted. Where
        no line can be drawn, the result is their mean over the known times.
        """
        periods = self.periods[self.incomplete]
        pairs = self.pairs[self.incomplete]
        shortest_wave = (periods / pairs).min()
        # The shorter periods whose pattern these terms are fine enough to hold.
        held = self.periods[(shortest_wave <= self.periods) & (self.periods < periods[-1])]
        reach = math.ceil(periods[-1])
        span = np.arange(times.min() - reach, times.max() + reach + 1)
        season = season_at(span)
        seen = ~self.includes(span)
        # Start from the mean season. Each longer stride then takes over wherever it has a line.
        bridged = np.full(times.size, season_at(self.known).mean())
        for stride in (1, *map(round, held.tolist())):
            lines = _lines(season, seen, stride, reach)[times - span[0]]
            bridged = np.where(np.isnan(lines), bridged, lines)
        return bridged


def find_unseen(y: FloatArray, periods: FloatArray, pairs: IntArray) -> UnseenSeasons | None:
    """Return the seasons that `y` leaves undetermined with these Fourier `pairs`, or None."""
    known = np.flatnonzero(~np.isnan(y))
    complete = np.array([_has_every_phase(known, period) for period in periods.tolist()])
    incomplete = ~complete & (pairs > 0)
    if not incomplete.any():
        return None
    frequencies = _frequencies(periods, pairs)
    whitener = _whitener(frequencies, known)
    leverages = _leverages(frequencies, whitener, np.arange(y.size))
    highest_known = float(leverages[known].max())
    if leverages.max() <= min(MOST_RELATIVE_LEVERAGE * highest_known, MOST_LEVERAGE):
        return None
    return UnseenSeasons(periods, pairs.copy(), incomplete, known, whitener, highest_known)
