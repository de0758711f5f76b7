"""Numbers as people write them. The decimal mark is decided once, from all the cells."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, listed
from rollfc.files.cell_table import Table, is_numeric
from rollfc.files.cells import CURRENCY, GROUPING, MINUS, MISSING, SPACES
from rollfc.files.options import ReadOptions, cure

_EITHER_WAY = r"^-?[1-9]\d{0,2}[.,]\d{3}$"
_TOTAL = re.compile(r"\s*((grand|sub) ?)?(totals?|sum|summe|gesamt)\b", re.IGNORECASE)


def total_row_advice(table: Table, position: int) -> str:
    """The cure for a bad cell, if its row is one of a few at the foot of a file."""
    below = len(table.rows) - position
    if not table.from_file or below > 5:
        return ""
    row = [str(column[position].as_py()) for column in table.columns.values()]
    what = (
        "This looks like a total row:"
        if any(map(_TOTAL.match, row))
        else "If this is a total or a footnote,"
    )
    return f" {what} leave it out with {cure('skip_footer', below)}."


def is_total(label: str) -> bool:
    return _TOTAL.fullmatch(label.rstrip(": ")) is not None


def _pattern(decimal: str) -> str:
    group = f"[{',' if decimal == '.' else '.'}{GROUPING}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}})"
    return rf"^-?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?$"


def _matches(texts: Any, pattern: str) -> NDArray[np.bool_]:
    return np.asarray(pc.fill_null(pc.match_substring_regex(texts, pattern), False))


class _Cells:
    """The cells of several text columns, one column after another."""

    def __init__(self, table: Table, names: list[str]) -> None:
        self.table, self.names = table, names
        chunks = [chunk for name in names for chunk in table.columns[name].cast(pa.string()).chunks]
        self.texts = pa.chunked_array(chunks, pa.string())

    def describe(self, flagged: NDArray[np.bool_]) -> tuple[str, int]:
        at = int(flagged.argmax())
        column, row = divmod(at, len(self.table.rows))
        return (
            f"{self.table.place(row, self.names[column])} holds {self.texts[at].as_py()[:80]!r}",
            row,
        )


def _strip_signs(found: _Cells, options: ReadOptions) -> Any:
    """Digits, marks and a leading minus; null where the value is missing."""
    texts = pc.utf8_trim_whitespace(found.texts)
    spellings = [*MISSING, *(str(value).casefold() for value in names_of(options.na_values))]
    texts = pc.if_else(pc.is_in(pc.utf8_lower(texts), pa.array(spellings)), None, texts)
    if not _matches(texts, r"[^-\d.,]|.-").any():
        return texts
    signs = pc.struct_field(pc.extract_regex(texts, f"(?P<sign>{CURRENCY}|%)"), "sign")
    if len(found.names) == 1 and len(units := pc.unique(signs).drop_null().to_pylist()) > 1:
        raise InputError(
            f"Column {found.names[0]!r} mixes {listed(units)}. Convert the values to one unit."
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


def _decimal_mark(found: _Cells, texts: Any) -> str:
    as_point = _matches(texts, _pattern("."))
    as_comma = _matches(texts, _pattern(","))
    points = int((as_point & ~as_comma).sum())
    commas = int((as_comma & ~as_point).sum())
    if points or commas:
        return "." if points >= commas else ","
    unclear = _matches(texts, _EITHER_WAY)
    if not unclear.any():
        return "."
    separator, has_comma = found.table.separator, bool(_matches(texts, ",").any())
    if separator == "," or (separator != ";" and not has_comma):
        if has_comma:
            found.table.notes.append("commas inside numbers read as thousands separators")
        return "."
    raise InputError(
        f"{found.describe(unclear)[0]}, where the mark could be decimal or separate thousands. "
        f"Give {cure('decimal', ',')} or {cure('decimal', '.')}."
    )


def _parse_text(found: _Cells, options: ReadOptions) -> Any:
    if options.decimal != "," and found.table.separator != ";" and not names_of(options.na_values):
        try:
            return found.texts.cast(pa.float64())
        except pa.ArrowInvalid:
            pass
    texts = _strip_signs(found, options)
    decimal = options.decimal or _decimal_mark(found, texts)
    number_or_infinite = f"{_pattern(decimal)}|^-?(?i:inf|infinity)$"
    readable = _matches(texts, number_or_infinite) | np.asarray(texts.is_null())
    if not readable.all():
        cell, row = found.describe(~readable)
        raise InputError(
            f"{cell}, which is not a number with the decimal mark {decimal!r}. Correct it, or "
            f"declare it missing with {cure('na_values', 'TEXT')}."
            + total_row_advice(found.table, row)
        )
    texts = pc.replace_substring_regex(texts, f"[{',' if decimal == '.' else '.'}{GROUPING}]", "")
    return pc.replace_substring(texts, ",", ".").cast(pa.float64())


def parse_numbers(table: Table, names: list[str], options: ReadOptions) -> NDArray[np.float64]:
    """A row of finite or missing values for each of the named columns."""
    values = np.empty((len(names), len(table.rows)))
    written = []
    for index, name in enumerate(names):
        column = table.columns[name]
        if is_numeric(column):
            chunks = column.cast(pa.float64(), safe=False).chunks
            np.concatenate(
                [chunk.to_numpy(zero_copy_only=False) for chunk in chunks], out=values[index]
            )
        elif pa.types.is_temporal(column.type) or pa.types.is_nested(column.type):
            raise InputError(
                f"Column {name!r} holds {column.type} values, not numbers. Give "
                f"{cure('target_col')}."
            )
        else:
            written.append(index)
    if written:
        parsed = _parse_text(_Cells(table, [names[index] for index in written]), options)
        values[written] = parsed.to_numpy().reshape(len(written), -1)
    for code in names_of(options.na_values):
        if re.fullmatch(r"-?\d+(\.\d*)?", str(code)):
            values[values == float(code)] = np.nan
    if (infinite := np.isinf(values)).any():
        column, row = divmod(int(infinite.argmax()), len(table.rows))
        raise InputError(
            f"{table.place(row, names[column])} is infinite. Correct it, or leave the cell empty."
        )
    return values
