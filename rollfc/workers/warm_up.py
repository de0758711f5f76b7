"""Compiling the kernels once, before any worker needs them."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from rollfc.models.family import is_built_in
from rollfc.models.protocol import Model, Window
from rollfc.models.windows import Engine


def warm_up(
    models: Iterable[Model], period: int, quantiles: bool, engine: Engine = "numba"
) -> None:
    """Compile the built-in models' kernels, by fitting each model to a small made-up series.

    With `quantiles`, the kernels for a forecast's quantiles are compiled too.
    """
    y = 20 + np.arange(40) * (1 + 0.2 * np.sin(np.arange(40.0) ** 2))
    for model in filter(is_built_in, models):
        # A failure here does not matter: the real fits record their own.
        with suppress(Exception), np.errstate(all="ignore"):
            forecast = Window(y, min(period, 4), engine).fit(model).distribution(2)
            if quantiles:
                forecast.quantiles(np.array([0.1]))
