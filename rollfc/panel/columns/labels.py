"""Make the names of the series from a table's id columns."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollfc.common.errors import InputError, counted, listed, warn
from rollfc.common.pieces import looked_up
from rollfc.files import cells
from rollfc.files.cell_table import Table, cells_at, first_row
from rollfc.files.options import cure
from rollfc.panel.columns.row_keys import paired

# The name of the only series in a table without id columns.
SINGLE = "series"
# A name that `as_label` would leave as it is: printable ASCII, with no space at either end and no
# apostrophe at its start. "Store 1" matches, but " Store 1" and "'=A1" do not.
_PLAIN_NAME = r"^[!-&(-~]([ -~]*[!-~])?$"


class Labels(NamedTuple):
    """Each row's index into the sorted `distinct` names."""

    codes: NDArray[np.int32]
    distinct: pd.Index


def sorted_labels(codes: NDArray[Any], names: Any) -> Labels:
    """Return labels from `codes` into `names`, numbered anew in the sorted order of the names.

    Equal names get the same code.
    """
    ranks, distinct = pd.Index(names).factorize(sort=True)
    is_sorted = codes.dtype == np.int32 and np.array_equal(ranks, np.arange(ranks.size))
    return Labels(codes if is_sorted else looked_up(ranks.astype(np.int32), codes), distinct)


def _warn_of_similar_names(names: pd.Index, column: str) -> None:
    """Warn of names that differ only in case, spaces or a final dot."""
    if names.dtype.kind in "iu":
        return
    lowered = pc.utf8_lower(pc.utf8_normalize(pa.array(names), "NFKC"))
    plain = pd.Index(pc.utf8_rtrim(pc.replace_substring(lowered, " ", ""), ".").to_pandas())
    if (is_similar := plain.duplicated(keep=False)).any():
        similar = names[is_similar][np.argsort(plain[is_similar], kind="stable")]
        warn(
            f"Names in {column!r} differ only in case, spaces or a final dot, and are kept as "
            f"separate series: {listed(similar)}. If they are the same, spell them alike."
        )


def _as_names(table: Table, values: pa.Array | pa.ChunkedArray) -> list[str] | list[int]:
    """Return cells as names of series, in which cells that look the same are the same.

    Whole numbers in a frame stay numbers. In a file they are text, so that 007 keeps its zeros.
    """
    if not table.from_file and pa.types.is_integer(values.type):
        return list(values.to_pylist())
    if pa.types.is_string(values.type) or pa.types.is_large_string(values.type):
        is_plain = pc.match_substring_regex(values, _PLAIN_NAME).fill_null(False)
        if pc.all(is_plain).as_py():
            return list(values.to_numpy(zero_copy_only=False))
    names = values.to_pylist()
    if table.as_before_format_5:  # Bytes were named as Python prints them.
        names = [str(name) if isinstance(name, bytes) else name for name in names]
    return [cells.as_label(name) for name in names]


def _labels_of_column(table: Table, name: str) -> Labels:
    """Return the labels in one id column, or refuse it if a cell is empty."""
    codes, values = table.coded(name, is_last_use=True)
    names = _as_names(table, values)
    if (blank := np.array([value in (None, "") for value in names])).any():
        row = first_row(codes, blank)
        raise InputError(
            f"{table.place(row, name)} has no name. Fill it in or remove the row; or name the "
            f"series by other columns, with {cure('id_col')}.{table.footer_advice(row)}"
        )
    labels = sorted_labels(codes, names)
    if merged := len(names) - len(labels.distinct):
        table.notes.append(f"{counted(merged, 'spelling')} in {name!r} merged, as they look alike")
    _warn_of_similar_names(labels.distinct, name)
    return labels


def labels_in_rows(table: Table, name: str, rows: NDArray[np.int64]) -> pd.Index:
    """Return an id column's cells in some rows, as they went into the series' names."""
    return pd.Index(_as_names(table, cells_at(table.columns[name], rows)))


def parse_labels(table: Table, names: list[str]) -> Labels:
    """Return each row's series, as the id columns `names` call it.

    Several columns make names such as `north/tea`. No column makes a single series.
    """
    if not names:
        return Labels(np.zeros(len(table.rows), dtype=np.int32), pd.Index([SINGLE]))
    labels = _labels_of_column(table, names[0])
    for name in names[1:]:
        more = _labels_of_column(table, name)
        codes, pairs = paired(labels.codes, len(labels.distinct), more.codes, len(more.distinct))
        left, right = np.divmod(pairs, len(more.distinct))
        parts = zip(labels.distinct[left].tolist(), more.distinct[right].tolist(), strict=True)
        del labels, more  # Each takes four bytes a row.
        labels = sorted_labels(codes, [f"{first}/{second}" for first, second in parts])
        if len(labels.distinct) < len(pairs):
            raise InputError(
                f"Joining {listed(names)} with '/' gives two series one name. Remove the '/' from "
                "them."
            )
    return labels
