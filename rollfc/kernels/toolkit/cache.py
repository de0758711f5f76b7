"""Numba's disk cache, made safe for kernels that span files."""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba
from llvmlite import binding
from numba.core.dispatcher import Dispatcher

from rollfc.kernels.toolkit import internals

_IMPORT = re.compile(r"^from (rollfc\.kernels[\w.]*) import (\w+(?:, \w+)*)?", re.MULTILINE)


def _gather_sources(module: str, sources: dict[str, bytes]) -> None:
    """Add the source of a module, and of every module of kernels that it imports."""
    path = Path(__file__).parents[3].joinpath(*module.split(".")).with_suffix(".py")
    if module not in sources and path.is_file():
        sources[module] = path.read_bytes()
        for parent, names in _IMPORT.findall(sources[module].decode()):
            for imported in (parent, *(f"{parent}.{name}" for name in names.split(", ") if name)):
                _gather_sources(imported, sources)


@cache
def build_digest(module: str) -> str:
    """Return a digest of the processor and of all the source that a module's kernels depend on.

    Numba names cache files after the function, so a digest in the name keeps builds apart. Numba
    notices changes only in a function's own file, not in its helpers'. And it numbers the files
    of different processors without a lock, so machines that share a folder could swap theirs.
    """
    sources: dict[str, bytes] = {}
    _gather_sources(module, sources)
    processor = numba.config.CPU_NAME or binding.get_host_cpu_name()
    return hashlib.sha256(b"".join(sources.values()) + processor.encode()).hexdigest()[:8]


def holds_build(folder: str, function: Callable[..., object]) -> bool:
    """Return whether a cache folder has an index of this Python's builds of a function."""
    python = f"py{sys.version_info.major}{sys.version_info.minor}"
    name = function.__qualname__.rpartition(".")[2]
    return any(Path(folder).glob(f"*.{name}-*.{python}*.nbi"))


def keep_on_disk(dispatcher: Dispatcher) -> str | None:
    """Do what `cache=True` does, and return the folder to which new builds go.

    If no folder is writable, the builds that exist are read, and each process compiles the others.
    """
    function = dispatcher.py_func
    function.__qualname__ += f"_{build_digest(function.__module__)}"
    # Numba raises RuntimeError where it finds no folder.
    if not (internals.CAN_REPLACE_CACHE and hasattr(dispatcher, "_cache")):
        with suppress(RuntimeError):
            dispatcher.enable_caching()
        return None

    from rollfc.kernels.toolkit.forgiving_cache import ForgivingCache, ReadOnlyCache

    with suppress(RuntimeError):
        dispatcher._cache = ForgivingCache(function)
        return str(dispatcher.stats.cache_path)
    with suppress(RuntimeError):
        dispatcher._cache = ReadOnlyCache(function)
    return None
