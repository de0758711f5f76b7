"""What the figures of reliability are drawn from. This file needs no matplotlib."""

from typing import NamedTuple

from rollfc.common.arrays import FloatArray


class ReliabilityCurve(NamedTuple):
    """A reliability curve: the corners `x` and `fitted` of an isotonic regression, and some bins.

    Each bin of similar forecasts is a dot at one of the `centres`, whose height `middle` is the
    recalibrated forecast there. Its band goes from `lower` to `upper`, which are NaN if there are
    too few series and origins. `scope` says where the band holds, such as "at other times". The
    figure shows the forecasts within `limits`, which leave out the share `share_cut` of them.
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
    """A PIT histogram: bars of these `heights` between the `edges`.

    The bars of calibrated forecasts would lie in the band 1 +- `margins`. The margins are NaN if
    there are too few series and origins. `scope` says where the band holds.
    """

    edges: FloatArray
    heights: FloatArray
    margins: FloatArray
    scope: str
