"""Telling when a process imports or compiles, which is not a fit's own time."""

import importlib
import threading
from collections.abc import Callable
from typing import Any

from numba.core import event


class _Overheads(event.Listener):
    def __init__(self, tell: Callable[[bool], None]) -> None:
        self._tell, self._depth = tell, 0

    def _move(self, by: int) -> None:
        if threading.current_thread() is threading.main_thread():
            before, self._depth = self._depth, self._depth + by
            if not (before and self._depth):
                self._tell(by > 0)

    def on_start(self, happening: Any = None) -> None:
        self._move(1)

    def on_end(self, happening: Any = None) -> None:
        self._move(-1)


def report_overheads(tell: Callable[[bool], None]) -> None:
    """From now on call `tell(True)` when one starts, and `tell(False)` when it ends.

    Only for a process of our own: every first import of a module goes through the hook replaced.
    """
    overheads, machinery = _Overheads(tell), vars(importlib._bootstrap)
    event.register("numba:compiler_lock", overheads)
    find_and_load = machinery["_find_and_load"]

    def timed(*arguments: Any) -> Any:
        overheads.on_start()
        try:
            return find_and_load(*arguments)
        finally:
            overheads.on_end()

    machinery["_find_and_load"] = timed
