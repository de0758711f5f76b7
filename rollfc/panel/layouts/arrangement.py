"""Define the result of a layout, `Arrangement`, and the steps that the layouts share.

A *layout* is one way in which a table can hold series, such as one in each row or in each column.
"""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, counted
from rollfc.common.series_keys import heading_key
from rollfc.files import cells
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions
from rollfc.panel.columns.labels import Labels
from rollfc.panel.dates.parsing import Times
from rollfc.panel.observations import Observations, index_type

# The cells that are handled at a time, which keeps temporary arrays small.
_PIECE = 1 << 20
# The heading, in lower case and with "_" for spaces, of a column that sums up others. Examples are
# "total", "annual_average", "ytd", "year", "change", and anything that starts with "%".
_SUMMARY = re.compile(
    r"(year(ly)?_|annual_|grand_)?(totals?|sum|summe|gesamt|avg|ave|average|mean|min|max|ytd|count)"
    r"|ann|annual|year|jahr|change|growth|%.*"
)


class Arrangement(NamedTuple):
    """The observations that a layout found in a table, and the columns that they came from.

    `words` say what was understood, for the description. `ids`, `time` and `values` are names of
    columns, and `time` is None if no column has the dates. `describing` columns hold one value for
    each series.
    """

    observed: Observations
    words: str
    ids: list[str]
    time: str | None
    values: list[str]
    describing: tuple[str, ...] = ()


def is_summary(name: str) -> bool:
    """Return whether a heading names a total or an average of other columns."""
    return _SUMMARY.fullmatch(heading_key(name).rstrip(".:")) is not None


def names_columns(options: ReadOptions) -> bool:
    """Tell whether the options imply that time runs down the rows, and not across the header.

    They do with layout="long", or if they name a column of dates, values or regressors.
    """
    roles = (options.time_col, options.target_col, options.exog, options.past_exog)
    return options.layout == "long" or any(map(names_of, roles))


def requested_ids(table: Table, options: ReadOptions) -> list[str]:
    """Return the columns that `id_col` names."""
    return [table.require(name, "id_col") for name in names_of(options.id_col or ())]


def observations(
    table: Table, series: Labels, times: Times, values: NDArray[np.float64], rows: Any = None
) -> Observations:
    """Return the `Observations` of these series, times and values, which have equal lengths.

    `rows` are the table's rows that the values come from; by default each in turn.
    """
    if rows is None:
        rows = np.arange(values.size, dtype=index_type(values.size))
    return Observations(series, times, values, rows, table.row_in_words, table.labels)


def without_padding(observed: Observations, table: Table) -> Observations:
    """Drop the empty cells of a grid that lie before a series starts or after it ends."""
    filled = ~np.isnan(observed.values)
    if filled.all():
        return observed
    codes = observed.series.codes
    times = observed.times.codes
    count = len(observed.series.distinct)
    # For each series, the codes of the first and the last time at which it has a value.
    first = np.full(count, len(observed.times.distinct), dtype=np.int32)
    last = np.full(count, -1, dtype=np.int32)
    pieces = [slice(start, start + _PIECE) for start in range(0, filled.size, _PIECE)]
    for piece in pieces:
        np.minimum.at(first, codes[piece][filled[piece]], times[piece][filled[piece]])
        np.maximum.at(last, codes[piece][filled[piece]], times[piece][filled[piece]])
    # A series without any value keeps all its cells.
    first[last < 0] = 0
    last[last < 0] = len(observed.times.distinct)
    is_in_span = np.concatenate(
        [
            (times[piece] >= first[codes[piece]]) & (times[piece] <= last[codes[piece]])
            for piece in pieces
        ]
    )
    if padding := int(np.count_nonzero(~is_in_span)):
        table.notes.append(f"{counted(padding, 'empty cell')} outside the series' spans left out")
    return observed.take(is_in_span)


def refuse_total_row(table: Table, ids: list[str]) -> None:
    """Refuse a file whose last row has a name such as "Total" that no other row has.

    Only the id columns `ids` are looked at, and not the values. A file of one or two rows passes.
    """
    last = len(table.rows) - 1
    if not table.from_file or last <= 1:
        return
    for name in ids:
        label = cells.as_text(table.columns[name][last].as_py())
        if cells.is_total(label):
            codes, _ = table.distinct(name)
            if np.count_nonzero(codes == codes[last]) == 1:
                raise InputError(
                    f"{table.place(last, name)} holds {label!r}.{table.footer_advice(last)}"
                )
