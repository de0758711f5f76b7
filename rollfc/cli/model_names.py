"""Models as the command line spells them: ets, arima(0,1,1)(0,1,1), boxcox(stl(ets),0)."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Collection, Iterable
from typing import Any

import rollfc as rf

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


def _split(text: str) -> list[str]:
    """At the commas outside brackets."""
    parts, depth = [""], 0
    for character in re.sub(r"\s", "", text):
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part for part in parts if part]


def _arima(inside: str) -> rf.Model:
    orders: Any = [tuple(map(int, order.split(","))) for order in inside.split(")(", 1)]
    return rf.ARIMA(*orders)


def _box_cox(model: str = "ets", lam: str = "auto") -> rf.Model:
    return rf.BoxCox(parse_model(model), "auto" if lam == "auto" else float(lam))


def _inner(model: str = "ets") -> rf.Model:
    return parse_model(model)


def _reconciled(model: str = "ets", method: Any = "mint") -> rf.Model:
    return rf.Reconciled(parse_model(model), method.lower())


def _croston(method: Any = "sba", alpha: str = "0.1") -> rf.Model:
    return rf.Croston(method.lower(), float(alpha))


def _mstl(*arguments: str) -> rf.Model:
    periods = [float(argument) for argument in arguments if _NUMBER.fullmatch(argument)]
    return rf.MSTL(
        _inner(*(argument for argument in arguments if not _NUMBER.fullmatch(argument))),
        periods or None,
    )


def _members(names: tuple[str, ...]) -> list[rf.Model]:
    return [parse_model(name) for name in names or ("ets", "arima", "theta")]


def _lags(*lags: str) -> int | list[int] | None:
    """One number counts the lags, and several list them."""
    return int(lags[0]) if len(lags) == 1 else list(map(int, lags)) or None


def _value(text: str) -> object:
    try:
        return ast.literal_eval(
            text.capitalize() if text.lower() in ("true", "false", "none") else text
        )
    except (SyntaxError, ValueError):
        return text


def _keywords(arguments: Iterable[str]) -> dict[str, Any]:
    return {key: _value(text) for key, text in (argument.split("=", 1) for argument in arguments)}


def _statsmodels(name: str, *arguments: str) -> rf.Model:
    from rollfc.models.adapters.statsmodels import statsmodels_class

    return rf.Statsmodels(statsmodels_class(name), **_keywords(arguments))


# What each family makes of the arguments in its brackets.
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
    "decomposed": lambda *inner: rf.Decomposed(_inner(*inner)),
    "regression": lambda *inner: rf.Regression(_inner(*inner)),
    "nonnegative": lambda *inner: rf.NonNegative(_inner(*inner)),
    "ensemble": lambda *names: rf.Ensemble(_members(names)),
    "median": lambda *names: rf.Ensemble(_members(names), how="median"),
}


def _with_arguments(family: str, inside: str) -> rf.Model:
    if family in ("autoets", "autoarima") and "=" in inside:
        return (rf.AutoETS if family == "autoets" else rf.AutoARIMA)(**_keywords(_split(inside)))
    if family == "autoets":
        return rf.ETS(inside.upper().replace("D", "d"))
    return _arima(inside) if family == "autoarima" else _FAMILIES[family](*_split(inside))


def parse_model(text: str) -> rf.Model:
    """Return the model that a text such as "boxcox(ets,0)" spells."""
    match = re.fullmatch(r"(\w+)(?:\((.*)\))?", text.strip())
    name, inside = (match[1].lower().replace("_", ""), match[2]) if match else ("", None)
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
    except rf.InputError:
        raise
    except (KeyError, ValueError, TypeError):
        pass
    raise rf.InputError(f"Unknown model {text!r}. Choose from: {HELP}.")


def parse_models(text: str) -> dict[str, rf.Model]:
    """Return the models of --models by name. One with arguments is named as it was written."""
    models: dict[str, rf.Model] = {}
    for part in _split(text):
        model = parse_model(part)
        if (name := part if "(" in part else model.name) in models:
            raise rf.InputError(f"--models names {name} twice.")
        models[name] = model
    return models


def name_among(text: str | None, models: Collection[str], flag: str = "--fill") -> str | None:
    """The name in the tables of a model that `text` spells as --models does."""
    if text is None or text in models:
        return text
    if (name := next(iter(parse_models(text)), text)) not in models:
        raise rf.InputError(f"{flag} must name one of {', '.join(models)}, not {text!r}.")
    return name
