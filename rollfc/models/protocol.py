"""What every model family provides: `Model.fit` turns a `Window` into an `Estimate`."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rollfc.common.errors import InputError, counted
from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.models.distributions import Distribution, Mapped
from rollfc.models.seasons import fill_gaps

Engine = Literal["statsmodels", "numba"]
ENGINES = ("statsmodels", "numba")


class Model(ABC):
    """A forecasting method: a small immutable value with a `fit`.

    Example:

        class Median(rf.Model):
            def fit(self, window):
                level = np.median(window.y)
                return rf.Estimate("Median", lambda horizon, exog: np.full(horizon, level))
    """

    takes_missing = False
    """Whether `fit` copes with NaN. If not, gaps are interpolated first and the fit says so."""

    takes_exog = False
    """Whether `fit` uses `window.exog`."""

    @abstractmethod
    def fit(self, window: Window) -> Estimate:
        """Select and estimate, from the window alone."""

    @property
    def name(self) -> str:
        """What the model is called when it is given in a list."""
        return type(self).__name__

    def check(self, period: int) -> None:  # noqa: B027
        """Raise `InputError`, before any work, if no series of this period can be fitted."""

    def cost(self, n: float, period: int, engine: Engine) -> float | None:
        """Rough seconds for a fit to `n` values, to balance work. None: time the first fit."""
        return None


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fitted model. Only `spec` and `predict` are required.

    `predict(horizon, exog)` returns an array or a `Distribution`. `update(window)` returns the
    estimate with the same parameters on the same window grown by new values; without it the model
    is refitted at every origin. `dof` is what the Ljung-Box test subtracts.

    Example: `rf.Estimate("Zero", lambda horizon, exog: np.zeros(horizon))`.
    """

    spec: str
    predict: Callable[[int, FloatArray | None], Distribution | ArrayLike]
    params: Mapping[str, float] = field(default_factory=dict)
    loglik: float = math.nan
    aicc: float = math.nan
    fitted: FloatArray | None = None
    innovations: FloatArray | None = None
    dof: int = 0
    update: Callable[[Window], Estimate] | None = None
    message: str = ""

    def distribution(self, horizon: int, exog: FloatArray | None = None) -> Distribution:
        """`predict`, checked and as a `Distribution`."""
        forecast = self.predict(horizon, exog)
        if not isinstance(forecast, Distribution):
            forecast = Distribution(np.array(forecast, dtype=np.float64, ndmin=1))
        if forecast.mean.shape != (horizon,):
            raise InputError(f"the forecast has shape {forecast.mean.shape}, not ({horizon},)")
        if not np.isfinite(forecast.mean).all():
            raise InputError("the forecast is not finite")
        return forecast


def join_messages(*messages: str) -> str:
    return "; ".join(dict.fromkeys(message for message in messages if message))


@dataclass(frozen=True, eq=False)
class Window:
    """All that a fit may see: values `y`, the `period`, the `engine`, and regressors `exog`.

    A model built on others calls `window.fit(other)`, which fits each model only once a window.
    Example: `rf.Window(y, period=12).fit(rf.AutoETS()).spec`.
    """

    y: FloatArray
    period: int = 1
    engine: Engine = "statsmodels"
    exog: FloatArray | None = None
    _known: list[tuple[Any, Estimate]] = field(default_factory=list, init=False, repr=False)

    def __post_init__(self) -> None:
        # Models share the window, so none may write to it.
        values = np.array(self.y, dtype=np.float64)
        values.flags.writeable = False
        object.__setattr__(self, "y", values)

    def fit(self, model: Model) -> Estimate:
        """The model's estimate on this window."""
        return self._once(model, lambda: _through_gaps(model.fit, self, model.takes_missing))

    def update(self, earlier: Estimate) -> Estimate:
        """An estimate from the start of this window, carried on to its end."""
        update = earlier.update
        if update is None:
            raise InputError(f"{earlier.spec} cannot be updated without refitting")
        return self._once(earlier, lambda: update(self))

    def _once(self, key: Any, compute: Callable[[], Estimate]) -> Estimate:
        for known, estimate in self._known:
            if known is key or _same_model(known, key):
                return estimate
        estimate = compute()
        if not isinstance(estimate, Estimate):
            raise InputError(f"fit must return an rf.Estimate, not {type(estimate).__name__}")
        self._known.append((key, estimate))
        return estimate

    @cached_property
    def _observed(self) -> Any:
        return np.flatnonzero(~np.isnan(self.y))


def _same_model(first: Any, second: Any) -> bool:
    try:
        return bool(first == second)
    except ValueError:  # A model that holds arrays cannot say.
        return False


def _through_gaps(
    fit: Callable[[Window], Estimate], window: Window, takes_missing: bool
) -> Estimate:
    """Fit, and later update, on a window that may have missing values."""
    if window._observed.size == 0:
        raise InputError("every value in the window is missing")
    if takes_missing:
        return fit(window)
    complete = window._observed.size == window.y.size
    estimate = fit(window) if complete else _fit_observed_span(fit, window)
    if not isinstance(estimate, Estimate) or (update := estimate.update) is None:
        return estimate
    return replace(estimate, update=lambda longer: _through_gaps(update, longer, False))


def _fit_observed_span(fit: Callable[[Window], Estimate], window: Window) -> Estimate:
    """Interpolate inner gaps, and forecast across a gap at the end rather than invent it."""
    first, end = int(window._observed[0]), int(window._observed[-1]) + 1
    exog, skipped = window.exog, window.y.size - end
    filled = fill_gaps(window.y[first:end], window.period)
    inner = fit(replace(window, y=filled, exog=None if exog is None else exog[first:end]))

    def predict(horizon: int, future: FloatArray | None) -> Distribution:
        if exog is not None and future is not None:
            future = np.vstack([exog[end:], future])
        return Mapped(inner.distribution(skipped + horizon, future), lambda rows: rows[skipped:])

    def padded(values: FloatArray | None) -> FloatArray | None:
        return None if values is None else np.pad(values, (first, skipped), constant_values=np.nan)

    gaps = (
        ("interpolated", end - first - window._observed.size),
        ("at the ends left out", first + skipped),
    )
    notes = [f"{counted(count, 'missing value')} {fate}" for fate, count in gaps if count]
    return replace(
        inner,
        predict=predict,
        fitted=padded(inner.fitted),
        innovations=padded(inner.innovations),
        message=join_messages(*notes, inner.message),
    )
