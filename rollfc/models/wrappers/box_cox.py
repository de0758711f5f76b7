"""Forecasts made on the Box-Cox scale."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from rollfc.common.errors import InputError
from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.models.distributions import Distribution, Mapped
from rollfc.models.protocol import Estimate, Window, join_messages
from rollfc.models.wrappers.base import Wrapper

LOWEST_LAMBDA, HIGHEST_LAMBDA = -1.0, 2.0
# A negative lambda sends a finite value to infinity. Forecasts stop at this multiple of the data.
CEILING = 1e3
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(16)
_LEVELS = np.array([0.5 * math.erfc(-node / math.sqrt(2)) for node in _NODES])
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


def guerrero(y: FloatArray, period: int) -> float:
    """The lambda that makes sd / mean^(1 - lambda) most alike over periods (Guerrero 1993)."""
    from scipy.optimize import minimize_scalar

    length = max(period, 2)
    groups = y[y.size % length :].reshape(-1, length)
    groups = groups[~np.isnan(groups).any(axis=1)]
    if len(groups) < 2 or not np.ptp(groups, axis=1).any():
        return 1.0
    means, deviations = groups.mean(axis=1), groups.std(axis=1, ddof=1)

    def variation(lam: float) -> float:
        ratios = deviations / (means / means.mean()) ** (1.0 - lam)
        return float(ratios.std() / ratios.mean())

    bounds = (LOWEST_LAMBDA, HIGHEST_LAMBDA)
    return float(
        minimize_scalar(variation, bounds=bounds, method="bounded", options={"xatol": 1e-7}).x
    )


class _Transform(NamedTuple):
    """((y / unit)^lam - 1) / lam."""

    lam: float
    unit: float
    ceiling: float

    def forward(self, y: FloatArray) -> FloatArray:
        if self.lam == 0:
            return np.log(y / self.unit)
        with np.errstate(divide="ignore"):
            return np.expm1(self.lam * np.log(y / self.unit)) / self.lam

    @property
    def top(self) -> float:
        return float(self.forward(np.array(self.ceiling))) if self.lam < 0 else math.inf

    def inverse(self, z: FloatArray) -> FloatArray:
        if self.lam == 0:
            return self.unit * np.exp(z)
        with np.errstate(divide="ignore"):
            logs = np.log1p(np.maximum(self.lam * np.minimum(z, self.top), -1.0))
        return self.unit * np.exp(logs / self.lam)


def _back_transform(inner: Distribution, transform: _Transform) -> Distribution:
    """The mean is the expectation of the inverse, by Gauss-Hermite quadrature over quantiles."""
    median = inner.median()
    if (median > transform.top).any():
        raise InputError(
            f"BoxCox with lambda {transform.lam:.2f} sends the forecast to infinity. Give a lam "
            "of at least 0"
        )
    nodes, centre = inner.quantiles(_LEVELS), transform.inverse(median)
    note, mean = "", transform.inverse(nodes) @ _WEIGHTS
    if np.isnan(nodes).any():
        note, mean = "the mean is not bias-adjusted: the model gives no spread", centre
    elif (unbounded := nodes[:, -1] > transform.top).any():
        variance = (nodes - inner.mean[:, None]) ** 2 @ _WEIGHTS
        relative = variance / (centre / transform.unit) ** (2 * transform.lam)
        adjusted = np.minimum(
            centre * (1 + 0.5 * (1 - transform.lam) * relative), transform.ceiling
        )
        mean = np.where(unbounded, adjusted, mean)
        note = (
            "the upper tail is unbounded: the mean is second-order, and values stop at "
            f"{CEILING:g} times the largest"
        )
    forecast = Mapped(inner, transform.inverse, mean)
    forecast.note = join_messages(inner.note, note)
    return forecast


def _refuse_unless_positive(y: FloatArray, lam: float | str) -> None:
    zero_is_fine = not isinstance(lam, str) and lam > 0
    lowest = float(np.nanmin(y))
    if lowest < 0 or (lowest == 0 and not zero_is_fine):
        needs = "non-negative" if zero_is_fine else "positive"
        raise InputError(
            f"BoxCox(lam={lam!r}) needs {needs} values, and the window holds {lowest:g}. "
            "Shift the series or leave BoxCox out"
        )


def _transformed(
    window: Window, transform: _Transform, fit: Callable[[Window], Estimate]
) -> Estimate:
    _refuse_unless_positive(window.y, transform.lam)
    z = transform.forward(window.y)
    inner = fit(replace(window, y=z))

    def update(longer: Window) -> Estimate:
        return _transformed(longer, transform, lambda values: values.update(inner))

    fitted, innovations = inner.fitted, inner.innovations
    return replace(
        inner,
        spec=f"BoxCox({transform.lam:.2f}) + {inner.spec}",
        predict=lambda horizon, exog: _back_transform(inner.distribution(horizon, exog), transform),
        params={"lambda": transform.lam, **inner.params},
        fitted=None if fitted is None else transform.inverse(fitted),
        innovations=z - fitted if innovations is None and fitted is not None else innovations,
        update=update if inner.update else None,
    )


@dataclass(frozen=True)
class BoxCox(Wrapper):
    """`model` on (y^lam - 1) / lam, or on log y at lam = 0; "auto" chooses lam in each window.

    The median and quantiles are plain back-transforms, and the mean is bias-adjusted: for the log,
    exp(mu + sigma^2 / 2). Example: `BoxCox(AutoARIMA(), lam=0)`.
    """

    lam: float | Literal["auto"] = "auto"

    takes_missing = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lam != "auto" and not (
            isinstance(self.lam, numbers.Real) and math.isfinite(self.lam)
        ):
            raise InputError(f"lam must be a number or 'auto', not {self.lam!r}.")

    def check(self, period: int) -> None:
        self.model.check(period)

    def fit(self, window: Window) -> Estimate:
        _refuse_unless_positive(window.y, self.lam)
        lam = guerrero(window.y, window.period) if self.lam == "auto" else float(self.lam)
        largest = float(np.nanmax(window.y))
        # Where y^lam is tiny, subtracting 1 would round the data away, so the unit changes first.
        unit = largest if largest > 0 and lam * math.log10(largest) < -6 else 1.0
        transform = _Transform(lam, unit, CEILING * largest)
        return _transformed(window, transform, lambda values: values.fit(self.model))
