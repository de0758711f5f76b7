"""The formula of a hierarchy, in which "/" nests and "*" crosses."""

import re
from dataclasses import dataclass
from itertools import product

from rollfc.common.errors import InputError, listed

Level = tuple[str, ...]


@dataclass(frozen=True)
class Formula:
    """The `chains` are crossed with each other. In each, a key is nested in the one before."""

    chains: tuple[Level, ...]

    @classmethod
    def parse(cls, text: object) -> "Formula":
        crossed = [re.sub(r"^\((.*)\)$", r"\1", part.strip()) for part in str(text).split("*")]
        formula = cls(tuple(tuple(key.strip() for key in part.split("/")) for part in crossed))
        keys = formula.keys
        if not isinstance(text, str) or not all(keys) or any(map(_has_stray_bracket, keys)):
            raise InputError(
                f"hierarchy={text!r} is no formula. Write the names of columns, with / where one "
                "lies inside another and * where they cross: 'state/region * purpose'."
            )
        if repeated := [key for key in dict.fromkeys(keys) if keys.count(key) > 1]:
            raise InputError(f"hierarchy={text!r} names {listed(repeated)} twice.")
        return formula

    @property
    def keys(self) -> Level:
        return tuple(key for chain in self.chains for key in chain)

    @property
    def levels(self) -> list[Level]:
        """The keys that tell apart the series of each level, from the total down."""
        starts = ([chain[:depth] for depth in range(len(chain) + 1)] for chain in self.chains)
        return sorted((sum(parts, ()) for parts in product(*starts)), key=len)


def _has_stray_bracket(key: str) -> bool:
    return key.count("(") != key.count(")")
