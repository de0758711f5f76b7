"""The regression behind an ARIMA fit: differenced, scaled, and with orthonormal regressors."""

import math
from typing import NamedTuple

import numpy as np

from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.models.arima import differencing as structure
from rollfc.models.arima.differencing import Differencing
from rollfc.models.protocol import Window


class Regression(NamedTuple):
    """A differenced series over `scale`, with orthonormal regressors, the constant last.

    Row j of `basis` mixes the regressors `columns[: j + 1]` by column j of `mixing`.
    """

    differencing: Differencing
    series: FloatArray
    scale: float
    basis: FloatArray
    columns: list[int]
    mixing: FloatArray
    has_constant: bool
    exact: bool

    def least_squares(self) -> FloatArray:
        return self.basis @ self.series / self.series.size


def design_matrix(exog: FloatArray | None, differencing: Differencing, n: int) -> FloatArray:
    """The differenced regressors and a column of ones."""
    ones = np.ones((n, 1))
    return ones if exog is None else np.hstack([differencing.apply(exog), ones])


def _independent_columns(design: FloatArray, count: int) -> list[int]:
    lengths = np.linalg.norm(design, axis=0)
    kept: list[int] = []
    for column in np.flatnonzero(lengths[:count]).tolist():
        trial = [*kept, column]
        if np.linalg.matrix_rank(design[:, trial] / lengths[trial], tol=1e-10) == len(trial):
            kept = trial
    return kept


def prepare(window: Window, differencing: Differencing, constant: bool) -> Regression:
    differenced = differencing.apply(window.y)
    n = differenced.size
    if window.exog is None:
        columns = [0] * constant
        basis = np.ones((int(constant), n))
        mixing = np.ones((1, 1))
        residuals, has_constant = differenced - constant * differenced.mean(), constant
    else:
        design = design_matrix(window.exog, differencing, n)
        columns = _independent_columns(design, window.exog.shape[1] + constant)
        orthonormal, triangle = np.linalg.qr(design[:, columns])
        basis = np.ascontiguousarray(orthonormal.T) * n**0.5
        mixing = np.linalg.inv(triangle) * n**0.5
        residuals = differenced - basis.T @ (basis @ differenced) / n
        has_constant = window.exog.shape[1] in columns
    size = float(np.abs(window.y).max())
    spread = math.sqrt(float(residuals @ residuals) / n)
    exact = spread <= structure.ROUNDING * size
    scale = 1.0 if exact else spread
    return Regression(
        differencing, differenced / scale, scale, basis, columns, mixing, has_constant, exact
    )
