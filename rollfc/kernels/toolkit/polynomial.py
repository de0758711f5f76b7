"""Lag polynomials 1 + c[1] B + ... + c[k] B^k and their reflection coefficients.

A polynomial has all roots outside the unit circle exactly when each of its reflection coefficients
lies in (-1, 1). That turns stationarity and invertibility into a box, and needs no root finding.
Each c[k] is a vector of eight lanes, so eight polynomials are handled at once (see `lanes.py`).
"""

from rollfc.kernels.toolkit.jit import helper
from rollfc.kernels.toolkit.lanes import fma
from rollfc.kernels.toolkit.scratch import LaneRow


@helper
def raise_order(c: LaneRow, k: int) -> None:
    """Turn a polynomial of order k - 1 into one of order k, in place (Levinson's step).

    c[1:k] holds the old coefficients, and c[k] the k-th reflection. Each c[j] gains c[k] c[k - j].
    """
    reflection = c[k]
    for low in range(1, k // 2 + 1):
        a = c[low]
        b = c[k - low]
        c[low] = fma(reflection, b, a)
        c[k - low] = fma(reflection, a, b)


@helper
def lower_order(c: LaneRow, k: int) -> None:
    """Undo `raise_order` in place: c[1:k] becomes of order k - 1, and c[k] is the reflection."""
    reflection = -c[k]
    gain = 1.0 / fma(reflection, c[k], 1.0)
    for low in range(1, k // 2 + 1):
        a = c[low]
        b = c[k - low]
        c[low] = fma(reflection, b, a) * gain
        c[k - low] = fma(reflection, a, b) * gain


@helper
def roots_outside(c: LaneRow, degree: int, radius: float) -> bool:
    """Return whether every root of the first lane's polynomial is beyond `radius`.

    Multiplying c[k] by radius^k divides the roots by `radius`, so the test for the unit circle then
    applies. It overwrites `c`.
    """
    power = 1.0
    for k in range(1, degree + 1):
        power *= radius
        c[k] = c[k] * power
    for k in range(degree, 0, -1):
        if not abs(c[k][0]) < 1.0:
            return False
        lower_order(c, k)
    return True
