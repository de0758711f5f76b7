"""Numba's disk cache, made safe for kernels that span files and for disks that fail."""

import hashlib
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core.caching import FunctionCache

_IMPORT = re.compile(r"^from (rollfc\.kernels[\w.]*) import (\w+(?:, \w+)*)?", re.MULTILINE)


def _gather_sources(module: str, sources: dict[str, bytes]) -> None:
    """Of a module, and of every module of kernels that it imports."""
    path = Path(__file__).parents[3].joinpath(*module.split(".")).with_suffix(".py")
    if module not in sources and path.is_file():
        sources[module] = path.read_bytes()
        for parent, names in _IMPORT.findall(sources[module].decode()):
            for imported in (parent, *(f"{parent}.{name}" for name in names.split(", ") if name)):
                _gather_sources(imported, sources)


@cache
def build_digest(module: str) -> str:
    """Numba names cache files after the function, so this in the name keeps builds apart.

    It notices changes only in a function's own file, not in its helpers'. And it numbers the files
    of different processors without a lock, so machines that share a folder could swap theirs.
    """
    sources: dict[str, bytes] = {}
    _gather_sources(module, sources)
    processor = numba.config.CPU_NAME or binding.get_host_cpu_name()
    return hashlib.sha256(b"".join(sources.values()) + processor.encode()).hexdigest()[:8]


class _ForgivingCache(FunctionCache):
    """Numba raises on a damaged file or a full disk, which would be recorded as a failed fit."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # Saving reads the index too. The next process compiles again.
            super().save_overload(signature, compiled)


def keep_on_disk(dispatcher: Any) -> None:
    """What `cache=True` does. If no folder is writable, each process compiles for itself."""
    dispatcher.py_func.__qualname__ += f"_{build_digest(dispatcher.py_func.__module__)}"
    with suppress(RuntimeError):
        dispatcher._cache = _ForgivingCache(dispatcher.py_func)


def awaits_first_build(dispatcher: Any) -> bool:
    """Whether a kernel is compiled neither here nor on a disk that another process could fill."""
    if dispatcher.signatures or not isinstance(dispatcher._cache, _ForgivingCache):
        return False
    with suppress(Exception):
        return not dispatcher._cache._cache_file._load_index()
    return False
