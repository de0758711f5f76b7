"""Numba's disk cache, made safe for kernels that span files and for disks that fail."""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core.caching import FunctionCache


def _build_digest() -> str:
    """Numba names cache files after the function, so this in the name keeps builds apart.

    It notices changes only in a function's own file, not in its helpers'. And it numbers the files
    of different processors without a lock, so machines that share a folder could swap theirs.
    """
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    processor = numba.config.CPU_NAME or binding.get_host_cpu_name()
    return hashlib.sha256(sources + processor.encode()).hexdigest()[:8]


DIGEST = _build_digest()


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
    dispatcher.py_func.__qualname__ += f"_{DIGEST}"
    with suppress(RuntimeError):
        dispatcher._cache = _ForgivingCache(dispatcher.py_func)
