"""Parsing models as the command line spells them: ets, arima(0,1,1)(0,1,1), boxcox(stl(ets),0).

A model is a family's name, which may be followed by arguments in brackets. An argument may itself
be a model. `parse_model` is the place to start. The small functions before it get the arguments as
text. They raise KeyError, ValueError or TypeError for bad ones, which `parse_model` reports as an
unknown model.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Collection, Iterable
from typing import Any

import rollfc as rf

# The short spellings, with the lower-case name of the class that each stands for.
SHORT_NAMES = {
    "ets": "autoets",
    "arima": "autoarima",
    "snaive": "seasonalnaive",
    "stl": "decomposed",
}
HELP = (
    "auto, ets, arima, theta, mean, naive, snaive, naive2, drift, counts, croston, mstl, "
    "harmonic, pooledar, ets(AAdN), arima(0,1,1)(0,1,1), croston(tsb), auto(24,168), "
    "harmonic(365.25), mstl(MODEL,24,168), pooledar(LAG,...), stl(MODEL), boxcox(MODEL,LAMBDA), "
    "regression(MODEL), nonnegative(MODEL), ensemble(MODEL,...), median(MODEL,...), "
    "recent(MODEL,N), ets(damped=true), arima(d=1,max_p=2), statsmodels(SARIMAX,order=(1,0,0)), "
    "chronos, chronos(NAME), specialdays(MODEL), reconciled(MODEL,METHOD)"
)
_NUMBER = re.compile(r"-?[\d.]+(e-?\d+)?")


def _split_arguments(text: str) -> list[str]:
    """Split at the commas outside brackets, and drop spaces: "a(1,2), b" gives "a(1,2)" and "b"."""
    pieces = [""]
    depth = 0
    for character in re.sub(r"\s", "", text):
        if character == "(":
            depth += 1
        elif character == ")":
            depth -= 1
        if character == "," and depth == 0:
            pieces.append("")
        else:
            pieces[-1] += character
    return [piece for piece in pieces if piece]


def _arima(inside: str) -> rf.Model:
    """Return the ARIMA model for the text inside the outer brackets: "0,1,1" or "0,1,1)(0,1,1"."""
    orders: Any = [tuple(map(int, order.split(","))) for order in inside.split(")(", 1)]
    return rf.ARIMA(*orders)


def _box_cox(model: str = "ets", lam: str = "auto") -> rf.Model:
    return rf.BoxCox(parse_model(model), "auto" if lam == "auto" else float(lam))


def _inner_model(model: str = "ets") -> rf.Model:
    return parse_model(model)


def _reconciled(model: str = "ets", method: Any = "mint") -> rf.Model:
    return rf.Reconciled(parse_model(model), method.lower())


def _croston(method: Any = "sba", alpha: str = "0.1") -> rf.Model:
    return rf.Croston(method.lower(), float(alpha))


def _mstl(*arguments: str) -> rf.Model:
    """Return an MSTL model. Arguments that are numbers are periods, and any other is the model."""
    periods = [float(argument) for argument in arguments if _NUMBER.fullmatch(argument)]
    models = [argument for argument in arguments if not _NUMBER.fullmatch(argument)]
    return rf.MSTL(_inner_model(*models), periods or None)


def _members(names: tuple[str, ...]) -> list[rf.Model]:
    """Return the members of an ensemble, which by default are ETS, ARIMA and Theta."""
    return [parse_model(name) for name in names or ("ets", "arima", "theta")]


def _lags(*lags: str) -> int | list[int] | None:
    """Return the `lags` of `PooledAR`, or None if there is no argument.

    A single argument is the number of lags. Several are the lags themselves.
    """
    if len(lags) == 1:
        return int(lags[0])
    return list(map(int, lags)) or None


def _literal_or_text(text: str) -> object:
    """Return the Python value that a text spells, such as 2, (1,0,0) or true; or else the text."""
    spelled = text.capitalize() if text.lower() in ("true", "false", "none") else text
    try:
        return ast.literal_eval(spelled)
    except (SyntaxError, ValueError):
        return text


def _keywords(arguments: Iterable[str]) -> dict[str, Any]:
    """Turn texts such as "max_p=2" into keyword arguments."""
    pairs = (argument.split("=", 1) for argument in arguments)
    return {key: _literal_or_text(text) for key, text in pairs}


def _statsmodels(name: str, *arguments: str) -> rf.Model:
    from rollfc.models.adapters.statsmodels import statsmodels_class

    return rf.Statsmodels(statsmodels_class(name), **_keywords(arguments))


# For each family, the function that makes its model from the arguments in its brackets.
_FAMILIES: dict[str, Callable[..., rf.Model]] = {
    "auto": lambda *periods: rf.Auto(list(map(float, periods)) or None),
    "harmonic": lambda *periods: rf.Harmonic(list(map(float, periods)) or None),
    "croston": _croston,
    "specialdays": lambda model="ets": rf.SpecialDays(parse_model(model)),
    "reconciled": _reconciled,
    "recent": lambda model, n: rf.Recent(parse_model(model), int(n)),
    "statsmodels": _statsmodels,
    "chronos": lambda *name: rf.Chronos(*name),
    "pooledar": lambda *lags: rf.PooledAR(_lags(*lags)),
    "mstl": _mstl,
    "boxcox": _box_cox,
    "decomposed": lambda *inner: rf.Decomposed(_inner_model(*inner)),
    "regression": lambda *inner: rf.Regression(_inner_model(*inner)),
    "nonnegative": lambda *inner: rf.NonNegative(_inner_model(*inner)),
    "ensemble": lambda *names: rf.Ensemble(_members(names)),
    "median": lambda *names: rf.Ensemble(_members(names), how="median"),
}


def _with_arguments(family: str, inside: str) -> rf.Model:
    """Return a family's model, made from the text `inside` its brackets.

    With keywords, "ets" and "arima" search, as in ets(damped=true). With a form or an order they
    are that one model, as in ets(AAdN).
    """
    if family in ("autoets", "autoarima") and "=" in inside:
        automatic = rf.AutoETS if family == "autoets" else rf.AutoARIMA
        return automatic(**_keywords(_split_arguments(inside)))
    if family == "autoets":
        return rf.ETS(inside.upper().replace("D", "d"))
    if family == "autoarima":
        return _arima(inside)
    return _FAMILIES[family](*_split_arguments(inside))


def parse_model(text: str) -> rf.Model:
    """Return the model that a text such as "boxcox(ets,0)" spells."""
    match = re.fullmatch(r"(\w+)(?:\((.*)\))?", text.strip())
    name = match[1].lower().replace("_", "") if match else ""
    inside = match[2] if match else None
    family = SHORT_NAMES.get(name, name)
    try:
        if inside or family in _FAMILIES:
            return _with_arguments(family, inside or "")
        # Any exported family that needs no arguments is offered under its own name.
        (exported,) = (
            getattr(rf, public)
            for public in dir(rf)
            if public.lower() == family and public[0].isupper()
        )
        if issubclass(exported, rf.Model):
            model: rf.Model = exported()
            return model
    except rf.InputError:  # A model's own complaint says more than "unknown model".
        raise
    except (KeyError, ValueError, TypeError):
        pass
    raise rf.InputError(f"Unknown model {text!r}. Choose from: {HELP}.")


def parse_models(text: str) -> dict[str, rf.Model]:
    """Return the models of --models by name. One with arguments is named as it was written."""
    models: dict[str, rf.Model] = {}
    for piece in _split_arguments(text):
        model = parse_model(piece)
        name = piece if "(" in piece else model.name
        if name in models:
            raise rf.InputError(f"--models names {name} twice.")
        models[name] = model
    return models


def name_among(text: str | None, models: Collection[str], flag: str = "--fill") -> str | None:
    """Return the name among `models` that `text` means, such as "AutoETS" for "ets".

    `text` is that name itself, or the model as --models spells it. None gives None. Any other text
    raises an error about the `flag`.
    """
    if text is None or text in models:
        return text
    name = next(iter(parse_models(text)), text)
    if name not in models:
        raise rf.InputError(f"{flag} must name one of {', '.join(models)}, not {text!r}.")
    return name
