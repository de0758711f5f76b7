"""Fitting groups of a batch's windows in different ways, and joining the fits again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.models.distributions import Distribution
from rollfc.models.fits import Fits, GroupFitter
from rollfc.models.messages import Texts
from rollfc.models.windows import Refusal, Windows


def _scattered(rows: list[IntArray], values: Sequence[Texts | FloatArray | float]) -> NDArray[Any]:
    """Return an array of texts or of floats with each group's values at its rows."""
    are_texts = isinstance(values[0], str) or np.asarray(values[0]).dtype.hasobject
    whole = np.empty(sum(map(len, rows)), dtype=object if are_texts else np.float64)
    for group_rows, group_values in zip(rows, values, strict=True):
        whole[group_rows] = group_values
    return whole


class _Interleaved(Distribution):
    """The forecasts of groups of windows, as one forecast in the order of the whole batch.

    `rows` has each group's rows in the batch. With the rows [1, 2] and [0], and a horizon of 2:

        positions in the batch   2 3 4 5  0 1     of the groups' steps, laid end to end
        _order                   4 5  0 1 2 3     where each of the batch's steps is found there
    """

    def __init__(self, rows: list[IntArray], forecasts: list[Distribution], horizon: int) -> None:
        positions = np.concatenate(rows)[:, None] * horizon + np.arange(horizon)
        self._forecasts = forecasts
        self._order = np.argsort(positions.ravel(), kind="stable")
        super().__init__(self._in_order([forecast.mean for forecast in forecasts]))
        notes = [forecast.note for forecast in forecasts]
        if any(not isinstance(note, str) or note for note in notes):
            self.note = _scattered(rows, notes)

    def _in_order(self, by_group: list[FloatArray]) -> FloatArray:
        return np.concatenate(by_group)[self._order]

    def median(self) -> FloatArray:
        return self._in_order([forecast.median() for forecast in self._forecasts])

    def quantiles(self, levels: FloatArray) -> FloatArray:
        return self._in_order([forecast.quantiles(levels) for forecast in self._forecasts])


def interleaved(groups: list[tuple[IntArray, Distribution]], horizon: int) -> Distribution:
    """Join the forecasts of groups of windows, each given with its rows, in the order of rows."""
    rows = [group_rows for group_rows, _ in groups]
    forecasts = [forecast for _, forecast in groups]
    return forecasts[0] if len(groups) == 1 else _Interleaved(rows, forecasts, horizon)


@dataclass(frozen=True, eq=False)
class _GroupedFits:
    """The fits of a batch's groups. `rows` has each group's rows in the batch, in rising order."""

    rows: list[IntArray]
    fits: list[Fits]

    def predict(self, horizon: int, future: FloatArray | None) -> Distribution:
        forecasts = []
        for group_rows, group_fits in zip(self.rows, self.fits, strict=True):
            group_future = None if future is None else future[group_rows]
            forecasts.append(group_fits.predict(horizon, group_future))
        return _Interleaved(self.rows, forecasts, horizon)

    def update(self, longer: Windows, owners: IntArray) -> Fits:
        """Update each longer window with the fits of the group that holds the window it extends.

        `owners` has the row of that earlier window in the batch.
        """

        def update_group(group: int, windows: Windows, rows: IntArray) -> Fits:
            owners_in_group = np.searchsorted(self.rows[group], owners[rows])
            return self.fits[group].update(windows, owners_in_group)

        group_of_row = _scattered(self.rows, range(len(self.rows))).astype(np.int64)
        return fit_by_group(longer, group_of_row[owners], update_group)

    def joined(self) -> Fits:
        """Return the groups' fits as the fits of the whole batch."""
        return Fits(
            specs=_scattered(self.rows, [fits.specs for fits in self.fits]),
            predict=self.predict,
            updater=self.update,
            loglik=_scattered(self.rows, [fits.loglik for fits in self.fits]),
            aicc=_scattered(self.rows, [fits.aicc for fits in self.fits]),
            messages=_scattered(self.rows, [fits.messages for fits in self.fits]),
        )


def fit_by_group(
    windows: Windows, keys: IntArray | BoolArray, fit: Callable[[int, Windows, IntArray], Fits]
) -> Fits:
    """Fit the windows of each key as a group, and return the fits in the order of the batch.

    `keys` has an item for each window. `fit(key, group, rows)` gets the key as an integer, the
    windows that have it, and their rows in the batch.
    """
    if (keys == keys[0]).all():
        return fit(int(keys[0]), windows, np.arange(len(windows)))
    rows = []
    fits = []
    for key in np.unique(keys):
        group_rows = np.flatnonzero(keys == key)
        rows.append(group_rows)
        fits.append(fit(int(key), windows.take(group_rows), group_rows))
    return _GroupedFits(rows, fits).joined()


@dataclass(frozen=True, eq=False)
class _WithinRows:
    """A fitter for one group of a batch, which turns rows of the group into rows of the batch.

    `fit` expects rows of the batch, and `batch_rows` are those of the group's windows.
    """

    fit: GroupFitter
    batch_rows: IntArray

    def __call__(self, windows: Windows, rows: IntArray) -> Fits:
        return self.fit(windows, self.batch_rows[rows])


def fit_or_fall_back(windows: Windows, fit: GroupFitter, fall_back: GroupFitter) -> Fits:
    """Fit the windows with `fit`, and those that it refuses with `fall_back`.

    Both functions get some of the windows, and their rows in the batch.
    """
    try:
        return fit(windows, np.arange(len(windows)))
    except Refusal as refusal:
        refused = np.isin(windows.ids, refusal.ids)

    def fit_group(is_refused: int, group: Windows, rows: IntArray) -> Fits:
        if is_refused:
            return fall_back(group, rows)
        # A later check may refuse more of them.
        return fit_or_fall_back(group, _WithinRows(fit, rows), _WithinRows(fall_back, rows))

    return fit_by_group(windows, refused, fit_group)
