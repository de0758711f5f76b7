"""Counts of the vector and scalar instructions in the compiled searches of ETS and ARIMA.

Run it with NUMBA_CPU_NAME=generic too, to see the code for a processor without AVX.
"""

import re
from collections.abc import Iterator

import rollfc as rf
from benchmarks.common import Row, main


def instructions() -> Iterator[Row]:
    """Floating-point arithmetic in the searches' machine code, by register width"""
    import numba

    from rollfc.kernels.arima.search import search_arima
    from rollfc.kernels.ets.search import search_ets

    for model, search in ((rf.AutoETS(), search_ets), (rf.AutoARIMA(), search_arima)):
        rf.fit(rf.simulate_hyndman(), model, engine="numba")
        # Code from the cache has no assembly listing, so compile the search again.
        cached = search.dispatcher
        fresh = numba.njit(cached.signatures, **cached.targetoptions)(cached.py_func)
        (listing,) = fresh.inspect_asm().values()
        # For each x86 instruction of arithmetic on doubles, find whether it is packed (p) or
        # scalar (s), and the kind of its last register.
        found = re.findall(
            r"^\s+v?(?:fn?m(?:add|sub)\d+|add|sub|mul|div|sqrt)([ps])d\s.*%([xyz]mm)\d+",
            listing,
            re.MULTILINE,
        )
        widths = {
            "512-bit": ("p", "zmm"),
            "256-bit": ("p", "ymm"),
            "128-bit": ("p", "xmm"),
            "scalar": ("s", "xmm"),
        }
        yield {"kernel": model.name} | {name: found.count(kind) for name, kind in widths.items()}


if __name__ == "__main__":
    main(instructions)
