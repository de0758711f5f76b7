"""Windows that have values only in some hours or on some days, without the others."""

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

# How many seasons a family estimates.
SeasonCount = Literal[None, "one", "several"]

LEAST_CYCLES = 3
# A season counts as shut if gaps at random would leave one empty with less than this chance.
BY_CHANCE = 0.01
NOTE = "seasons without any value are left out, and get the forecast of the next that has one"


def _cycles(windows: Windows) -> list[int]:
    """The run's period, and the calendar's multiples of it."""
    longer = [int(p) for p in windows.periods if p > windows.period and p % windows.period == 0]
    return [windows.period, *longer]


def _open_seasons(y: FloatArray, cycles: list[int]) -> BoolArray:
    """Mark the seasons that have values, in the longest cycle that shows shut ones for sure."""
    is_open, known = np.ones(1, dtype=bool), np.flatnonzero(~np.isnan(y))
    for cycle in cycles:
        seen = np.bincount(known % cycle, minlength=cycle) > 0
        if y.size >= LEAST_CYCLES * cycle and (seen != np.resize(is_open, cycle)).any():
            gap_share = 1 - known.size / np.resize(seen, y.size).sum()
            if cycle * gap_share ** (y.size // cycle) < BY_CHANCE:
                is_open = seen
    return is_open


@dataclass(frozen=True)
class _Openings:
    """The open steps in each of some `cycles`, and the `share` of all steps that are open.

    A cycle has one open step, and so no season, if its open seasons are not all open as often.
    """

    cycles: tuple[int, ...]
    open_steps: tuple[int, ...]
    share: float

    @classmethod
    def of(cls, is_open: BoolArray, cycles: list[int]) -> _Openings:
        open_steps = []
        for cycle in cycles:
            by_season = np.resize(is_open, math.lcm(cycle, is_open.size)).reshape(-1, cycle).sum(0)
            times_open = by_season[by_season > 0]
            open_steps.append(times_open.size if times_open.min() == times_open.max() else 1)
        return cls(tuple(cycles), tuple(open_steps), float(is_open.mean()))

    def shortened(self, periods: Sequence[float]) -> tuple[float, ...]:
        """Return seasonal periods as numbers of open steps."""
        known: dict[float, int] = dict(zip(self.cycles, self.open_steps, strict=True))
        lengths = (float(known.get(period, period * self.share)) for period in periods)
        return tuple(sorted({length for length in lengths if length >= 2}))


@dataclass(frozen=True, eq=False)
class _OpenFits:
    """`patterns` mark each window's open seasons, and repeat from its first step."""

    windows: Windows
    patterns: list[BoolArray]
    openings: _Openings
    inner: Fits

    def predict(self, horizon: int, future: FloatArray | None) -> Distribution:
        steps = self.windows.lengths[:, None] + np.arange(horizon)
        is_open = np.array([p[s % p.size] for p, s in zip(self.patterns, steps, strict=True)])
        if future is not None:
            open_first = np.argsort(~is_open, axis=1, kind="stable")
            future = np.take_along_axis(future, open_first[:, :, None], axis=1)
        open_before = np.cumsum(is_open, axis=1) - is_open
        cells = (horizon * np.arange(len(steps))[:, None] + open_before).ravel()
        return Mapped(self.inner.predict(horizon, future), lambda values: values[cells])

    def describe(self) -> Details:
        details, is_open = self.inner.describe(), np.resize(self.patterns[0], self.windows.longest)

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
    masks = [np.resize(pattern, n) for pattern, n in zip(patterns, windows.lengths, strict=True)]
    copies, kept, ends = Copies(windows), np.concatenate(masks), np.cumsum([m.sum() for m in masks])
    inner = fit(
        replace(
            windows,
            values=copies.values[kept],
            exog=None if copies.exog is None else copies.exog[kept],
            bounds=np.column_stack([np.append(0, ends[:-1]), ends]),
            period=round(openings.shortened(openings.cycles)[0]),
            periods=openings.shortened(windows.periods),
            surroundings=replace(windows.surroundings, times=None, shortened=openings.shortened),
            shifts=None,
        )
    )
    view = _OpenFits(windows, patterns, openings, inner)
    fits = replace(inner, predict=view.predict, describe=view.describe)
    return fits.with_message(NOTE).with_update(view.update)


def fit_opening_hours(windows: Windows, fit: BatchFitter, seasons: SeasonCount) -> Fits:
    """Fit each window without the seasons in which it has no value, and with shorter periods.

    A model of one season can pass over whole cycles without values, so those stay as gaps.
    """
    if not (seasons and windows.have_gaps) or windows.period < 2 or windows.surroundings.shortened:
        return fit(windows)
    cycles = _cycles(windows) if seasons == "several" else [windows.period]
    patterns = [_open_seasons(windows.values[start:end], cycles) for start, end in windows.bounds]
    openings = [_Openings.of(pattern, cycles) for pattern in patterns]
    kinds = list(dict.fromkeys(openings))

    def fit_group(kind: int, group: Windows, rows: IntArray) -> Fits:
        if kinds[kind].share == 1 or not kinds[kind].shortened(cycles):
            return fit(group)
        return _fit_open(group, [patterns[row] for row in rows], kinds[kind], fit)

    return fit_by_group(windows, np.array([kinds.index(kind) for kind in openings]), fit_group)
