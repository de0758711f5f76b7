"""Compiling on two cores, the first time that a run needs both ETS and ARIMA.

Numba compiles one function at a time. So a second process builds the ARIMA search into the disk
cache while this one builds ETS. If the second process fails, this one compiles each missing
function at its first call.
"""

import os
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress

import numba
import numpy as np

from rollfc.kernels import ahead
from rollfc.kernels.arima.search import search_arima
from rollfc.kernels.ets.search import search_ets
from rollfc.kernels.toolkit.jit import awaits_first_build
from rollfc.models.arima.families import AutoARIMA
from rollfc.models.auto.family import Auto
from rollfc.models.ets.families import ETS, AutoETS
from rollfc.models.family import with_inner_models
from rollfc.models.protocol import Model, Window
from rollfc.models.seasonal.harmonic import Harmonic
from rollfc.models.windows import Engine

# The script of the second process. Its arguments are the engine, and then this one's `sys.path`.
_HELPER = """
import gc, sys
gc.disable()
sys.path[:] = sys.argv[2:]
from rollfc.kernels import ahead
ahead.build(ahead.FITTING)
if sys.argv[1] == "statsmodels":
    ahead.build(ahead.REFITTING)
"""
LONGEST_WAIT = 120  # The seconds that this process waits for the second one.


def _start_helper(engine: Engine) -> "subprocess.Popen[bytes]":
    """Start the process that compiles the ARIMA search into the same cache as this one uses."""
    folder = numba.config.CACHE_DIR
    return subprocess.Popen(
        [sys.executable, "-c", _HELPER, engine, *map(str, sys.path)],
        env=os.environ | ({"NUMBA_CACHE_DIR": folder} if folder else {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def _compile_ets(engine: Engine) -> None:
    """Compile the kernels that every ETS fit needs, by fitting a made-up series around zero."""
    Window(np.sin(np.arange(40.0) ** 2), 1, engine).fit(AutoETS()).distribution(2)


def compile_side_by_side(models: Iterable[Model], engine: Engine) -> None:
    """Compile ETS here and ARIMA in a second process, if both are needed and not yet built."""
    # A frozen application's executable is the application, not Python.
    if getattr(sys, "frozen", False) or not sys.executable:
        return
    used = list(with_inner_models(models))
    needs = {search_ets: (ETS, AutoETS, Auto), search_arima: (AutoARIMA, Harmonic, Auto)}
    for kernel, families in needs.items():
        is_needed = any(isinstance(model, families) for model in used)
        if not (is_needed and awaits_first_build(kernel)):
            return
    with suppress(OSError, subprocess.TimeoutExpired), _start_helper(engine) as helper:
        try:
            _compile_ets(engine)
            ahead.build(ahead.PREPARING)
            for kernel, arguments in ahead.SUMMARISING.items():
                if helper.poll() is None:  # These only fill time that would be spent waiting.
                    ahead.build({kernel: arguments})
            helper.wait(LONGEST_WAIT)
        finally:
            helper.kill()
