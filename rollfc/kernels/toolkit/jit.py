"""How kernels are compiled.

There is no `fastmath`: it lets a fresh and a cached build of one function round differently,
and results must not depend on which of the two a worker runs.
"""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray

from rollfc.kernels.toolkit.cache import keep_on_disk
from rollfc.kernels.toolkit.linking import HelperCompiler

Function = TypeVar("Function", bound=Callable[..., Any])
FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]

# Kernels never allocate, so they can do without reference counts, which are atomic and slow.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_HELPER = _OPTIONS | {"pipeline_class": HelperCompiler}


class _CompilationNotice(event.Listener):
    """Log once that the wait has a reason."""

    given = False

    def on_start(self, happening: Any) -> None:
        module = happening.data["dispatcher"].py_func.__module__ or ""
        if not self.given and module.startswith(("rollfc.kernels.ets", "rollfc.kernels.arima")):
            self.given = True
            logging.getLogger("rollfc").info(
                "Compiling the kernels. This takes up to a minute, once."
            )

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())


def _with_roomy_stack(call: Callable[..., Any]) -> Callable[..., Any]:
    """CPython maps and unmaps its frames 16 KB at a time, a tenth of the time of Numba's deep
    recursions. One outsized frame makes it map a stretch that holds all those beneath.
    """

    def roomy(*arguments: Any) -> Any:
        return call(*arguments)

    roomy.__code__ = roomy.__code__.replace(co_stacksize=1 << 16)
    return roomy


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    compiled.compile = _with_roomy_stack(compiled.compile)
    keep_on_disk(compiled)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Make a function callable from kernels."""
    return cast(Function, register_jitable(**_HELPER)(function))


def inlined(function: Function) -> Function:
    """Make a helper for the body of a hot loop."""
    return cast(Function, register_jitable(forceinline=True, **_HELPER)(function))


def spliced(function: Function) -> Function:
    """Make a helper that is compiled as part of its caller.

    Numba optimises all that a function calls once more with that function. Splicing the thin
    layers above an optimiser spares it that, and halves the first run's wait.
    """
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
