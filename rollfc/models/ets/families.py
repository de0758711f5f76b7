"""Exponential smoothing: a given form, or the best by AICc."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from rollfc.common.errors import InputError
from rollfc.kernels.ets import recursion as ets
from rollfc.kernels.ets.recursion import ADDITIVE, MULTIPLICATIVE, NONE, Form
from rollfc.kernels.ets.search import search_ets
from rollfc.kernels.toolkit import scratch
from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.kernels.toolkit.optimiser import EXACT_FIT, aicc, gaussian_loglik, optimiser_vectors
from rollfc.models.distributions import Distribution, Linear, Simulated
from rollfc.models.ets import forms as ets_form
from rollfc.models.ets import refit as ets_engines
from rollfc.models.protocol import Engine, Estimate, Model, Window
from rollfc.models.wrappers.decomposed import Decomposed

MAX_PERIOD = 24


class _Parameters(NamedTuple):
    """A form with its point, which describes (y - offset) / scale."""

    form: Form
    point: FloatArray
    offset: float
    scale: float
    sigma: float = math.nan


def _search(window: Window, forms: tuple[Form, ...]) -> _Parameters:
    y = window.y
    scale = float(y.std()) if y.min() < y.max() else abs(float(y[0])) or 1.0
    point = np.empty(ets.SEASONS + max(form.period for form in forms))
    block = scratch.allocate(optimiser_vectors(y.size, point.size) + 2 * point.size + 16)
    form = forms[search_ets(y / scale, np.array(forms), block, point)]
    point = point[: ets.SEASONS + form.period]
    offset = float(y[-1]) if ets_form.is_additive(form) else 0.0
    point[ets.LEVEL] -= offset / scale
    if y.min() == y.max():
        point[ets.LEVEL] = (y[0] - offset) / scale  # Exactly, not to the optimiser's rounding.
    return _Parameters(form, point, offset, scale)


def _errors(form: Form, z: FloatArray, fitted: FloatArray) -> FloatArray:
    return (z - fitted) / fitted if form.error == MULTIPLICATIVE else z - fitted


def _fit(model: Model, window: Window, forms: tuple[Form, ...]) -> Estimate:
    found = _search(window, forms)
    if window.engine == "numba":
        return _estimate(model, window, found)
    z = (window.y - found.offset) / found.scale
    theirs = ets_engines.statsmodels_model(z, found.form)
    fitted, _ = ets_engines.filter_with_kernels(z, found.form, found.point)
    # An exact fit has an unbounded likelihood, with nothing left to maximise.
    if np.mean((z - fitted) ** 2) > EXACT_FIT:
        refitted = ets_engines.refit_with_statsmodels(theirs, found.form, found.point)
        found = found._replace(point=refitted)
    return _estimate(model, window, found, theirs)


def _estimate(
    model: Model, window: Window, parameters: _Parameters, theirs: Any = None
) -> Estimate:
    """`theirs` is statsmodels' model of the window, if one has been built."""
    form, point, offset, scale, sigma = parameters
    z = (window.y - offset) / scale
    if window.engine == "numba":
        fitted, final = ets_engines.filter_with_kernels(z, form, point)
    else:
        theirs = theirs or ets_engines.statsmodels_model(z, form)
        fitted, final = ets_engines.filter_with_statsmodels(theirs, form, point)
    errors = _errors(form, z, fitted)
    n = z.size
    count = ets_form.count_parameters(form)
    squares = float(errors @ errors)
    loglik = gaussian_loglik(squares, n) - n * math.log(scale)
    if form.error == MULTIPLICATIVE:
        loglik -= float(np.log(np.abs(fitted)).sum())
    if math.isnan(sigma):
        sigma = math.sqrt(squares / max(n - count, 1))
    unit = scale if form.error == ADDITIVE else 1.0

    def update(longer: Window) -> Estimate:
        if ets_form.is_additive(form) or longer.y.min() > 0:
            return _estimate(model, longer, parameters._replace(sigma=sigma))
        return replace(model.fit(longer), message="refitted: the new values are not all positive")

    criterion = aicc(loglik, count + 1, n)
    return Estimate(
        ets_form.spec(form),
        lambda horizon, _: _forecast(_Parameters(form, final, offset, scale, sigma), horizon),
        params=ets_form.named_parameters(form, point, offset, scale)
        | {"sigma2": (sigma * unit) ** 2},
        loglik=loglik,
        aicc=criterion if criterion < math.inf else math.nan,
        fitted=offset + scale * fitted,
        innovations=errors * unit,
        dof=ets_form.count_rates(form),
        update=update,
    )


