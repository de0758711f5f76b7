"""JSON and JSON Lines: a list of records, or the columns of a table."""

import json
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from rollfc.common.errors import InputError, listed
from rollfc.files import cells
from rollfc.files.arrow_columns import plain_column
from rollfc.files.cell_table import Table, column_names

# The start of JSON: "{" before a quote or "}", or else "[" before a bracket, "{", null, NaN, or a
# string or number with its comma. It matches '{"y": 1}' and '[1.5, 2]'. The header of a CSV file
# may start with a bracket too, as '[Date],[Sales]' does, but hardly in these ways.
_START = re.compile(rb'\s*(\{\s*["}]|\[\s*([{\[\]]|"[^"]*"\s*,|-?\d[-+.\deE]*\s*,|null|NaN))')
_BETWEEN = re.compile(r"\s*")


def is_json(top: bytes) -> bool:
    """Return whether a file starts as JSON does."""
    return _START.match(top) is not None


def _documents(text: str) -> list[Any]:
    """Return the one document of a JSON file, or that of each line."""
    decoder = json.JSONDecoder()
    documents: list[Any] = []
    position = 0
    try:
        while (gap := _BETWEEN.match(text, position)) and gap.end() < len(text):
            document, position = decoder.raw_decode(text, gap.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"The JSON file is damaged or cut short in line {error.lineno}: {error.msg}."
        ) from None
    except (RecursionError, ValueError):
        raise InputError("The JSON file is nested too deeply, or has too long a number.") from None
    return documents


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return a record with the fields of its inner records, under names such as store.id."""
    flat: dict[str, Any] = {}
    for name, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{name}.")
        else:
            flat[prefix + name] = value
    return flat


def _columns_of_rows(rows: list[Any]) -> dict[str, list[Any]]:
    """Return the columns of a list of records, of plain values, or of lists of one length."""
    if all(isinstance(row, dict) for row in rows):
        records = [_flat(row) for row in rows]
        names = dict.fromkeys(name for record in records for name in record)
        return {name: [record.get(name) for record in records] for name in names}
    if not any(isinstance(row, dict | list) for row in rows):
        return {"y": rows}
    if all(isinstance(row, list) for row in rows) and len(set(map(len, rows))) == 1:
        return {f"column {n}": list(column) for n, column in enumerate(zip(*rows, strict=True), 1)}
    raise InputError("The JSON file is no table: its entries are not all records of one kind.")


def _with_index(columns: dict[str, list[Any]], index: list[Any]) -> dict[str, list[Any]]:
    """Add pandas' row labels as a first column, unless all are whole numbers of up to 8 digits."""
    counts_rows = all(str(label).isdecimal() and len(str(label)) < 9 for label in index)
    return columns if counts_rows else {"index": index} | columns


def _are_labels_of_rows(labels: Iterable[str]) -> bool:
    """Tell whether all keys are numbers or dates, and so label rows rather than columns."""
    return all(cells.kind(label) in ("number", "date") for label in labels)


def _columns_of_object(document: dict[str, Any]) -> dict[str, list[Any]]:
    """Return the columns of a document that is one JSON object.

    These forms are tried in turn, and any other object is a single record:

        {"columns": ["y"], "data": [[3], [5]]}      pandas' orient "split"
        {"rows": [{"y": 3}, {"y": 5}]}              records under one key, as in orient "table"
        {"y": [3, 5]}                               a list for each column
        {"0": {"y": 3}, "1": {"y": 5}}              orient "index"
        {"y": {"0": 3, "1": 5}}                     orient "columns"
    """
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        columns = list(_columns_of_rows(document["data"]).values())
        if len(columns) == len(document["columns"]):
            named = dict(zip(map(cells.as_text, document["columns"]), columns, strict=True))
            return _with_index(named, document.get("index") or [])
    flat = _flat(document)
    lists = {name: value for name, value in flat.items() if isinstance(value, list)}
    tables = [name for name, rows in lists.items() if rows and isinstance(rows[0], dict)]
    # In pandas' orient "table", these records only describe the columns.
    tables = [name for name in tables if name != "schema.fields"]
    if len(tables) > 1:
        raise InputError(
            f"The JSON file has records under {listed(tables)}. Keep only one of them."
        )
    if tables:
        return _columns_of_rows(lists[tables[0]])
    if len(lists) == len(flat) and len(set(map(len, lists.values()))) == 1:
        return lists
    if not lists and all(isinstance(value, dict) for value in document.values()):
        inner: dict[str, Any] = next(iter(document.values()), {})
        if _are_labels_of_rows(document) and not _are_labels_of_rows(inner):
            return _with_index(_columns_of_rows(list(document.values())), list(document))
        index = list(dict.fromkeys(label for column in document.values() for label in column))
        by_label = {name: list(map(column.get, index)) for name, column in document.items()}
        return _with_index(by_label, index)
    return _columns_of_rows([document])


def _as_array(values: list[Any]) -> pa.Array:
    """Return cells as an Arrow array. Mixed types, such as numbers beside "NaN", become text."""
    try:
        return pa.array(values)
    except (pa.ArrowException, OverflowError, UnicodeError):
        if all(value is None or isinstance(value, list) for value in values):
            # Convert the items of all lists as one array, and cut that into lists again.
            offsets = np.cumsum([0, *(len(value or ()) for value in values)])
            inner = _as_array([cell for value in values for cell in value or ()])
            return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), inner)
        texts = (cells.as_text(value).encode(errors="replace") for value in values)
        return pa.array(texts, pa.string())


def read_json(raw: bytes) -> Table:
    """Read JSON as a table, whose rows are numbered as its records are."""
    documents = _documents(raw.decode())
    if len(documents) > 1:
        columns = _columns_of_rows(documents)
    elif isinstance(documents[0], dict):
        columns = _columns_of_object(documents[0])
    else:
        columns = _columns_of_rows(documents[0])
    if len(set(map(len, columns.values()))) > 1:
        raise InputError("The JSON file is no table: its columns differ in length.")
    arrays = [plain_column(pa.chunked_array([_as_array(column)])) for column in columns.values()]
    n_rows = len(arrays[0]) if arrays else 0
    named = dict(zip(column_names(list(columns)), arrays, strict=True))
    return Table(named, range(1, n_rows + 1), from_file=True)
