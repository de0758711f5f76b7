"""From cells of text, of a file or a sheet, to a tidy `Table`."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rollfc.common.errors import InputError, counted
from rollfc.files.cell_table import MAX_CELL, Table, check_width, column_names, is_numeric
from rollfc.files.header import Start
from rollfc.files.options import ReadOptions, cure


def _ragged_columns(grid: list[list[str]], start: Start) -> list[Any]:
    body = grid[start.data :]
    width = max(map(len, body))
    check_width(width)
    if start.header is not None:
        named = len(grid[start.header])
        for number, row in enumerate(body, start.data + 1):
            if any(cell.strip() for cell in row[named:]):
                raise InputError(
                    f"Row {number} has {len(row)} cells, but the header has {named}. "
                    f"Quote cells that hold the separator, or give {cure('sep', ';')}."
                )
        width = named
    return [
        pa.chunked_array([[row[j] if j < len(row) else "" for row in body]], pa.string())
        for j in range(width)
    ]


def _per_cell(column: Any, function: Any) -> Any:
    """A function of text for each row, worked out once for each distinct value if it is coded."""
    if not pa.types.is_dictionary(column.type):
        return function(column)
    return pa.chunked_array(
        [function(chunk.dictionary).take(chunk.indices) for chunk in column.chunks]
    )


def _distinct_or_all(column: Any) -> Any:
    return column.chunk(0).dictionary if pa.types.is_dictionary(column.type) else column


def _is_blank(texts: Any) -> Any:
    if is_numeric(texts):
        return texts.is_null()
    return pc.or_(pc.equal(texts, ""), pc.utf8_is_space(texts))


def _filled_rows(columns: list[Any], keep_inner: bool) -> Any:
    """Which rows hold anything; None if all do."""
    blank = None
    for column in columns:
        if not pc.any(_is_blank(_distinct_or_all(column))).as_py():
            return None
        own = _per_cell(column, _is_blank).to_numpy()
        blank = own if blank is None else blank & own
    filled = ~np.asarray(blank)
    at = np.flatnonzero(filled)
    # In a single column an empty row is a missing value, unless the file is double-spaced.
    if keep_inner and at.size and (np.diff(at) == 1).any():
        filled[at[0] : at[-1]] = True
    return filled


def table_from_grid(
    top: list[list[str]], start: Start, columns: list[Any] | None, options: ReadOptions
) -> Table:
    """Name the columns and leave out empty ones, empty rows and the footer.

    Without `columns`, `top` is the whole grid.
    """
    if not any(cell.strip() for row in top[start.data :] for cell in row):
        raise InputError("The file has no rows of data. Check that the export is complete.")
    columns = columns or _ragged_columns(top, start)
    header = [""] * len(columns) if start.header is None else top[start.header]
    kept = [
        (name, column)
        for name, column in zip(header, columns, strict=True)
        if name.strip() or not pc.all(_is_blank(_distinct_or_all(column))).as_py()
    ]
    names = column_names([name for name, _ in kept])
    columns = [column for _, column in kept]
    rows: Any = range(start.data + 1, start.data + 1 + len(columns[0]))
    if (filled := _filled_rows(columns, keep_inner=len(columns) == 1)) is not None:
        rows = np.flatnonzero(filled) + rows[0]
        columns = [column.filter(filled) for column in columns]
    if options.skip_footer >= len(rows):
        raise InputError(f"skip_footer leaves none of the {counted(len(rows), 'row')}.")
    end = len(rows) - options.skip_footer
    table = Table(
        {name: column[:end] for name, column in zip(names, columns, strict=True)}, rows[:end], True
    )
    for name, column in zip(names, columns, strict=True):
        if (
            not is_numeric(column)
            and pc.max(pc.binary_length(_distinct_or_all(column))).as_py() > MAX_CELL
        ):
            at = int(np.argmax(_per_cell(column, pc.binary_length).to_numpy()))
            raise InputError(
                f"Row {rows[at]}, column {name[:80]!r} is past the limit of {MAX_CELL:,} "
                "characters. Look for an unclosed quote."
            )
    titles = sum(
        any(map(str.strip, row))
        for row in top[: start.data if start.header is None else start.header]
    )
    if titles:
        table.notes.append(f"{counted(titles, 'title row')} above the table left out")
    return table
