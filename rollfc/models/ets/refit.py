"""Refitting an ETS form with statsmodels."""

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


def refit_with_statsmodels(z: FloatArray, form: Form, point: FloatArray) -> FloatArray:
    """statsmodels' optimum from `point`, unless it leaves the admissible region."""
    # statsmodels pins the first observation's season, where the kernels pin the sum.
    start = _statsmodels_parameters(form, renormalised(form, point, point[ets.SEASONS]))
    found = maximise(statsmodels_model(z, form), start)
    refitted = point.copy()
    refitted[_used_slots(form)] = found
    refitted[ets.BETA_SHARE] /= refitted[ets.ALPHA]
    refitted[ets.GAMMA_SHARE] /= 1.0 - refitted[ets.ALPHA]
    refitted = renormalised(form, refitted, refitted[ets.SEASONS :].mean())
    admissible = is_forecastable(np.array([form]), refitted, scratch.allocate(point.size))
    return refitted if admissible else point
