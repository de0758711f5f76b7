"""What rollfc raises and warns with, and the wording of counts and lists in it."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """Data or arguments that rollfc cannot use. The message names the cause and the cure.

    Examples
    --------
    >>> try:
    ...     rf.backtest([1, 2, 3], rf.Naive(), horizon=0)
    ... except rf.InputError as error:
    ...     print(error)
    horizon must be a whole number of at least 1, not 0.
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
def gathered_warnings() -> Iterator[dict[str, tuple[str, int]]]:
    """Gather the messages of `warn_of`, with their nouns and counts, instead of warning."""
    gathered: dict[str, tuple[str, int]] = {}
    token = _gathered.set(gathered)
    try:
        yield gathered
    finally:
        _gathered.reset(token)


@contextmanager
def merged_warnings() -> Iterator[None]:
    """Add up the counts of `warn_of`, so that work in many chunks warns once."""
    with gathered_warnings() as gathered:
        yield
    for message, (noun, count) in gathered.items():
        warn_of(count, noun, message)


def counted(count: int, noun: str) -> str:
    """Return a count with its noun: "3 rows", "1 row" or "2 series"."""
    return f"{count:,} {noun}{'' if count == 1 or noun.endswith('series') else 's'}"


def listed(names: Iterable[object], most: int = 6) -> str:
    """Quoted names for a message, cut short when there are many."""
    texts = [repr(str(name)[:80]) for name in names]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more
