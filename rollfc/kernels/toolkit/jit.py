"""The decorators that compile kernels and the functions that they call.

- `kernel`: Python calls it, with positional arguments only. Its machine code is kept on disk.
- `helper`: only compiled code calls it.
- `inlined`: a helper whose code the compiler, LLVM, always copies into the caller.
- `spliced`: a helper that Numba copies into the caller, before it compiles either.

A *build* is the machine code of one kernel. There is no `fastmath`: it lets a fresh and a cached
build of one function round differently, and results must not depend on which of the two a worker
runs.
"""

import inspect
import logging
from collections.abc import Callable
from functools import update_wrapper
from typing import TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit import internals
from rollfc.kernels.toolkit.cache import keep_on_disk

Compiled = TypeVar("Compiled", bound=Callable[..., object])

# With NumPy's error model, a division by zero gives infinity or NaN, and raises nothing.
_OPTIONS: dict[str, object] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_HELPER_OPTIONS = dict(_OPTIONS)
if internals.CAN_LINK_HELPERS:
    from rollfc.kernels.toolkit.linking import HelperCompiler

    _HELPER_OPTIONS["pipeline_class"] = HelperCompiler

# The type of items that each annotation of an array stands for.
_ITEM_TYPES = {
    FloatArray: np.dtype(np.float64),
    IntArray: np.dtype(np.int64),
    NDArray[np.uint64]: np.dtype(np.uint64),
}


class _CompilationNotice(event.Listener):
    """A listener that logs the reason for the wait, once, when ETS or ARIMA is compiled."""

    was_logged = False

    def on_start(self, happening: event.Event) -> None:
        module = happening.data["dispatcher"].py_func.__module__ or ""
        is_long = module.startswith(("rollfc.kernels.ets", "rollfc.kernels.arima"))
        if is_long and not self.was_logged:
            self.was_logged = True
            logging.getLogger("rollfc").info(
                "Compiling the kernels, which takes up to a minute. "
                "Later runs skip this if a cache folder can be written."
            )

    def on_end(self, happening: event.Event) -> None:
        pass


event.register("numba:compile", _CompilationNotice())


class Kernel:
    """A compiled function that checks its arrays against its annotations.

    Kernels read arrays through bare pointers, so items of another type would be misread. Narrower
    integers are widened, since they are NumPy 1's default on Windows. Any other type is refused.
    """

    def __init__(self, function: Callable[..., object]) -> None:
        update_wrapper(self, function)
        self.dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
        self._cache_folder = keep_on_disk(self.dispatcher)
        parameters = inspect.signature(function, eval_str=True).parameters.values()
        self._arrays = [
            (position, parameter.name, _ITEM_TYPES[parameter.annotation])
            for position, parameter in enumerate(parameters)
            if parameter.annotation in _ITEM_TYPES
        ]

    def __call__(self, *arguments: NDArray[np.generic]) -> object:
        for position, name, item_type in self._arrays:
            if arguments[position].dtype != item_type:
                return self._call_widened(list(arguments), position, name, item_type)
        return self.dispatcher(*arguments)

    def _call_widened(
        self,
        arguments: list[NDArray[np.generic]],
        position: int,
        name: str,
        item_type: np.dtype[np.generic],
    ) -> object:
        """Call the kernel with a wide copy of the integers at `position`, and copy changes back.

        Raise TypeError if that array is of another wrong type.
        """
        narrow = arguments[position]
        if narrow.dtype.kind != "i" or item_type.kind != "i":
            raise TypeError(
                f"The kernel {self.dispatcher.py_func.__name__} takes an array of {item_type} "
                f"as `{name}`, and got one of {narrow.dtype}."
            )
        wide = narrow.astype(item_type)
        arguments[position] = wide
        result = self(*arguments)
        if not np.array_equal(wide, narrow):  # The kernel wrote its results there.
            narrow[...] = wide
        return result

    def awaits_first_build(self) -> bool:
        """Return whether neither this process nor the cache folder has a build of the kernel.

        Without a folder to write to it is False, as no other process could then supply the build.
        """
        if self.dispatcher.signatures or self._cache_folder is None:
            return False
        return not internals.holds_build(self._cache_folder, self.dispatcher.py_func)


def kernel(function: Compiled) -> Compiled:
    """Compile a function that Python calls, and keep the machine code on disk."""
    return cast(Compiled, Kernel(function))


def awaits_first_build(function: object) -> bool:
    """Return whether a kernel would be compiled at its first call, and then cached."""
    return cast(Kernel, function).awaits_first_build()


def helper(function: Compiled) -> Compiled:
    """Make a function callable from kernels."""
    return cast(Compiled, register_jitable(**_HELPER_OPTIONS)(function))


def inlined(function: Compiled) -> Compiled:
    """Make a helper that is always inlined, for the body of a hot loop."""
    return cast(Compiled, register_jitable(forceinline=True, **_HELPER_OPTIONS)(function))


def spliced(function: Compiled) -> Compiled:
    """Make a helper that is compiled as part of its caller.

    Numba optimises all that a function calls once more with that function. Splicing the thin
    layers above an optimiser spares it that, and halves the first run's wait.
    """
    return cast(Compiled, numba.njit(inline="always", **_OPTIONS)(function))
