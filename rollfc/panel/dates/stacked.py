"""Keep one frequency of a table that mixes several, such as months with their yearly totals.

The periods may stand in one column or in the header. The option `freq` says which to keep.
"""

import re
from dataclasses import replace

import numpy as np

from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, counted
from rollfc.common.freq_codes import calendar_asked_for, named_calendar
from rollfc.files import cells
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions, cure

_MONTH = "|".join(cells.MONTHS)
# How the periods of each frequency are spelled, by its code.
_KINDS = {
    # 2024
    "Y": r"\d{4}",
    # 2024-H1, 2024 S2
    "6M": r"\d{4}[-/ ]*[hs][12]",
    # 2024-Q1, 2024K01, Q1 2024
    "Q": r"\d{4}[-/ :.]*[qkt]0?[1-4]|q[1-4][-/ ]*\d{4}",
    # 2024-01, 2024M01, 2024 Jan, Jan-2024
    "M": rf"\d{{4}}(?:[-/]|[-/ ]*m)\d\d?|\d{{4}}[-/ ]*(?:{_MONTH})|(?:{_MONTH})[-/ ]*\d{{4}}",
    # 2024-W05
    "W": r"\d{4}[-/ ]*w\d\d?",
    # 2024-01-31
    "D": r"\d{4}-\d\d-\d\d",
}
# One group for each kind, so the number of the group that matched tells the kind.
_ANY = re.compile("|".join(f"({pattern})" for pattern in _KINDS.values()), re.IGNORECASE)


def _of_other_frequencies(
    texts: list[str], where: str, table: Table, options: ReadOptions
) -> np.ndarray | None:
    """Mark the texts that are periods of another frequency than `freq`. None means there is no mix.

    Raise if there is a mix, and `freq` chooses none of it. `where` names the place for that error.
    """
    matches = (_ANY.fullmatch(cells.undecorated(text)) for text in texts)
    kinds = np.array([list(_KINDS)[(m.lastindex or 1) - 1] if m else "" for m in matches])
    all_counts = {kind: int(np.sum(kinds == kind)) for kind in _KINDS}
    counts = {kind: count for kind, count in all_counts.items() if count}
    # One odd cell is a fault, unless it is the total of a file's only year.
    if len(counts) < 2 or (sorted(counts.values())[-2] < 2 and "Y" not in counts):
        return None
    wanted = calendar_asked_for(options.freq)
    wanted = wanted and replace(wanted, anchor=None)
    chosen = next((kind for kind in counts if named_calendar(kind) == wanted), None)
    if chosen is None:
        described = ", ".join(f"{count:,} {named_calendar(k).name}" for k, count in counts.items())
        raise InputError(
            f"{where} holds periods of several frequencies: {described}. Choose one with "
            f"{' or '.join(cure('freq', kind) for kind in reversed(counts))}."
        )
    left_out = counted(sum(counts.values()) - counts[chosen], "period")
    table.notes.append(f"{left_out} of other frequencies left out")
    return np.asarray((kinds != chosen) & (kinds != ""))


def pick_frequency(table: Table, options: ReadOptions) -> Table:
    """Keep one frequency of a table that stacks several, such as months and years.

    The header is tried first, and then the time column. If none is named, the first 30 columns are
    tried. A table without a mix is returned as it is.
    """
    names = list(table.columns)
    if (others := _of_other_frequencies(names, "The header", table, options)) is not None:
        kept = {
            name: table.columns[name]
            for name, is_other in zip(names, others, strict=True)
            if not is_other
        }
        return replace(table, columns=kept)
    if options.time_col:
        candidates = [table.dates or table.find(*names_of(options.time_col))]
    else:
        candidates = [*names[:30]]
    for name in candidates:
        if name and table.kind(name) == "date" and "string" in str(table.columns[name].type):
            if all(len(text) >= len("2000-01-01") for text in table.sample(name)):
                continue  # Full dates throughout, which a large file need not be searched for.
            codes, texts = table.distinct(name)
            if (
                others := _of_other_frequencies(texts, f"Column {name!r}", table, options)
            ) is not None:
                return table.take(~others[codes])
    return table
