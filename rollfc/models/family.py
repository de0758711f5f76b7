"""The base class of the built-in models, and `fit_all`, which fits any model to a batch.

A family implements `fit_many`, and `fit_all` does the work that all families need around it. It
refuses empty windows, cuts off missing ends, leaves out seasons that never have a value, and reuses
a fit that was already made. `Family.fit` does the same for a batch of one.
"""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import ClassVar

from rollfc.models.calendar.opening_hours import SeasonCount, fit_opening_hours
from rollfc.models.fits import Fits
from rollfc.models.protocol import (
    Estimate,
    Model,
    Window,
    as_batch,
    as_estimate,
    as_fits,
    as_window,
)
from rollfc.models.sharing import compute_once, is_built_in_value
from rollfc.models.views import fit_trimmed, refuse_empty
from rollfc.models.windows import Windows


class Family(Model):
    """A built-in model, which fits many windows in one call.

    `fit_many` must cope with missing values inside a window. Unless the family sets
    `takes_missing`, each window that it gets starts and ends with a value.
    """

    # How many seasonal patterns it estimates. If any, it is fitted without the seasons that never
    # have a value, such as the hours in which a shop is shut.
    _seasons: ClassVar[SeasonCount] = None

    @abstractmethod
    def fit_many(self, windows: Windows) -> Fits:
        """Select and estimate the model in each window, from that window alone."""

    def inner_models(self) -> tuple[Model, ...]:
        """Return the models that the user put inside this one."""
        return ()

    def carries_state(self, period: int) -> bool:
        """Return whether an update goes on from the state that the last one left.

        An update extends a fit to a longer window, with the same parameters. Without such a state,
        each update goes over its whole window again, which takes more time and memory.
        """
        return all(
            inner.carries_state(period)
            for inner in self.inner_models()
            if isinstance(inner, Family)
        )

    def gives_residuals(self, period: int) -> bool:
        """Return whether its fits of a batch without gaps have `Fits.residuals`."""
        return False

    def fit(self, window: Window) -> Estimate:
        batch = as_batch(window)
        return as_estimate(_fit_family(self, batch), batch)

    def _copes_with_gaps(self) -> bool:
        return self.takes_missing or _fits_as_family(self)


def with_inner_models(models: Iterable[Model]) -> Iterator[Model]:
    """Yield each model, and after it all that are inside it."""
    for model in models:
        yield model
        yield from with_inner_models(model.inner_models() if isinstance(model, Family) else ())


def _fits_as_family(model: Model) -> bool:
    """Return whether the model is a `Family` whose `fit` no subclass has replaced."""
    return isinstance(model, Family) and type(model).fit is Family.fit


def is_batched(model: Model) -> bool:
    """Return whether `fit_all` can fit this model to more than one window at a time."""
    return (
        isinstance(model, Family)
        and _fits_as_family(model)
        and all(map(is_batched, model.inner_models()))
    )


def is_built_in(model: Model) -> bool:
    """Return whether the model and all models inside it are rollfc's own families."""
    return (
        isinstance(model, Family)
        and is_built_in_value(model)
        and all(map(is_built_in, model.inner_models()))
    )


def estimates_seasons(family: Family) -> bool:
    """Return whether a family has seasons, and so is fitted without those that have no value."""
    return family._seasons is not None


def _fit_family(family: Family, windows: Windows) -> Fits:
    """Prepare the windows and call `fit_many`, unless the batch already has this family's fits."""

    def fit(batch: Windows, rows: object = None) -> Fits:
        return fit_opening_hours(batch, family.fit_many, family._seasons)

    def check_and_fit() -> Fits:
        family.check(windows.period)
        if not family.takes_missing:
            return fit_trimmed(windows, fit)
        refuse_empty(windows)
        return fit(windows)

    return compute_once(windows.known, family, check_and_fit)


def fit_all(model: Model, windows: Windows) -> Fits:
    """Fit any model to a batch, only once however many models are built on it.

    Unless the model `is_batched`, the batch must hold a single window.
    """
    if isinstance(model, Family) and _fits_as_family(model):
        return _fit_family(model, windows)
    return as_fits(as_window(windows).fit(model))
