"""A model fitted to many windows at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.models.distributions import Distribution
from rollfc.models.effects import Effects
from rollfc.models.messages import Texts, join_messages, texts_at
from rollfc.models.windows import Windows


@dataclass(frozen=True)
class Details:
    """The parameters, fitted values and effects, which are worked out only for a single window."""

    params: Mapping[str, float] = field(default_factory=dict)
    fitted: FloatArray | None = None
    innovations: FloatArray | None = None
    dof: int = 0
    effects: Effects | None = None

    def rearranged(self, arrange: Callable[[FloatArray], FloatArray]) -> Details:
        """Return the details with all that has a row for each value passed through `arrange`."""
        return replace(
            self,
            fitted=None if self.fitted is None else arrange(self.fitted),
            innovations=None if self.innovations is None else arrange(self.innovations),
            effects=self.effects and self.effects.mapped(arrange, is_linear=True),
        )


@dataclass(frozen=True, eq=False)
class Fits:
    """What an `Estimate` is for one window, for many. Texts and criteria may be one for all.

    `predict(horizon, future)` returns one distribution over all steps of all windows, window by
    window. `future` holds the regressors by window, step and column. `updater` is None for a model
    that must be refitted at every origin. `residuals` gives those of each window, as `describe`
    would. It is to be used only of a family that says that it `gives_residuals`.
    """

    specs: Texts
    predict: Callable[[int, FloatArray | None], Distribution]
    describe: Callable[[], Details] = Details
    updater: Callable[[Windows, IntArray], Fits] | None = None
    loglik: FloatArray | float = math.nan
    aicc: FloatArray | float = math.nan
    messages: Texts = ""
    residuals: Callable[[], list[FloatArray]] | None = None

    def update(self, longer: Windows, owners: IntArray) -> Fits:
        """Return the fits of `longer` windows with the parameters unchanged.

        Each of those windows extends one of ours, whose row is in `owners`.
        """
        assert self.updater is not None
        return self.updater(longer, owners)

    def continuing(self, owners: IntArray) -> Continuation:
        """Return the update of these rows, in a form that can stand wherever a fit is asked for."""
        return Continuation(self, owners)

    def with_update(self, updater: Callable[[Windows, IntArray], Fits]) -> Fits:
        """Attach the update of a model around this one, unless this one cannot be updated."""
        return replace(self, updater=updater if self.updater else None)

    def with_message(self, message: Texts) -> Fits:
        """Attach a message to these fits alone."""
        return replace(self, messages=join_messages(message, self.messages))

    def with_lasting_message(self, message: Texts) -> Fits:
        """Attach a message that later updates of these fits keep."""
        return self.with_message(message).with_update(_LastingMessage(self, message).update)


@dataclass(frozen=True, eq=False)
class Continuation:
    """Updates `earlier` fits where a model would be fitted, so one wrapper serves for both."""

    earlier: Fits
    owners: IntArray

    def __call__(self, longer: Windows, rows: IntArray | None = None) -> Fits:
        """Update to the `longer` windows: one for each owner, or for those `rows` of them."""
        return self.earlier.update(longer, self.owners if rows is None else self.owners[rows])


@dataclass(frozen=True, eq=False)
class _LastingMessage:
    inner: Fits
    message: Texts

    def update(self, longer: Windows, owners: IntArray) -> Fits:
        return self.inner.update(longer, owners).with_lasting_message(
            texts_at(self.message, owners)
        )


# Fits a batch of windows.
BatchFitter = Callable[[Windows], Fits]
# Fits a group of windows, and is told their rows in the batch that they come from.
GroupFitter = Callable[[Windows, IntArray], Fits]
