"""Years, quarters and months in one column or one header, of which `freq` picks one kind."""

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
_KINDS = {
    "Y": r"\d{4}",
    "6M": r"\d{4}[-/ ]*[hs][12]",
    "Q": r"\d{4}[-/ :.]*[qkt]0?[1-4]|q[1-4][-/ ]*\d{4}",
    "M": rf"\d{{4}}(?:[-/]|[-/ ]*m)\d\d?|\d{{4}}[-/ ]*(?:{_MONTH})|(?:{_MONTH})[-/ ]*\d{{4}}",
    "W": r"\d{4}[-/ ]*w\d\d?",
    "D": r"\d{4}-\d\d-\d\d",
}
_ANY = re.compile("|".join(f"({pattern})" for pattern in _KINDS.values()), re.IGNORECASE)


def _others(texts: list[str], where: str, table: Table, options: ReadOptions) -> np.ndarray | None:
    """Marks the periods of other frequencies than the chosen one; None if there is one kind."""
    matches = (_ANY.fullmatch(cells.undecorated(text)) for text in texts)
    kinds = np.array([list(_KINDS)[(m.lastindex or 1) - 1] if m else "" for m in matches])
    counts = {kind: count for kind in _KINDS if (count := int(np.sum(kinds == kind)))}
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
    """Keep one frequency of a table that stacks several, such as months and years."""
    names = list(table.columns)
    if (others := _others(names, "The header", table, options)) is not None:
        kept = {
            name: table.columns[name]
            for name, is_other in zip(names, others, strict=True)
            if not is_other
        }
        return replace(table, columns=kept)
    for name in (
        [table.dates or table.find(*names_of(options.time_col))] if options.time_col else names[:30]
    ):
        if name and table.kind(name) == "date" and "string" in str(table.columns[name].type):
            if all(len(text) >= len("2000-01-01") for text in table.sample(name)):
                continue  # Full dates throughout, which a large file need not be searched for.
            codes, texts = table.distinct(name)
            if (others := _others(texts, f"Column {name!r}", table, options)) is not None:
                return table.take(~others[codes])
    return table
