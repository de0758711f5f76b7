"""Every way to lay series out in a table, each as the same observations."""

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
    return next(arrangement for layout in LAYOUTS if (arrangement := layout(table, options)))
