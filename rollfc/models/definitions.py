"""A model as the text that a run keeps of it, and a built-in model made again from that text.

The text is the call that makes the model, such as "BoxCox(model=Mean(), lam=0.0)". It is parsed
and never evaluated, so a run folder from elsewhere can build nothing but rollfc's own families.
"""

import ast
import dataclasses
import inspect
from typing import Any

import numpy as np

import rollfc as rf
from rollfc.models.across.chronos import Chronos
from rollfc.models.adapters.statsmodels import Statsmodels, statsmodels_class
from rollfc.models.protocol import Model
from rollfc.models.wrappers.ensemble import Ensemble


def definition_of(model: Model) -> str:
    """Return the call that makes a model, or only its name if it holds other people's code."""
    text = repr(model)
    is_foreign = ".adapters." in type(model).__module__ and not isinstance(model, Statsmodels)
    return model.name if " at 0x" in text or is_foreign else text


def built_from(definition: str) -> Model | None:
    """Return the built-in model that a definition spells, or None if it spells none."""
    try:
        model = _value_of(ast.parse(definition, mode="eval").body)
    except (SyntaxError, ValueError, TypeError, RecursionError):
        return None
    return model if isinstance(model, Model) else None


def _value_of(node: ast.expr) -> Any:
    """Return what an expression stands for. Raise ValueError unless it is data or a family."""
    match node:
        case ast.Tuple(elts=items):
            return tuple(map(_value_of, items))
        case ast.List(elts=items):
            return list(map(_value_of, items))
        case ast.Dict(keys=keys, values=values):
            # The key of a `**` entry is None.
            pairs = zip(keys, values, strict=True)
            return {key and _value_of(key): _value_of(value) for key, value in pairs}
        case ast.Call(func=ast.Attribute(value=ast.Name(id="np"), attr=name), args=[number]):
            # NumPy 2 writes its numbers as calls, such as np.float64(0.5).
            return np.dtype(name).type(ast.literal_eval(number))
        case ast.Call(func=ast.Name(id="Statsmodels"), args=[class_name]):
            return Statsmodels(statsmodels_class(ast.unparse(class_name)), **_keywords_of(node))
        case ast.Call(func=ast.Name(id=name), args=[]):
            return _family(name, _keywords_of(node))
    return ast.literal_eval(node)


def _keywords_of(call: ast.Call) -> dict[str, Any]:
    """Return the keyword arguments of a call, with those of any `**{...}` among them."""
    keywords: dict[str, Any] = {}
    for keyword in call.keywords:
        value = _value_of(keyword.value)
        keywords |= value if keyword.arg is None else {keyword.arg: value}
    return keywords


def _family(name: str, fields: dict[str, Any]) -> Model:
    """Make the public family of this name from its fields. Raise ValueError if there is none."""
    family: Any = getattr(rf, name, None)
    is_family = inspect.isclass(family) and issubclass(family, Model)
    if not (is_family and dataclasses.is_dataclass(family)):
        raise ValueError(f"{name} is no family")
    if family is Chronos:
        # Its field is called `network`, but its argument `name`.
        return Chronos(*fields.values())
    model: Model = getattr(rf, name)(**fields)
    if isinstance(model, Ensemble) and fields.get("weights"):
        # The weights add up to 1 already. Dividing by their sum again could change their last bits.
        vars(model)["weights"] = fields["weights"]
    return model
