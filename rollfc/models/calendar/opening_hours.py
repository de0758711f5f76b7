"""Fitting windows that have values only in some hours or on some days, without the others.

A shop's hourly sales may be missing every night. A model cannot estimate a season that never has a
value, so those steps are cut out, and the periods shrink to match. With eight open hours a day, the
model sees a period of 8 in place of 24. Its forecasts are then spread over all steps again.

Here a *cycle* is a seasonal period of whole steps, and a *season* is one position in it. A season
is *shut* if it never has a value, and else *open*. A window's *pattern* marks the open seasons of
one cycle, and repeats from the window's first step.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.models.distributions import Distribution, Mapped
from rollfc.models.fits import BatchFitter, Details, Fits
from rollfc.models.groups import fit_by_group
from rollfc.models.windows import Copies, Windows

# How many seasonal periods a family estimates a pattern for.
SeasonCount = Literal[None, "one", "several"]

# A window must hold this many cycles before any of their seasons counts as shut.
LEAST_CYCLES = 3
# A season counts as shut if gaps at random would leave one empty with less than this chance.
BY_CHANCE = 0.01
NOTE = "seasons without any value are left out, and get the forecast of the next that has one"


def _cycles(windows: Windows) -> list[int]:
    """Return the run's period, and then the calendar's periods that are multiples of it."""
    longer = [int(p) for p in windows.periods if p > windows.period and p % windows.period == 0]
    return [windows.period, *longer]


def _open_seasons(y: FloatArray, cycles: list[int]) -> BoolArray:
    """Return a window's pattern, which is True for each open season of one of the `cycles`.

    They are in rising order. A longer one replaces the pattern if it shows further shut seasons
    that chance cannot explain. If none has a shut season, the pattern is a single True.
    """
    is_open = np.ones(1, dtype=bool)
    known = np.flatnonzero(~np.isnan(y))
    for cycle in cycles:
        seen = np.bincount(known % cycle, minlength=cycle) > 0
        if y.size >= LEAST_CYCLES * cycle and (seen != np.resize(is_open, cycle)).any():
            # If values were missing at random as often as in the seen seasons, a season would be
            # empty with the chance gap_share^(number of cycles), and there are `cycle` seasons.
            gap_share = 1 - known.size / np.resize(seen, y.size).sum()
            if cycle * gap_share ** (y.size // cycle) < BY_CHANCE:
                is_open = seen
    return is_open


@dataclass(frozen=True)
class _Openings:
    """The number of open steps in each of some `cycles`, and the open `share` of all steps.

    For eight hours on five days a week, the cycles (24, 168) have the open steps (8, 40). A cycle
    whose open seasons are not all open equally often has no fixed length in open steps. It gets 1,
    which means no season.
    """

    cycles: tuple[int, ...]
    open_steps: tuple[int, ...]
    share: float

    @classmethod
    def of(cls, is_open: BoolArray, cycles: list[int]) -> _Openings:
        """Count the open steps of the pattern `is_open` in each of the cycles."""
        open_steps = []
        for cycle in cycles:
            # How often each season is open, until the pattern and the cycle start together again.
            by_season = np.resize(is_open, math.lcm(cycle, is_open.size)).reshape(-1, cycle).sum(0)
            times_open = by_season[by_season > 0]
            open_steps.append(times_open.size if times_open.min() == times_open.max() else 1)
        return cls(tuple(cycles), tuple(open_steps), float(is_open.mean()))

    def to_open_steps(self, periods: Sequence[float]) -> tuple[float, ...]:
        """Return seasonal periods as numbers of open steps, in rising order, without any below 2.

        A period that is not one of the cycles shrinks by the open share.
        """
        known: dict[float, int] = dict(zip(self.cycles, self.open_steps, strict=True))
        lengths = (float(known.get(period, period * self.share)) for period in periods)
        return tuple(sorted({length for length in lengths if length >= 2}))


@dataclass(frozen=True, eq=False)
class _OpenFits:
    """The `inner` fits of the open steps, as fits of the whole `windows`, each with its pattern."""

    windows: Windows
    patterns: list[BoolArray]
    openings: _Openings
    inner: Fits

    def predict(self, horizon: int, future: FloatArray | None) -> Distribution:
        """Forecast the open steps, and give each shut step the forecast of the next open one.

        The inner model counts only open steps. For one window:

            is_open       True  False  False  True  True
            inner step    0     1      1      1     2
        """
        steps = self.windows.lengths[:, None] + np.arange(horizon)
        by_window = zip(self.patterns, steps, strict=True)
        is_open = np.array([pattern[times % pattern.size] for pattern, times in by_window])
        if future is not None:
            # Move the regressors of the open steps to the front, where the inner model reads them.
            open_first = np.argsort(~is_open, axis=1, kind="stable")
            future = np.take_along_axis(future, open_first[:, :, None], axis=1)
        inner_steps = np.cumsum(is_open, axis=1) - is_open
        window_starts = horizon * np.arange(len(steps))[:, None]
        cells = (window_starts + inner_steps).ravel()
        return Mapped(self.inner.predict(horizon, future), lambda values: values[cells])

    def describe(self) -> Details:
        """Return the details of the only window, with NaN at its shut steps."""
        details = self.inner.describe()
        is_open = np.resize(self.patterns[0], self.windows.longest)

        def spread_out(rows: FloatArray) -> FloatArray:
            every_step = np.full((is_open.size, *np.shape(rows)[1:]), np.nan)
            every_step[is_open] = rows
            return every_step

        return details.rearranged(spread_out)

    def update(self, longer: Windows, owners: IntArray) -> Fits:
        patterns = [self.patterns[owner] for owner in owners]
        return _fit_open(longer, patterns, self.openings, self.inner.continuing(owners))


def _fit_open(
    windows: Windows, patterns: list[BoolArray], openings: _Openings, fit: BatchFitter
) -> Fits:
    """Fit the open steps of windows that have the same `openings`, and return fits of all steps.

    The windows that `fit` gets have shorter periods, and no dates.
    """
    masks = [np.resize(pattern, n) for pattern, n in zip(patterns, windows.lengths, strict=True)]
    copies = Copies(windows)
    kept = np.concatenate(masks)
    ends = np.cumsum([mask.sum() for mask in masks])
    inner = fit(
        replace(
            windows,
            values=copies.values[kept],
            exog=None if copies.exog is None else copies.exog[kept],
            bounds=np.column_stack([np.append(0, ends[:-1]), ends]),
            period=round(openings.to_open_steps(openings.cycles)[0]),
            periods=openings.to_open_steps(windows.periods),
            surroundings=replace(
                windows.surroundings,
                times=None,
                counts_open_steps=True,
                to_open_steps=openings.to_open_steps,
            ),
            shifts=None,
        )
    )
    view = _OpenFits(windows, patterns, openings, inner)
    fits = replace(inner, predict=view.predict, describe=view.describe)
    return fits.with_message(NOTE).with_update(view.update)


def fit_opening_hours(windows: Windows, fit: BatchFitter, seasons: SeasonCount) -> Fits:
    """Fit each window without the seasons in which it has no value, and with shorter periods.

    If `seasons` is "one", only the run's period is searched for shut seasons. Such a model can skip
    whole cycles without values, such as Sundays in hourly data, so those stay as gaps. The windows
    are fitted as they are if the model has no `seasons`, if their shut steps are already left out,
    or if no period of two open steps or more would remain.
    """
    if not (seasons and windows.have_gaps) or windows.period < 2:
        return fit(windows)
    if windows.surroundings.counts_open_steps:
        return fit(windows)
    cycles = _cycles(windows) if seasons == "several" else [windows.period]
    patterns = [_open_seasons(windows.values[start:end], cycles) for start, end in windows.bounds]
    openings = [_Openings.of(pattern, cycles) for pattern in patterns]
    # Windows with equal openings get the same periods, and so can be fitted together.
    kinds = list(dict.fromkeys(openings))

    def fit_group(kind: int, group: Windows, rows: IntArray) -> Fits:
        if kinds[kind].share == 1 or not kinds[kind].to_open_steps(cycles):
            return fit(group)
        return _fit_open(group, [patterns[row] for row in rows], kinds[kind], fit)

    return fit_by_group(windows, np.array([kinds.index(kind) for kind in openings]), fit_group)
