"""The regression behind ARIMA fits, for many windows.

A window's *plan* is a row of integers, such as its differences and its number of regressors.
`rollfc.kernels.arima.regression` names the columns.
"""

from typing import Any, NamedTuple

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.common.errors import counted
from rollfc.kernels.arima.arma import filter_vectors
from rollfc.kernels.arima.gaps import gap_vectors
from rollfc.kernels.arima.regression import (
    CONSTANT,
    COUNT,
    OFFSET,
    PLAIN,
    REGRESSORS,
    SEASONAL,
    SLOTS,
    prepare_regressions,
)
from rollfc.kernels.toolkit import scratch
from rollfc.models.effects import counted_regressors, labels_of
from rollfc.models.messages import Texts, join_messages, text_for_each
from rollfc.models.windows import Windows


class Regressions(NamedTuple):
    """Each window's differenced data and least-squares fit, as the kernels take them.

    All arrays but `packed` have a row for each window. `rollfc.kernels.arima.regression` describes
    their layout.
    """

    plans: IntArray  # They also give each window's place in `packed`.
    packed: FloatArray  # The scaled series and orthonormal regressors of one window after another.
    mixings: FloatArray  # [i, j, k] is the weight of the given regressor k in the orthonormal j.
    weights: FloatArray  # The coefficients of the orthonormal regressors.
    used: FloatArray  # 1 for each given regressor that adds something, and last for the constant.
    scales: FloatArray  # What the series was divided by.

    def slopes(self) -> FloatArray:
        """Return the slopes in the data's units: one for each regressor, then the constant."""
        weights = self.weights * self.scales[:, None]
        terms = (weight[:, None] * self.mixings[:, j] for j, weight in enumerate(weights.T))
        return np.asarray(sum(terms))

    def notes(self, windows: Windows) -> Texts:
        """Return a message for each window about the regressors that were left out."""
        return unused_notes(self.used[:, :-1], windows)


def unused_notes(used: FloatArray, windows: Windows) -> Texts:
    """Return a message for each window about the regressors that add nothing to it.

    `used` has a row for each window and a column for each regressor, and is 0 for those that add
    nothing.
    """

    def left_out(*flags: float) -> Texts:
        pairs = zip(labels_of(windows), flags, strict=True)
        unused = (label for label, is_used in pairs if not is_used)
        return join_messages(
            *(f"{label} left out: it adds nothing in this window" for label in unused)
        )

    return "" if used.all() else text_for_each(left_out, *used.T)


def lost_to(plans: IntArray, period: int) -> IntArray:
    """Return the number of observations that differencing uses up in each window.

    Only the first two columns of `plans` are read, so rows of (plain, seasonal) will do too.
    """
    return np.asarray(plans[:, PLAIN] + plans[:, SEASONAL] * period)


def regressors_of(windows: Windows) -> FloatArray:
    """Return the windows' regressors as the kernels take them: an empty array for none."""
    return np.empty((0, 0)) if windows.exog is None else windows.exog


def explained(slopes: FloatArray, exog: FloatArray | None) -> Any:
    """Return the regressors' effect, without the constant. It is 0 if `exog` is None.

    It is summed column by column: a matrix product would round differently in batches of other
    sizes.
    """
    columns = range(0 if exog is None else exog.shape[-1])
    return sum(slopes[..., j] * np.asarray(exog)[..., j] for j in columns)


def prepare(windows: Windows, differences: IntArray, constant: BoolArray | bool) -> Regressions:
    """Difference and scale each window, and regress it on its regressors by least squares.

    `differences` has rows of (plain, seasonal). It and `constant` are given for each window, or
    once for all. A window with too few values for its regressors is refused.
    """
    count = len(windows)
    exog = regressors_of(windows)
    plans = np.zeros((count, SLOTS), dtype=np.int64)
    width = exog.shape[1] + 1  # With the constant.
    room = windows.lengths * (width + 1)  # In `packed`, with the series.
    plans[:, :CONSTANT] = differences  # The slots `PLAIN` and `SEASONAL`.
    plans[:, CONSTANT] = constant
    plans[:, OFFSET] = np.cumsum(room) - room
    regressions = Regressions(
        plans,
        packed=np.empty(room.sum()),
        mixings=np.zeros((count, width, width)),
        weights=np.zeros((count, width)),
        used=np.zeros((count, width)),
        scales=np.empty(count),
    )
    n = windows.longest
    for rows, gaps in windows.by_gaps():
        states = int(lost_to(plans[rows], windows.period).max()) + 1
        filtering = (filter_vectors(n, 0, 0) + gap_vectors(n, states)) if gaps else 0
        block = scratch.allocate((width + 1) * (n + 1) // 8 + filtering + 8)
        inputs = windows.values, exog, windows.bounds, rows, windows.period, gaps
        prepare_regressions(*inputs, block, *regressions)
    windows.refuse(
        (plans[:, COUNT] <= plans[:, REGRESSORS]) & regressions.used[:, :-1].any(axis=1),
        lambda row: (
            f"the window's {counted(int(windows.counts[row]), 'value')} are too few for "
            f"{counted_regressors(windows)}"
        ),
    )
    return regressions
