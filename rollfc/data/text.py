"""Delimited text: its encoding, its separator, and its cells."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from rollfc._errors import InputError, counted, warn
from rollfc.data import cells
from rollfc.data.header import TOP_ROWS, Start, find_start
from rollfc.data.options import ReadOptions, cure
from rollfc.data.table import MAX_CELL, Table, check_width, column_names

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    "cp1252",
    "cp1251",
    "cp1250",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp932",
    "gbk",
    "cp949",
]
_SEPARATORS = "\t;|,"
_BLOCK = 1 << 23


def _code_page(raw: bytes) -> str:
    # Accents among ASCII letters are too little for statistics, and nearly always Western.
    if not re.search(rb"[\x80-\xff]{3}", raw[:_BLOCK]):
        return "cp1252"
    from charset_normalizer import from_bytes

    foreign = b" ".join(re.findall(rb"[^\n]*[\x80-\xff][^\n]*", raw[: 1 << 16]))
    guess = from_bytes(foreign, cp_isolation=_CODE_PAGES).best()
    return guess.encoding if guess else "cp1252"


def _row_at(raw: bytes, position: int) -> int:
    return raw.count(b"\n", 0, position) + 1


def _refuse_damaged_utf8(raw: bytes, position: int) -> None:
    """Read as a code page, one stray byte would garble every other accent in the file."""
    text = raw[:_BLOCK].decode(errors="replace")
    broken = text.count("\N{REPLACEMENT CHARACTER}")
    if len(text) - len(text.encode("ascii", "ignore")) > 3 * broken:
        raise InputError(
            f"The file is UTF-8, but row {_row_at(raw, position)} holds a byte that is not. Correct it."
        )


def _detect_encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    for position, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if raw[position:400:2].count(0) > 0.5 * len(raw[position:400:2]):
            return encoding
    try:
        raw.isascii() or raw.decode()
    except UnicodeDecodeError as error:
        _refuse_damaged_utf8(raw, error.start)
        encoding = _code_page(raw)
        if b"\0" not in raw[:4096]:
            warn(
                f"The file is not UTF-8, so it was read as {encoding}. If names look wrong, give {cure('encoding')}."
            )
        return encoding
    return "utf-8"


def _as_utf8(raw: bytes, given: str | None) -> bytes:
    encoding = given or _detect_encoding(raw)
    try:
        if given or encoding != "utf-8":
            raw = raw.decode(encoding).encode()
    except LookupError:
        raise InputError(
            f"{encoding!r} is not a known encoding. Try 'utf-8' or 'cp1252'."
        ) from None
    except UnicodeError as error:
        raise InputError(
            f"The file is not {encoding} text ({error}). Give {cure('encoding')}."
        ) from None
    if (zero := raw.find(0)) >= 0:
        raise InputError(
            f"Row {_row_at(raw, zero)} holds a zero byte: the file is damaged or not text. rollfc reads CSV, TSV, Excel and Parquet."
        )
    if b"\r\r\n" in raw[:4096]:
        raw = raw.replace(b"\r\r\n", b"\n")
    return raw.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")


def _rows(raw: bytes, separator: str, most: int | None = None) -> list[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(raw), encoding="utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
    try:
        return list(islice(reader, most))
    except csv.Error:
        raise InputError(
            f"Row {reader.line_num} has a cell past the limit of {MAX_CELL:,} characters. Look for an unclosed quote."
        ) from None


def _is_one_column(grid: list[list[str]]) -> bool:
    """Whether the only commas are those inside the numbers of a single column."""
    lines = [",".join(row) for row in grid if row]
    numbers = [line for line in lines if cells.kind(line) == "number"]
    if len(numbers) < len(lines) / 2 or any(
        "," in line for line in lines if cells.kind(line) != "number"
    ):
        return False
    if not all(
        re.fullmatch(r"\D*([\d. ]+(,\d+)?|\d{1,3}(,\d{3})+(\.\d+)?)\D*", line) for line in numbers
    ):
        return False
    leading = [re.sub(r"\D", "", line.split(",")[0]) for line in numbers]
    counts_up = all(int(b or 0) - int(a or 0) == 1 for a, b in pairwise(leading))
    return not counts_up or len(numbers) < len(lines)


def _find_separator(raw: bytes) -> str | None:
    """The character that splits the rows most evenly; None for a single column."""
    best, best_share = None, 0.5
    for separator in _SEPARATORS:
        if separator.encode() not in raw[:_BLOCK]:
            continue
        try:
            grid = _rows(raw, separator, TOP_ROWS)
        except InputError:
            continue
        widths = Counter(len(row) for row in grid if row)
        share = sum(count for width, count in widths.items() if width > 1) / widths.total()
        # Commas also live inside numbers and names, so they have to win clearly.
        if share >= best_share + (0.3 if best else 0) and not (
            separator == "," and _is_one_column(grid)
        ):
            best, best_share = separator, share
    return best


def _check_first_line(raw: bytes) -> None:
    end = re.search(rb"[\r\n]", raw)
    check_width(
        max(raw.count(mark.encode(), 0, end.start() if end else len(raw)) for mark in _SEPARATORS)
        + 1
    )


def _read_with_arrow(
    raw: bytes, separator: str, top: list[list[str]], start: Start
) -> list[Any] | None:
    """The fast way, for rows of equal length. Labels and dates repeat, so they are read as codes."""
    width = len(top[start.data if start.header is None else start.header])
    if (
        any("\n" in cell or "\r" in cell for row in top[: start.data] for cell in row)
        or f'{separator} "'.encode() in raw[:4096]
    ):
        return None
    names, body = [str(j) for j in range(width)], top[start.data :]
    repeats = [
        j < 8
        and (
            len({tuple(row[j : j + 1]) for row in body}) < 3
            or cells.kind("".join(body[-1][j : j + 1])) != "number"
        )
        for j in range(width)
    ]
    coded = pa.dictionary(pa.int32(), pa.string())
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(raw),
            arrow_csv.ReadOptions(skip_rows=start.data, column_names=names, block_size=_BLOCK),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=b'"' in raw, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(
                check_utf8=False,
                column_types={
                    name: coded if repeat else pa.string()
                    for name, repeat in zip(names, repeats, strict=True)
                },
            ),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.unify_dictionaries().columns)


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
    names, columns = column_names([name for name, _ in kept]), [column for _, column in kept]
    rows: Any = range(start.data + 1, start.data + 1 + len(columns[0]))
    if (filled := _filled_rows(columns, keep_inner=len(columns) == 1)) is not None:
        rows, columns = (
            np.flatnonzero(filled) + rows[0],
            [column.filter(filled) for column in columns],
        )
    if options.skip_footer >= len(rows):
        raise InputError(f"skip_footer leaves none of the {counted(len(rows), 'row')}.")
    end = len(rows) - options.skip_footer
    table = Table(
        {name: column[:end] for name, column in zip(names, columns, strict=True)}, rows[:end], True
    )
    for name, column in zip(names, columns, strict=True):
        if pc.max(pc.binary_length(_distinct_or_all(column))).as_py() > MAX_CELL:
            at = int(np.argmax(_per_cell(column, pc.binary_length).to_numpy()))
            raise InputError(
                f"Row {rows[at]}, column {name[:80]!r} is past the limit of {MAX_CELL:,} characters. Look for an unclosed quote."
            )
    titles = sum(
        any(map(str.strip, row))
        for row in top[: start.data if start.header is None else start.header]
    )
    if titles:
        table.notes.append(f"{counted(titles, 'title row')} above the table left out")
    return table


def read_text(raw: bytes, options: ReadOptions) -> Table:
    raw = _as_utf8(raw, options.encoding)
    declared = re.match(rb'"?sep=([ -~\t])"?[,;\t]*(?=[\r\n])', raw, re.IGNORECASE)
    if declared:
        raw = raw[declared.end() :]  # Its line stays, empty, so that rows keep their numbers.
    _check_first_line(raw)
    found = options.sep or (declared[1].decode() if declared else _find_separator(raw))
    separator = found or "\x1f"
    top = _rows(raw, separator, TOP_ROWS + (options.skip_rows or 0))
    start = find_start(top, options.skip_rows)
    columns = _read_with_arrow(raw, separator, top, start) if start.data < len(top) else None
    table = table_from_grid(top if columns else _rows(raw, separator), start, columns, options)
    table.separator = found
    return table
