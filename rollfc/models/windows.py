"""A batch of windows, held as ranges of one flat array, which is how the kernels take them.

Windows of the same series overlap in that array, so a batch needs no copy of their values. A model
that changes the values of each window in its own way first separates them with `Copies`.
"""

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
# What `Windows.mark_far_forecasts` gives a window whose forecast is far out, or is not finite.
FAR = 1
NOT_FINITE = 2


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
    """The error that some windows of a batch cannot be fitted.

    `ids` holds their `Windows.ids`. The message gives the reason for the first of them.
    """

    ids: IntArray


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What a batch knows beside its numbers, such as dates and names.

    - `times` are the dates of the rows that the windows were cut from, or None without dates.
    - `calendar` is that of the `times`. If it is None, a model that needs it infers it from them.
    - `exog_names` has a name for each regressor, or is empty.
    - `members` are the forecasts of models that learn from all series at once, for the ensembles
      that hold those models.
    - `counts_open_steps` is True if the periods already count only *open steps*, which are those
      inside opening hours. `calendar/opening_hours.py` then leaves no further steps out.
    - `to_open_steps` turns a model's own seasonal periods into numbers of those open steps. It is
      None if they need no change.
    - `wants_fitted` is False if nobody needs fitted values, so that a model may save that work.
    """

    times: pd.DatetimeIndex | None = None
    calendar: Calendar | None = None
    exog_names: tuple[str, ...] = ()
    members: Mapping[str, Any] = field(default_factory=dict)
    counts_open_steps: bool = False
    to_open_steps: Callable[[Sequence[float]], tuple[float, ...]] | None = None
    wants_fitted: bool = True

    @cached_property
    def days(self) -> IntArray:
        """The local day of each of the `times`, counted from 1970."""
        assert self.times is not None
        return local_days(self.times)


def local_days(times: pd.Index) -> IntArray:
    """Return the day of each time in its own time zone, counted from 1 January 1970."""
    local = pd.DatetimeIndex(times).tz_localize(None)
    return np.asarray(local.to_numpy().astype("datetime64[D]").astype(np.int64))


@dataclass(frozen=True, eq=False)
class Windows:
    """A batch of windows, each of which is a range of `values` and of the rows of `exog`.

    - `bounds` has a row for each window, with its start and its end (exclusive). A window's "row"
      is its position in the batch.
    - `ids` name the windows in a `Refusal`. Unlike rows, they stay the same in a smaller batch.
    - `shifts` has a number for each window. Added to a position in `values`, it gives the position
      in the original rows, which `surroundings` refers to. None means that the two are the same.
    - `known` holds what was already computed on this batch, for `sharing.compute_once`.

    The other fields are those of `protocol.Window`.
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
        """The bounds, as positions in the original rows, such as those of `surroundings.times`."""
        return self.bounds if self.shifts is None else self.bounds + self.shifts[:, None]

    @cached_property
    def longest(self) -> int:
        """The length of the longest window, and so of the only one in a batch of one."""
        return int(self.lengths.max())

    @cached_property
    def _survey(self) -> tuple[FloatArray, IntArray]:
        """Two arrays that summarise the values that are not missing, with a column per window.

        The first has the lowest and the highest value. The second has the number of values, the
        position of the first, and the position after the last.
        """
        extremes = np.empty((2, len(self)))
        seen = np.empty((3, len(self)), dtype=np.int64)
        survey_windows(self.values, self.bounds, extremes, seen)
        return extremes, seen

    @property
    def extremes(self) -> FloatArray:
        """Each window's lowest value in row 0, and its highest in row 1."""
        return self._survey[0]

    @property
    def sizes(self) -> FloatArray:
        """Each window's largest absolute value, or 1 if all its values are zero."""
        sizes = np.abs(self.extremes).max(axis=0)
        return np.where(sizes > 0, sizes, 1.0)

    @property
    def counts(self) -> IntArray:
        """Each window's number of values that are not missing."""
        counts: IntArray = self._survey[1][0]
        return counts

    @cached_property
    def have_gaps(self) -> bool:
        return bool((self.counts < self.lengths).any())

    def by_gaps(self) -> Iterator[tuple[IntArray, bool | None]]:
        """Yield (rows, None) for the complete windows, then (rows, True) for those with gaps.

        An empty group is left out. The second item is the `gaps` argument of the ARIMA kernels.
        """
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
        """Return the windows without the missing values at their starts and ends."""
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
        """Raise a `Refusal` of any windows that `mask` marks. `reason(row)` gives its text."""
        if mask.any():
            refusal = Refusal(reason(int(mask.argmax())))
            refusal.ids = self.ids[mask]
            raise refusal

    def mark_far_forecasts(self, *forecasts: FloatArray) -> IntArray:
        """Return for each window `NOT_FINITE` or `FAR` if any forecast is that, and else 0.

        `FAR` means outside the range of the window's values by over ten times its width, or more
        for a long horizon. Each of `forecasts` holds all steps of the first window, then those of
        the second, and so on.
        """
        marks = np.zeros(len(self), dtype=np.int64)
        for forecast in forecasts:
            by_window = np.require(forecast, np.float64, ["C", "W"]).reshape(len(self), -1)
            mark_far_out(by_window, self.extremes, self.counts, marks)
        return marks


