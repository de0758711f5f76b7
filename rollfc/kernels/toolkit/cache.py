"""Numba's disk cache, made safe for kernels that span files.

A *build* is the machine code of one kernel. The names of its files hold a digest of the source that
it was compiled from, so an edit of a helper in another file leads to a new build.
"""

import hashlib
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba
from llvmlite import binding
from numba.core.dispatcher import Dispatcher

from rollfc.kernels.toolkit import internals

# An import of kernel code. The groups are the module, and the names that follow on the same line.
# It matches no indented, relative or plain `import`, and sees no name inside brackets. An edit of
# a module that is imported only in one of those ways would leave old machine code in use.
_IMPORT = re.compile(r"^from (rollfc\.kernels[\w.]*) import (\w+(?:, \w+)*)?", re.MULTILINE)


def _gather_sources(module: str, sources: dict[str, bytes]) -> None:
    """Add to `sources` the text of a module, and of all kernel modules that its imports reach."""
    path = Path(__file__).parents[3].joinpath(*module.split(".")).with_suffix(".py")
    if module not in sources and path.is_file():
        sources[module] = path.read_bytes()
        for parent, names in _IMPORT.findall(sources[module].decode()):
            _gather_sources(parent, sources)
            for name in names.split(", "):
                if name:  # It may be a module too. If not, it has no file and adds nothing.
                    _gather_sources(f"{parent}.{name}", sources)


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


def keep_on_disk(dispatcher: Dispatcher) -> str | None:
    """Do what `cache=True` does, and return the folder to which new builds go.

    If no folder is writable, the builds that exist are read, and each process compiles the others.
    The result is then None. It is also None where Numba's own cache cannot be replaced by ours.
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
