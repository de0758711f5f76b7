"""Whether the private names of Numba that we use are as we expect them.

Each buys time, and none changes a result. Where one is missing, the public way is taken.
docs/architecture.md lists them with their gains.
"""

from numba.core import caching, codegen, cpu


def _has(owner: object, *names: str) -> bool:
    return all(hasattr(owner, name) for name in names)


CAN_LINK_HELPERS = _has(cpu.CPUContext, "get_executable") and _has(
    getattr(codegen, "JITCodeLibrary", None), "_optimize_final_module", "_finalize_final_module"
)
CAN_REPLACE_CACHE = _has(
    getattr(getattr(caching, "FunctionCache", None), "_impl_class", None), "_locator_classes"
)
