"""Fitting each model only once to a window, and charging each what it would cost alone.

Models of a run often contain the same model, as an ensemble and its members do. `compute_once`
keeps each result with the window, so that the second model finds it. The times of a run should not
depend on which model came first. So each result also keeps its `CpuTime`, and every model that uses
the result is charged for it.
"""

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
    """Return whether a value's own class is a dataclass of rollfc, so that its fields define it."""
    return type(value).__module__.startswith("rollfc.") and dataclasses.is_dataclass(value)


def are_same(first: Any, second: Any) -> bool:
    """Return whether two models, or other keys, are certainly the same.

    Dataclasses are compared by every attribute, because an inherited `==` overlooks what a subclass
    adds. Tuples, texts and numbers are compared by value. Anything else is the same only as itself,
    and so is a dataclass with slots or without an `__eq__`.
    """
    if first is second:
        return True
    if type(first) is not type(second):
        return False
    if isinstance(first, tuple):
        return len(first) == len(second) and all(map(are_same, first, second))
    if dataclasses.is_dataclass(first) and type(first).__eq__ is not object.__eq__:
        # `vars` does not show attributes in slots, so those could differ unseen.
        has_slots = any(vars(base).get("__slots__") for base in type(first).__mro__)
        if has_slots:
            return False
        return are_same(tuple(vars(first).items()), tuple(vars(second).items()))
    return isinstance(first, str | int | float) and first == second


class CpuTime:
    """The CPU time of one computation.

    `seconds` is its own time, without that of the shared computations that it `used`.
    """

    def __init__(self) -> None:
        self.seconds = 0.0
        self.used: list[CpuTime] = []

    def seconds_alone(self, charged: MutableSet["CpuTime"]) -> float:
        """Return the seconds that it would take if nothing were shared.

        Computations in `charged` count as zero. Those that are counted here are added to that set.
        """
        if self in charged:
            return 0.0
        charged.add(self)
        return self.seconds + sum(work.seconds_alone(charged) for work in self.used)


class _Meter(threading.local):
    """A thread's clock, which charges CPU time to the innermost computation that is running.

    `running` lists the nested computations, innermost last. None stands for time that is not
    charged.
    """

    def __init__(self) -> None:
        self.running: list[CpuTime | None] = []
        self._since = 0.0

    def _settle(self) -> None:
        """Charge the time since the last call to the innermost computation."""
        now = time.thread_time()
        if self.running and (work := self.running[-1]):
            work.seconds += now - self._since
        self._since = now

    def enter(self, work: CpuTime | None) -> None:
        self._settle()
        self.running.append(work)

    def leave(self) -> None:
        self._settle()
        self.running.pop()


_meter = _Meter()


class _Compilations(event.Listener):  # type: ignore[misc]
    """A listener that stops the meter while Numba compiles or loads a kernel.

    That happens only once, and is no cost of the fit that needs the kernel first.
    """

    def on_start(self, happening: object) -> None:
        _meter.enter(None)

    def on_end(self, happening: object) -> None:
        _meter.leave()


event.register("numba:compiler_lock", _Compilations())


@contextmanager
def metered() -> Iterator[CpuTime]:
    """Measure the CPU time that this thread spends in the block."""
    work = CpuTime()
    _meter.enter(work)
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


# The lists that `compute_once` has added to within `forgetting_afterwards`, or None outside it.
_in_use: ContextVar[list[Known] | None] = ContextVar("shared fits", default=None)


@contextmanager
def forgetting_afterwards() -> Iterator[None]:
    """Drop, at the end of the block, the results that `compute_once` has kept during it.

    Windows refer to their fits, and fits to their windows. Python frees such reference cycles only
    now and then, and by that time many batches would fill the memory.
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
    caller = _meter.running[-1] if _meter.running else None
    for other, result, work in known:
        if are_same(other, key):
            if caller:
                caller.used.append(work)
            return result
    with metered() as work:
        if caller:
            caller.used.append(work)
        result = compute()
    known.append((key, result, work))
    if (filled := _in_use.get()) is not None:
        filled.append(known)
    return result
