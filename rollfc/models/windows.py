"""Many windows at once: slices of one flat array, as the kernels take them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypedDict, TypeVar, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.common.calendar import Calendar
from rollfc.common.errors import InputError, counted
from rollfc.kernels.windows import mark_far_out, survey_windows
from rollfc.models.messages import Texts, text_for_each
from rollfc.models.sharing import Known

Engine = Literal["statsmodels", "numba"]
ENGINES = ("statsmodels", "numba")
FAR, NOT_FINITE = 1, 2


Item = TypeVar("Item", bound=np.generic)


class WindowSettings(TypedDict, total=False):
    """The fields of `Windows` that a model may change for a model inside it."""

    period: int
    periods: tuple[float, ...]
    engine: Engine
    exog: FloatArray | None
    additive: bool
    surroundings: Surroundings


class Refusal(InputError):
    """Some windows cannot be fitted. The message is that of the first of `ids`."""

    ids: IntArray


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What windows know beside their numbers.

    `times` are the dates of the rows that they were cut from, on the `calendar`. `members` are
    the forecasts of models across series, for the ensembles that hold them. Where the steps
    outside opening hours are left out, `shortened` gives seasonal periods in the steps that remain.
    Unless someone `wants_fitted` values, a model may save the work of finding them.
    """

    times: pd.DatetimeIndex | None = None
    calendar: Calendar | None = None
    exog_names: tuple[str, ...] = ()
    members: Mapping[str, Any] = field(default_factory=dict)
    shortened: Callable[[Sequence[float]], tuple[float, ...]] | None = None
    wants_fitted: bool = True

    @cached_property
    def days(self) -> IntArray:
        """The local day of each of the `times`, counted from 1970."""
        assert self.times is not None
        return local_days(self.times)


def local_days(times: pd.Index) -> IntArray:
    """Return the day of each time on its own clock, counted from 1970."""
    local = pd.DatetimeIndex(times).tz_localize(None)
    return np.asarray(local.to_numpy().astype("datetime64[D]").astype(np.int64))


@dataclass(frozen=True, eq=False)
class Windows:
    """A row of `bounds` is a window's start and end in `values` and `exog`.

    `ids` name the windows in a refusal. A position in `values` plus the window's one of `shifts`
    is that in the surroundings' rows. The other fields are those of a `Window`.
    """

    values: FloatArray
    bounds: IntArray
    ids: IntArray
    period: int
    engine: Engine
    exog: FloatArray | None = None
    periods: tuple[float, ...] = ()
    additive: bool = False
    surroundings: Surroundings = field(default_factory=Surroundings)
    shifts: IntArray | None = None
    known: Known = field(default_factory=list, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.bounds)

    @cached_property
    def lengths(self) -> IntArray:
        return self.bounds[:, 1] - self.bounds[:, 0]

    @cached_property
    def places(self) -> IntArray:
        """The bounds, as positions in the rows of the surroundings."""
        return self.bounds if self.shifts is None else self.bounds + self.shifts[:, None]

    @cached_property
    def longest(self) -> int:
        return int(self.lengths.max())

    @cached_property
    def _survey(self) -> tuple[FloatArray, IntArray]:
        extremes, seen = np.empty((2, len(self))), np.empty((3, len(self)), dtype=np.int64)
        survey_windows(self.values, self.bounds, extremes, seen)
        return extremes, seen

    @property
    def extremes(self) -> FloatArray:
        """The lowest values, and the highest."""
        return self._survey[0]

    @property
    def sizes(self) -> FloatArray:
        """The largest absolute values, or 1 where all are zero."""
        sizes = np.abs(self.extremes).max(axis=0)
        return np.where(sizes > 0, sizes, 1.0)

    @property
    def counts(self) -> IntArray:
        """The numbers of values that are not missing."""
        counts: IntArray = self._survey[1][0]
        return counts

    @cached_property
    def have_gaps(self) -> bool:
        return bool((self.counts < self.lengths).any())

    def by_gaps(self) -> Iterator[tuple[IntArray, bool | None]]:
        """The rows of the complete windows with None, and of the others with True."""
        complete = self.counts == self.lengths
        for mask, gaps in ((complete, None), (~complete, True)):
            if mask.any():
                yield np.flatnonzero(mask), gaps

    def gap_notes(self, fate: str = "passed over") -> Texts:
        """Return a message for each window about its missing values, and what became of them."""
        if not self.have_gaps:
            return ""
        return missing_notes(self.lengths - self.counts, fate)

    def trimmed(self) -> Windows:
        """Return each window from its first value to its last."""
        bounds = np.ascontiguousarray(self._survey[1][1:].T)
        return self if np.array_equal(bounds, self.bounds) else replace(self, bounds=bounds)

    def without_first(self, counts: IntArray) -> Windows:
        """Return each window without its first `counts` values."""
        starts, ends = self.bounds.T
        return replace(self, bounds=np.column_stack([starts + counts, ends]))

    def take(self, rows: IntArray | slice) -> Windows:
        """Return the windows in these rows."""
        shifts = None if self.shifts is None else self.shifts[rows]
        return replace(self, bounds=self.bounds[rows], ids=self.ids[rows], shifts=shifts)

    def refuse(self, mask: BoolArray, reason: Callable[[int], str]) -> None:
        """Raise if `mask` marks any window. `reason` words it for a row."""
        if mask.any():
            refusal = Refusal(reason(int(mask.argmax())))
            refusal.ids = self.ids[mask]
            raise refusal

    def marks(self, *forecasts: FloatArray) -> IntArray:
        """Mark each window `FAR` or `NOT_FINITE` if one of its forecasts is that, and else 0."""
        marks = np.zeros(len(self), dtype=np.int64)
        for forecast in forecasts:
            by_window = np.require(forecast, np.float64, ["C", "W"]).reshape(len(self), -1)
            mark_far_out(by_window, self.extremes, self.counts, marks)
        return marks


