"""Fitting a model on the Box-Cox scale, and transforming its forecasts back.

Quantiles and paths go back through the inverse transform as they are. The mean does not: it is the
expectation of the inverse, found by Gauss-Hermite quadrature. A *node* is the inner forecast's
quantile at one of the quadrature's levels. Much of this file deals with tails that are so heavy
that this expectation is infinite.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.common.errors import InputError
from rollfc.kernels.guerrero import choose_lambdas
from rollfc.kernels.toolkit import scratch
from rollfc.models.distributions import (
    ONE_SD,
    QUADRATURE_LEVELS,
    Distribution,
    Mapped,
    expectation,
    standard_quantiles,
)
from rollfc.models.family import fit_all
from rollfc.models.fits import Details, Fits
from rollfc.models.messages import CAPPED, join_messages, prefixed, text_for_each, text_where
from rollfc.models.windows import Copies, Windows
from rollfc.models.wrappers.base import Wrapper

# With a negative lambda, the inverse sends a finite value to infinity. So forecasts stop at this
# multiple of the window's highest value.
CEILING = 1e3
# An expectation is taken to diverge if the highest node gives more than this share of it.
LARGEST_SHARE_OF_THE_TAIL = 0.01


def guerrero(windows: Windows) -> FloatArray:
    """Return for each window the lambda of Guerrero's (1993) method.

    It makes sd / mean^(1 - lambda) most alike over the window's seasonal cycles, or over pairs of
    values if there is no season. It lies between -1 and 2.
    """
    lambdas = np.empty(len(windows))
    block = scratch.allocate(windows.longest + 4)
    choose_lambdas(windows.values, windows.bounds, max(windows.period, 2), block, lambdas)
    return lambdas


class _Transform(NamedTuple):
    """The transform z = ((y / unit)^lam - 1) / lam, or log(y / unit) where lam is 0.

    Where lam is negative, the inverse stops at `ceiling`. The arrays have an item for each window,
    or are `rearranged` to broadcast against the values.
    """

    lam: FloatArray
    unit: FloatArray
    ceiling: FloatArray

    def rearranged(self, arrange: Callable[[FloatArray], FloatArray]) -> _Transform:
        """Return the transform with `arrange` applied to each of its arrays."""
        return _Transform(*map(arrange, self))

    def forward(self, y: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            logs = np.log(y / self.unit)
            return np.where(self.lam == 0, logs, np.expm1(self.lam * logs) / self.lam)

    @property
    def top(self) -> FloatArray:
        """The ceiling on the transformed scale. It is infinite unless lam is negative."""
        return np.where(self.lam < 0, self.forward(self.ceiling), math.inf)

    def inverse(self, z: FloatArray) -> FloatArray:
        """Return y for each z, kept at zero or above, and below any ceiling."""
        with np.errstate(all="ignore"):
            logs = np.log1p(np.maximum(self.lam * np.minimum(z, self.top), -1.0)) / self.lam
            return self.unit * np.exp(np.where(self.lam == 0, z, logs))


def _diverges(values: FloatArray) -> BoolArray:
    """Mark the steps whose expectation comes too much from the highest node.

    `values` has a row for each step and a column for each node. None of them may be negative.
    """
    of_the_tail = expectation(np.where(QUADRATURE_LEVELS[-1] == QUADRATURE_LEVELS, values, 0.0))
    is_large = of_the_tail > LARGEST_SHARE_OF_THE_TAIL * expectation(values)
    return np.asarray(is_large | np.isinf(of_the_tail))


def _nodes_for_the_mean(inner: Distribution, transform: _Transform) -> FloatArray:
    """Return the nodes of each step, or a normal's where a heavy tail would decide the mean.

    That normal has the same median and central 68% interval. The exponential of Student's t has no
    mean. With few degrees of freedom, one quantile far out would make the forecast 1e100.
    """
    nodes = inner.quantiles(QUADRATURE_LEVELS)
    diverges = _diverges(transform.inverse(nodes)) | _diverges((nodes - inner.mean[:, None]) ** 2)
    if not diverges.any():
        return nodes
    sd = np.diff(inner.quantiles(ONE_SD)) / 2
    normal = inner.median()[:, None] + sd * standard_quantiles(QUADRATURE_LEVELS)
    is_heavy = nodes[:, -1] > normal[:, -1] + sd[:, 0]
    return np.where((diverges & is_heavy)[:, None], normal, nodes)


def _back_transform(windows: Windows, inner: Distribution, by_window: _Transform) -> Distribution:
    """Return the `inner` forecast on the data's scale, with its mean adjusted for bias.

    Windows whose median passes the ceiling are refused. The mean comes from the quadrature, with
    two exceptions. If the inner model gives no spread, it is the median m. If the highest node
    passes the ceiling, it is the second-order approximation from the inner variance v, but at most
    the ceiling:

        m (1 + (1 - lam) v / (2 (m / unit)^(2 lam)))
    """
    steps = inner.mean.size // len(windows)
    transform = by_window.rearranged(lambda values: values.repeat(steps)[:, None])

    def in_any_step(mask: BoolArray) -> BoolArray:
        """Mark the windows for which `mask` marks any step."""
        return np.asarray(mask.reshape(len(windows), -1).any(axis=1))

    median = inner.median()[:, None]
    top = transform.top
    windows.refuse(
        in_any_step(median > top),
        lambda row: (
            f"BoxCox with lambda {by_window.lam[row]:.2f} sends the forecast to infinity. Give a "
            "lam of at least 0"
        ),
    )
    nodes = _nodes_for_the_mean(inner, transform)
    centre = transform.inverse(median)
    mean = expectation(transform.inverse(nodes))
    unbounded = nodes[:, -1] > top[:, 0]
    if unbounded.any():
        variance = expectation((nodes - inner.mean[:, None]) ** 2)[:, None]
        relative = variance / np.exp(2 * transform.lam * np.log(centre / transform.unit))
        adjusted = centre * (1 + 0.5 * (1 - transform.lam) * relative)
        mean = np.where(unbounded, np.minimum(adjusted, transform.ceiling)[:, 0], mean)
    lacks_spread = in_any_step(np.isnan(nodes))
    mean = np.where(lacks_spread.repeat(steps), centre[:, 0], mean)
    forecast = Mapped(inner, transform.inverse, mean)
    capped = f"{CAPPED}: the mean is second-order, and values stop at {CEILING:g} times the largest"
    forecast.note = join_messages(
        inner.note,
        text_where(lacks_spread, "the mean is not bias-adjusted: the model gives no spread"),
        text_where(in_any_step(unbounded) & ~lacks_spread, capped),
    )
    return forecast


def _refuse_unless_positive(
    windows: Windows, zero_is_fine: BoolArray | bool, lam: float | str
) -> None:
    """Refuse the windows that hold a negative value, or a zero unless `zero_is_fine`."""
    lowest = windows.extremes[0]
    fine = np.broadcast_to(zero_is_fine, len(windows))

    def reason(row: int) -> str:
        needed = "non-negative" if fine[row] else "positive"
        return (
            f"BoxCox(lam={lam!r}) needs {needed} values, and "
            f"the window holds {lowest[row]:g}. Shift the series or leave BoxCox out"
        )

    windows.refuse((lowest < 0) | ((lowest == 0) & ~fine), reason)


def _effects_in_units(transform: _Transform, levels: FloatArray, effects: FloatArray) -> FloatArray:
    """Return on the data's scale how much of the transformed `levels` is due to each effect."""
    return transform.inverse(levels[:, None]) - transform.inverse(levels[:, None] - effects)


