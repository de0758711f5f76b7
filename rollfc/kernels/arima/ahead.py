"""Compiling the kernels of an ARIMA search before there is data to call them with."""

from collections.abc import Callable
from typing import cast

from numba import types

from rollfc.kernels.arima.differencing import choose_differences
from rollfc.kernels.arima.forecast import filter_arima
from rollfc.kernels.arima.regression import prepare_regressions
from rollfc.kernels.arima.search import search_arima
from rollfc.kernels.toolkit.jit import Kernel

Builds = dict[Callable[..., object], str]

# Arguments without gaps: floats or integers with their dimensions, a flag, or nothing.
PREPARING: Builds = {
    choose_differences: "f1 i2 f1 i0 f1 i2",
    prepare_regressions: "f1 f2 i2 i1 i0 none f1 i2 f1 f3 f2 f2 f1",
}
FITTING: Builds = {
    search_arima: "i2 f1 i1 i0 none f1 i2 f2 f2 i2 flag i2",
    filter_arima: "f1 f2 i2 i1 i0 none f1 i1 i2 i2 f2 f2 f1 f2 f3 f1",
}


def signature(arguments: str) -> tuple[types.Type, ...]:
    """Return the Numba types that a line of `PREPARING` or `FITTING` stands for."""
    kinds = {"none": types.none, "flag": types.boolean, "i0": types.int64}
    for letter, item in (("f", types.float64), ("i", types.int64)):
        kinds |= {f"{letter}{ndim}": types.Array(item, ndim, "C") for ndim in (1, 2, 3)}
    return tuple(kinds[argument] for argument in arguments.split())


def build(builds: Builds) -> None:
    """Compile these kernels, or load them from the cache."""
    for kernel, arguments in builds.items():
        cast(Kernel, kernel).dispatcher.compile(signature(arguments))
