"""A model fitted to many windows, and the ways to divide windows among fits."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rollfc.kernels.toolkit.jit import FloatArray, IntArray
from rollfc.models.distributions import Distribution, Mapped
from rollfc.models.messages import Texts, join_messages, pick
from rollfc.models.windows import Refusal, Windows, missing_notes


@dataclass(frozen=True)
class Details:
    """What only `rf.fit` shows, and so is worked out only for a single window."""

    params: Mapping[str, float] = field(default_factory=dict)
    fitted: FloatArray | None = None
    innovations: FloatArray | None = None
    dof: int = 0


@dataclass(frozen=True, eq=False)
class Fits:
    """An `Estimate` for each window. Texts and criteria are one for all, or an array.

    `predict(horizon, future)` gives one distribution over all steps of all windows, window by
    window; `future` holds regressors by window, step and column. `carry(longer, owners)` gives the
    fits of windows that extend the rows `owners`, with the same parameters.
    """

    specs: Texts
    predict: Callable[[int, FloatArray | None], Distribution]
    describe: Callable[[], Details] = Details
    carry: Callable[[Windows, IntArray], Fits] | None = None
    loglik: Any = math.nan
    aicc: Any = math.nan
    messages: Texts = ""

    def saying(self, *messages: Texts) -> Fits:
        return replace(self, messages=join_messages(*messages, self.messages))

    def always_saying(self, notes: Texts) -> Fits:
        """Of the estimate itself, so that its updates say it too."""
        return self.saying(notes).carrying(
            lambda longer, owners: self.carried(longer, owners).always_saying(pick(notes, owners))
        )

    def carrying(self, carry: Callable[[Windows, IntArray], Fits]) -> Fits:
        """For a model around this one: it can be updated only if this one can."""
        return replace(self, carry=carry if self.carry else None)

    def carried(self, longer: Windows, owners: IntArray) -> Fits:
        assert self.carry is not None
        return self.carry(longer, owners)


def _scattered(rows: list[IntArray], values: list[Any]) -> Any:
    texts = isinstance(values[0], str) or np.asarray(values[0]).dtype.hasobject
    whole = np.empty(sum(map(len, rows)), dtype=object if texts else np.float64)
    for own, value in zip(rows, values, strict=True):
        whole[own] = value
    return whole


class _Interleaved(Distribution):
    def __init__(self, rows: list[IntArray], parts: list[Distribution], horizon: int) -> None:
        cells = np.concatenate(rows)[:, None] * horizon + np.arange(horizon)
        self._parts, self._order = parts, np.argsort(cells.ravel(), kind="stable")
        super().__init__(np.concatenate([part.mean for part in parts])[self._order])
        if any(not isinstance(part.note, str) or part.note for part in parts):
            self.note = _scattered(rows, [part.note for part in parts])

    def median(self) -> FloatArray:
        return np.concatenate([part.median() for part in self._parts])[self._order]

    def quantiles(self, levels: FloatArray) -> FloatArray:
        return np.concatenate([part.quantiles(levels) for part in self._parts])[self._order]


def interleaved(parts: list[tuple[IntArray, Distribution]], horizon: int) -> Distribution:
    """One distribution from those of some rows each."""
    if len(parts) == 1:
        return parts[0][1]
    return _Interleaved([rows for rows, _ in parts], [own for _, own in parts], horizon)


def _merged(rows: list[IntArray], parts: list[Fits]) -> Fits:
    def predict(horizon: int, future: FloatArray | None) -> Distribution:
        forecasts = [
            part.predict(horizon, None if future is None else future[own])
            for own, part in zip(rows, parts, strict=True)
        ]
        return _Interleaved(rows, forecasts, horizon)

    def carry(longer: Windows, owners: IntArray) -> Fits:
        which = _scattered(rows, list(range(len(rows)))).astype(np.int64)[owners]
        return by_group(
            longer,
            which,
            lambda key, some, at: parts[key].carried(some, np.searchsorted(rows[key], owners[at])),
        )

    gathered = {
        name: _scattered(rows, [getattr(part, name) for part in parts])
        for name in ("specs", "loglik", "aicc", "messages")
    }
    return Fits(predict=predict, carry=carry, **gathered)


def by_group(windows: Windows, keys: Any, fit: Callable[[Any, Windows, IntArray], Fits]) -> Fits:
    """`fit(key, some, rows)` on the windows of each key, joined again in their order."""
    if (keys == keys[0]).all():
        return fit(keys[0].item(), windows, np.arange(len(windows)))
    rows = [np.flatnonzero(keys == key) for key in np.unique(keys)]
    return _merged(rows, [fit(keys[own[0]].item(), windows.take(own), own) for own in rows])


def _padded(details: Details, before: int, after: int) -> Details:
    fitted, innovations = (
        None if values is None else np.pad(values, (before, after), constant_values=np.nan)
        for values in (details.fitted, details.innovations)
    )
    return replace(details, fitted=fitted, innovations=innovations)


def _skipping(windows: Windows, skipped: int, inner: Fits) -> Fits:
    """Forecast across the `skipped` missing values at the end, rather than invent them."""
    left_out = windows.lengths - windows.trimmed().lengths

    def predict(horizon: int, future: FloatArray | None) -> Distribution:
        if windows.exog is not None and future is not None:
            past = windows.exog[windows.bounds[:, 1:] + np.arange(-skipped, 0)]
            future = np.concatenate([past, future], axis=1)
        cells = np.arange(len(windows) * (skipped + horizon)).reshape(len(windows), -1)
        kept = cells[:, skipped:].ravel()
        return Mapped(inner.predict(skipped + horizon, future), lambda rows: rows[kept])

    def describe() -> Details:
        return _padded(inner.describe(), int(left_out[0]) - skipped, skipped)

    notes = join_messages(inner.messages, missing_notes(left_out, "at the ends left out"))
    return replace(inner, predict=predict, describe=describe, messages=notes)


def across_ends(windows: Windows, fit: Callable[[Windows, IntArray], Fits]) -> Fits:
    """`fit(some, rows)` on windows that start and end with a value, now and when they grow."""

    def fit_group(skipped: int, some: Windows, rows: IntArray) -> Fits:
        trimmed = some.trimmed() if some.have_gaps else some
        inner = fit(trimmed, rows)
        return (inner if trimmed is some else _skipping(some, skipped, inner)).carrying(
            lambda longer, owners: across_ends(
                longer, lambda own, at: inner.carried(own, owners[at])
            )
        )

    refuse_empty(windows)
    return by_group(windows, windows.bounds[:, 1] - windows.trimmed().bounds[:, 1], fit_group)


def refuse_empty(windows: Windows) -> None:
    windows.refuse(windows.counts == 0, lambda _: "every value in the window is missing")


def seen_as(windows: Windows, fit: Callable[[Windows], Fits], **changes: Any) -> Fits:
    """`fit` on the windows with other fields, now and when they grow."""
    inner = fit(replace(windows, **changes))
    return inner.carrying(
        lambda longer, owners: seen_as(longer, lambda own: inner.carried(own, owners), **changes)
    )


def after_first(windows: Windows, skipped: IntArray, fit: Callable[[Windows], Fits]) -> Fits:
    """`fit` on the windows less their first `skipped` values, now and when they grow."""
    inner = fit(windows.without_first(skipped) if skipped.any() else windows)
    return replace(inner, describe=lambda: _padded(inner.describe(), int(skipped[0]), 0)).carrying(
        lambda longer, owners: after_first(
            longer, skipped[owners], lambda own: inner.carried(own, owners)
        )
    )


Attempt = Callable[[Windows, IntArray], Fits]


def unless_refused(windows: Windows, first: Attempt, otherwise: Attempt) -> Fits:
    """`first(some, rows)`, and `otherwise` for the windows that it refuses."""
    try:
        return first(windows, np.arange(len(windows)))
    except Refusal as refusal:
        refused = np.isin(windows.ids, refusal.ids)

    def fit(is_refused: bool, some: Windows, rows: IntArray) -> Fits:
        if is_refused:
            return otherwise(some, rows)
        return unless_refused(
            some, lambda own, at: first(own, rows[at]), lambda own, at: otherwise(own, rows[at])
        )

    return by_group(windows, refused, fit)
