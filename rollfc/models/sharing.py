"""Fitting each model only once to a window."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")


def is_ours(value: object) -> bool:
    """Whether it is exactly one of this package's dataclasses, whose fields are all of it."""
    return type(value).__module__.startswith("rollfc.") and dataclasses.is_dataclass(value)


def _same(first: Any, second: Any) -> bool:
    """An inherited `==` overlooks what a subclass adds, so this goes through every attribute."""
    if first is second:
        return True
    if type(first) is not type(second):
        return False
    if isinstance(first, tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    if dataclasses.is_dataclass(first) and type(first).__eq__ is not object.__eq__:
        hidden = any(vars(base).get("__slots__") for base in type(first).__mro__)
        return not hidden and _same(tuple(vars(first).items()), tuple(vars(second).items()))
    return isinstance(first, str | int | float) and first == second


def once(known: list[tuple[Any, Any]], key: Any, compute: Callable[[], Result]) -> Result:
    """The result of the same key in `known`, or a new one, which is added."""
    result: Result
    for other, result in known:
        if _same(other, key):
            return result
    result = compute()
    known.append((key, result))
    return result
