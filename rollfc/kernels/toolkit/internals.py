"""What we assume about Numba's internals: a few private names, and how it names cache files.

Each private name saves time, and none changes a result. Where one is missing, the public way is
taken. docs/architecture.md lists them with their gains. A *build* is the machine code of one
kernel.
"""

import sys
from collections.abc import Callable
from pathlib import Path

from numba.core import caching, codegen, cpu


def _has(owner: object, *names: str) -> bool:
    return all(hasattr(owner, name) for name in names)


# Whether `linking` can be imported.
CAN_LINK_HELPERS = _has(cpu.CPUContext, "get_executable") and _has(
    getattr(codegen, "JITCodeLibrary", None), "_optimize_final_module", "_finalize_final_module"
)
# Whether `forgiving_cache` can be imported.
CAN_REPLACE_CACHE = _has(
    getattr(getattr(caching, "FunctionCache", None), "_impl_class", None), "_locator_classes"
)


def holds_build(folder: str, function: Callable[..., object]) -> bool:
    """Return whether a cache folder has an index of this Python's builds of a function."""
    python = f"py{sys.version_info.major}{sys.version_info.minor}"
    name = function.__qualname__.rpartition(".")[2]
    return any(Path(folder).glob(f"*.{name}-*.{python}*.nbi"))
