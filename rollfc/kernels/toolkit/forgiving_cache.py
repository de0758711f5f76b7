"""Numba's disk cache, for folders that are damaged, full or read-only.

A *build* is the machine code of one kernel. This file leans on Numba's internals, so it is imported
only where they are as expected.
"""

from collections.abc import Callable
from contextlib import suppress

from numba.core.base import BaseContext
from numba.core.caching import FunctionCache
from numba.core.compiler import CompileResult

from rollfc.kernels.toolkit.internals import holds_build


class ForgivingCache(FunctionCache):
    """A cache for which a damaged file or a full disk only costs a compilation.

    Numba's own cache raises an error then, which would be recorded as a failed fit.
    """

    def load_overload(self, signature: object, context: BaseContext) -> CompileResult | None:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()  # This empties the index, so that the new build can be saved.
            return None

    def save_overload(self, signature: object, compiled: CompileResult) -> None:
        with suppress(Exception):  # Saving reads the index too. The next process compiles again.
            super().save_overload(signature, compiled)


def _for_reading(locator_class: type) -> type:
    """Return a subclass of a locator that accepts a read-only folder, if the build is there.

    A locator is Numba's name for one way to find a cache folder. It tries them in turn.
    """

    class ReadingLocator(locator_class):
        def ensure_cache_path(self) -> None:
            pass

        @classmethod
        def from_function(cls, function: Callable[..., object], file: str) -> object:
            locator = super().from_function(function, file)
            if locator and holds_build(locator.get_cache_path(), function):
                return locator
            return None

    return ReadingLocator


class _ReadOnlyFiles(FunctionCache._impl_class):
    """Numba's handling of cache files, with locators that do not need to write."""

    _locator_classes = tuple(map(_for_reading, FunctionCache._impl_class._locator_classes))


class ReadOnlyCache(ForgivingCache):
    """The builds that an earlier process left in a folder which can no longer be written."""

    _impl_class = _ReadOnlyFiles
