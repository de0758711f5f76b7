"""statsmodels' innovations algorithm, without the Python that surrounds it.

Its `arma_innovations` spends nine tenths of its time checking roots and extending autocovariances
that the algorithm never reads. The compiled parts are private, so that function is the fallback.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.kernels.arima.arma import Order, degrees, filter_vectors
from rollfc.kernels.arima.covariances import describe_arma
from rollfc.kernels.toolkit import scratch

_PARTS = "darma_transformed_acovf_fast", "darma_innovations_algo_fast", "darma_innovations_filter"


@cache
def _compiled_parts() -> list[Any] | None:
    """Return statsmodels' three private compiled functions, or None if this version lacks them."""
    try:
        from statsmodels.tsa.innovations import _arma_innovations

        return [getattr(_arma_innovations, name) for name in _PARTS]
    except (ImportError, AttributeError):
        return None


class ArmaModels(NamedTuple):
    """ARMA models of one order, with a row for each.

    `coefficients` are the ar, ma, seasonal ar and seasonal ma ones. `ar` and `ma` are the lag
    polynomials, from their leading 1 on. `covariances` are the autocovariances. They have a column
    for each value of the series, of which the algorithm reads only the first few.
    """

    coefficients: FloatArray
    ar: FloatArray
    ma: FloatArray
    covariances: FloatArray


def models_of(reflections: FloatArray, order: Order, period: int, n: int) -> ArmaModels:
    """Return the models that have these rows of reflection coefficients, for `n` values.

    Reflection coefficients are the partial autocorrelations that a lag polynomial has as an
    autoregression. A row has those of the ar, ma, seasonal ar and seasonal ma polynomials in turn.
    """
    count = len(reflections)
    p, q = degrees(order, period)
    models = ArmaModels(
        coefficients=np.empty(reflections.shape),
        ar=np.zeros((count, p + 1)),
        ma=np.zeros((count, q + 1)),
        covariances=np.zeros((count, max(n, 2 * max(p, q) + 2))),
    )
    block = scratch.allocate(filter_vectors(0, max(order), max(p, q)))
    describe_arma(reflections, np.array([order]), period, block, *models)
    return models


def whiten(columns: FloatArray, models: ArmaModels) -> tuple[FloatArray, FloatArray]:
    """Return the standardised one-step errors of `columns` under each model, and their variances.

    `columns` has a row for the series and for each regressor. The errors are by model, row of
    `columns` and time. The variances, which were divided out, are by model and time.

    A model that rounding has given a root on the unit circle yields NaN, or a ValueError.
    """
    compiled = _compiled_parts()
    n = columns.shape[1]
    phis = -models.ar[:, 1:]
    thetas = models.ma[:, 1:]
    errors = np.empty((len(phis), *columns.shape))
    variances = np.empty((len(phis), n))
    for row, (phi, theta) in enumerate(zip(phis, thetas, strict=True)):
        if compiled is None or n < 2 * max(phi.size, theta.size) + 2:
            from statsmodels.tsa.innovations.arma_innovations import arma_innovations

            of_columns, variances[row] = arma_innovations(columns.T, phi, theta)
            errors[row] = of_columns.T
            continue
        transform, algorithm, innovations_filter = compiled
        transformed = transform(models.ar[row], models.ma[row], models.covariances[row])
        gains, variances[row] = algorithm(n, phi, theta, *transformed)
        for place in range(len(columns)):
            errors[row, place] = innovations_filter(columns[place], phi, theta, gains)
    return errors / np.sqrt(variances)[:, None], variances
