"""Reading a text file: telling its format, finding its separator, and splitting it into cells.

Start with `read_text`. Python's csv module reads the first rows, which show the separator and the
header. Arrow then reads the whole file fast. Where it cannot, as with rows of unequal length, the
csv module reads that too.
"""

import csv
import io
import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from rollfc.common.errors import InputError, counted
from rollfc.common.series_keys import heading_key
from rollfc.files import cells
from rollfc.files.aligned import aligned_rows, is_aligned, leading_comments
from rollfc.files.cell_table import MAX_CELL, MAX_COLUMNS, Table, check_width
from rollfc.files.encoding import Bytes, as_utf8
from rollfc.files.grid import table_from_grid, table_from_rows
from rollfc.files.header import TOP_ROWS, Start, cell_in, find_start, first_rows
from rollfc.files.json_records import is_json, read_json
from rollfc.files.options import ReadOptions
from rollfc.files.tsf import is_tsf, read_tsf

# The separators in the order in which they are tried.
_SEPARATORS = "\t;|,"
# How much of a file is looked at first, to find its format.
_TOP_BYTES = 1 << 20
# The bounds on the bytes that Arrow parses at a time.
_SMALLEST_BLOCK = 1 << 23
_LARGEST_BLOCK = 1 << 26
# One number whose commas are a decimal mark ("1.234,5") or group its thousands ("1,234.5"). Any
# text without digits, such as a currency, may stand around it.
_NUMBER_WITH_COMMAS = re.compile(r"\D*([\d. ]+(,\d+)?|\d{1,3}(,\d{3})+(\.\d+)?)\D*")
# A first line that declares the separator for Excel, such as "sep=;". It may be quoted, and padded
# with separators.
_DECLARED_SEPARATOR = re.compile(rb'"?sep=([ -~\t])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)


def _rows(raw: bytes, separator: str, most: int | None = None) -> list[list[str]]:
    """Split text into rows of cells: all, or only the first `most` after any empty ones."""
    lines = io.TextIOWrapper(io.BytesIO(raw), encoding="utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
    try:
        return list(reader) if most is None else first_rows(reader, most)
    except csv.Error:
        raise InputError(
            f"Row {reader.line_num} has a cell past the limit of {MAX_CELL:,} characters. Look "
            "for an unclosed quote."
        ) from None


def _is_one_column(grid: list[list[str]]) -> bool:
    """Tell whether the only commas are those inside the numbers of a single column.

    `grid` has the first rows, split at commas.
    """
    lines = [",".join(row) for row in grid if row]
    numbers = [line for line in lines if cells.kind(line) == "number"]
    if len(numbers) < len(lines) / 2:
        return False
    if any("," in line for line in lines if cells.kind(line) != "number"):
        return False
    if not all(map(_NUMBER_WITH_COMMAS.fullmatch, numbers)):
        return False
    # Without a header, evenly rising numbers before the comma are a column of times.
    steps = np.diff([float(re.sub(r"\D", "", line.split(",")[0]) or 0) for line in numbers])
    rises = (
        steps.size > 0
        and steps.min() > 0
        and np.mean(np.abs(steps / np.median(steps) - 1) < 0.1) > 0.6
    )
    return not rises or len(numbers) < len(lines) or not all("," in line for line in lines)


def _find_separator(raw: bytes) -> str | None:
    """Return the separator that best splits the first rows; None for a single column.

    Each is judged by the share of the rows that it splits, which must be at least half.
    """
    best = None
    best_share = 0.5
    for separator in _SEPARATORS:
        if separator.encode() not in raw:
            continue
        try:
            grid = _rows(raw, separator, TOP_ROWS)
        except InputError:
            continue
        widths = Counter(len(row) for row in grid if row)
        share = sum(count for width, count in widths.items() if width > 1) / widths.total()
        # Commas also live inside numbers and names, so a later separator has to win clearly.
        margin = 0.3 if best else 0
        if share >= best_share + margin and not (separator == "," and _is_one_column(grid)):
            best = separator
            best_share = share
    return best


def _top(raw: Bytes, rows: int) -> bytes:
    """Return the start of the text in whole lines: more than twice `rows`, or else all of it."""
    size = _TOP_BYTES
    while (top := raw[:size]).count(b"\n") <= 2 * rows and size < len(raw):
        size *= 8
    return top if size >= len(raw) else top[: top.rindex(b"\n") + 1]


def _check_widths(top: bytes) -> None:
    """Raise if one of the first lines has too many separators, before any is split into cells."""
    for line in top.splitlines():
        if len(line) >= MAX_COLUMNS:
            check_width(max(line.count(mark.encode()) for mark in _SEPARATORS) + 1)


def _column_type(name: str, sample: list[str], plain_numbers: bool) -> pa.DataType:
    """Return the type as which Arrow reads a column, judging by its name and first cells.

    Labels and dates repeat, so they are read as a dictionary. With `plain_numbers`, the column y
    goes straight to floats. Other numbers stay text, to be parsed later.
    """
    if plain_numbers and heading_key(name) == "y":
        return pa.float64()
    repeats = len(set(sample)) < 3 or cells.kind(sample[-1]) != "number"
    return pa.dictionary(pa.int32(), pa.string()) if repeats else pa.string()


def _read_with_arrow(
    raw: Bytes, separator: str, top: list[list[str]], start: Start, plain_numbers: bool
) -> list[Any] | None:
    """Return the data's columns as Arrow reads them, or None if it cannot read this file.

    This is the fast way, for rows of equal length. `top` has the first rows, and `start` says which
    are the header and the first of the data. With `plain_numbers`, the column y is read as floats,
    and if that fails, again as text.
    """
    header = start.heading(top, len(top[start.data]))
    spans_lines = any("\n" in cell or "\r" in cell for row in top[: start.data] for cell in row)
    has_space_before_quote = f'{separator} "'.encode() in raw[:4096]
    if spans_lines or len(header) < len(top[start.data]) or has_space_before_quote:
        return None
    types = {str(j): pa.string() for j in range(len(header))}
    for j, name in enumerate(header[:8]):
        sample = [cell_in(row, j) for row in top[start.data :]]
        types[str(j)] = _column_type(name, sample, plain_numbers)
    # About two blocks for each core. Few are best, as each has its own copy of the dictionaries.
    block = min(max(len(raw) // (2 * pa.cpu_count()) + 4096, _SMALLEST_BLOCK), _LARGEST_BLOCK)
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(raw)),
            arrow_csv.ReadOptions(skip_rows=start.data, column_names=list(types), block_size=block),
            arrow_csv.ParseOptions(
                delimiter=separator,
                # Only a quoted cell can span lines, so look for a quote below the first line.
                newlines_in_values=raw.find(b'"', max(raw.find(b"\n"), 0)) >= 0,
                ignore_empty_lines=False,
            ),
            arrow_csv.ConvertOptions(check_utf8=False, column_types=types, null_values=[]),
        )
    except pa.ArrowInvalid:
        if plain_numbers:
            return _read_with_arrow(raw, separator, top, start, plain_numbers=False)
        return None
    return list(table.unify_dictionaries().columns)


def _read_delimited(raw: Bytes, first: bytes, detected: str | None, options: ReadOptions) -> Table:
    """Read text whose cells lie between the `detected` separator; None means a single column.

    `first` is the start of `raw`, as `_top` gives it.
    """
    separator = detected or "\x1f"  # A control character, which leaves ordinary lines whole.
    top = _rows(first, separator, TOP_ROWS + (options.skip_rows or 0))
    start = find_start(top, options.skip_rows)
    plain_numbers = len(raw) > _SMALLEST_BLOCK and separator != ";" and options.decimal != ","
    columns = None
    if start.data < len(top):
        columns = _read_with_arrow(raw, separator, top, start, plain_numbers)
    table = table_from_grid(top if columns else _rows(raw[:], separator), start, columns, options)
    return replace(table, separator=detected)


def read_text(content: Bytes, options: ReadOptions) -> Table:
    """Read a text file: delimited, aligned with spaces, JSON, or in the .tsf format."""
    raw = as_utf8(content, options.encoding)
    if is_tsf(raw[:_TOP_BYTES]):
        return read_tsf(raw[:])
    if options.sep is None and is_json(raw[:4096]):
        return read_json(raw[:])
    declared = _DECLARED_SEPARATOR.match(raw[:4096])
    if declared:
        raw = raw[declared.end() :]  # Its line stays, empty, so that rows keep their numbers.
    length, stand_in, n_comments = leading_comments(raw[:_TOP_BYTES])
    if length:
        raw = stand_in + raw[length:]
    first = _top(raw, TOP_ROWS + (options.skip_rows or 0) + n_comments)
    _check_widths(first)
    separator = options.sep or (declared[1].decode() if declared else _find_separator(first))
    if separator == "spaces" or (separator is None and is_aligned(first)):
        table = table_from_rows(aligned_rows(raw[:]), options)
        table.notes.append("columns split at spaces")
    else:
        table = _read_delimited(raw, first, separator, options)
    if n_comments:
        table.notes.append(f"{counted(n_comments, 'comment line')} left out")
    return table
