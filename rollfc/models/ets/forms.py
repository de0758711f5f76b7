"""ETS forms, and their parameters by name.

A *form* is a choice of error, trend and season. A *point* is an array of a model's parameters and
states, whose *slots* (positions) `rollfc.kernels.ets.recursion` names. It describes (y - offset) /
scale.
"""

import re
from functools import cache
from itertools import product

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import InputError
from rollfc.kernels.ets import recursion as ets
from rollfc.kernels.ets.recursion import ADDITIVE, DAMPED, MULTIPLICATIVE, NONE, Form

_CODES = {"N": NONE, "A": ADDITIVE, "M": MULTIPLICATIVE, "Ad": DAMPED}
_LETTERS = {code: letter for letter, code in _CODES.items()}


def parse_form(text: str, period: int) -> Form:
    """Return the form that a text such as "AAdN" names."""
    match = re.fullmatch(r"([AM]),?(N|Ad|A),?([NAM])", text) if isinstance(text, str) else None
    if match is None:
        raise InputError(
            f"{text!r} is not an ETS form. Write the error (A, M), trend (N, A, Ad) and season "
            "(N, A, M), as in 'AAdN'."
        )
    error, trend, season = (_CODES[letter] for letter in match.groups())
    return Form(error, trend, season, period if season != NONE else 1)


def spec(form: Form) -> str:
    """Return the form as R prints it, such as "ETS(A,Ad,N)"."""
    return f"ETS({_LETTERS[form.error]},{_LETTERS[form.trend]},{_LETTERS[form.season]})"


@cache
def candidate_forms(period: int, additive: bool) -> tuple[Form, ...]:
    """Return the forms of the automatic search, simplest first, or only its `additive` ones.

    An additive error is never combined with a multiplicative season.
    """
    kinds = (ADDITIVE,) if additive else (ADDITIVE, MULTIPLICATIVE)
    seasons = (NONE, *kinds) if period > 1 else (NONE,)
    forms = []
    for season, trend, error in product(seasons, (NONE, ADDITIVE, DAMPED), kinds):
        if (error, season) != (ADDITIVE, MULTIPLICATIVE):
            forms.append(Form(error, trend, season, period if season != NONE else 1))
    return tuple(forms)


def has_parts(
    form: Form, error: str | None, trend: str | None, season: str | None, damped: bool | None
) -> bool:
    """Return whether a form has the error, trend, season and damping that are asked for.

    None allows any. A damped trend counts as "A" too.
    """
    for wanted, code in ((error, form.error), (trend, form.trend), (season, form.season)):
        if wanted not in (None, _LETTERS[code][0]):
            return False
    return damped in (None, form.trend == DAMPED)


def rates(point: FloatArray) -> tuple[float, float, float, float]:
    """Return alpha, beta, gamma and phi at a point.

    The point holds beta and gamma as shares of their upper bounds, alpha and 1 - alpha.
    """
    alpha, beta_share, gamma_share, phi = point[: ets.LEVEL].tolist()
    return alpha, alpha * beta_share, (1.0 - alpha) * gamma_share, phi


def renormalised(form: Form, point: FloatArray, neutral: float) -> FloatArray:
    """Return a point of the same model, with the amount `neutral` moved from seasons to level.

    A seasonal state that had this value becomes 0, or 1 in a multiplicative season. The forecasts
    stay the same.
    """
    moved = point.copy()
    if form.season == MULTIPLICATIVE:
        moved[ets.LEVEL : ets.SEASONS] *= neutral
        moved[ets.SEASONS :] /= neutral
    else:
        moved[ets.LEVEL] += neutral
        moved[ets.SEASONS :] -= neutral
    return moved


def named_parameters(
    form: Form, point: FloatArray, offset: float, scale: float
) -> dict[str, float]:
    """Return the parameters by name, in the data's units.

    `initial_season_1` belongs to the first observation.
    """
    alpha, beta, gamma, phi = rates(point)
    named = {"alpha": alpha}
    if form.trend != NONE:
        named["beta"] = beta
    if form.season != NONE:
        named["gamma"] = gamma
    if form.trend == DAMPED:
        named["phi"] = phi
    named["initial_level"] = offset + scale * float(point[ets.LEVEL])
    if form.trend != NONE:
        named["initial_trend"] = scale * float(point[ets.TREND])
    if form.season != NONE:
        seasons = point[ets.SEASONS :] * (scale if form.season == ADDITIVE else 1.0)
        named |= {f"initial_season_{i}": value for i, value in enumerate(seasons.tolist(), 1)}
    return named