def missing_notes(counts: IntArray, fate: str) -> Texts:
    """Return a message for each window that has missing values, ending with their `fate`."""
    return text_for_each(lambda n: f"{counted(n, 'missing value')} {fate}" if n else "", counts)


class Copies:
    """Windows laid out one after another, so that each may be transformed in its own way.

    Neighbours with the same one of `owners` start alike and grow, so they share a segment.
    """

    def __init__(self, windows: Windows, owners: IntArray | None = None) -> None:
        self.windows = windows
        lasts = np.ones(len(windows), dtype=bool)
        if owners is not None:
            lasts[:-1] = (np.diff(owners) != 0) | (np.diff(windows.bounds[:, 0]) != 0)
        self._lasts, self._lengths = lasts, windows.lengths[lasts]
        self._offsets = np.cumsum(self._lengths) - self._lengths
        starts = self._offsets[np.cumsum(lasts) - lasts]
        self.bounds = np.column_stack([starts, starts + windows.lengths])
        self.times = np.arange(self._lengths.sum()) - self._offsets.repeat(self._lengths)
        self._sources = self.times + self.each(windows.bounds[:, 0])
        self.values: FloatArray = windows.values[self._sources]

    @cached_property
    def exog(self) -> FloatArray | None:
        return None if self.windows.exog is None else self.windows.exog[self._sources]

    def each(self, by_window: NDArray[Item]) -> NDArray[Item]:
        """Repeat each window's entry once for each of its values."""
        return by_window[self._lasts].repeat(self._lengths, axis=0)

    def sums(self, values: FloatArray | BoolArray) -> FloatArray:
        """The total of each segment."""
        return np.asarray(np.add.reduceat(values, self._offsets, dtype=np.float64))

    def holding(self, values: FloatArray, **changes: Unpack[WindowSettings]) -> Windows:
        """Return the windows with `values` in place of these copies, and any other settings."""
        if "exog" not in changes:
            changes["exog"] = self.exog
        shifts = self.windows.places[:, 0] - self.bounds[:, 0]
        return replace(self.windows, values=values, bounds=self.bounds, shifts=shifts, **changes)
