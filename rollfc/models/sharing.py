"""Fitting each model only once to a window, and charging each what it would cost alone."""

import dataclasses
import importlib
import sys
import threading
import time
from collections.abc import Callable, Iterator, MutableSet
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from numba.core import event

Result = TypeVar("Result")
# What has been computed on a window: each key, its result, and the work that it took.
Known = list[tuple[Any, Any, "CpuTime"]]


def is_built_in_value(value: object) -> bool:
    """Whether it is exactly one of this package's dataclasses, whose fields are all of it."""
    return type(value).__module__.startswith("rollfc.") and dataclasses.is_dataclass(value)


def are_same(first: Any, second: Any) -> bool:
    """Compare every attribute, because an inherited `==` overlooks what a subclass adds."""
    if first is second:
        return True
    if type(first) is not type(second):
        return False
    if isinstance(first, tuple):
        return len(first) == len(second) and all(map(are_same, first, second))
    if dataclasses.is_dataclass(first) and type(first).__eq__ is not object.__eq__:
        hidden = any(vars(base).get("__slots__") for base in type(first).__mro__)
        return not hidden and are_same(tuple(vars(first).items()), tuple(vars(second).items()))
    return isinstance(first, str | int | float) and first == second


class CpuTime:
    """The CPU time of a piece of work itself, and the shared pieces that it `used`."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.used: list[CpuTime] = []

    def seconds_alone(self, charged: MutableSet["CpuTime"]) -> float:
        """Return its cost if nothing were shared, without what is `charged` already."""
        if self in charged:
            return 0.0
        charged.add(self)
        return self.seconds + sum(work.seconds_alone(charged) for work in self.used)


class _Meter(threading.local):
    """The work that a thread is doing, innermost last. The time of None is not counted."""

    def __init__(self) -> None:
        self.open: list[CpuTime | None] = []
        self._since = 0.0

    def _settle(self) -> None:
        now = time.thread_time()
        if self.open and (work := self.open[-1]):
            work.seconds += now - self._since
        self._since = now

    def enter(self, work: CpuTime | None) -> None:
        self._settle()
        self.open.append(work)

    def leave(self) -> None:
        self._settle()
        self.open.pop()


_meter = _Meter()


class _Compilations(event.Listener):  # type: ignore[misc]
    """Compiling or loading a kernel happens once, and is no cost of the fit that needs it first."""

    def on_start(self, happening: object) -> None:
        _meter.enter(None)

    def on_end(self, happening: object) -> None:
        _meter.leave()


event.register("numba:compiler_lock", _Compilations())


@contextmanager
def metered() -> Iterator[CpuTime]:
    """Measure the CPU time that this thread spends in the block."""
    _meter.enter(work := CpuTime())
    try:
        yield work
    finally:
        _meter.leave()


def import_once(*modules: str) -> None:
    """Import slow modules, without charging that to the fit that needs them first."""
    if not all(module in sys.modules for module in modules):
        with metered():
            for module in modules:
                importlib.import_module(module)


_in_use: ContextVar[list[Known] | None] = ContextVar("shared fits", default=None)


@contextmanager
def forgetting_afterwards() -> Iterator[None]:
    """Forget, at the end of the block, all that was computed once in it.

    Windows know their fits, and fits their windows. Python frees such circles only now and then,
    and by that time many batches would fill the memory.
    """
    filled: list[Known] = []
    token = _in_use.set(filled)
    try:
        yield
    finally:
        _in_use.reset(token)
        for known in filled:
            known.clear()


def compute_once(known: Known, key: object, compute: Callable[[], Result]) -> Result:
    """Return the result that `known` holds for this key, or compute it and add it."""
    result: Result
    user = _meter.open[-1] if _meter.open else None
    for other, result, work in known:
        if are_same(other, key):
            if user:
                user.used.append(work)
            return result
    with metered() as work:
        if user:
            user.used.append(work)
        result = compute()
    known.append((key, result, work))
    if (filled := _in_use.get()) is not None:
        filled.append(known)
    return result
