"""The names of the data's series, and how any other table's rows are matched with them."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import TypeVar

import numpy as np
import pandas as pd

from rollfc.common.errors import InputError, listed

# To find the columns that name the series by their cells, every ordered choice of n columns is
# tried. An n that has more choices than this is passed over.
MOST_ORDERS = 720
# Each choice is judged on at most this many distinct rows.
MOST_ROWS = 2000
Argument = TypeVar("Argument")


def series_name(key: object) -> str:
    """Write an id as text, so that 7 and 7.0 find "7" from a file. A tuple is joined by "/"."""
    if isinstance(key, tuple):
        return "/".join(map(series_name, key))
    return str(int(key)) if isinstance(key, float) and key.is_integer() else str(key)


def series_names(rows: pd.DataFrame, columns: Sequence[str]) -> list[str]:
    """Return the name of each row's series."""
    if not columns:
        return [""] * len(rows)
    keys = zip(*(rows[column].tolist() for column in columns), strict=True)
    return [series_name(key) for key in keys]


def heading_key(name: str) -> str:
    """Return a heading in the form that is compared: "Unique ID" gives "unique_id"."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


def heading_words(name: str) -> list[str]:
    """Return the words of a heading in lower case: "WeekEnding" gives "week" and "ending"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)  # Between a small letter and a capital.
    return re.findall(r"[^\W\d_]+", spaced.casefold())  # Runs of letters, in any alphabet.


def find_heading(name: object, headings: Iterable[str]) -> str | None:
    """Return the heading that is `name`, or else the first that differs only in case and spacing.

    Return None if there is neither.
    """
    headings = list(headings)
    if str(name) in headings:
        return str(name)
    return next((h for h in headings if heading_key(str(h)) == heading_key(str(name))), None)


@dataclass(frozen=True, eq=False)
class SeriesKeys:
    """The `ids` of the data's series, and the `columns` whose cells were joined to make them."""

    ids: pd.Index
    columns: Sequence[str] = ()

    def naming_columns(self, table: pd.DataFrame, argument: str) -> list[str]:
        """Return the columns of another table that name these series, in the data's own order.

        They are found by their headings, and else by their cells. The list is empty if none are
        found. `argument` is what messages call the table.
        """
        by_heading = [find_heading(name, table.columns) for name in self.columns]
        if by_heading and all(by_heading):
            return [str(name) for name in by_heading]
        if standard := find_heading("unique_id", table.columns):
            return [standard]
        return self._naming_columns_by_cells(table, by_heading, argument)

    def _naming_columns_by_cells(
        self, table: pd.DataFrame, by_heading: list[str | None], argument: str
    ) -> list[str]:
        """Return the columns whose joined cells name the most known series; [] if none name any.

        `by_heading` has, for each of the data's id columns, the table's column of that heading or
        None. Raise if several choices are equally good but give the rows different names.
        """
        labels = [name for name in table.columns if _could_be_labels(table[name])]
        orders: list[tuple[str, ...]] = [(name,) for name in labels]
        # Ids that came in one column may have been joined from any number of columns.
        sizes = [len(self.columns)] if len(self.columns) > 1 else range(2, len(labels) + 1)
        for size in sizes:
            if math.perm(len(labels), size) <= MOST_ORDERS:
                orders += permutations(labels, size)
        known = {series_name(series) for series in self.ids}
        n_named = {}
        for order in orders:
            is_against_headings = len(order) == len(by_heading) and any(
                heading not in (None, name) for heading, name in zip(by_heading, order, strict=True)
            )
            if not is_against_headings:
                names = series_names(table[list(order)].drop_duplicates()[:MOST_ROWS], order)
                n_named[order] = len(known.intersection(names))
        most = max(n_named.values(), default=0)
        best = [order for order, count in n_named.items() if count > 0 and count == most]
        readings = {tuple(series_names(table[:MOST_ROWS], order)) for order in best}
        if len(readings) > 1:
            raise InputError(
                f"The series of {argument} could be named by {listed(best[0])} or by "
                f"{listed(best[1])}. Head those columns as the data does, "
                f"{listed(self.columns or ['unique_id'])}."
            )
        return list(best[0]) if best else []

    def indexed(self, table: pd.DataFrame, argument: str) -> pd.DataFrame:
        """Return a table with a row for each series, indexed by the series' names.

        An unnamed index is taken to hold the names already, unless it is a RangeIndex and some
        columns name the series. Otherwise the columns with the names become the index, or the first
        column does if none is found. `argument` is what messages call the table.
        """
        if any(name is not None for name in table.index.names) or table.index.nlevels > 1:
            table = table.reset_index(allow_duplicates=True)
        elif not isinstance(table.index, pd.RangeIndex) or not self.naming_columns(table, argument):
            return table
        table = table.set_axis(table.columns.map(str), axis=1)
        # A table that names no known series is refused later, with the names that it has.
        columns = self.naming_columns(table, argument) or list(table.columns[:1])
        return table.drop(columns=columns).set_axis(series_names(table, columns))

    def by_series(self, values: Argument, argument: str) -> Argument | pd.Series:
        """Return an argument with a value for each series, such as weights, indexed by their names.

        That applies to a Series whose index has several named levels, and to a table, which gives
        its last column that names no series. Other `values` are returned as they are.
        """
        if isinstance(values, pd.Series) and values.index.nlevels > 1 and all(values.index.names):
            return self.indexed(values.to_frame(argument), argument)[argument]
        if not isinstance(values, pd.DataFrame):
            return values
        table = self.indexed(values, argument)
        if table.columns.empty:
            raise InputError(f"{argument} needs a column beside those that name the series.")
        return table.iloc[:, -1]


def _could_be_labels(column: pd.Series) -> bool:
    """Tell whether a column could name series: it has no dates, and any floats in it are whole."""
    if column.dtype.kind == "f":
        return not np.any(column.to_numpy(dtype=float, na_value=np.nan) % 1)
    return column.dtype.kind != "M"
