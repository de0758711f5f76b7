"""Parse numbers as people write them, such as "1.234,5", "$12" or "(40)".

The decimal mark is decided once, from all the cells of the columns that are read together.
"""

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

_ROWS_AT_A_TIME = 1 << 18
# A number whose only mark could be decimal or separate thousands: one to three digits, the first
# not 0, then the mark and exactly three more. "1,234" matches, but "0,234" and "1,23" do not.
_AMBIGUOUS = r"^-?[1-9]\d{0,2}[.,]\d{3}$"


def _group_separator(decimal: str) -> str:
    """Return a pattern for a separator of thousands: the other mark, a space or an apostrophe."""
    other_mark = "," if decimal == "." else "."
    return f"[{other_mark}{GROUPING}]"


def _number_pattern(decimal: str) -> str:
    """Return a pattern for a cell that is one number with this decimal mark, such as "-1,234.5"."""
    separator = _group_separator(decimal)
    # "1,234,567". Groups before the last may have two digits, as in the Indian "12,34,567".
    grouped = rf"[1-9]\d{{0,2}}({separator}\d{{2,3}})*{separator}\d{{3}}"
    with_whole_part = rf"(\d+|{grouped})([{decimal}]\d*)?"  # "12", "12." or "1,234.5"
    only_fraction = rf"[{decimal}]\d+"  # ".5"
    exponent = r"[eE][-+]?\d+"  # "e-3"
    return rf"^-?({with_whole_part}|{only_fraction})({exponent})?$"


def _matches(texts: pa.Array, pattern: str) -> NDArray[np.bool_]:
    """Mark the texts in which the pattern is found. A null never matches."""
    return np.asarray(pc.fill_null(pc.match_substring_regex(texts, pattern), False))


class _Cells:
    """The cells of several text columns, one column after another.

    At first `texts` has every cell. `_parse_text` replaces it by the distinct cells, and sets
    `codes` to each cell's index into those.
    """

    codes: NDArray[np.int32]

    def __init__(self, table: Table, names: list[str]) -> None:
        self.table = table
        self.names = names
        chunks = [chunk for name in names for chunk in table.columns[name].cast(pa.string()).chunks]
        self.texts = pa.chunked_array(chunks, pa.string())

    def describe(self, flagged: NDArray[np.bool_]) -> tuple[str, int]:
        """Return words for the first cell whose distinct text is `flagged`, and that cell's row."""
        cell = first_row(self.codes, flagged)
        code = int(self.codes[cell])
        column, row = divmod(cell, len(self.table.rows))
        place = self.table.place(row, self.names[column])
        return f"{place} holds {self.texts[code].as_py()[:80]!r}", row


def _strip_flags(table: Table, texts: pa.Array) -> pa.Array:
    """Return the texts without the flags of statistical offices, and note those in the table.

    "12.5 p" and "12.5*" become "12.5". A flagged gap, such as ": c", becomes null.
    """
    texts = pc.if_else(_matches(texts, f"^{FLAGGED_GAP}$"), None, texts)
    # A flag counts only after a digit, and at the end of the cell.
    flags = pc.struct_field(pc.extract_regex(texts, rf"\d(?P<flag>{FLAG})$"), "flag").drop_null()
    if not len(flags):
        return texts
    kinds = listed(pc.unique(pc.utf8_trim_whitespace(flags)).to_pylist())
    table.notes.append(f"flags after values left out: {kinds}")
    return pc.replace_substring_regex(texts, rf"(\d){FLAG}$", r"\1")


def _strip_signs(source: _Cells, options: ReadOptions) -> pa.Array:
    """Return the texts without flags and units, with any minus in front, and null where missing.

    A single column is refused if it mixes units, such as $ and %.
    """
    texts = pc.utf8_trim_whitespace(source.texts)
    spellings = [*MISSING, *(str(value).casefold() for value in names_of(options.na_values))]
    texts = pc.if_else(pc.is_in(pc.utf8_lower(texts), pa.array(spellings)), None, texts)
    # The pattern finds anything but digits, marks and a leading minus, as in "$5" or "5-".
    if not _matches(texts, r"[^-\d.,]|.-").any():
        return texts
    texts = _strip_flags(source.table, texts)
    signs = pc.struct_field(pc.extract_regex(texts, f"(?P<sign>{CURRENCY}|%)"), "sign")
    if len(source.names) == 1 and len(units := pc.unique(signs).drop_null().to_pylist()) > 1:
        raise InputError(
            f"Column {source.names[0]!r} mixes {listed(units)}. Convert the values to one unit."
        )
    for pattern, replacement in (
        (f"[{SPACES}]*({CURRENCY}|%)[{SPACES}]*", ""),  # A unit: "$ 5" and "5 %" become "5".
        (f"[{MINUS}]", "-"),  # A typographic minus or an en dash becomes a plain minus.
        (r"^\(\s*([^-()]*?)\s*\)$", r"-\1"),  # An accountant's brackets: "(5)" becomes "-5".
        (r"^([^-]+)-$", r"-\1"),  # A minus at the end: "5-" becomes "-5".
        (r"^\+", ""),  # "+5" becomes "5".
        (r"^-\s+", "-"),  # "- 5" becomes "-5".
    ):
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    return texts


