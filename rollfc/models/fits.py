"""The result of fitting one model to a batch of windows, and how it is updated.

An *update* fits a window that has grown, with the parameters of an earlier fit. That earlier window
is its *owner*. Throughout the models, `owners` holds the row of each longer window's owner.
"""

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
    """The parameters, fitted values and effects of a fit, which only a batch of one can give.

    `effects` tells what the regressors add. The other fields are those of `protocol.Estimate`.
    """

    params: Mapping[str, float] = field(default_factory=dict)
    fitted: FloatArray | None = None
    innovations: FloatArray | None = None
    dof: int = 0
    effects: Effects | None = None

    def rearranged(self, arrange: Callable[[FloatArray], FloatArray]) -> Details:
        """Return the details with `arrange` applied to each array that has a row per value."""
        return replace(
            self,
            fitted=None if self.fitted is None else arrange(self.fitted),
            innovations=None if self.innovations is None else arrange(self.innovations),
            effects=self.effects and self.effects.mapped(arrange, is_linear=True),
        )


@dataclass(frozen=True, eq=False)
class Fits:
    """One model's fits to a batch of windows. It is the batch form of an `Estimate`.

    - `specs`, `loglik`, `aicc` and `messages` have an item for each window, or one for all.
    - `predict(horizon, future)` returns one distribution over all steps of all windows, window by
      window. `future` holds the regressors by window, step and column, or is None.
    - `describe()` returns the `Details` of a batch of one.
    - `updater` does the work of `update`. It is None if the model must be refitted at every origin.
    - `residuals()` returns each window's residuals, as `describe` would give them. Use it only if
      the family says that it `gives_residuals`.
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
        """Return a function that updates these fits, to pass in place of one that fits anew."""
        return Continuation(self, owners)

    def with_update(self, updater: Callable[[Windows, IntArray], Fits]) -> Fits:
        """Return the fits with another `updater`, that of a model around this one.

        Fits that cannot be updated stay so.
        """
        return replace(self, updater=updater if self.updater else None)

    def with_message(self, message: Texts) -> Fits:
        """Return the fits with a message in front of their own. Updates do not keep it."""
        return replace(self, messages=join_messages(message, self.messages))

    def with_lasting_message(self, message: Texts) -> Fits:
        """Return the fits with a message in front of their own, which updates keep too."""
        return self.with_message(message).with_update(_LastingMessage(self, message).update)


@dataclass(frozen=True, eq=False)
class Continuation:
    """A stand-in for a fitter (a function that fits windows), which updates the `earlier` fits.

    A wrapper changes the windows, hands them to a fitter, and changes the results back. Given this
    in place of the fitter, the same code makes the wrapper's update.
    """

    earlier: Fits
    owners: IntArray

    def __call__(self, longer: Windows, rows: IntArray | None = None) -> Fits:
        """Update to the `longer` windows: one for each of `owners`, or of `owners[rows]`."""
        return self.earlier.update(longer, self.owners if rows is None else self.owners[rows])


@dataclass(frozen=True, eq=False)
class _LastingMessage:
    """The updater of fits whose `message` goes on to each of their updates."""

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
