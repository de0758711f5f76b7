"""Collecting the warnings of each fit, also where several threads are fitting.

`warnings.catch_warnings` swaps global state. Entered by each thread, it would hand one fit's
warnings to another and leave the user's filters changed.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


class _WarningListener:
    """A replacement for `warnings.showwarning` that gives each thread its own warnings.

    The first thread that listens installs it, and the last one to stop restores the old state.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._restore = ExitStack()
        self._heard: dict[int, list[str]] = {}  # By the id of each thread that is listening.
        self._show_others = warnings.showwarning

    def _show(self, message: Warning | str, category: type[Warning], *where: Any) -> None:
        """Record or drop a warning of a thread that listens. Show that of any other as usual."""
        heard = self._heard.get(threading.get_ident())
        if heard is None:
            self._show_others(message, category, *where)
        elif issubclass(category, UserWarning):
            # Other kinds, such as those of an import, depend on which fit ran first.
            heard.append(str(message))

    @contextmanager
    def listen(self) -> Iterator[list[str]]:
        """Yield a list that gathers the texts of this thread's UserWarnings during the block."""
        thread = threading.get_ident()
        with self._lock:
            if not self._heard:
                self._restore.enter_context(warnings.catch_warnings(action="always"))
                self._show_others = warnings.showwarning
                warnings.showwarning = self._show  # type: ignore[assignment]
            outer = self._heard.get(thread)  # A user's model may run a backtest of its own.
            heard: list[str] = []
            self._heard[thread] = heard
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
