"""What the figures of reliability are drawn from. This file needs no matplotlib."""

from typing import NamedTuple

from rollfc.common.arrays import FloatArray


class ReliabilityCurve(NamedTuple):
    """The corners `x` and `fitted` of an isotonic regression, and the same for bins of cases.

    Each bin lies at one of the `centres`, with its `middle` between `lower` and `upper`. Those two
    are NaN if no claim has enough units, and else hold for `scope`. The figure shows the forecasts
    within `limits`, which leave out `share_cut` of them.
    """

    x: FloatArray
    fitted: FloatArray
    centres: FloatArray
    lower: FloatArray
    middle: FloatArray
    upper: FloatArray
    limits: tuple[float, float]
    share_cut: float
    scope: str


class PitHistogram(NamedTuple):
    """Bars of these `heights` between the `edges`. Those of ideal forecasts are 1 +- `margins`."""

    edges: FloatArray
    heights: FloatArray
    margins: FloatArray
    scope: str
