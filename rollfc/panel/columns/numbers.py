"""Numbers as people write them. The decimal mark is decided once, from all the cells."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, listed
from rollfc.files.cell_table import Table, first_row, is_numeric
from rollfc.files.cells import CURRENCY, FLAG, FLAGGED_GAP, GROUPING, MINUS, MISSING, SPACES
from rollfc.files.options import ReadOptions, cure

_PIECE = 1 << 18
_EITHER_WAY = r"^-?[1-9]\d{0,2}[.,]\d{3}$"


def _pattern(decimal: str) -> str:
    group = f"[{',' if decimal == '.' else '.'}{GROUPING}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}})"
    return rf"^-?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?$"


def _matches(texts: pa.Array, pattern: str) -> NDArray[np.bool_]:
    return np.asarray(pc.fill_null(pc.match_substring_regex(texts, pattern), False))


class _Cells:
    """The cells of several text columns, one column after another; or `codes` into them."""

    codes: NDArray[np.int32]

    def __init__(self, table: Table, names: list[str]) -> None:
        self.table, self.names = table, names
        chunks = [chunk for name in names for chunk in table.columns[name].cast(pa.string()).chunks]
        self.texts = pa.chunked_array(chunks, pa.string())

    def describe(self, flagged: NDArray[np.bool_]) -> tuple[str, int]:
        cell = first_row(self.codes, flagged)
        code, (column, row) = int(self.codes[cell]), divmod(cell, len(self.table.rows))
        return (
            f"{self.table.place(row, self.names[column])} holds {self.texts[code].as_py()[:80]!r}",
            row,
        )


def _strip_flags(table: Table, texts: pa.Array) -> pa.Array:
    texts = pc.if_else(_matches(texts, f"^{FLAGGED_GAP}$"), None, texts)
    flags = pc.struct_field(pc.extract_regex(texts, rf"\d(?P<flag>{FLAG})$"), "flag").drop_null()
    if not len(flags):
        return texts
    kinds = listed(pc.unique(pc.utf8_trim_whitespace(flags)).to_pylist())
    table.notes.append(f"flags after values left out: {kinds}")
    return pc.replace_substring_regex(texts, rf"(\d){FLAG}$", r"\1")


def _strip_signs(source: _Cells, options: ReadOptions) -> pa.Array:
    """Digits, marks and a leading minus; null where the value is missing."""
    texts = pc.utf8_trim_whitespace(source.texts)
    spellings = [*MISSING, *(str(value).casefold() for value in names_of(options.na_values))]
    texts = pc.if_else(pc.is_in(pc.utf8_lower(texts), pa.array(spellings)), None, texts)
    if not _matches(texts, r"[^-\d.,]|.-").any():
        return texts
    texts = _strip_flags(source.table, texts)
    signs = pc.struct_field(pc.extract_regex(texts, f"(?P<sign>{CURRENCY}|%)"), "sign")
    if len(source.names) == 1 and len(units := pc.unique(signs).drop_null().to_pylist()) > 1:
        raise InputError(
            f"Column {source.names[0]!r} mixes {listed(units)}. Convert the values to one unit."
        )
    for pattern, replacement in (
        (f"[{SPACES}]*({CURRENCY}|%)[{SPACES}]*", ""),
        (f"[{MINUS}]", "-"),
        (r"^\(\s*([^-()]*?)\s*\)$", r"-\1"),
        (r"^([^-]+)-$", r"-\1"),
        (r"^\+", ""),
        (r"^-\s+", "-"),
    ):
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    return texts


def _decimal_mark(source: _Cells, texts: pa.Array) -> str:
    as_point = _matches(texts, _pattern("."))
    as_comma = _matches(texts, _pattern(","))
    points = int((as_point & ~as_comma).sum())
    commas = int((as_comma & ~as_point).sum())
    if points or commas:
        return "." if points >= commas else ","
    unclear = _matches(texts, _EITHER_WAY)
    if not unclear.any():
        return "."
    separator, has_comma = source.table.separator, bool(_matches(texts, ",").any())
    if separator == "," or (separator != ";" and not has_comma):
        if has_comma:
            source.table.notes.append("commas inside numbers read as thousands separators")
        return "."
    raise InputError(
        f"{source.describe(unclear)[0]}, where the mark could be decimal or separate thousands. "
        f"Give {cure('decimal', ',')} or {cure('decimal', '.')}."
    )


def _refuse_cells(
    source: _Cells, texts: pa.Array, unreadable: NDArray[np.bool_], decimal: str
) -> InputError:
    """Return the error for cells that are no numbers, with the advice that fits them."""
    cell, row = source.describe(unreadable)
    is_empty = np.asarray(texts.is_null())
    other_mark = "," if decimal == "." else "."
    fits_other_mark = _matches(texts, _pattern(other_mark))
    if (unreadable | is_empty).all() and not fits_other_mark.any() and unreadable.sum() > 1:
        return InputError(f"{cell}, and no cell there is a number. The values have to be numbers.")
    if (fits_other_mark | is_empty).all():
        advice = f"All cells fit {cure('decimal', other_mark)}."
    elif fits_other_mark[source.codes[first_row(source.codes, unreadable)]]:
        advice = "Write all numbers with the same mark."
    else:
        advice = f"Correct it, or declare it missing with {cure('na_values', 'TEXT')}."
    return InputError(
        f"{cell}, which is not a number with the decimal mark {decimal!r}. {advice}"
        + source.table.footer_advice(row)
    )


def _parse_text(source: _Cells, options: ReadOptions) -> Any:
    # Cells repeat, and each rule below is a pass over all of them.
    coded = pc.dictionary_encode(source.texts, null_encoding="encode").combine_chunks()
    source.texts, source.codes = pa.chunked_array([coded.dictionary]), coded.indices.to_numpy()
    texts = _strip_signs(source, options)
    decimal = options.decimal or _decimal_mark(source, texts)
    number_or_infinite = f"{_pattern(decimal)}|^-?(?i:inf|infinity)$"
    readable = _matches(texts, number_or_infinite) | np.asarray(texts.is_null())
    if not readable.all():
        raise _refuse_cells(source, texts, ~readable, decimal)
    texts = pc.replace_substring_regex(texts, f"[{',' if decimal == '.' else '.'}{GROUPING}]", "")
    return pc.replace_substring(texts, ",", ".").cast(pa.float64()).take(source.codes)


def _read_plain(table: Table, name: str, row: NDArray[np.float64], options: ReadOptions) -> bool:
    """The quick way, for a column of plain numbers and empty cells. Says whether it is one."""
    if options.decimal == "," or table.separator == ";" or names_of(options.na_values):
        return False
    texts = table.columns[name].cast(pa.string())
    try:
        row[:] = pc.if_else(pc.equal(texts, ""), None, texts).cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return False
    return True


def parse_numbers(table: Table, names: list[str], options: ReadOptions) -> NDArray[np.float64]:
    """A row of finite or missing values for each of the named columns."""
    values = np.empty((len(names), len(table.rows)))
    written = []
    for index, name in enumerate(names):
        column = table.columns[name]
        if is_numeric(column):
            for first in range(0, len(column), _PIECE):
                piece = column.slice(first, _PIECE).cast(pa.float64(), safe=False)
                values[index, first : first + _PIECE] = piece.to_numpy()
        elif pa.types.is_temporal(column.type) or pa.types.is_nested(column.type):
            raise InputError(
                f"Column {name!r} holds {column.type} values, not numbers. Give "
                f"{cure('target_col')}."
            )
        else:
            written.append(index)
    if not all(_read_plain(table, names[index], values[index], options) for index in written):
        parsed = _parse_text(_Cells(table, [names[index] for index in written]), options)
        for place, index in enumerate(written):
            values[index] = parsed.slice(place * len(table.rows), len(table.rows)).to_numpy()
    for code in names_of(options.na_values):
        if re.fullmatch(r"-?\d+(\.\d*)?", str(code)):
            values[values == float(code)] = np.nan
    if (infinite := np.isinf(values)).any():
        column, row = divmod(int(infinite.argmax()), len(table.rows))
        raise InputError(
            f"{table.place(row, names[column])} is infinite. Correct it, or leave the cell empty."
        )
    return values
