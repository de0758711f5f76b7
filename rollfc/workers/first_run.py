"""Compiling on two cores, the first time that a run needs both ETS and ARIMA.

Numba compiles one function at a time. So a second process builds the ARIMA search into the disk
cache while this one builds ETS. If it fails, this one compiles the rest when it is called.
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

_HELPER = """
import gc, sys
gc.disable()
sys.path[:] = sys.argv[2:]
from rollfc.kernels import ahead
ahead.build(ahead.FITTING)
if sys.argv[1] == "statsmodels":
    ahead.build(ahead.REFITTING)
"""
LONGEST_WAIT = 120  # Seconds.


def _start_helper(engine: Engine) -> "subprocess.Popen[bytes]":
    folder = numba.config.CACHE_DIR
    return subprocess.Popen(
        [sys.executable, "-c", _HELPER, engine, *map(str, sys.path)],
        env=os.environ | ({"NUMBA_CACHE_DIR": folder} if folder else {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def _compile_ets(engine: Engine) -> None:
    """Fit a made-up series around zero, which needs only the kernels that every ETS fit does."""
    Window(np.sin(np.arange(40.0) ** 2), 1, engine).fit(AutoETS()).distribution(2)


def compile_side_by_side(models: Iterable[Model], engine: Engine) -> None:
    """Compile ETS here and ARIMA in a second process, if both are needed and not yet built."""
    # A frozen application's executable is the application, not Python.
    if getattr(sys, "frozen", False) or not sys.executable:
        return
    used = list(with_inner_models(models))
    needs = {search_ets: (ETS, AutoETS, Auto), search_arima: (AutoARIMA, Harmonic, Auto)}
    if not all(
        any(isinstance(model, families) for model in used) and awaits_first_build(kernel)
        for kernel, families in needs.items()
    ):
        return
    with suppress(OSError, subprocess.TimeoutExpired), _start_helper(engine) as helper:
        try:
            _compile_ets(engine)
            ahead.build(ahead.PREPARING)
            for kernel, arguments in ahead.SUMMARISING.items():
                if helper.poll() is None:  # Only time that would be spent waiting goes into these.
                    ahead.build({kernel: arguments})
            helper.wait(LONGEST_WAIT)
        finally:
            helper.kill()
