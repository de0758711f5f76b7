"""Fitting a model to a changed view of the windows: trimmed, shortened, mended or reconfigured.

Each `fit_...` function changes the windows, calls the given function `fit` on them, and returns
fits that refer to the original windows. The small class before each function holds what those fits
need later. Above all, an update (`Fits.update`) must change its longer windows in the same way.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.models.distributions import Distribution, Mapped
from rollfc.models.fits import BatchFitter, Details, Fits, GroupFitter
from rollfc.models.groups import fit_by_group
from rollfc.models.messages import Texts, join_messages
from rollfc.models.windows import Windows, WindowSettings, missing_notes


def refuse_empty(windows: Windows) -> None:
    """Raise a `Refusal` of the windows that hold no value."""
    windows.refuse(windows.counts == 0, lambda _: "every value in the window is missing")


def _padded(details: Details, before: int, after: int) -> Details:
    """Return the details with rows of NaN for values that were left out `before` and `after`."""

    def pad(rows: FloatArray) -> FloatArray:
        widths = [(before, after), (0, 0)][: np.ndim(rows)]
        return np.pad(rows, widths, constant_values=np.nan)

    padded = details.rearranged(pad)
    # `Effects.ahead`, which gives the effects on future rows, still holds if nothing is added at
    # the end. The future then follows the same row.
    if details.effects and padded.effects and not after:
        return replace(padded, effects=replace(padded.effects, ahead=details.effects.ahead))
    return padded


@dataclass(frozen=True, eq=False)
class _Trimmed:
    """The `inner` fits of trimmed windows, as fits of the whole `windows`.

    Every one of those ends with `n_trailing` missing values.
    """

    inner: Fits
    windows: Windows
    n_trailing: int

    @property
    def n_left_out(self) -> IntArray:
        """Each window's number of missing values at both ends together."""
        return self.windows.lengths - self.windows.trimmed().lengths

    def predict(self, horizon: int, future: FloatArray | None) -> Distribution:
        """Forecast from the last value, and drop the steps that are still inside the window.

        So the missing values at the end are not invented, and the intervals allow for them.
        """
        windows = self.windows
        steps = self.n_trailing + horizon
        if windows.exog is not None and future is not None:
            # The regressors of the missing values, by window, step and column.
            past = windows.exog[windows.bounds[:, 1:] + np.arange(-self.n_trailing, 0)]
            future = np.concatenate([past, future], axis=1)
        cells = np.arange(len(windows) * steps).reshape(len(windows), -1)
        kept = cells[:, self.n_trailing :].ravel()
        return Mapped(self.inner.predict(steps, future), lambda values: values[kept])

    def describe(self) -> Details:
        n_leading = int(self.n_left_out[0]) - self.n_trailing
        return _padded(self.inner.describe(), n_leading, self.n_trailing)

    def update(self, longer: Windows, owners: IntArray) -> Fits:
        return fit_trimmed(longer, self.inner.continuing(owners))


def fit_trimmed(windows: Windows, fit: GroupFitter) -> Fits:
    """Fit each window from its first value to its last, and forecast from the window's end.

    Missing values at both ends are left out, with a message. Windows without any value are refused.
    """

    def fit_group(n_trailing: int, group: Windows, rows: IntArray) -> Fits:
        trimmed = group.trimmed() if group.have_gaps else group
        fits = fit(trimmed, rows)
        view = _Trimmed(fits, group, n_trailing)
        if trimmed is not group:
            notes = missing_notes(view.n_left_out, "at the ends left out")
            messages = join_messages(fits.messages, notes)
            fits = replace(fits, predict=view.predict, describe=view.describe, messages=messages)
        return fits.with_update(view.update)

    refuse_empty(windows)
    # One forecast has one horizon, so the windows are grouped by the missing values at their ends.
    trailing_counts = windows.bounds[:, 1] - windows.trimmed().bounds[:, 1]
    return fit_by_group(windows, trailing_counts, fit_group)


@dataclass(frozen=True, eq=False)
class _WithSettings:
    """The `inner` fits of windows with other `settings`."""

    inner: Fits
    settings: WindowSettings

    def update(self, longer: Windows, owners: IntArray) -> Fits:
        return fit_with_settings(longer, self.inner.continuing(owners), **self.settings)


def fit_with_settings(
    windows: Windows, fit: BatchFitter, **settings: Unpack[WindowSettings]
) -> Fits:
    """Fit the windows as if they had other settings, such as another period or no regressors."""
    inner = fit(replace(windows, **settings))
    return inner.with_update(_WithSettings(inner, settings).update)


@dataclass(frozen=True, eq=False)
class _WithoutFirst:
    """The `inner` fits of windows without their first `n_skipped` values."""

    inner: Fits
    n_skipped: IntArray

    def describe(self) -> Details:
        return _padded(self.inner.describe(), int(self.n_skipped[0]), 0)

    def update(self, longer: Windows, owners: IntArray) -> Fits:
        return fit_without_first(longer, self.n_skipped[owners], self.inner.continuing(owners))


def fit_without_first(windows: Windows, n_skipped: IntArray, fit: BatchFitter) -> Fits:
    """Fit each window without its first `n_skipped` values."""
    inner = fit(windows.without_first(n_skipped) if n_skipped.any() else windows)
    view = _WithoutFirst(inner, n_skipped)
    return replace(inner, describe=view.describe).with_update(view.update)


# Returns windows with other values, and a message for each about what has changed.
Mending = Callable[[Windows], tuple[Windows, Texts]]


@dataclass(frozen=True, eq=False)
class _Mended:
    """The `inner` fits of windows whose values `mend` has changed."""

    inner: Fits
    mend: Mending

    def update(self, longer: Windows, owners: IntArray) -> Fits:
        return fit_mended(longer, self.mend, self.inner.continuing(owners))


def fit_mended(windows: Windows, mend: Mending, fit: BatchFitter) -> Fits:
    """Fit the windows that `mend` returns, and add its messages to the fits."""
    mended, notes = mend(windows)
    inner = fit(mended)
    return inner.with_message(notes).with_update(_Mended(inner, mend).update)
