"""Compiling helpers only as far as their callers need.

Numba optimises each function, with all that it calls, and turns it into machine code. For a
*helper*, which only compiled code calls, both are wasted: its kernel links the intermediate code
and does the same again. This leaves those two steps out. It leans on Numba's internals, so it is
imported only where they are as expected.
"""

from collections.abc import Callable

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult


class _ForLinking(JITCodeLibrary):
    """A library of intermediate code that is neither optimised nor turned into machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _no_executable(*_: object) -> object:
    """Return a stand-in for the entry point of a helper, which has no machine code.

    Numba uses the entry point as the function's key. Any built-in function will do if it is a new
    object, as a method of a new list is.
    """
    return [].copy


class HelperCompiler(Compiler):
    """A Numba pipeline that stops at the intermediate code."""

    def compile_extra(self, function: Callable[..., object]) -> CompileResult:
        state = self.state
        state.library = _ForLinking(state.targetctx.codegen(), function.__qualname__)
        state.targetctx = state.targetctx.subtarget(get_executable=_no_executable)
        return super().compile_extra(function)
