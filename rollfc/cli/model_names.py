"""Models as the command line spells them: ets, arima(0,1,1)(0,1,1), boxcox(stl(ets),0)."""

import re
from typing import Any

import rollfc as rf

SHORT_NAMES = {
    "ets": "autoets",
    "arima": "autoarima",
    "snaive": "seasonalnaive",
    "stl": "decomposed",
}
HELP = (
    "ets, arima, theta, mean, naive, snaive, drift, ets(AAdN), arima(0,1,1)(0,1,1), "
    "stl(MODEL), boxcox(MODEL), boxcox(MODEL,LAMBDA), ensemble(MODEL,...)"
)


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


def _with_arguments(family: str, inside: str) -> Any:
    if family == "autoets":
        return rf.ETS(inside.upper().replace("D", "d"))
    if family == "autoarima":
        orders: Any = [tuple(map(int, order.split(","))) for order in inside.split(")(", 1)]
        return rf.ARIMA(*orders)
    arguments = _split(inside)
    if family == "ensemble":
        return rf.Ensemble(
            [parse_model(member) for member in arguments or ("ets", "arima", "theta")]
        )
    model, *rest = arguments or ["ets"]
    if family == "boxcox" and len(rest) < 2:
        return rf.BoxCox(parse_model(model), "auto" if rest in ([], ["auto"]) else float(rest[0]))
    if family == "decomposed" and not rest:
        return rf.Decomposed(parse_model(model))
    raise ValueError(family)


def parse_model(text: str) -> Any:
    match = re.fullmatch(r"(\w+)(?:\((.*)\))?", text.strip())
    name, inside = (match[1].lower().replace("_", ""), match[2]) if match else ("", None)
    family = SHORT_NAMES.get(name, name)
    try:
        if inside or family in ("boxcox", "decomposed", "ensemble"):
            return _with_arguments(family, inside or "")
        # Any exported family that needs no arguments is offered under its own name.
        (exported,) = (
            getattr(rf, public)
            for public in dir(rf)
            if public.lower() == family and public[0].isupper()
        )
        if issubclass(exported, rf.Model):
            return exported()
    except rf.InputError:
        raise
    except (ValueError, TypeError):
        pass
    raise rf.InputError(f"Unknown model {text!r}. Choose from: {HELP}.")


def parse_models(text: str) -> dict[str, Any]:
    """A model with arguments is named as it was written."""
    models: dict[str, Any] = {}
    for part in _split(text):
        model = parse_model(part)
        if (name := part if "(" in part else model.name) in models:
            raise rf.InputError(f"--models names {name} twice.")
        models[name] = model
    return models


def name_among(text: str | None, models: dict[str, Any]) -> str | None:
    """The name in the tables of a model that `text` spells as --models does."""
    if text is None or text in models:
        return text
    if (name := next(iter(parse_models(text)), text)) not in models:
        raise rf.InputError(f"--fill must name one of {', '.join(models)}, not {text!r}.")
    return name
