"""Reporting when a process imports or compiles, as that is not counted in a fit's time limit."""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

from numba.core import event


class _Overheads(event.Listener):
    """Reports the start and the end of the outermost import or compilation in the main thread."""

    def __init__(self, report: Callable[[bool], None]) -> None:
        self._report = report
        self._depth = 0  # How many imports and compilations are under way, one inside another.

    def on_start(self, happening: event.Event | None = None) -> None:
        if threading.current_thread() is threading.main_thread():
            self._depth += 1
            if self._depth == 1:
                self._report(True)

    def on_end(self, happening: event.Event | None = None) -> None:
        if threading.current_thread() is threading.main_thread():
            self._depth -= 1
            if self._depth == 0:
                self._report(False)

    @contextmanager
    def during(self) -> Iterator[None]:
        """Report the time of the block as an overhead."""
        self.on_start()
        try:
            yield
        finally:
            self.on_end()


class _ReportingLoader(Loader):
    """Stands in for a module's loader until the module runs, and reports the time as overhead."""

    def __init__(self, loader: Loader, overheads: _Overheads) -> None:
        self._loader = loader
        self._overheads = overheads

    def __getattr__(self, name: str) -> object:
        return getattr(self._loader, name)

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        with self._overheads.during():  # An extension module is loaded in this step.
            return self._loader.create_module(spec)

    def exec_module(self, module: ModuleType) -> None:
        # The module must see its real loader from here on.
        module.__loader__ = self._loader
        if module.__spec__ is not None:
            module.__spec__.loader = self._loader
        with self._overheads.during():
            self._loader.exec_module(module)


class _ReportingFinder(MetaPathFinder):
    """An import hook that leaves the search to the other finders, and wraps their loader."""

    def __init__(self, overheads: _Overheads) -> None:
        self._overheads = overheads

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            spec = finder.find_spec(name, path, target) if hasattr(finder, "find_spec") else None
            if spec is not None:
                if spec.loader is not None and hasattr(spec.loader, "exec_module"):
                    spec.loader = _ReportingLoader(spec.loader, self._overheads)
                return spec
        return None


def report_overheads(report: Callable[[bool], None]) -> None:
    """Call `report(True)` whenever an import or a compilation starts, and with False at its end.

    The hooks stay for the life of the process, so this is only for a process of our own.
    """
    overheads = _Overheads(report)
    event.register("numba:compiler_lock", overheads)
    sys.meta_path.insert(0, _ReportingFinder(overheads))