def _forecast(final: _Parameters, horizon: int) -> Distribution:
    form, point, offset, scale, sigma = final
    codes, block = np.array(form), scratch.allocate(point.size + 2 * horizon + 4)

    def paths(shocks: FloatArray) -> FloatArray:
        values = sigma * shocks
        ets.simulate_ets(codes, point, scratch.allocate(point.size + horizon), values)
        return offset + scale * values

    mean = paths(np.zeros((horizon, 1)))[:, 0]
    if ets_form.is_additive(form):
        return Linear(mean, sigma * scale, lambda: ets_form.memory(form, point, horizon))
    median = mean.copy()
    if form.error == MULTIPLICATIVE and horizon > 1:
        shrinkage = np.empty(horizon)
        ets.median_over_mean(codes, point, mean / scale, sigma, block, shrinkage)
        median *= shrinkage
    return Simulated(mean, median, paths)


def _cost(n: float, period: int, engine: Engine, forms: int) -> float:
    search = forms * (n + 20) * (1e-7 + 5e-8 * period)
    return 1e-4 + search + (1e-3 + 3e-4 * period if engine == "statsmodels" else 0.0)


@dataclass(frozen=True)
class ETS(Model):
    """Exponential smoothing of one form: error A or M, trend N, A or Ad, season N, A or M.

    Example: `ETS("AAdN")` is Holt's damped trend, and `ETS("MAM")` multiplicative Holt-Winters.
    """

    form: str = "ANN"

    def __post_init__(self) -> None:
        ets_form.parse_form(self.form, 1)

    def check(self, period: int) -> None:
        if period == 1 and ets_form.parse_form(self.form, period).season != NONE:
            raise InputError(f"ETS({self.form!r}) has a season, but the period is 1. Give period.")

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return _cost(n, ets_form.parse_form(self.form, period).period, engine, 3)

    def fit(self, window: Window) -> Estimate:
        self.check(window.period)
        form = ets_form.parse_form(self.form, window.period)
        if not ets_form.is_additive(form) and window.y.min() <= 0:
            raise InputError(
                f"{ets_form.spec(form)} needs positive values, and the window holds "
                f"{window.y.min():g}"
            )
        if window.y.size <= (count := ets_form.count_parameters(form)):
            raise InputError(
                f"{ets_form.spec(form)} needs more than {count} values, and the window holds "
                f"{window.y.size}"
            )
        return _fit(self, window, (form,))


@dataclass(frozen=True)
class AutoETS(Model):
    """The ETS form with the lowest AICc, of up to 15 (Hyndman, Koehler, Snyder and Grose 2002).

    Above period 24 the season comes from STL, and `spec` starts with "STL + ".
    Example: `rf.fit(y, AutoETS(), period=12).spec` might be "ETS(M,Ad,M)".
    """

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return _cost(n, period if period <= MAX_PERIOD else 1, engine, 12)

    def fit(self, window: Window) -> Estimate:
        y = window.y
        if window.period > MAX_PERIOD:
            return Decomposed(self).fit(window)
        # The AICc needs two observations beyond the parameters and the variance.
        most = min(y.size - 3, 2 * MAX_PERIOD) if y.min() < y.max() else 0
        return _fit(self, window, ets_form.candidate_forms(window.period, bool(y.min() > 0), most))
