"""Compiling helpers only as far as their callers need.

Numba optimises each function, with all that it calls, and turns it into machine code. For a helper
both are wasted: its kernel links the intermediate code and does the same again. This leaves those
two steps out. It leans on Numba's internals, and does nothing where they are not as expected.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.cpu import CPUContext

_AS_EXPECTED = hasattr(CPUContext, "get_executable") and all(
    hasattr(JITCodeLibrary, step) for step in ("_optimize_final_module", "_finalize_final_module")
)


class _ForLinking(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _no_executable(*_: Any) -> Any:
    """Numba files a function under its entry point, which may be any built-in that is new."""
    return [].copy


class HelperCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        if _AS_EXPECTED:
            state.library = _ForLinking(state.targetctx.codegen(), function.__qualname__)
            state.targetctx = state.targetctx.subtarget(get_executable=_no_executable)
        return super().compile_extra(function)
