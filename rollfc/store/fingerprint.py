"""A digest of everything that decides what models forecast, the same in every process.

It follows the user's own code through closures, globals, classes and attributes. Installed
libraries count by name, and objects by what pickling them would keep.
"""

import dataclasses
import dis
import hashlib
import importlib.util
import pickle
import sys
import types
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.provenance import is_users_file, is_users_module
from rollfc.models.family import is_built_in
from rollfc.models.protocol import Model
from rollfc.models.sharing import is_built_in_value

_PLAIN = (str, bytes, int, float, complex, type(None), np.generic, type(...))
# What Python adds to a class, some of it only once an instance has been pickled.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__doc__", "__slotnames__", "__firstlineno__"),
    *("__annotations__", "__dataclass_fields__", "__dataclass_params__", "__orig_bases__"),
    "_abc_impl",
}
_DEEPEST = 60
# A model that keeps a log or a cache changes as it runs, and is the same model afterwards.
_origins: dict[str, str] = {}


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _source_of(module: str) -> bytes:
    """Of a module that a function imports when it runs."""
    with suppress(ImportError, ValueError, OSError):
        spec = importlib.util.find_spec(module)
        if spec and spec.origin and not module.startswith("rollfc") and is_users_file(spec.origin):
            return Path(spec.origin).read_bytes()
    return b""


def _read_from(value: object, names: set[str], within: tuple[object, ...] = ()) -> object:
    """Of a user's module, only what a function can reach by these names."""
    if not isinstance(value, types.ModuleType) or value in within:
        return value
    if value.__name__ in sys.modules and not is_users_module(value.__name__):
        return value
    used = {name: member for name, member in vars(value).items() if name in names}
    return {name: _read_from(member, names, (*within, value)) for name, member in used.items()}


def _function_parts(function: types.FunctionType) -> object:
    cells = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # Not bound yet.
            cells.append(cell.cell_contents)
    if not is_users_module(function.__globals__.get("__name__")):
        return function.__module__, function.__qualname__, cells, vars(function).get("__wrapped__")
    steps = list(_instructions(function.__code__))
    names = {step.argval for step in steps if step.opcode in dis.hasname}
    read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    known = {name: function.__globals__[name] for name in read & function.__globals__.keys()}
    return (
        function.__code__,
        function.__defaults__,
        function.__kwdefaults__,
        vars(function),
        [_read_from(cell, names) for cell in cells],
        {name: _read_from(variable, names) for name, variable in known.items()},
        [_source_of(step.argval) for step in steps if step.opname == "IMPORT_NAME"],
    )


def _code_parts(value: object) -> object:
    """None for what is not code."""
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_consts, value.co_names, value.co_varnames
    if isinstance(value, types.FunctionType):
        return _function_parts(value)
    if isinstance(value, types.MethodType):
        return value.__func__, value.__self__
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    if isinstance(value, property):
        return (value.fget,)
    if isinstance(value, types.ModuleType):
        return value.__name__
    if isinstance(value, type):
        if not is_users_module(value.__module__):
            return value.__module__.split(".")[0], value.__name__
        members = {name: member for name, member in vars(value).items() if name not in _BOOKKEEPING}
        return value.__name__, value.__bases__, members
    # Numba's functions and cached ones wrap the user's, beside a state that changes with use.
    fields = getattr(value, "__dict__", {})
    if not is_users_module(type(value).__module__):
        return fields.get("py_func") or fields.get("__wrapped__") or fields.get("_dispatcher")
    return None


def _data_parts(value: Any) -> object:
    if isinstance(value, np.ndarray):
        content = value.tolist() if value.dtype.hasobject else value.tobytes()
        return value.dtype.descr, value.shape, content
    if isinstance(value, pd.DataFrame):
        return list(value.items())
    if isinstance(value, pd.Series | pd.Index):
        return str(value.dtype), value.name, np.asarray(value), getattr(value, "index", None)
    if is_built_in_value(
        value
    ):  # Without defaults, so that a new argument leaves old digests as they are.
        arguments = ((field, getattr(value, field.name)) for field in dataclasses.fields(value))
        return {
            field.name: argument
            for field, argument in arguments
            if repr(argument) != repr(field.default)
        }
    with suppress(Exception):  # A tensor's pickle holds its address.
        return np.asarray(value.detach().cpu())
    with suppress(Exception):
        reduced = value.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
        if isinstance(reduced, str):
            return reduced
        return *reduced[:3], *(list(items or ()) for items in reduced[3:5])
    return getattr(value, "__dict__", None)


