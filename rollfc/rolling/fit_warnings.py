"""The warnings of each fit, also where several threads are fitting.

`warnings.catch_warnings` swaps global state. Entered by each thread, it would hand one fit's
warnings to another and leave the user's filters changed.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


class _WarningListener:
    """The first thread to come swaps the state, and the last to leave restores it."""

    def __init__(self) -> None:
        self._lock, self._restore = threading.Lock(), ExitStack()
        self._heard: dict[int, list[str]] = {}
        self._show_others = warnings.showwarning

    def _show(self, message: Warning | str, category: type[Warning], *where: Any) -> None:
        heard = self._heard.get(threading.get_ident())
        if heard is None:
            self._show_others(message, category, *where)
        elif issubclass(category, UserWarning):  # Others, as on an import, depend on who ran first.
            heard.append(str(message))

    @contextmanager
    def listen(self) -> Iterator[list[str]]:
        """A list that gathers this thread's warnings."""
        thread = threading.get_ident()
        with self._lock:
            if not self._heard:
                self._restore.enter_context(warnings.catch_warnings(action="always"))
                self._show_others = warnings.showwarning
                warnings.showwarning = self._show  # type: ignore[assignment]
            outer = self._heard.get(thread)  # A user's model may run a backtest of its own.
            heard = self._heard[thread] = []
        try:
            yield heard
        finally:
            with self._lock:
                if outer is None:
                    del self._heard[thread]
                else:
                    self._heard[thread] = outer
                if not self._heard:
                    self._restore.close()


listen = _WarningListener().listen
