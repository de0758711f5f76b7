"""Signs that a table was misread, which are warned of once it has been read."""

import re

from rollfc.common.errors import listed, warn
from rollfc.files import cells
from rollfc.files.cell_table import Table
from rollfc.files.month_names import first_months
from rollfc.files.options import ReadOptions, cure
from rollfc.panel.columns.row_keys import is_id_heading
from rollfc.panel.dates.parts import interval_seconds
from rollfc.panel.layouts.arrangement import Arrangement
from rollfc.panel.layouts.roles import Roles
from rollfc.panel.panel import Panel

MOST_IN_A_CYCLE = 100
_YEAR = re.compile(r"(?<!\d)(19|20)\d\d")


def _are_a_cycle(names: list[str], calendar: str, may_be_numbers: bool) -> bool:
    """Tell whether the series' names are the months of a year, or the times of a day."""
    are_numbers = may_be_numbers and all(map(str.isdecimal, names))
    numbers = sorted(map(int, names)) if are_numbers else []
    if calendar == "yearly":
        return len(names) in (4, 12) and (
            all(first_months(names)) or numbers == [*range(1, len(names) + 1)]
        )
    are_times = len(names) > 3 and all(cells.clock_seconds(name) is not None for name in names)
    return calendar in ("daily", "business days") and (
        are_times or bool(numbers and interval_seconds(numbers))
    )


def _warn_of_a_folded_calendar(
    arranged: Arrangement | Roles, panel: Panel, options: ReadOptions
) -> None:
    if options.id_col or options.layout or arranged.time is None:
        return
    named_by = dict(panel.source.id_cells.items())
    for column, names in (named_by or {None: panel.ids.to_series()}).items():
        distinct = names.unique()[: MOST_IN_A_CYCLE + 1].tolist()
        may_be_numbers = column is None or not is_id_heading(str(column))
        if _are_a_cycle([str(name) for name in distinct], panel.calendar.name, may_be_numbers):
            if column is None:
                cures = f"Put the times in a column; or else give {cure('layout', 'wide')}"
            else:
                cures = (
                    f"Give {cure('time_col', [*panel.source.time_columns, str(column)])}; or if "
                    f"they are series, {cure('id_col', arranged.ids)}"
                )
            warn(
                f"The {panel.calendar.name} series {listed(distinct, 3)} look like the parts of "
                f"one calendar, rather than series of their own. {cures}."
            )


def _look_like_dates(texts: list[str]) -> bool:
    """Tell whether cells share one pattern, with a year and further numbers in it."""
    patterns = {re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", text)) for text in texts}
    return len(patterns) == 1 and len(set(texts)) > 2 and all(map(_YEAR.search, texts))


def _warn_of_unknown_dates(table: Table, arranged: Arrangement | Roles, panel: Panel) -> None:
    if panel.times.dtype.kind == "M" or arranged.time is not None:
        return
    values = set(arranged.values)
    for name in table.columns:
        if (
            name not in values
            and table.kind(name) != "number"
            and _look_like_dates(sample := table.sample(name))
        ):
            warn(
                f"Column {name!r} looks like dates in an unknown spelling, such as "
                f"{sample[0][:80]!r}. The rows are taken in their order, without dates. Spell it "
                f"out with {cure('date_format', '%Y_%m')}."
            )


def warn_of_doubts(
    table: Table, arranged: Arrangement | Roles, panel: Panel, options: ReadOptions
) -> None:
    """Warn of series that look like a folded calendar, and of dates that were not understood."""
    _warn_of_a_folded_calendar(arranged, panel, options)
    _warn_of_unknown_dates(table, arranged, panel)
