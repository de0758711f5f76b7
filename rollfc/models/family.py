"""The built-in families, which fit many windows in one call; `fit` is a batch of one."""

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

    `fit_many` passes over gaps. Unless `takes_missing`, its windows have none at their ends.
    """

    # A family that estimates seasons must not see those that never have a value.
    _seasons: ClassVar[SeasonCount] = None

    @abstractmethod
    def fit_many(self, windows: Windows) -> Fits:
        """Select and estimate in each window, from that window alone."""

    def inner_models(self) -> tuple[Model, ...]:
        """The models that the user put inside this one."""
        return ()

    def carries_state(self, period: int) -> bool:
        """Whether an update goes on from the last one, and does not go over the window again."""
        return all(
            inner.carries_state(period)
            for inner in self.inner_models()
            if isinstance(inner, Family)
        )

    def gives_residuals(self, period: int) -> bool:
        """Whether its fits of many complete windows can give their residuals."""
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
    """A subclass with its own `fit` is no longer the family."""
    return isinstance(model, Family) and type(model).fit is Family.fit


def is_batched(model: Model) -> bool:
    """Whether `fit_all` takes more than one window."""
    return (
        isinstance(model, Family)
        and _fits_as_family(model)
        and all(map(is_batched, model.inner_models()))
    )


def is_built_in(model: Model) -> bool:
    """Whether none of its code is the user's, or another library's."""
    return (
        isinstance(model, Family)
        and is_built_in_value(model)
        and all(map(is_built_in, model.inner_models()))
    )


def estimates_seasons(family: Family) -> bool:
    """Whether it is fitted without the seasons that never have a value."""
    return family._seasons is not None


def _fit_family(family: Family, windows: Windows) -> Fits:
    def fit(batch: Windows, rows: object = None) -> Fits:
        return fit_opening_hours(batch, family.fit_many, family._seasons)

    def fitted() -> Fits:
        family.check(windows.period)
        if not family.takes_missing:
            return fit_trimmed(windows, fit)
        refuse_empty(windows)
        return fit(windows)

    return compute_once(windows.known, family, fitted)


def fit_all(model: Model, windows: Windows) -> Fits:
    """Fit any model, only once however many models are built on it."""
    if isinstance(model, Family) and _fits_as_family(model):
        return _fit_family(model, windows)
    return as_fits(as_window(windows).fit(model))
