"""The ETS recursions: `expect` forecasts one step, and `observe` updates the states.

They are statsmodels': a multiplicative season is updated with the new level. A form without a
trend or a season runs the same equations, with that state and its rate at zero. Without damping,
phi is 1.

A *point* holds a model's parameters and its states, in the slots named below. It has beta and
gamma as shares of their upper bounds alpha and 1 - alpha, so that each slot has fixed bounds.
"""

from typing import NamedTuple

from rollfc.common.arrays import IntArray
from rollfc.kernels.toolkit.jit import helper, inlined
from rollfc.kernels.toolkit.lanes import Lanes, fma
from rollfc.kernels.toolkit.scratch import LaneRow

# The slots of a point.
ALPHA = 0
BETA_SHARE = 1  # beta / alpha
GAMMA_SHARE = 2  # gamma / (1 - alpha)
PHI = 3
LEVEL = 4
TREND = 5
SEASONS = 6  # From here on, one seasonal state for each of the next `period` observations.

# The codes of a form's error, trend and season.
NONE = 0
ADDITIVE = 1
MULTIPLICATIVE = 2
DAMPED = 3


class Form(NamedTuple):
    """An ETS form: the codes of its error, trend and season, and the seasonal period."""

    error: int
    trend: int
    season: int
    period: int  # 1 without a season.


class Smoothing(NamedTuple):
    """The smoothing rates and the damping, in each lane."""

    alpha: Lanes
    beta: Lanes
    gamma: Lanes
    gamma_share: Lanes
    phi: Lanes


@helper
def form_of(forms: IntArray, row: int) -> Form:
    """Return one row of an array of forms."""
    return Form(forms[row, 0], forms[row, 1], forms[row, 2], forms[row, 3])


@inlined
def smoothing_of(point: LaneRow) -> Smoothing:
    """Return the rates at a point, which holds beta and gamma as shares of their limits."""
    alpha = point[ALPHA]
    gamma_share = point[GAMMA_SHARE]
    beta = alpha * point[BETA_SHARE]
    gamma = (1.0 - alpha) * gamma_share
    return Smoothing(alpha, beta, gamma, gamma_share, point[PHI])


@inlined
def expect(form: Form, rates: Smoothing, level: Lanes, trend: Lanes, season: Lanes) -> Lanes:
    """Return the one-step forecast."""
    base = fma(rates.phi, trend, level)
    return base * season if form.season == MULTIPLICATIVE else base + season


@inlined
def observe(
    form: Form, rates: Smoothing, level: Lanes, trend: Lanes, season: Lanes, y: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the level, the trend and the seasonal state after seeing `y`."""
    base = fma(rates.phi, trend, level)
    if form.season == MULTIPLICATIVE:
        surprise = y / season - base
        level = fma(rates.alpha, surprise, base)
        season = fma(rates.gamma_share, y / level - season, season)
    else:
        surprise = (y - season) - base
        level = fma(rates.alpha, surprise, base)
        season = fma(rates.gamma, surprise, season)
    return level, fma(rates.beta, surprise, rates.phi * trend), season


@helper
def is_additive(form: Form) -> bool:
    """Return whether neither the error nor the season is multiplicative."""
    return form.error != MULTIPLICATIVE and form.season != MULTIPLICATIVE


@helper
def count_rates(form: Form) -> int:
    """Return the number of smoothing and damping parameters."""
    return 1 + (form.trend != NONE) + (form.trend == DAMPED) + (form.season != NONE)


@helper
def count_parameters(form: Form) -> int:
    """Return the number of rates and free initial states. The variance is not counted.

    The level and the `period` - 1 free seasonal states together make `period`.
    """
    return count_rates(form) + (form.trend != NONE) + form.period
