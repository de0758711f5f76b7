"""The record of a run: all that is needed to repeat it, and to tell it from another."""

import dataclasses
import dis
import functools
import hashlib
import json
import platform
import types
from contextlib import suppress
from importlib import metadata
from typing import Any

import numpy as np

from rollfc.data.panel import Panel
from rollfc.models.protocol import Model
from rollfc.rolling.settings import Settings

FORMAT, FORMAT_VERSION = "rollfc-run", 1
LIBRARIES = ("rollfc", "numba", "numpy", "scipy", "pandas", "statsmodels", "joblib", "pyarrow")
_PLAIN = (str, bytes, int, float, complex, type(None), np.generic)
_DEEPEST = 8

Manifest = dict[str, Any]


def _digest(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def _closed_settings(function: types.FunctionType) -> list[Any]:
    """A closure's values, but for state such as a log of calls: containers, and what it assigns."""
    assigned = {
        step.argval for step in dis.get_instructions(function) if step.opname == "STORE_DEREF"
    }
    values = []
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # Not bound yet.
            if name not in assigned and not isinstance(cell.cell_contents, list | dict | set):
                values.append(cell.cell_contents)
    return values


def _parts(value: Any) -> Any:
    """What makes an object the model that it is."""
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_consts, value.co_names
    if isinstance(value, types.FunctionType):
        return value.__code__, value.__defaults__, value.__kwdefaults__, _closed_settings(value)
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
    own_code = isinstance(value, Model) and not type(value).__module__.startswith("rollfc.")
    return (public, type(value).fit) if own_code else public


def _identity(value: Any, depth: int = 0) -> str:
    """A description that is the same in every process: no addresses and no hash order.

    Its digest is stored, so renaming a model's class or field stops older runs from resuming.
    """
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
        return f"[{', '.join(items if isinstance(value, list | tuple) else sorted(items))}]"
    return f"{type(value).__name__}{_identity(_parts(value), depth + 1)}"


def _shown(model: Model) -> str:
    text = repr(model)
    return model.name if " at 0x" in text or text.startswith("_") else text


@functools.cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "not installed"
    return found


def make_manifest(
    panel: Panel, models: dict[str, Model], settings: Settings, exog: list[str]
) -> Manifest:
    fallback = settings.on_error if isinstance(settings.on_error, Model) else None
    plain = vars(settings) | {
        "on_error": _shown(fallback) if fallback else settings.on_error,
        "exog": exog,
    }
    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "settings": plain,
        "models": {name: _shown(model) for name, model in models.items()},
        "data": panel.description,
        "fingerprint": {"models": _digest(_identity([*models.items(), fallback]))},
        "versions": versions(),
    }
    return dict(json.loads(json.dumps(manifest, default=str)))


def with_data_fingerprint(manifest: Manifest, panel: Panel) -> Manifest:
    """Apart from the rest, as it goes through all the data and a run in memory seldom needs it."""
    return manifest | {"fingerprint": {"data": panel.fingerprint(), **manifest["fingerprint"]}}


def differences(stored: Manifest, wanted: Manifest) -> list[str]:
    """Why finished work cannot be reused. How failures are met may change between attempts."""
    found = [
        f"other {part}"
        for part in ("data", "models")
        if stored["fingerprint"][part] != wanted["fingerprint"][part]
    ]
    for name, value in wanted["settings"].items():
        if name not in ("timeout", "on_error") and stored["settings"].get(name) != value:
            found.append(f"{name}={stored['settings'].get(name)!r}, not {value!r}")
    return found
