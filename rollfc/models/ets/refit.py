"""Refitting an ETS form with statsmodels."""

import math
from typing import Any

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.kernels.ets import recursion as ets
from rollfc.kernels.ets.likelihood import (
    HIGHEST_PHI,
    HIGHEST_RATE,
    LOWEST_PHI,
    LOWEST_RATE,
    is_forecastable,
)
from rollfc.kernels.ets.recursion import ADDITIVE, DAMPED, MULTIPLICATIVE, NONE, Form
from rollfc.kernels.toolkit import scratch
from rollfc.models.ets.forms import rates, renormalised
from rollfc.models.maximise import maximise

_KINDS = {NONE: None, ADDITIVE: "add", DAMPED: "add", MULTIPLICATIVE: "mul"}
_BOUNDS = {
    **dict.fromkeys((ets.ALPHA, ets.BETA_SHARE, ets.GAMMA_SHARE), (LOWEST_RATE, HIGHEST_RATE)),
    ets.PHI: (LOWEST_PHI, HIGHEST_PHI),
}


def statsmodels_model(z: FloatArray, form: Form) -> Any:
    """Return statsmodels' `ETSModel` of a form, with free initial states."""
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


def refit_with_statsmodels(z: FloatArray, form: Form, point: FloatArray) -> FloatArray:
    """statsmodels' optimum from `point`, unless it leaves the admissible region."""
    model, slots = statsmodels_model(z, form), np.array(_used_slots(form))
    # The level can stand in for any one season, so the first stays where the kernels put it.
    free = slots[slots != ets.SEASONS]

    def loglik(values: FloatArray) -> float:
        trial = point.copy()
        trial[free] = values
        trial[: ets.LEVEL] = rates(trial)
        return float(model.loglike(trial[slots]))

    bounds = [_BOUNDS.get(slot, (-math.inf, math.inf)) for slot in free.tolist()]
    start = point[free]
    optimum = maximise(loglik, start, z.size, bounds)
    if optimum is start:
        return point
    refitted = point.copy()
    refitted[free] = optimum
    refitted = renormalised(form, refitted, refitted[ets.SEASONS :].mean())
    admissible = is_forecastable(np.array([form]), refitted, scratch.allocate(point.size))
    return refitted if admissible else point
