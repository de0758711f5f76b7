"""rollfc's exception and warning, and the wording of counts and lists in their messages.

Code warns through `warn`, `warn_of_count` (a count of things) or `warn_of_series`. Context managers
change what those do within a block, so that the user does not get one warning many times:

- `held_warnings` collects all warnings, to be given later or dropped.
- `gathered_warnings` collects only those of `warn_of_count`.
- `merged_warnings` collects those too, and gives them at its end.
- `said_once` leaves out the `Unavoidable` warnings that a run or table has already given.
"""

from __future__ import annotations

import sys
import warnings
import weakref
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

# A message lists this many names, and counts the rest.
MOST_LISTED = 6


class InputError(ValueError):
    """Data or arguments that rollfc cannot use. The message names the cause and what to do.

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


class Unavoidable(str):
    """The message of a warning about the data that no argument can avoid. See `said_once`."""


@dataclass
class _OneCall:
    """The state of one `said_once` block.

    `said` has the `Unavoidable` warnings that were ever given for its run or table. `notes` has
    those that came up in this block, whether or not they were given.
    """

    said: set[str]
    notes: list[str]


# The `Unavoidable` warnings that were given for each run or table, by its id().
_said_by_owner: dict[int, set[str]] = {}
_call: ContextVar[_OneCall | None] = ContextVar("call", default=None)


@contextmanager
def said_once(owner: object) -> Iterator[list[str]]:
    """Leave out the `Unavoidable` warnings that an earlier call on the same run or table gave.

    `owner` is that run or table. The list that is yielded receives every such warning of the block,
    even those that are left out.
    """
    # Tables cannot be hashed, so they are known by their identity for as long as they live.
    if id(owner) not in _said_by_owner and type(owner).__weakrefoffset__:
        _said_by_owner[id(owner)] = set()
        weakref.finalize(owner, _said_by_owner.pop, id(owner))
    call = _OneCall(_said_by_owner.get(id(owner), set()), [])
    token = _call.set(call)
    try:
        yield call.notes
    finally:
        _call.reset(token)


_gathered: ContextVar[dict[str, tuple[str, int]] | None] = ContextVar("gathered", default=None)


@dataclass
class HeldWarnings:
    """Warnings that are held back, so that work in many shards or processes gives each once.

    The keys of all three fields are the messages. `plain` is an ordered set of those from `warn`.
    `of_counts` has the noun and the count from `warn_of_count`. `of_series` has the number of
    series and their first few names from `warn_of_series`.
    """

    plain: dict[str, None] = field(default_factory=dict)
    of_counts: dict[str, tuple[str, int]] = field(default_factory=dict)
    of_series: dict[str, tuple[int, list[object]]] = field(default_factory=dict)

    def add(self, other: HeldWarnings) -> None:
        """Merge `other` into these warnings, adding up the counts of equal messages."""
        self.plain |= other.plain
        for message, (noun, count) in other.of_counts.items():
            _, count_so_far = self.of_counts.get(message, (noun, 0))
            self.of_counts[message] = noun, count + count_so_far
        for message, (count, names) in other.of_series.items():
            count_so_far, names_so_far = self.of_series.get(message, (0, []))
            self.of_series[message] = count_so_far + count, [*names_so_far, *names][:MOST_LISTED]

    def texts(self) -> list[str]:
        """Return the warnings in words."""
        counts = (
            message.replace("{}", counted(count, noun), 1)
            for message, (noun, count) in self.of_counts.items()
            if count
        )
        return [*self.plain, *counts, *self._about_series()]

    def _about_series(self) -> Iterator[str]:
        """Yield the messages about series, with their counts and names filled in."""
        for message, (count, names) in self.of_series.items():
            text = message.replace("{count}", counted(count, "series"), 1)
            yield text.replace("{names}", listed(names, total=count), 1)

    def say(self) -> None:
        """Give all the warnings."""
        for message in self.plain:
            warn(message)
        for message, (noun, count) in self.of_counts.items():
            warn_of_count(count, noun, message)
        for message in self._about_series():
            warn(message)


_held: ContextVar[HeldWarnings | None] = ContextVar("held", default=None)


@contextmanager
def held_warnings() -> Iterator[HeldWarnings]:
    """Hold back all of rollfc's warnings within the block, and yield them as `HeldWarnings`.

    They are lost unless the caller passes them on, as with `HeldWarnings.say`.
    """
    remarks = HeldWarnings()
    token = _held.set(remarks)
    try:
        yield remarks
    finally:
        _held.reset(token)


def warn_of_series(names: Iterable[object], message: str) -> None:
    """Warn of some series, if there are any.

    In the message, "{count}" becomes a text such as "3 series", and "{names}" the first few names.
    """
    if names := list(names):
        remarks = HeldWarnings(of_series={message: (len(names), names[:MOST_LISTED])})
        if (held := _held.get()) is None:
            remarks.say()
        else:
            held.add(remarks)


def warn(message: str) -> None:
    """Warn at the caller's own line, the first outside this package."""
    if (held := _held.get()) is not None:
        held.plain[message] = None
        return
    call = _call.get() if isinstance(message, Unavoidable) else None
    message = str(message)
    if call is not None:
        call.notes.append(message)
        if message in call.said:
            return
    frame = sys._getframe()
    level = 1
    inner_modules = ("rollfc.", "contextlib", "functools")
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(inner_modules):
        frame = frame.f_back
        level += 1
    warnings.warn(message, RollfcWarning, stacklevel=level)
    if call is not None:
        call.said.add(message)


