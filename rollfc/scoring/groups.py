"""Numbering the groups of a table, in an order that does not depend on the order of its rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import IntArray
from rollfc.common.errors import InputError, listed


class Groups(NamedTuple):
    """The groups of a table's rows, numbered from 0.

    `codes` has each row's group, and `examples` has one row of each group. For a column with the
    cells b, a, b, the codes are [1, 0, 1] and the examples are [1, 2].
    """

    codes: IntArray
    examples: IntArray

    @property
    def size(self) -> int:
        return self.examples.size

    def rows(self) -> list[IntArray]:
        """Return the rows of each group, in the table's order."""
        order = np.argsort(self.codes, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.codes))[:-1])


def _flat_name(name: object) -> object:
    """Join the levels of a column's name: ("y", 0.1) becomes "y/0.1". Other names stay."""
    return "/".join(str(part) for part in name if part != "") if isinstance(name, tuple) else name


def as_frame(table: object) -> pd.DataFrame:
    """Return a pandas, polars or pyarrow table as a frame with plain, distinct column names.

    A named index becomes columns. So does an unnamed index of dates, as "ds", unless the table has
    that column. A table without rows is refused.
    """
    frame = table.to_pandas() if hasattr(table, "to_pandas") else table
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"Expected a table (pandas, polars or pyarrow), not {type(table).__name__}."
        )
    if frame.columns.nlevels > 1 or any(isinstance(name, tuple) for name in frame.columns):
        frame = frame.set_axis([_flat_name(name) for name in frame.columns], axis=1)
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and frame.index.name is None:
        frame = frame if "ds" in frame else frame.rename_axis("ds")
    if any(name is not None and name not in frame for name in frame.index.names):
        frame = frame.reset_index()
    if frame.empty:
        raise InputError("The table has no rows.")
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()]
        raise InputError(f"Two columns are named {listed(repeated)}. Rename one.")
    return frame


def require_columns(frame: pd.DataFrame, names: Sequence[str], argument: str) -> None:
    """Raise unless the table has the columns that `argument` names."""
    if absent := [name for name in names if name not in frame]:
        raise InputError(
            f"{argument} needs the column {listed(absent)}, but the table has "
            f"{listed(frame.columns, 20)}."
        )


def _has_one_name(column: pd.Series) -> bool:
    """Tell quickly whether all cells are one text or category, as a lone model's name is.

    It is only a shortcut: False does not prove that the cells differ.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        return len(column.cat.categories) == 1 and not column.hasnans
    cells = column.to_numpy() if column.dtype == object else np.empty(0, dtype=object)
    if cells.size == 0 or not isinstance(cells[0], str) or cells[0] is not cells[-1]:
        return False
    try:
        return bool(cells.tolist().count(cells[0]) == cells.size)
    except TypeError:  # pd.NA is neither equal nor unequal.
        return False


def _ranks(column: pd.Series) -> tuple[IntArray, int]:
    """Return each cell's rank in sorted order, and a bound above all ranks. Missing cells get 0.

    A categorical column is ranked in the order of its categories.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        ranks = np.add(column.cat.codes.to_numpy(), 1, dtype=np.int64)
        return ranks, len(column.cat.categories) + 1
    codes, distinct = pd.factorize(column, sort=True)
    return np.asarray(codes + 1, np.int64), len(distinct) + 1  # The code of missing cells is -1.


def _compact(keys: IntArray, span: int) -> tuple[IntArray, int]:
    """Renumber keys below `span` as 0, 1, 2 ... in order. Return them, and how many are distinct.

    For example, [7, 2, 7, 4] gives [2, 0, 2, 1] and 3. A small span is served by a table of all
    possible keys, which needs no sorting.
    """
    if span > 4 * keys.size:
        codes, distinct = pd.factorize(keys, sort=True)
        return np.asarray(codes, np.int64), len(distinct)
    present = np.zeros(span, dtype=bool)
    present[keys] = True
    return (np.cumsum(present) - 1).take(keys), int(present.sum())


def group_rows(frame: pd.DataFrame, columns: Sequence[str]) -> Groups:
    """Number the groups of rows that agree in these columns, in sorted order.

    A row's ranks in the columns are joined into one key, like the digits of a number. All keys lie
    below `span`. They are renumbered without gaps at the end, and whenever they might overflow.
    """
    keys = np.zeros(len(frame), dtype=np.int64)
    span = 1
    varying = [name for name in columns if not _has_one_name(frame[name])]
    if not varying and len(frame):
        return Groups(keys, np.array([len(frame) - 1]))
    for name in varying:
        ranks, count = _ranks(frame[name])
        if span * count >= 2**62:
            keys, span = _compact(keys, span)
        keys = ranks if span == 1 else keys * count + ranks
        span = span * count
    codes, count = _compact(keys, span)
    examples = np.empty(count, dtype=np.int64)
    examples[codes] = np.arange(codes.size)
    return Groups(codes, examples)


def describe_row(frame: pd.DataFrame, columns: Sequence[str], row: int) -> str:
    """Return a row's values in these columns, for a message."""
    return ", ".join(f"{name}={str(frame[name].iloc[row])!r}" for name in columns)