def _decimal_mark(source: _Cells, texts: pa.Array) -> str:
    """Return the decimal mark, "." or ",", that fits more of the distinct cells.

    Cells such as "1,234" and "1.234" fit both. If no other cell tells, the mark is "." in a file
    that is separated by commas. It is also "." if no cell has a comma and the separator is not ";".
    Otherwise the user must choose. If equally many cells speak for each mark, it is ".".
    """
    as_point = _matches(texts, _number_pattern("."))
    as_comma = _matches(texts, _number_pattern(","))
    points = int((as_point & ~as_comma).sum())
    commas = int((as_comma & ~as_point).sum())
    if points or commas:
        return "." if points >= commas else ","
    unclear = _matches(texts, _AMBIGUOUS)
    if not unclear.any():
        return "."
    separator = source.table.separator
    has_comma = bool(_matches(texts, ",").any())
    if separator == "," or (separator != ";" and not has_comma):
        if has_comma:
            source.table.notes.append("commas inside numbers read as thousands separators")
        return "."
    raise InputError(
        f"{source.describe(unclear)[0]}, where the mark could be decimal or separate thousands. "
        f"Give {cure('decimal', ',')} or {cure('decimal', '.')}."
    )


def _unreadable_cells_error(
    source: _Cells, texts: pa.Array, unreadable: NDArray[np.bool_], decimal: str
) -> InputError:
    """Return the error for cells that are no numbers, with the advice that fits them."""
    cell, row = source.describe(unreadable)
    is_empty = np.asarray(texts.is_null())
    other_mark = "," if decimal == "." else "."
    fits_other_mark = _matches(texts, _number_pattern(other_mark))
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
    """Return all cells as one Arrow array of floats, or refuse a cell that is no number."""
    # Cells repeat, and each rule below is a pass over them, so only the distinct ones are parsed.
    coded = pc.dictionary_encode(source.texts, null_encoding="encode").combine_chunks()
    source.texts = pa.chunked_array([coded.dictionary])
    source.codes = coded.indices.to_numpy()
    texts = _strip_signs(source, options)
    decimal = options.decimal or _decimal_mark(source, texts)
    # "inf" and "-Infinity" pass in any case of letters, so that they get an error of their own.
    number_or_infinite = f"{_number_pattern(decimal)}|^-?(?i:inf|infinity)$"
    readable = _matches(texts, number_or_infinite) | np.asarray(texts.is_null())
    if not readable.all():
        raise _unreadable_cells_error(source, texts, ~readable, decimal)
    texts = pc.replace_substring_regex(texts, _group_separator(decimal), "")
    return pc.replace_substring(texts, ",", ".").cast(pa.float64()).take(source.codes)


def _read_plain(table: Table, name: str, row: NDArray[np.float64], options: ReadOptions) -> bool:
    """Fill `row` from a column of plain numbers and empty cells, and tell whether it was one.

    This is the quick way. It is not tried if the decimal mark may be a comma, or with `na_values`.
    """
    if options.decimal == "," or table.separator == ";" or names_of(options.na_values):
        return False
    texts = table.columns[name].cast(pa.string())
    try:
        row[:] = pc.if_else(pc.equal(texts, ""), None, texts).cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return False
    return True


def parse_numbers(table: Table, names: list[str], options: ReadOptions) -> NDArray[np.float64]:
    """Return the named columns as floats, in the shape (columns, rows), with NaN where missing.

    The option `na_values` adds to the cells that count as missing. A cell that is infinite or no
    number is refused.
    """
    values = np.empty((len(names), len(table.rows)))
    written = []  # The indices of the columns that are parsed from text.
    for index, name in enumerate(names):
        column = table.columns[name]
        if is_numeric(column):
            for first in range(0, len(column), _ROWS_AT_A_TIME):
                piece = column.slice(first, _ROWS_AT_A_TIME).cast(pa.float64(), safe=False)
                values[index, first : first + _ROWS_AT_A_TIME] = piece.to_numpy()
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
        if re.fullmatch(r"-?\d+(\.\d*)?", str(code)):  # A plain number, such as -999 or -99.9.
            values[values == float(code)] = np.nan
    if (infinite := np.isinf(values)).any():
        column, row = divmod(int(infinite.argmax()), len(table.rows))
        raise InputError(
            f"{table.place(row, names[column])} is infinite. Correct it, or leave the cell empty."
        )
    return values
