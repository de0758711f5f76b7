"""Sending models to other processes as they are in this one.

Python's pickle names a function or a class, and the receiver imports it. That fails for code in a
script or a notebook, and misses any change since a module was saved. So the user's own code is
pickled by value, with cloudpickle.
"""

import functools
import io
import pickle
import secrets
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle

from rollfc.common.errors import InputError
from rollfc.common.provenance import is_users_module

# A pickle that is larger than this may go to a file, and so need not travel with every task.
MOST_BYTES_IN_A_TASK = 1 << 20
_CACHED_FUNCTION = type(functools.cache(int))
# cloudpickle has one list of the modules to pickle by value, which all threads share.
_registry_lock = threading.Lock()
# The files that this process was sent, and the models that it last unpickled. The key of both is
# `Shipped.token`.
_files: dict[str, Path] = {}
_unpacked_last: dict[str, "Shipped"] = {}


class CannotTravel(InputError):
    """A model was pickled here, but a worker could not unpickle it."""


def _with_cache(function: Callable[..., object], options: dict[str, Any]) -> object:
    """Wrap a function in a new cache with these options, when it is unpickled."""
    return functools.lru_cache(**options)(function)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> object:
        """Pickle a user's cached function as the plain function and the cache's options.

        Python would pickle it by its name, which a worker cannot look up.
        """
        if type(value) is _CACHED_FUNCTION and is_users_module(value.__module__):
            return _with_cache, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def dumps(value: object) -> bytes:
    """Pickle a value, with the functions and classes that a script defines."""
    buffer = io.BytesIO()
    _Pickler(buffer).dump(value)
    return buffer.getvalue()


def _dumps_with_users_code(value: object) -> bytes:
    """Pickle a value, with the code that it needs from the user's own modules.

    A worker that imported those modules would miss every change since they were saved.
    """
    with _registry_lock:
        known = cloudpickle.list_registry_pickle_by_value()
        users_modules = [
            module
            for name, module in list(sys.modules.items())
            if name not in {*known, "__main__"}
            and is_users_module(name)
            and getattr(module, "__name__", None) == name
        ]
        for module in users_modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return dumps(value)
        finally:
            for module in users_modules:
                cloudpickle.unregister_pickle_by_value(module)


def pickled(value: object) -> bytes:
    """Pickle a value with the user's own code, or raise if it cannot leave this process."""
    # A module may hold a lock or a connection, which cannot be pickled. The worker must then
    # import the module, and so makes a new one.
    with suppress(Exception):
        return _dumps_with_users_code(value)
    return dumps(value)


def _temporary_file(payload: bytes) -> Path:
    """Write bytes to a new temporary file, which the caller must remove, and return its path."""
    with tempfile.NamedTemporaryFile(prefix="rollfc-models-", delete=False) as file:
        file.write(payload)
    return Path(file.name)


class Shipped(dict[str, Any]):
    """Models by name that are pickled once, and unpickled once in each worker.

    The `payload` is their pickle, or the file that holds it. When a task is pickled, only the
    payload and a random `token` go with it. By the token, a worker recognises models that it has
    unpickled already.
    """

    def __init__(self, models: dict[str, Any], token: str, payload: bytes | Path) -> None:
        super().__init__(models)
        self.token = token
        self.payload = payload

    @classmethod
    def pack(cls, models: dict[str, Any], may_use_file: bool) -> "Shipped":
        """Pickle the models, and return them with their pickle. Call `discard` after the run.

        `may_use_file` says that the workers can get at a file: they see this machine's disk, or are
        sent a copy (`receive`). Only then does a pickle of more than `MOST_BYTES_IN_A_TASK` go to a
        temporary file.
        """
        payload = pickled(models)
        is_large = may_use_file and len(payload) > MOST_BYTES_IN_A_TASK
        return cls(models, secrets.token_hex(16), _temporary_file(payload) if is_large else payload)

    def discard(self) -> None:
        """Remove the file of the pickle, if there is one."""
        if isinstance(self.payload, Path):
            self.payload.unlink(missing_ok=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (self.token, self.payload)


def _unpack(token: str, payload: bytes | Path) -> Shipped:
    """Return the shipped models in a worker, or raise `CannotTravel` if they cannot be unpickled.

    The latest models are kept, so a further task with the same token does not unpickle them again.
    """
    if (shipped := _unpacked_last.get(token)) is not None:
        return shipped
    _unpacked_last.clear()
    payload = _files.get(token, payload)
    try:
        models = pickle.loads(payload.read_bytes() if isinstance(payload, Path) else payload)
    except Exception as error:
        raise CannotTravel(
            f"A worker cannot unpickle a model ({type(error).__name__}: {error})"
        ) from error
    shipped = Shipped(models, token, payload)
    _unpacked_last[token] = shipped
    return shipped


def receive(token: str, payload: bytes) -> None:
    """Keep the pickle of large models on a machine that cannot see the caller's file."""
    _files[token] = _temporary_file(payload)


def forget(token: str) -> None:
    """Remove the file that `receive` wrote, and drop the models that were unpickled from it."""
    _unpacked_last.pop(token, None)
    if path := _files.pop(token, None):
        path.unlink(missing_ok=True)
