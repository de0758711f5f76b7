"""Fitting each model only once to a window."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")


def is_built_in_value(value: object) -> bool:
    """Whether it is exactly one of this package's dataclasses, whose fields are all of it."""
    return type(value).__module__.startswith("rollfc.") and dataclasses.is_dataclass(value)


def _same(first: Any, second: Any) -> bool:
    """Compare every attribute, because an inherited `==` overlooks what a subclass adds."""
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


def compute_once(
    known: list[tuple[Any, Any]], key: object, compute: Callable[[], Result]
) -> Result:
    """Return the result that `known` holds for this key, or compute it and add it."""
    result: Result
    for other, result in known:
        if _same(other, key):
            return result
    result = compute()
    known.append((key, result))
    return result
