"""Takes a digest of everything that decides what models forecast, the same in every process.

Digests tell whether a run may be resumed, and whether its fits may be reused. They are stored in
run folders, so any change to how they are computed would keep those from resuming.

Each value is reduced to its contents, and those to theirs, down to plain values such as numbers and
texts. The user's own code is followed through closures, globals, classes and attributes. Installed
libraries count by name, and other objects by what pickling them would keep.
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

# The types whose values stand for themselves.
_PLAIN = (str, bytes, int, float, complex, type(None), np.generic, type(...))
# What Python adds to a class, some of it only once an instance has been pickled.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__doc__", "__slotnames__", "__firstlineno__"),
    *("__annotations__", "__dataclass_fields__", "__dataclass_params__", "__orig_bases__"),
    "_abc_impl",
}
# How deeply values within values are followed.
_DEEPEST = 60
# A model that keeps a log or a cache changes as it runs, and is the same model afterwards. So this
# maps each digest that has been seen to the one that the same model had before its first run.
_first_digests: dict[str, str] = {}


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """Yield the bytecode instructions of some code, and of all code that is nested in it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _source_of(module: str) -> bytes:
    """Return the source of a module that a function imports when it runs.

    It is empty unless the module is the user's own.
    """
    with suppress(ImportError, ValueError, OSError):
        spec = importlib.util.find_spec(module)
        if spec and spec.origin and not module.startswith("rollfc") and is_users_file(spec.origin):
            return Path(spec.origin).read_bytes()
    return b""


def _reachable(value: object, names: set[str], within: tuple[object, ...] = ()) -> object:
    """Return those members of a user's module that a function can reach by these `names`.

    Any other value is returned as it is. `within` has the modules on the way here, to stop cycles.
    """
    if not isinstance(value, types.ModuleType) or value in within:
        return value
    if value.__name__ in sys.modules and not is_users_module(value.__name__):
        return value
    used = {name: member for name, member in vars(value).items() if name in names}
    return {name: _reachable(member, names, (*within, value)) for name, member in used.items()}


def _function_contents(function: types.FunctionType) -> object:
    """Return the values that decide what a function does.

    For a user's function, those are its code, defaults, attributes and closure, and the globals and
    modules that it uses. A library's function counts by its name, its closure and what it wraps.
    """
    cells = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # Not bound yet.
            cells.append(cell.cell_contents)
    if not is_users_module(function.__globals__.get("__name__")):
        return function.__module__, function.__qualname__, cells, vars(function).get("__wrapped__")
    steps = list(_instructions(function.__code__))
    # Every name that the code uses, including those of attributes.
    names = {step.argval for step in steps if step.opcode in dis.hasname}
    loaded = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    used_globals = {
        name: function.__globals__[name] for name in loaded & function.__globals__.keys()
    }
    return (
        function.__code__,
        function.__defaults__,
        function.__kwdefaults__,
        vars(function),
        [_reachable(cell, names) for cell in cells],
        {name: _reachable(variable, names) for name, variable in used_globals.items()},
        [_source_of(step.argval) for step in steps if step.opname == "IMPORT_NAME"],
    )


def _code_contents(value: object) -> object:
    """Return the values that stand for a function, class, module or the like. None for data."""
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_consts, value.co_names, value.co_varnames
    if isinstance(value, types.FunctionType):
        return _function_contents(value)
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


def _data_contents(value: Any) -> object:
    """Return the values that stand for an object that is not code, such as an array or a model."""
    if isinstance(value, np.ndarray):
        content = value.tolist() if value.dtype.hasobject else value.tobytes()
        return value.dtype.descr, value.shape, content
    if isinstance(value, pd.DataFrame):
        return list(value.items())
    if isinstance(value, pd.Series | pd.Index):
        return str(value.dtype), value.name, np.asarray(value), getattr(value, "index", None)
    if is_built_in_value(value):
        # Without defaults, so that a new argument leaves old digests as they are.
        arguments = ((field, getattr(value, field.name)) for field in dataclasses.fields(value))
        return {
            field.name: argument
            for field, argument in arguments
            if repr(argument) != repr(field.default)
        }
    with suppress(Exception):  # A tensor goes by its numbers, as its pickle holds its address.
        return np.asarray(value.detach().cpu())
    with suppress(Exception):
        reduced = value.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
        if isinstance(reduced, str):
            return reduced
        # The constructor, its arguments and the state, and then any items of a list or a dict.
        return *reduced[:3], *(list(items or ()) for items in reduced[3:5])
    return getattr(value, "__dict__", None)


