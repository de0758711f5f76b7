"""From cells of text, of a file or a sheet, to a tidy `Table`.

A *grid* is a list of rows of text. Its `Start` (`header.py`) has the indices of the header and of
the first row of data.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rollfc.common.errors import InputError, counted
from rollfc.files.cell_table import MAX_CELL, Table, check_width, column_names, is_numeric
from rollfc.files.header import TOP_ROWS, Start, find_start, first_rows, has_values
from rollfc.files.options import ReadOptions, cure


def _ragged_columns(grid: list[list[str]], start: Start) -> list[pa.ChunkedArray]:
    """Return the data's rows as columns of text, padding short rows with empty cells.

    Raise if a row has a filled cell beyond the header. If R left its row numbers without a heading,
    an empty one is inserted into `grid`, in place.
    """
    body = grid[start.data :]
    width = max(map(len, body))
    check_width(width)
    if start.header is not None:
        header = grid[start.header]
        rows = [row for row in body if any(map(str.strip, row))]
        if all(len(row) == len(header) + 1 and row[0] == str(i) for i, row in enumerate(rows, 1)):
            header.insert(0, "")  # R leaves its row numbers without a heading.
        named = len(header)
        for number, row in enumerate(body, start.data + 1):
            if any(cell.strip() for cell in row[named:]):
                raise InputError(
                    f"Row {number} has {len(row)} cells, but the header has {named}. "
                    "Add the missing names or quote the cells that hold the separator; or read "
                    f"the rows without names, with {cure('skip_rows', start.header + 1)}."
                )
        width = named
    return [
        pa.chunked_array([[row[j] if j < len(row) else "" for row in body]], pa.string())
        for j in range(width)
    ]


def _per_cell(column: pa.ChunkedArray, function: Callable[[pa.Array], pa.Array]) -> pa.ChunkedArray:
    """Apply `function` to a column. In a dictionary, it runs only on the distinct values."""
    if not pa.types.is_dictionary(column.type):
        return function(column)
    return pa.chunked_array(
        [function(chunk.dictionary).take(chunk.indices) for chunk in column.chunks]
    )


def _distinct_or_all(column: pa.ChunkedArray) -> pa.Array:
    """Return a dictionary column's values, and any other column as it is.

    All chunks must share one dictionary.
    """
    return column.chunk(0).dictionary if pa.types.is_dictionary(column.type) else column


def _is_blank(texts: pa.Array) -> pa.Array:
    if is_numeric(texts):
        return texts.is_null()
    return pc.or_(pc.equal(texts, ""), pc.utf8_is_space(texts))


def _filled_rows(columns: list[pa.ChunkedArray], keep_inner: bool) -> Any:
    """Mark the rows that hold anything. None means all, as some column has no blank cell.

    With `keep_inner`, the empty rows between filled ones are marked too, as missing values.
    """
    blank = None
    for column in columns:
        if not pc.any(_is_blank(_distinct_or_all(column))).as_py():
            return None
        is_blank = _per_cell(column, _is_blank).to_numpy()
        blank = is_blank if blank is None else blank & is_blank
    filled = ~np.asarray(blank)
    positions = np.flatnonzero(filled)
    # In a single column an empty row is a missing value, unless the file is double-spaced.
    if keep_inner and positions.size and (np.diff(positions) == 1).any():
        filled[positions[0] : positions[-1]] = True
    return filled


def _without_last(table: Table, count: int) -> Table:
    """Return the table without its last `count` rows, which its `footer` then counts too."""
    end = len(table.rows) - count
    columns = {name: column[:end] for name, column in table.columns.items()}
    return replace(table, columns=columns, rows=table.rows[:end], footer=table.footer + count)


def _footer_rows(table: Table) -> int:
    """Count the rows of notes at the end: below an empty row, and without a number or a date."""
    size = len(table.rows)
    # Go up to the last row with a number or a date.
    start = size
    while start > max(size - 20 * TOP_ROWS, 2) and not has_values(table.row(start - 1)):
        start -= 1
    if start == size or not has_values(table.row(start - 1)):
        return 0
    # Empty rows were left out, so they show as larger steps in the rows' numbers.
    double_spaced = table.rows[start - 1] - table.rows[start - 2] > 1
    usual_step = 2 if double_spaced else 1
    for position in range(start, size):
        if table.rows[position] - table.rows[position - 1] > usual_step:
            return size - position
    return 0


def _check_cells(table: Table) -> None:
    """Raise if a cell has more than `MAX_CELL` characters."""
    for name, column in table.columns.items():
        if is_numeric(column):
            continue
        # No cell has more characters than bytes, and bytes are quicker to count.
        if pc.max(pc.binary_length(_distinct_or_all(column))).as_py() <= MAX_CELL:
            continue
        lengths = _per_cell(column, pc.utf8_length).to_numpy()
        if lengths.max() > MAX_CELL:
            raise InputError(
                f"{table.place(int(lengths.argmax()), name[:80])} is past the limit of "
                f"{MAX_CELL:,} characters. Look for an unclosed quote."
            )


def table_from_grid(
    top: list[list[str]], start: Start, columns: list[pa.ChunkedArray] | None, options: ReadOptions
) -> Table:
    """Return a table with named columns, and without empty rows or a footer.

    `top` has the first rows, and `columns` all the data. Without `columns`, `top` is the whole
    grid. Columns with neither a name nor a filled cell are left out. In a single column, empty rows
    between filled ones stay as missing values, unless the file is double-spaced.
    """
    if not any(cell.strip() for row in top[start.data :] for cell in row):
        raise InputError("The file has no rows of data. Check that the export is complete.")
    columns = columns or _ragged_columns(top, start)
    header = start.heading(top, len(columns))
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
    table = Table(dict(zip(names, columns, strict=True)), rows, from_file=True)
    _check_cells(table)
    table = _without_last(table, options.skip_footer)
    above = start.data if start.header is None else start.header
    metadata = [] if start.names else top[above + 1 : start.data]
    for lines, noun, place in (
        (top[:above], "title row", "above the table"),
        (metadata, "row", "of metadata under the header"),
    ):
        if count := sum(any(map(str.strip, row)) for row in lines):
            table.notes.append(f"{counted(count, noun)} {place} left out")
    if n_notes := _footer_rows(table):
        table.notes.append(f"{counted(n_notes, 'row')} of notes below the table left out")
    return _without_last(table, n_notes)


def table_from_rows(grid: list[list[str]], options: ReadOptions) -> Table:
    """Return a table of rows of text, whose header is found among the first of them."""
    top = first_rows(grid, TOP_ROWS + (options.skip_rows or 0))
    return table_from_grid(grid, find_start(top, options.skip_rows), None, options)
