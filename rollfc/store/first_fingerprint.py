"""The first release's fingerprint of models, by which its unfinished runs still resume.

It overlooks much, so it decides only for folders that have no other. It must go on giving exactly
what that release gave. `fingerprint.py` has the thorough one.
"""

import dataclasses
import dis
import functools
import hashlib
import types
from contextlib import suppress
from typing import Any

import numpy as np

from rollfc.models.protocol import Model
from rollfc.models.sharing import is_built_in_value

_PLAIN = (str, bytes, int, float, complex, type(None), np.generic)
# How deeply values within values are followed.
_DEEPEST = 8
# What that release called the adapters.
_RENAMED = {"Function": "_Function", "Statsforecast": "_Statsforecast", "Sktime": "_Sktime"}
# The fields that models have gained since, each with the text of the value at which it is left out.
_GAINED = {
    *(("how", "mean"), ("ic", "aicc"), ("seasonal", "True")),
    *((name, "None") for name in ("error", "trend", "season", "damped", "d", "D")),
    *(("max_p", "5"), ("max_q", "5"), ("max_P", "2"), ("max_Q", "2")),
}


def _digest(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def _closure_settings(function: types.FunctionType) -> list[object]:
    """Return the values in a function's closure that are settings, and not state.

    Lists, dicts, sets and variables that the function assigns count as state, such as a log of
    calls.
    """
    assigned = {
        step.argval for step in dis.get_instructions(function) if step.opname == "STORE_DEREF"
    }
    values = []
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # Not bound yet.
            if name not in assigned and not isinstance(cell.cell_contents, list | dict | set):
                values.append(cell.cell_contents)
    return values


def _contents(value: Any) -> object:
    """Return the values that stand for an object: its code, or its parameters or public fields."""
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_consts, value.co_names
    if isinstance(value, types.FunctionType):
        return value.__code__, value.__defaults__, value.__kwdefaults__, _closure_settings(value)
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if isinstance(value, types.MethodType):
        return value.__func__, value.__self__
    with suppress(AttributeError, TypeError):  # As in scikit-learn and sktime.
        return value.get_params(deep=False)
    fields = getattr(value, "__dict__", {})
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    public = {name: item for name, item in fields.items() if name[0] != "_" and name[-1] != "_"}
    if isinstance(value, Model) and type(value).__module__.startswith("rollfc."):
        return {name: item for name, item in public.items() if (name, str(item)) not in _GAINED}
    return (public, type(value).fit) if isinstance(value, Model) else public


def _identity(value: object, depth: int = 0) -> str:
    """Return a text for a value that is the same in every process: no addresses, no hash order."""
    if isinstance(value, _PLAIN):
        return repr(value)
    if isinstance(value, np.ndarray):
        return _digest(repr(value.tolist()) if value.dtype.hasobject else value.tobytes())
    if isinstance(value, type | types.ModuleType | types.BuiltinFunctionType | np.ufunc):
        return value.__name__
    if depth > _DEEPEST:
        return type(value).__name__
    if isinstance(value, dict):
        pairs = {f"{_identity(key)}={_identity(item, depth + 1)}" for key, item in value.items()}
        return f"{{{', '.join(sorted(pairs))}}}"
    if isinstance(value, list | tuple | set | frozenset):
        items = [_identity(item, depth + 1) for item in value]
        if not isinstance(value, list | tuple):
            items.sort()
        return f"[{', '.join(items)}]"
    name = type(value).__name__
    name = _RENAMED.get(name, name) if is_built_in_value(value) else name
    return f"{name}{_identity(_contents(value), depth + 1)}"


def first_fingerprint(models: dict[str, Model], fallback: Model | None) -> str:
    """Return the digest of the models as the first release computed it."""
    return _digest(_identity([*models.items(), fallback]))
