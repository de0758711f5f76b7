"""Parse the formula of a hierarchy, in which "/" nests keys and "*" crosses them.

A *key* is a column by which series are grouped, such as region. A *level* is a set of keys, and has
a series for each combination of their values.
"""

import math
import re
from dataclasses import dataclass
from itertools import product

from rollfc.common.errors import InputError, listed
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions

Level = tuple[str, ...]

MOST_LEVELS = 1000
# A key in quotes of any of three kinds, such as 'a/b' in "region * 'a/b'". The groups are:
#   1. what comes before a key: the start of the formula, or one of * / (
#   2. any spaces
#   3. the quote, which must close the key too, just before one of * / ) or the end
#   4. the key itself
# A quote opens a key only at its start, so that a name such as "owner's" needs none.
_QUOTED_KEY = re.compile(r"""(^|[*/(])(\s*)(["'`])(.+?)\3(?=\s*(?:[*/)]|$))""")
# No heading has this character, so it can stand for a quoted key while the formula is split.
_PLACEHOLDER = "\0"


@dataclass(frozen=True)
class Formula:
    """A parsed formula, as `chains` of keys that are crossed with each other.

    In a chain, each key is nested in the one before. "state/region * purpose" has the chains
    (state, region) and (purpose,).
    """

    chains: tuple[Level, ...]

    @classmethod
    def parse(cls, text: object) -> "Formula":
        """Read a formula, and refuse one that is malformed or has too many levels."""
        # Take the quoted keys out, split what is left, and put them back in their order.
        quoted = (match[4] for match in _QUOTED_KEY.finditer(str(text)))
        bare = _QUOTED_KEY.sub(rf"\1\2{_PLACEHOLDER}", str(text))
        # The pattern takes off brackets around a whole chain: "(a/b)" becomes "a/b".
        crossed = [re.sub(r"^\((.*)\)$", r"\1", part.strip()) for part in bare.split("*")]
        chains = [[key.strip() for key in part.split("/")] for part in crossed]
        if not isinstance(text, str) or not all(_is_key(key) for keys in chains for key in keys):
            raise InputError(
                f"hierarchy={text!r} is no formula. Write the names of columns, with / where one "
                "lies inside another and * where they cross: 'state/region * purpose'. Put a name "
                "that has one of those signs in quotes."
            )

        def restored(key: str) -> str:
            return next(quoted, key) if key == _PLACEHOLDER else key

        formula = cls(tuple(tuple(map(restored, keys)) for keys in chains))
        formula._check(text)
        return formula

    def _check(self, text: str) -> None:
        """Refuse a formula that names a key twice, or has too many levels."""
        keys = self.keys
        if repeated := [key for key in dict.fromkeys(keys) if keys.count(key) > 1]:
            raise InputError(f"hierarchy={text!r} names {listed(repeated)} twice.")
        n_levels = math.prod(len(chain) + 1 for chain in self.chains)
        if n_levels > MOST_LEVELS:
            raise InputError(
                f"The hierarchy has {n_levels:,} levels, past the limit of {MOST_LEVELS:,}. Each "
                "key that is crossed with * doubles them. Leave out some keys, or write / where "
                "one lies inside another."
            )

    def __str__(self) -> str:
        return " * ".join("/".join(map(_as_written, chain)) for chain in self.chains)

    @property
    def keys(self) -> Level:
        return tuple(key for chain in self.chains for key in chain)

    @property
    def levels(self) -> list[Level]:
        """The keys that tell apart the series of each level, from the total down.

        "a/b * c" has the levels (), (c,), (a,), (a, c), (a, b) and (a, b, c).
        """
        # A level takes the first few keys of each chain, from none of them to all.
        prefixes = [[chain[:depth] for depth in range(len(chain) + 1)] for chain in self.chains]
        levels = [sum(chosen, ()) for chosen in product(*prefixes)]
        return sorted(levels, key=len)

    def crossed_below(self, key: str) -> "Formula":
        """Return the formula in which the keys inside this one are crossed with it instead.

        Below a, the formula "a/b/c" becomes "a * b/c".
        """
        chains: list[Level] = []
        for chain in self.chains:
            cut = chain.index(key) + 1 if key in chain else len(chain)
            chains += filter(None, (chain[:cut], chain[cut:]))
        return Formula(tuple(chains))


def formula_of(table: Table, options: ReadOptions) -> Formula | None:
    """Return the hierarchy's formula with its keys spelled as the table's headings, or None."""
    if options.hierarchy is None:
        return None
    chains = Formula.parse(options.hierarchy).chains
    try:
        return Formula(
            tuple(tuple(table.require(key, "hierarchy") for key in keys) for keys in chains)
        )
    except InputError as error:
        # A heading such as "a/b" is split into two keys unless it is in quotes.
        need_quotes = [name for name in table.columns if _as_written(name) != name]
        split = [name for name in need_quotes if name.casefold() in options.hierarchy.casefold()]
        if split:
            raise InputError(f"{error} Write {_as_written(split[0])} in quotes.") from None
        raise


def _as_written(key: str) -> str:
    """Return a key as a formula has it, which is in quotes if it has one of the formula's signs."""
    if not re.search(r"[*/]", key) and _is_key(key):
        return key
    return f"`{key}`" if '"' in key else f'"{key}"'


def _is_key(text: str) -> bool:
    """Tell whether a text can be a key: a placeholder alone, or a name with as many ( as )."""
    if _PLACEHOLDER in text:
        return text == _PLACEHOLDER
    return bool(text) and text.count("(") == text.count(")")
