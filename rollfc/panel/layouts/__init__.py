"""Recognise how a table lays out its series, and turn it into one long list of observations.

Start with `arrange`, below. It tries each layout in turn, and each gives an `Arrangement`
(`arrangement.py`). The layouts are:

- `seasons.py`: a grid of years by months or quarters.
- `hours.py`: a row for each day, and a column for each hour.
- `rows.py`: a series in each row, under dates or numbered steps.
- `columns.py`: time runs down the rows. This is the usual case. A *long* table has one column of
  values, and id columns that name the series. A *wide* one has a column for each series.

For the last, `roles.py` finds what each column holds, with `time_column.py`, `id_columns.py` and
`constants.py`. A table whose cells hold whole arrays is first made long by `arrays.py`.
"""

from collections.abc import Callable

from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions
from rollfc.panel.layouts.arrangement import Arrangement
from rollfc.panel.layouts.columns import in_columns, sdmx
from rollfc.panel.layouts.hours import hours_across
from rollfc.panel.layouts.rows import dates_across, steps_across
from rollfc.panel.layouts.seasons import months_across, months_down

Layout = Callable[[Table, ReadOptions], Arrangement | None]
# Each returns None for a table that is not its kind. The last takes any.
LAYOUTS: tuple[Layout, ...] = (
    months_down,
    months_across,
    hours_across,
    dates_across,
    steps_across,
    sdmx,
    in_columns,
)


def arrange(table: Table, options: ReadOptions) -> Arrangement:
    """Return the table's observations, by the first layout that fits it."""
    arrangements = (layout(table, options) for layout in LAYOUTS)
    return next(filter(None, arrangements))
