"""Give each of a table's columns the type that its cells spell: text, numbers or dates.

This serves static and further columns of the data, and tables that are not series, such as
forecasts or scores made elsewhere.
"""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rollfc.common.errors import InputError, warn
from rollfc.common.series_keys import heading_key
from rollfc.files import cells
from rollfc.files.arrow_columns import is_text
from rollfc.files.cell_table import Table, encode
from rollfc.files.options import ReadOptions
from rollfc.panel.columns.numbers import parse_numbers
from rollfc.panel.dates.parsing import parse_times

# A heading whose column stays text: one of these words, alone or last, as in "model", ".model" or
# "store_id".
_LABEL_HEADING = re.compile(r"(.*_)?(id|\.?model|code|name|location|series|sku)")
# A heading under which numbers are read as times: "ds", "cutoff", "date", or one like "end_date".
_TIME_HEADING = re.compile(r"ds|cutoff|(.*_)?date")


def _labels(column: pa.ChunkedArray) -> Any:
    """Return a column's cells as an array of labels, with None where a cell is empty."""
    codes, values = encode(column)
    labels = [cells.as_label(value) or None for value in values.to_pylist()]
    return np.array(labels, dtype=object)[codes]


def _dates(table: Table, names: list[str], options: ReadOptions) -> dict[str, Any]:
    """Return the dates of each named column, which may have empty cells.

    The columns are parsed together, so that all get one reading, such as day before month. A zone
    that their offsets tell is noted in the table.
    """
    coded = [encode(table.columns[name]) for name in names]
    texts = [cells.as_label(value) for _, values in coded for value in values.to_pylist()]
    # `texts` has each column's distinct cells in turn. `codes` indexes it for every cell, also one
    # column after another.
    starts = np.cumsum([0, *(len(values) for _, values in coded)])
    codes = np.concatenate([own + start for (own, _), start in zip(coded, starts, strict=False)])
    # Each text is parsed once, under the row number of the first cell that has it. `firsts` is
    # written backwards, so that the earliest cell is written last.
    firsts = np.full(len(texts), -1)
    firsts[codes[::-1]] = np.arange(codes.size)[::-1]
    is_filled = np.array([text.casefold() not in cells.MISSING for text in texts])
    filled = np.flatnonzero(is_filled & (firsts >= 0))
    filled = filled[np.argsort(firsts[filled])]
    rows = np.asarray(table.rows)[firsts[filled] % len(table.rows)]
    title = " or ".join(names)
    column = pa.chunked_array([[texts[place] for place in filled]], pa.string())
    together = Table({title: column}, rows, from_file=table.from_file)
    times = parse_times(together, title, options)
    if together.written_zone is not None:
        table.written_zone = together.written_zone
    # Go back from the filled texts to all texts, and from those to all cells.
    by_text = pd.Series(times.distinct.take(times.codes), filled).reindex(range(len(texts)))
    parsed = by_text.take(codes)
    size = len(table.rows)
    return {
        name: parsed.array[index * size : (index + 1) * size] for index, name in enumerate(names)
    }


def _spelling(table: Table, name: str) -> str:
    """Return the pattern of a column's first sampled cell, such as "0 a 0" for "31 Jan 2024".

    Each run of letters or underscores becomes "a", and each run of digits "0".
    """
    without_words = re.sub(r"[^\W\d]+", "a", table.sample(name)[0])
    return re.sub(r"\d+", "0", without_words)


def typed_columns(
    table: Table,
    names: list[str],
    options: ReadOptions,
    strict: bool = False,
    labels: Collection[str] = (),
) -> pd.DataFrame:
    """Return the named columns as a frame, with text turned into the numbers or dates it spells.

    The columns `labels` stay text, and so do those with headings such as "id". A column that is
    mostly numbers or dates but not wholly stays text with a warning, or is refused if `strict`.
    """
    written = [name for name in names if is_text(table.columns[name].type)]
    kinds = {
        name: table.kind(name)
        for name in written
        if name not in labels and not _LABEL_HEADING.fullmatch(heading_key(name))
    }
    dated = [
        name
        for name, kind in kinds.items()
        if kind == "date" or (kind == "number" and _TIME_HEADING.fullmatch(heading_key(name)))
    ]
    numeric = [
        name for name, kind in kinds.items() if kind in ("number", "empty") and name not in dated
    ]
    parsed: dict[str, Any] = {}
    # Columns of dates that are spelled alike are read together.
    spellings = {name: _spelling(table, name) for name in dated}
    groups = [
        [name for name in dated if spellings[name] == spelling]
        for spelling in dict.fromkeys(spellings.values())
    ]
    if strict:
        groups.append(numeric)
    else:  # Each on its own, so that one bad column does not keep the others as text.
        groups.extend([name] for name in numeric)
    for group in groups:
        try:
            if group and group[0] in dated:
                parsed |= _dates(table, group, options)
            else:
                parsed |= dict(zip(group, parse_numbers(table, group, options), strict=True))
        except InputError as error:
            if strict:
                raise
            warn(f"Column {group[0]!r} stays text. {error}")
    for name in names:
        if name not in parsed:
            column = table.columns[name]
            parsed[name] = (
                _labels(column) if name in written else column.to_pandas(date_as_object=False).array
            )
    return pd.DataFrame({name: parsed[name] for name in names}, index=range(len(table.rows)))
