"""A table as it was found: named Arrow columns that remember their row numbers."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollfc.common.errors import InputError, listed
from rollfc.files import cells

MAX_COLUMNS = 250_000
MAX_CELL = 10_000
_SAMPLE = 40

Kind = Literal["number", "date", "text", "empty"]


@dataclass
class Table:
    """`rows` numbers the rows as their source does. `notes` collects what reading assumed."""

    columns: dict[str, Any]
    rows: range | NDArray[np.int64]
    from_file: bool = False
    separator: str | None = None
    notes: list[str] = field(default_factory=list)

    def place(self, position: int, name: str) -> str:
        return f"Row {self.rows[position]}, column {name!r}"

    def find(self, *names: object) -> str | None:
        """The first of `names` that is a column, whatever its case and spacing."""
        for name in names:
            if str(name) in self.columns:
                return str(name)
            for column in self.columns:
                if cells.key(column) == cells.key(str(name)):
                    return column
        return None

    def require(self, name: object, option: str) -> str:
        if (found := self.find(name)) is None:
            raise InputError(
                f"{option} names the column {name!r}, but the table has {listed(self.columns, 12)}."
            )
        return found

    def sample(self, name: str) -> list[str]:
        """Some filled cells of a column, as text, from all along it."""
        column = self.columns[name]
        for count in (_SAMPLE, len(column)):
            picked = column.take(
                np.linspace(0, len(column) - 1, min(count, len(column))).astype(int)
            )
            values = picked if count == _SAMPLE else encode(picked)[1][:_SAMPLE]
            texts = [cells.as_text(value) for value in values.to_pylist()]
            if filled := [text for text in texts if not cells.is_missing(text)]:
                return filled
        return []

    def kind(self, name: str) -> Kind:
        if is_numeric(self.columns[name]):
            return "number"
        if pa.types.is_temporal(self.columns[name].type):
            return "date"
        kinds = [cells.kind(text) for text in self.sample(name)]
        return max(("number", "date", "text"), key=kinds.count) if kinds else "empty"


def is_numeric(column: Any) -> bool:
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    return any(test(column.type) for test in kinds)


def encode(column: Any) -> tuple[NDArray[np.int32], Any]:
    """Each row's index into the column's distinct values, and those values; null is one of them."""
    if pa.types.is_dictionary(column.type) and column.null_count:
        column = column.cast(column.type.value_type)
    if not pa.types.is_dictionary(column.type):
        column = pc.dictionary_encode(column, null_encoding="encode")
    encoded = column.combine_chunks()
    codes = encoded.indices.to_numpy().astype(np.int32, copy=False)
    values = encoded.dictionary
    used = np.zeros(len(values), dtype=bool)
    used[codes] = True
    if used.all():
        return codes, values
    return (np.cumsum(used, dtype=np.int32) - 1)[codes], values.filter(used)


def first_row(codes: NDArray[Any], flagged: NDArray[np.bool_]) -> int:
    """The first row whose distinct value is flagged."""
    return int(flagged[codes].argmax())


def check_width(count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(
            f"The table has {count:,} columns, past the limit of {MAX_COLUMNS:,}. "
            "Use the long layout: unique_id, ds, y."
        )


def column_names(header: list[str]) -> list[str]:
    """Trimmed names, with `column 3` for one that has none."""
    check_width(len(header))
    names = [name.strip() or f"column {index}" for index, name in enumerate(header, 1)]
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise InputError(f"Two columns are named {name!r}. Rename or remove one.")
        seen.add(name)
    return names