def _fit_transformed(
    copies: Copies, transform: _Transform, lam: float | str, fit: Callable[[Windows], Fits]
) -> Fits:
    """Fit the transformed windows, and return fits that forecast on the data's scale.

    `lam` is the user's argument, which a refusal quotes. The log-likelihood and the AICc stay those
    of the transformed values.
    """
    z = transform.rearranged(copies.per_value).forward(copies.values)
    inner = fit(copies.as_windows(z, additive=True))

    def predict(horizon: int, future: FloatArray | None) -> Distribution:
        return _back_transform(copies.windows, inner.predict(horizon, future), transform)

    def describe() -> Details:
        """Return the details on the data's scale. Only the innovations stay transformed."""
        details = inner.describe()
        details = replace(details, params={"lambda": transform.lam.item(), **details.params})
        if details.effects:
            levels = z if details.fitted is None else details.fitted
            in_units = partial(_effects_in_units, transform, np.where(np.isnan(levels), z, levels))
            details = replace(details, effects=details.effects.mapped(in_units, is_linear=False))
        if details.fitted is None:
            return details
        innovations = z - details.fitted if details.innovations is None else details.innovations
        return replace(details, fitted=transform.inverse(details.fitted), innovations=innovations)

    def update(longer: Windows, owners: IntArray) -> Fits:
        kept = transform.rearranged(lambda values: values[owners])
        _refuse_unless_positive(longer, kept.lam > 0, lam)
        return _fit_transformed(Copies(longer, owners), kept, lam, inner.continuing(owners))

    specs = prefixed(text_for_each("BoxCox({:.2f}) + ".format, transform.lam), inner.specs)
    return replace(inner, specs=specs, predict=predict, describe=describe).with_update(update)


@dataclass(frozen=True)
class BoxCox(Wrapper):
    """A model on the scale (y^lam - 1) / lam, or log y at lam = 0.

    The median and the quantiles are transformed back as they are. The mean is adjusted for bias:
    for the logarithm it is exp(mu + sigma^2 / 2).

    Parameters
    ----------
    model : model
        The model of the transformed series.
    lam : float or {"auto"}, default "auto"
        The exponent. "auto" chooses it in each window by Guerrero's method.

    References
    ----------
    Guerrero (1993), Time-series analysis supported by power transformations. Journal of Forecasting
    12.

    Examples
    --------
    >>> rf.forecast([1, 2, 4, 8], rf.BoxCox(rf.Drift(), lam=0), 1)["median"].round().tolist()
    [16.0]
    """

    lam: float | Literal["auto"] = "auto"

    takes_missing = True

    def __post_init__(self) -> None:
        super().__post_init__()
        is_number = isinstance(self.lam, numbers.Real) and math.isfinite(self.lam)
        if self.lam != "auto" and not is_number:
            raise InputError(f"lam must be a number or 'auto', not {self.lam!r}.")

    def fit_many(self, windows: Windows) -> Fits:
        zero_is_fine = self.lam != "auto" and self.lam > 0
        _refuse_unless_positive(windows, zero_is_fine, self.lam)
        lam = guerrero(windows) if self.lam == "auto" else np.full(len(windows), float(self.lam))
        # Where y^lam is tiny, subtracting 1 would round the data away, so the unit changes first.
        unit = np.where(lam * np.log10(windows.sizes) < -6, windows.sizes, 1.0)
        transform = _Transform(lam, unit, CEILING * windows.extremes[1])
        return _fit_transformed(
            Copies(windows), transform, self.lam, lambda values: fit_all(self._inner, values)
        )