class _Digests:
    """A maker of digests, which remembers each value that it has met."""

    def __init__(self) -> None:
        # Each value and its digest, by the value's id. Holding the value keeps its id from reuse.
        self._known: dict[int, tuple[Any, str]] = {}

    def of(self, value: Any, depth: int = 0) -> str:
        """Return the digest of any value. That of a plain value is its repr, except for bytes."""
        if type(value) in _PLAIN or isinstance(value, np.generic):
            return hashlib.sha256(value).hexdigest() if type(value) is bytes else repr(value)
        if id(value) not in self._known:
            self._known[id(value)] = value, "cycle"  # What a value that contains itself finds.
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
        """Return the text to be hashed for a value, which is made of its contents' digests.

        Sets and dicts are sorted, so that their order does not count.
        """
        if type(value) in (list, tuple):
            return repr([self.of(item, depth) for item in value])
        if type(value) in (set, frozenset):
            return repr(sorted(self.of(item, depth) for item in value))
        if type(value) in (dict, types.MappingProxyType):
            keyed = sorted(((self.of(key, depth), key) for key in value), key=lambda pair: pair[0])
            return repr([(name, self.of(value[key], depth)) for name, key in keyed])
        if (code := _code_contents(value)) is not None:
            return self.of(code, depth)
        return self.of(type(value), depth) + self.of(_data_contents(value), depth)


def _pickle_digest(value: object) -> str:
    """Return a digest of a value that is nested too deeply to follow, or else its type's name.

    A pickle may differ between processes, and a run with such a model then refuses to resume.
    """
    with suppress(Exception):
        return hashlib.sha256(pickle.dumps(value)).hexdigest()
    return type(value).__name__


class Identity(NamedTuple):
    """The digests of a run's models, and the versions of the `libraries` that they use.

    `code` covers all models, their names and any fallback together. `each_model` has a digest for
    each name. `fallback` is that of the model that stands in for failed fits, or None without one.
    """

    code: str
    each_model: Mapping[str, str]
    fallback: str | None
    libraries: Mapping[str, str]


def _current_identity(models: Mapping[str, Model], fallback: Model | None) -> Identity:
    """Return the digests of the models in the state that they have at this moment."""
    digests = _Digests()
    code = digests.of([*models.items(), fallback])
    each_model = {name: digests.of(model) for name, model in models.items()}
    of_fallback = None if fallback is None else digests.of(fallback)
    return Identity(code, each_model, of_fallback, digests.library_versions())


def _first_digest(digest: str) -> str:
    """Return the digest that a model had before any run in this process changed its state."""
    return _first_digests.setdefault(digest, digest)


def identity_of(models: Mapping[str, Model], fallback: Model | None) -> Identity:
    """Return the models' digests, as they were before any run changed their state.

    Only the digest in the field `fallback` is of the present state.
    """
    current = _current_identity(models, fallback)
    each_model = {name: _first_digest(digest) for name, digest in current.each_model.items()}
    return current._replace(code=_first_digest(current.code), each_model=each_model)


@contextmanager
def fingerprinted(models: Mapping[str, Model], fallback: Model | None) -> Iterator[Identity]:
    """Yield the models' digests, for a run that takes place within the block.

    The run may change the state of a user's model. Afterwards, the changed state is noted as that
    of the same model, so that the next run gets the same digests.
    """
    before = identity_of(models, fallback)
    try:
        yield before
    finally:
        every_model = [model for model in (*models.values(), fallback) if model is not None]
        if not all(map(is_built_in, every_model)):
            after = _current_identity(models, fallback)
            _first_digests.setdefault(after.code, before.code)
            for name, digest in after.each_model.items():
                _first_digests.setdefault(digest, before.each_model[name])
