"""What rollfc raises and warns with, and the checks of plain arguments."""

import math
import numbers
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_HORIZON = 10_000
MAX_SAMPLES = 100_000
MAX_RESAMPLES = 10_000_000


class InputError(ValueError):
    """Data or arguments that rollfc cannot use. The message names the cause and the cure.

    Example: `rf.backtest(y, models, horizon=0)` raises it before any work is done.
    """


class RollfcWarning(UserWarning):
    """Something that changes how a result should be read, such as missing values or failed fits.

    Example: `warnings.simplefilter("error", rf.RollfcWarning)` makes each of them fatal.
    """


_gathered: ContextVar[dict[str, tuple[str, int]] | None] = ContextVar("gathered", default=None)


def warn(message: str) -> None:
    """Warn at the caller's own line, the first outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("rollfc.", "contextlib", "functools")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RollfcWarning, stacklevel=level)


def warn_of(count: int, noun: str, message: str) -> None:
    """Warn, if there are any, of `count` things; "{}" in the message stands for them."""
    if (gathered := _gathered.get()) is not None:
        gathered[message] = noun, count + gathered.get(message, (noun, 0))[1]
    elif count:
        warn(message.replace("{}", counted(count, noun), 1))


@contextmanager
def merged_warnings() -> Iterator[None]:
    """Add up the counts of `warn_of`, so that work in many chunks warns once."""
    gathered: dict[str, tuple[str, int]] = {}
    token = _gathered.set(gathered)
    try:
        yield
    finally:
        _gathered.reset(token)
    for message, (noun, count) in gathered.items():
        warn_of(count, noun, message)


def counted(count: int, noun: str) -> str:
    """`3 rows`, `1 row`, `2 series`."""
    return f"{count:,} {noun}{'' if count == 1 or noun.endswith('series') else 's'}"


def listed(names: Iterable[object], most: int = 6) -> str:
    """Quoted names for a message, cut short when there are many."""
    texts = [repr(str(name)[:80]) for name in names]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def whole_number(name: str, value: Any, least: int = 1, most: int = 2**53) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if int(value) > most:
        raise InputError(f"{name} is {int(value):,}, past the limit of {most:,}.")
    return int(value)


def probability(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, not {value!r}.")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[Any]) -> None:
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise InputError(f"{name} must be one of {listed(choices, 20)}, not {value!r}.")


def quantile_levels(quantiles: Any) -> tuple[float, ...]:
    given = quantiles if np.iterable(quantiles) and not isinstance(quantiles, str) else [quantiles]
    # Rounding keeps 0.1 + 0.2 from naming a column q0.30000000000000004.
    return tuple(sorted({round(probability("each quantile", level), 12) for level in given}))


def names_of(given: Any) -> list[Any]:
    """One name, several, or None, as a list."""
    if given is None:
        return []
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]


def float_array(name: str, values: Any) -> NDArray[np.float64]:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}.") from None


def vector(
    name: str, values: Any, size: int | None = None, gaps: bool = False
) -> NDArray[np.float64]:
    """A fresh one-dimensional array of finite numbers, or also NaN if it may have `gaps`."""
    array = np.array(float_array(name, values))
    if array.ndim != 1 or array.size == 0:
        raise InputError(
            f"{name} must be one-dimensional and not empty, not of shape {array.shape}."
        )
    if size is not None and array.size != size:
        raise InputError(f"{name} has {counted(array.size, 'value')} where {size:,} are needed.")
    bad = np.isinf(array) if gaps else ~np.isfinite(array)
    if bad.any():
        at = int(bad.argmax())
        kind = "missing" if math.isnan(array[at]) else "infinite"
        raise InputError(f"{name} is {kind} at position {at}. Remove or correct that case.")
    return array
