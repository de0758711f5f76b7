"""Refitting an ETS form with statsmodels, which starts from the kernels' estimate.

A *point* is an array of a model's parameters and states, whose *slots* (positions)
`rollfc.kernels.ets.recursion` names. It describes `z`, the window's values after a shift and a
scaling.
"""

import copy
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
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
from rollfc.models.ets.forms import renormalised
from rollfc.models.maximise import maximise

_KINDS = {NONE: None, ADDITIVE: "add", DAMPED: "add", MULTIPLICATIVE: "mul"}
_BOUNDS = {
    ets.ALPHA: (LOWEST_RATE, HIGHEST_RATE),
    ets.BETA_SHARE: (LOWEST_RATE, HIGHEST_RATE),
    ets.GAMMA_SHARE: (LOWEST_RATE, HIGHEST_RATE),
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
    """Return the slots of a point in the order of statsmodels' parameters: latest season first."""
    slots = [ets.ALPHA]
    if form.trend != NONE:
        slots.append(ets.BETA_SHARE)
    if form.season != NONE:
        slots.append(ets.GAMMA_SHARE)
    if form.trend == DAMPED:
        slots.append(ets.PHI)
    slots.append(ets.LEVEL)
    if form.trend != NONE:
        slots.append(ets.TREND)
    if form.season != NONE:
        slots.extend(reversed(range(ets.SEASONS, ets.SEASONS + form.period)))
    return slots


class _Template(NamedTuple):
    """What all refits of a form share. statsmodels takes longer to make a model than to fit it."""

    model: Any  # statsmodels' model, on stand-in values.
    slots: IntArray  # The slot of a point that holds each of its parameters.
    free: IntArray  # The slots that the optimiser moves.
    bounds: FloatArray  # A row of (lowest, highest) for each free slot.


@lru_cache(maxsize=64)
def _template(form: Form) -> _Template:
    slots = np.array(_used_slots(form))
    # The level can stand in for any one season, so the first stays where the kernels put it.
    free = slots[slots != ets.SEASONS]
    bounds = np.array([_BOUNDS.get(slot, (-math.inf, math.inf)) for slot in free.tolist()])
    return _Template(statsmodels_model(np.ones(2 * form.period + 2), form), slots, free, bounds)


def logliks_of(z: FloatArray, form: Form, points: FloatArray) -> FloatArray:
    """Return statsmodels' log-likelihood of the values `z` at each of the kernels' points."""
    template = _template(form)
    model = copy.copy(template.model)
    model.endog = z
    model.nobs = z.size
    # statsmodels takes beta and gamma themselves, and not their shares.
    with_rates = points.copy()
    with_rates[:, ets.BETA_SHARE] *= points[:, ets.ALPHA]
    with_rates[:, ets.GAMMA_SHARE] *= 1.0 - points[:, ets.ALPHA]
    return np.array([model.loglike(parameters) for parameters in with_rates[:, template.slots]])


def refit_with_statsmodels(z: FloatArray, form: Form, point: FloatArray) -> FloatArray:
    """Return statsmodels' optimum for the values `z`, starting from `point`.

    `point` itself is returned if no better one is found, or if that is outside the admissible
    region, in which old values lose their influence. A new point has its seasonal states centred on
    0, or on 1 if they multiply.
    """
    _, _, free, bounds = _template(form)

    def logliks(values: FloatArray) -> FloatArray:
        points = point[None].repeat(len(values), axis=0)
        points[:, free] = values
        return logliks_of(z, form, points)

    start = point[free]
    optimum = maximise(logliks, start, z.size, bounds)
    if optimum is start:
        return point
    refitted = point.copy()
    refitted[free] = optimum
    refitted = renormalised(form, refitted, refitted[ets.SEASONS :].mean())
    admissible = is_forecastable(np.array([form]), refitted, scratch.allocate(point.size))
    return refitted if admissible else point
