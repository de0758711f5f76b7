"""Regressors that tell when a series is zero: a 0/1 column of closures, or a price of zero.

Such zeros are not small values, but another state. They are set aside before anything else looks at
the window, and the forecast is zero wherever the regressor says so again.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.common.errors import InputError
from rollfc.models.auto.regressors.adjusting import each_window
from rollfc.models.auto.regressors.evidence import PRICE_OF_A_TERM, entry_price
from rollfc.models.distributions import Distribution, Mapped
from rollfc.models.effects import NEEDS_FUTURE, Effects, at_baseline, labels_of, levels_of
from rollfc.models.fits import Details, Fits, GroupFitter
from rollfc.models.groups import fit_by_group
from rollfc.models.messages import as_texts, prefixed
from rollfc.models.views import fit_trimmed
from rollfc.models.windows import Copies, Windows

# Closures are looked for only in a window that has at least this many values other than zero.
FEWEST_OPEN = 3

# For the id of a window, the regressors that mark its closures.
Closing = Mapping[int, set[int]]


class Closure(NamedTuple):
    """A sign of closure: the series is zero where a regressor has this `value`, or lies beyond it.

    `regressor` is a column of `exog`. `side` is 1 if beyond means above, and -1 if it means below.
    """

    regressor: int
    value: float
    side: int


def _are_closed(closures: list[Closure], exog: FloatArray) -> BoolArray:
    """Mark the rows of `exog` in which any of the closures applies."""
    marks = np.zeros(len(exog), dtype=bool)
    for regressor, value, side in closures:
        marks |= side * (exog[:, regressor] - value) >= 0
    return marks


def _run_lengths(marks: BoolArray) -> IntArray:
    """Return the length of each unbroken run of marks."""
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False))
    return np.asarray(edges[1::2] - edges[::2])


def _surprise(is_marked: BoolArray, is_zero: BoolArray) -> float:
    """Return minus the logarithm of the chance that every marked stretch falls on zeros.

    Zeros come in runs, so a stretch is one piece of evidence however long it is.
    """
    lengths, counts = np.unique(_run_lengths(is_marked), return_counts=True)
    # A stretch of length k has m - k + 1 places in a run of m zeros. Add those up for each length.
    n_places = np.maximum(_run_lengths(is_zero) - lengths[:, None] + 1, 0).sum(axis=1)
    return float(-(counts * np.log(n_places / is_zero.size)).sum())


def find_closures(y: FloatArray, exog: FloatArray) -> list[Closure]:
    """Return a closure for each lowest or highest value of a regressor that always met a zero.

    It is left out if that could be chance: its `_surprise` must exceed the *price*, the gain in
    log-likelihood that `evidence.py` asks of any regressor. The price is higher in a window with
    unexplained zeros. A *flag* is a regressor with only two values.
    """
    is_known = ~np.isnan(y)
    is_zero = y[is_known] == 0
    exog = exog[is_known]
    if not is_zero.any() or np.count_nonzero(~is_zero) < FEWEST_OPEN:
        return []
    surprises = {}
    for regressor, column in enumerate(exog.T):
        is_flag = np.isin(column, [column.min(), column.max()]).all()
        for side, value in ((1, column.max()), (-1, column.min())):
            is_marked = column == value
            # The extreme of a regressor with many values may well have come once by chance.
            if is_zero[is_marked].all() and (is_flag or is_marked.sum() > 1):
                surprises[Closure(regressor, float(value), side)] = _surprise(is_marked, is_zero)
    has_other_zeros = (is_zero & ~_are_closed(list(surprises), exog)).any()
    price = entry_price(exog.shape[1])
    if has_other_zeros:
        price += PRICE_OF_A_TERM
    return [closure for closure, surprise in surprises.items() if surprise > price]


@dataclass(frozen=True, eq=False)
class _WithClosures:
    """The `inner` fits of the open steps, with zeros wherever a regressor marks a closure."""

    windows: Windows
    closures: list[list[Closure]]
    inner: Fits

    def predict(self, horizon: int, future: FloatArray | None) -> Distribution:
        if future is None:
            raise InputError(NEEDS_FUTURE)
        is_closed = np.concatenate(list(map(_are_closed, self.closures, future)))[:, None]
        forecast = self.inner.predict(horizon, future)
        return Mapped(forecast, lambda values: np.where(is_closed, 0.0, values))

    def _with_zeros(
        self, exog: FloatArray, baselines: FloatArray, if_open: FloatArray, effects: FloatArray
    ) -> FloatArray:
        """Return each regressor's effect with the closures included, by row and regressor.

        `if_open` and `effects` are the fitted values and the effects of a series that never
        closes. An effect is the fitted value less what it would be with that regressor at its
        reference value in `baselines`. Either of the two is zero if its row is closed.
        """
        closures = self.closures[0]
        would_close = [_are_closed(closures, rows) for rows in at_baseline(exog, baselines)]
        without = np.where(np.column_stack(would_close), 0.0, if_open[:, None] - effects)
        return np.where(_are_closed(closures, exog), 0.0, if_open)[:, None] - without

    def describe(self) -> Details:
        """Describe the one window, with its closures among the slopes and the effects."""
        ((y, exog),) = each_window(self.windows)
        details = self.inner.describe()
        inner = details.effects
        is_closed = _are_closed(self.closures[0], exog)
        assert inner is not None
        if_open = levels_of(details.fitted, np.where(is_closed, np.nan, y))

        def in_window(baselines: FloatArray) -> FloatArray:
            effects = np.nan_to_num(inner.in_window(baselines))
            return self._with_zeros(exog, baselines, if_open, effects)

        params = dict(details.params)
        for regressor, _, side in self.closures[0]:
            slope = -side * if_open.mean() / np.ptp(exog[:, regressor])
            name = f"exog{regressor + 1}"
            params[name] = params[name] or float(slope)  # Any slope of the open steps is kept.
        fitted = None if details.fitted is None else np.where(is_closed, 0.0, details.fitted)
        return replace(details, params=params, fitted=fitted, effects=Effects(in_window))

    def update(self, longer: Windows, owners: IntArray) -> Fits:
        """Update with the same closures. Refuse a window whose closed steps are not all zero.

        `owners` has the row of the window that each longer one extends.
        """
        closures = [self.closures[owner] for owner in owners]
        pairs = zip(each_window(longer), closures, strict=True)
        closed_values = (y[_are_closed(found, exog)] for (y, exog), found in pairs)
        is_contradicted = [np.nan_to_num(values).any() for values in closed_values]
        longer.refuse(np.array(is_contradicted), lambda _: "a closed step has a value")
        return _fit_open_steps(longer, closures, self.inner.continuing(owners))


def _note(closures: list[Closure], labels: list[str]) -> str:
    conditions = " or ".join(
        f"{labels[regressor]} is {value:g}" for regressor, value, _ in closures
    )
    return f"the series is zero whenever {conditions}, so the model takes those steps as missing"


def _fit_open_steps(windows: Windows, closures: list[list[Closure]], fit: GroupFitter) -> Fits:
    """Fit the windows with their closed steps as gaps, and forecast such steps as zero."""
    pairs = zip(each_window(windows), closures, strict=True)
    values = [np.where(_are_closed(found, exog), np.nan, y) for (y, exog), found in pairs]
    inner = fit(Copies(windows).as_windows(np.concatenate(values)), np.arange(len(windows)))
    view = _WithClosures(windows, closures, inner)
    fits = replace(inner, predict=view.predict, describe=view.describe)
    fits = replace(fits, specs=prefixed("Closed or ", fits.specs), loglik=math.nan, aicc=math.nan)
    notes = as_texts([_note(found, labels_of(windows)) for found in closures])
    return fits.with_message(notes).with_update(view.update)


def with_closures(windows: Windows, fit: Callable[[Closing, Windows], Fits]) -> Fits:
    """Fit the windows without the zeros that a regressor marks, and forecast those as zero.

    `fit` gets the regressors that mark each window's closures, and windows with the closed steps as
    gaps.
    """
    if windows.exog is None:
        return fit({}, windows)
    closures = [find_closures(y, exog) for y, exog in each_window(windows)]
    regressors = ({closure.regressor for closure in found} for found in closures)
    closing = dict(zip(windows.ids.tolist(), regressors, strict=True))

    def fit_trimmed_steps(open_steps: Windows, rows: IntArray) -> Fits:
        return fit_trimmed(open_steps, lambda trimmed, _: fit(closing, trimmed))

    def fit_group(has_closures: int, group: Windows, rows: IntArray) -> Fits:
        if not has_closures:
            return fit(closing, group)
        return _fit_open_steps(group, [closures[row] for row in rows], fit_trimmed_steps)

    return fit_by_group(windows, np.array([bool(found) for found in closures]), fit_group)