def missing_notes(counts: IntArray, fate: str) -> Texts:
    """Return a message for each window that has missing values, ending with their `fate`."""
    return text_for_each(lambda n: f"{counted(n, 'missing value')} {fate}" if n else "", counts)


class Copies:
    """Copies of windows, laid end to end, so that each may be transformed in its own way.

    Each copy is a *segment* of `values`, and `bounds` gives the windows' ranges there. `times`
    gives each value's position within its segment.

    In an update, `owners` gives for each window the row of the earlier fit whose parameters it
    keeps. Neighbouring windows with the same owner and the same start are transformed alike, and
    each extends the one before. They share one segment, which is a copy of the last:

        windows.bounds   [0, 3]  [0, 4]  [2, 6]
        owners            0       0       1
        bounds           [0, 3]  [0, 4]  [4, 8]

        values           v0 v1 v2 v3  v2 v3 v4 v5
        times             0  1  2  3   0  1  2  3
    """

    def __init__(self, windows: Windows, owners: IntArray | None = None) -> None:
        self.windows = windows
        ends_segment = np.ones(len(windows), dtype=bool)
        if owners is not None:
            ends_segment[:-1] = (np.diff(owners) != 0) | (np.diff(windows.bounds[:, 0]) != 0)
        self._ends_segment = ends_segment
        # The length of each segment, and its start among the copies.
        self._lengths = windows.lengths[ends_segment]
        self._offsets = np.cumsum(self._lengths) - self._lengths
        segment_of_window = np.cumsum(ends_segment) - ends_segment
        starts = self._offsets[segment_of_window]
        self.bounds = np.column_stack([starts, starts + windows.lengths])
        self.times = np.arange(self._lengths.sum()) - self._offsets.repeat(self._lengths)
        # The position in `windows.values` that each value is copied from.
        self._sources = self.times + self.per_value(windows.bounds[:, 0])
        self.values: FloatArray = windows.values[self._sources]

    @cached_property
    def exog(self) -> FloatArray | None:
        """The regressors, with a row for each of the copied values, or None."""
        return None if self.windows.exog is None else self.windows.exog[self._sources]

    def per_value(self, by_window: NDArray[Item]) -> NDArray[Item]:
        """Turn an entry for each window into an entry for each of the copied values.

        Windows that share a segment get the entry of the last of them.
        """
        return by_window[self._ends_segment].repeat(self._lengths, axis=0)

    def sums(self, values: FloatArray | BoolArray) -> FloatArray:
        """Return the total of each segment, for `values` that are laid out like the copies."""
        return np.asarray(np.add.reduceat(values, self._offsets, dtype=np.float64))

    def as_windows(self, values: FloatArray, **changes: Unpack[WindowSettings]) -> Windows:
        """Return the windows with `values` in place of these copies, and any other settings."""
        if "exog" not in changes:
            changes["exog"] = self.exog
        shifts = self.windows.places[:, 0] - self.bounds[:, 0]
        return replace(self.windows, values=values, bounds=self.bounds, shifts=shifts, **changes)