def warn_of_count(count: int, noun: str, message: str) -> None:
    """Warn of `count` things, unless it is 0. "{}" in the message becomes "3 rows" or the like."""
    if (gathered := _gathered.get()) is not None:
        _, count_so_far = gathered.get(message, (noun, 0))
        gathered[message] = noun, count + count_so_far
    elif (held := _held.get()) is not None:
        held.add(HeldWarnings(of_counts={message: (noun, count)}))
    elif count:
        # The message keeps its class, which may be `Unavoidable`.
        warn(type(message)(message.replace("{}", counted(count, noun), 1)))


@contextmanager
def gathered_warnings() -> Iterator[dict[str, tuple[str, int]]]:
    """Gather the messages of `warn_of_count`, with their nouns and counts, instead of warning."""
    gathered: dict[str, tuple[str, int]] = {}
    token = _gathered.set(gathered)
    try:
        yield gathered
    finally:
        _gathered.reset(token)


@contextmanager
def merged_warnings() -> Iterator[None]:
    """Add up the counts of `warn_of_count`, so that work in many chunks warns once."""
    with gathered_warnings() as gathered:
        yield
    for message, (noun, count) in gathered.items():
        warn_of_count(count, noun, message)


def written_time(time: object) -> str:
    """Write a time for a reader: a date at midnight has no time of day."""
    return str(time).removesuffix(" 00:00:00")


def counted(count: int, noun: str) -> str:
    """Return a count with its noun: "3 rows", "1 row" or "2 series"."""
    ending = "" if count == 1 or noun.endswith("series") else "s"
    return f"{count:,} {noun}{ending}"


def listed(names: Iterable[object], most: int = MOST_LISTED, total: int | None = None) -> str:
    """Return quoted names for a message, cut short after `most`: "'a', 'b' and 3 more".

    If `names` are only the first few, `total` is the number of all.
    """
    return first_few([repr(str(name)[:80]) for name in names], most, total)


def first_few(texts: Sequence[str], most: int = MOST_LISTED, total: int | None = None) -> str:
    """Join the first few texts as they are, and count the rest."""
    n_more = (len(texts) if total is None else total) - len(texts[:most])
    return ", ".join(texts[:most]) + (f" and {n_more:,} more" if n_more else "")
