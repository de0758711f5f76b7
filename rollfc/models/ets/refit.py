"""The two engines of ETS: filter a series at given parameters, and refit with statsmodels."""

from typing import Any

import numpy as np

from rollfc.kernels.ets import recursion as ets
from rollfc.kernels.ets.likelihood import is_forecastable
from rollfc.kernels.ets.recursion import ADDITIVE, DAMPED, MULTIPLICATIVE, NONE, Form
from rollfc.kernels.toolkit import scratch
from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.models.ets.forms import rates, renormalised
from rollfc.models.maximise import maximise

_KINDS = {NONE: None, ADDITIVE: "add", DAMPED: "add", MULTIPLICATIVE: "mul"}


def filter_with_kernels(
    z: FloatArray, form: Form, point: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The one-step forecasts, and the point that carries on after `z`."""
    fitted, final = np.empty(z.size), np.empty(point.size)
    ets.filter_ets(z, np.array(form), point, scratch.allocate(point.size), fitted, final)
    return fitted, final


def statsmodels_model(z: FloatArray, form: Form) -> Any:
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    # Its own guess at the initial states is slow, unused here, and refuses short series. Calling
    # them known skips the guess; they are then declared free again.
    model = ETSModel(
        z,
        error=_KINDS[form.error],
        trend=_KINDS[form.trend],
        damped_trend=form.trend == DAMPED,
        seasonal=_KINDS[form.season],
        seasonal_periods=form.period,
        initialization_method="known",
        initial_level=0.0,
        initial_trend=0.0,
        initial_seasonal=0.0,
    )
    model.initialization_method = "estimated"
    return model


def _used_slots(form: Form) -> list[int]:
    """The slots of a point in the order of statsmodels' parameters: latest season first."""
    trend, season = form.trend != NONE, form.season != NONE
    used = (True, trend, season, form.trend == DAMPED, True, trend)
    seasons = range(ets.SEASONS + form.period - 1, ets.SEASONS - 1, -1) if season else ()
    return [*(slot for slot in range(ets.SEASONS) if used[slot]), *seasons]


def _statsmodels_parameters(form: Form, point: FloatArray) -> FloatArray:
    values = point.copy()
    values[: ets.LEVEL] = rates(point)
    return values[_used_slots(form)]


def refit_with_statsmodels(model: Any, form: Form, point: FloatArray) -> FloatArray:
    """statsmodels' optimum from `point`, unless it leaves the admissible region."""
    # statsmodels pins the first observation's season, where the kernels pin the sum.
    start = _statsmodels_parameters(form, renormalised(form, point, point[ets.SEASONS]))
    found = maximise(model, start)
    refitted = point.copy()
    refitted[_used_slots(form)] = found
    refitted[ets.BETA_SHARE] /= refitted[ets.ALPHA]
    refitted[ets.GAMMA_SHARE] /= 1.0 - refitted[ets.ALPHA]
    refitted = renormalised(form, refitted, refitted[ets.SEASONS :].mean())
    admissible = is_forecastable(np.array(form), refitted, scratch.allocate(point.size))
    return refitted if admissible else point


def filter_with_statsmodels(
    model: Any, form: Form, point: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """As `filter_with_kernels`, from statsmodels' own recursion."""
    parameters = _statsmodels_parameters(form, point)
    fitted, states = model.smooth(parameters, return_raw=True)
    final = point.copy()
    final[ets.LEVEL] = states[-1, 0]
    if form.trend != NONE:
        final[ets.TREND] = states[-1, 1]
    if form.season != NONE:
        final[ets.SEASONS :] = np.append(point[ets.SEASONS :], states[:, -1])[-form.period :]
    return fitted, final
