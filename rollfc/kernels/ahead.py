"""Compiling kernels before there is data to call them with.

Numba normally learns the types of a kernel's arguments from its first call. Here they are written
out, so that a first run can compile in a second process, or while it waits for that process.
"""

from collections.abc import Callable
from typing import cast

from numba import types

from rollfc.kernels.all_pairs import rank_with_ties
from rollfc.kernels.arima.covariances import describe_arma
from rollfc.kernels.arima.differencing import choose_differences
from rollfc.kernels.arima.forecast import filter_arima
from rollfc.kernels.arima.regression import prepare_regressions
from rollfc.kernels.arima.search import search_arima
from rollfc.kernels.benchmarks import error_scales
from rollfc.kernels.error_sums import sum_errors
from rollfc.kernels.murphy import rank_knots, sum_differences
from rollfc.kernels.pairwise import grouped_sums
from rollfc.kernels.toolkit.jit import Kernel
from rollfc.kernels.windows import mark_far_out

# Kernels, each with a word for the type of each argument:
#   f0, i0      a float, an integer
#   f1, i2, ... a contiguous array of floats or of integers, with this many dimensions
#   flag, none  a bool, None
#   i1*3        a tuple of three i1
Builds = dict[Callable[..., object], str]

# What the ARIMA search needs before it starts, and then to fit, for windows without gaps.
PREPARING: Builds = {
    choose_differences: "f1 i2 f1 i0 f1 i2",
    prepare_regressions: "f1 f2 i2 i1 i0 none f1 i2 f1 f3 f2 f2 f1",
}
FITTING: Builds = {
    search_arima: "i2 f1 i1 i0 none f1 i2 f2 f2 i2 flag i2",
    filter_arima: "f1 f2 i2 i1 i0 none f1 i1 i2 i2 f2 f2 f1 f2 f3 f1",
}
# What only the default engine needs, which refits the ARIMA estimates with statsmodels.
REFITTING: Builds = {describe_arma: "f2 i2 i0 f1 f2 f2 f2 f2"}
# What a run needs later: for its tables, to name the best model, and for a Murphy diagram.
SUMMARISING: Builds = {
    mark_far_out: "f2 f2 i1 i1",
    error_scales: "f1 i0 i1 i1 f1 f1",
    sum_errors: "f1 f1 f1 f1 f1 i1 i1 i1 f1 f2",
    grouped_sums: "f2 f1 i1 f2",
    rank_with_ties: "f2 f0 f2",
    rank_knots: "f1 i1 f1 i1",
    sum_differences: "f1 f1 i1*3 f0*2 flag f1 f1 f1 f1",
}


def signature(arguments: str) -> tuple[types.Type, ...]:
    """Return the Numba types of a line of arguments, such as "f1 i2 flag"."""
    kinds = {"none": types.none, "flag": types.boolean, "i0": types.int64, "f0": types.float64}
    for letter, item in (("f", types.float64), ("i", types.int64)):
        kinds |= {f"{letter}{ndim}": types.Array(item, ndim, "C") for ndim in (1, 2, 3)}
    found = []
    for argument in arguments.split():
        kind, _, length = argument.partition("*")
        found.append(types.UniTuple(kinds[kind], int(length)) if length else kinds[kind])
    return tuple(found)


def build(builds: Builds) -> None:
    """Compile these kernels, or load them from the cache."""
    for kernel, arguments in builds.items():
        cast(Kernel, kernel).dispatcher.compile(signature(arguments))
