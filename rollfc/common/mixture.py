"""The value of a categorical column in a hierarchy's sum.

The sum's *parts*, the series that it adds up, may each have another level of that column.
"""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction


class Mixture(str):
    """The share of the parts at each level, as one more level, such as "1/3 flyer, 2/3 plain".

    As a text it can be stored and compared like any other level. Models use its `shares`.
    """

    shares: dict[str, float]

    @classmethod
    def of(cls, counts: Mapping[str, int]) -> Mixture:
        """Return the mixture that has `counts[level]` parts at each level."""
        n_parts = sum(counts.values())
        shares = {name: Fraction(counts[name], n_parts) for name in sorted(counts) if counts[name]}
        mixture = cls(", ".join(f"{share} {name}" for name, share in shares.items()))
        mixture.shares = {name: float(share) for name, share in shares.items()}
        return mixture


def shares_in(level: str) -> dict[str, float]:
    """Return the share of each level in a mixture. A plain level has only itself, with 1."""
    return level.shares if isinstance(level, Mixture) else {level: 1.0}


def commonest_in(level: str) -> str:
    """Return the level that most parts have, and of several such the first by name."""
    shares = shares_in(level)
    return max(shares, key=shares.__getitem__)