class _Digests:
    def __init__(self) -> None:
        self._known: dict[int, tuple[Any, str]] = {}  # The value too, so that its id stays taken.

    def of(self, value: Any, depth: int = 0) -> str:
        if type(value) in _PLAIN or isinstance(value, np.generic):
            return hashlib.sha256(value).hexdigest() if type(value) is bytes else repr(value)
        if id(value) not in self._known:
            self._known[id(value)] = value, "cycle"
            text = self._described(value, depth + 1) if depth < _DEEPEST else _pickle_digest(value)
            self._known[id(value)] = value, hashlib.sha256(text.encode()).hexdigest()
        return self._known[id(value)][1]

    def library_versions(self) -> dict[str, str]:
        """Return the versions of the installed libraries whose code has been met."""
        modules = {
            value.__name__ if isinstance(value, types.ModuleType) else value.__module__
            for value, _ in self._known.values()
            if isinstance(value, type | types.FunctionType | types.ModuleType)
        }
        names = {str(name).partition(".")[0] for name in modules if not is_users_module(name)}
        names -= {"rollfc", *sys.stdlib_module_names}
        versions = {name: getattr(sys.modules.get(name), "__version__", None) for name in names}
        return {name: text for name, text in sorted(versions.items()) if isinstance(text, str)}

    def _described(self, value: Any, depth: int) -> str:
        if type(value) in (list, tuple):
            return repr([self.of(item, depth) for item in value])
        if type(value) in (set, frozenset):
            return repr(sorted(self.of(item, depth) for item in value))
        if type(value) in (dict, types.MappingProxyType):
            keyed = sorted(((self.of(key, depth), key) for key in value), key=lambda pair: pair[0])
            return repr([(name, self.of(value[key], depth)) for name, key in keyed])
        if (code := _code_parts(value)) is not None:
            return self.of(code, depth)
        return self.of(type(value), depth) + self.of(_data_parts(value), depth)


def _pickle_digest(value: object) -> str:
    """For what is nested too deeply to follow. It may differ between processes, and so refuse."""
    with suppress(Exception):
        return hashlib.sha256(pickle.dumps(value)).hexdigest()
    return type(value).__name__


class Identity(NamedTuple):
    """Digests of all `code`, `each_model` and any `fallback`, and the `libraries`' versions."""

    code: str
    each_model: Mapping[str, str]
    fallback: str | None
    libraries: Mapping[str, str]


def _present(models: Mapping[str, Model], fallback: Model | None) -> Identity:
    digests = _Digests()
    code = digests.of([*models.items(), fallback])
    each_model = {name: digests.of(model) for name, model in models.items()}
    of_fallback = None if fallback is None else digests.of(fallback)
    return Identity(code, each_model, of_fallback, digests.library_versions())


def _as_at_first(digest: str) -> str:
    return _origins.setdefault(digest, digest)


def identity_of(models: Mapping[str, Model], fallback: Model | None) -> Identity:
    """Return the models' digests, as they were before any run changed their state."""
    present = _present(models, fallback)
    each_model = {name: _as_at_first(digest) for name, digest in present.each_model.items()}
    return present._replace(code=_as_at_first(present.code), each_model=each_model)


@contextmanager
def fingerprinted(models: Mapping[str, Model], fallback: Model | None) -> Iterator[Identity]:
    """The models' digests, for one run. What the run itself changes in them is forgiven."""
    before = identity_of(models, fallback)
    try:
        yield before
    finally:
        if not all(
            is_built_in(model) for model in (*models.values(), fallback) if model is not None
        ):
            after = _present(models, fallback)
            _origins.setdefault(after.code, before.code)
            for name, digest in after.each_model.items():
                _origins.setdefault(digest, before.each_model[name])
