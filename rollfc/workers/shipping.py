"""Sending models to other processes as they are in this one."""

import pickle
import sys
import threading
from contextlib import suppress
from typing import Any

import cloudpickle

from rollfc.common.provenance import is_users_module

_registry = threading.Lock()


def _with_users_code(value: object) -> bytes:
    """A worker that imported the user's modules would miss every change since they were saved."""
    with _registry:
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
            return bytes(cloudpickle.dumps(value))
        finally:
            for module in users_modules:
                cloudpickle.unregister_pickle_by_value(module)


def pickled(value: object) -> bytes:
    """Pickle a value with the user's own code, or raise if it cannot leave this process."""
    # A module may hold a lock or a connection, which importing makes anew.
    with suppress(Exception):
        return _with_users_code(value)
    return bytes(cloudpickle.dumps(value))


class Shipped(dict[str, Any]):
    """Models by name that are pickled once, however many tasks carry them."""

    def __init__(self, models: dict[str, Any], payload: bytes) -> None:
        super().__init__(models)
        self._payload = payload

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self._payload,)


def _unpacked(payload: bytes) -> Shipped:
    return Shipped(pickle.loads(payload), payload)
