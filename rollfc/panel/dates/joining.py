"""Join a date that is spread over several columns, such as year, month and day, into one column.

`join_date_columns` is the way in. It finds the columns (see `parts.py`), and joins their cells into
texts such as "2024-01-31 13:00:00". `parsing.py` later reads those like any other dates.

A part's *role* says which part it is, such as "month", or "clock" for a time of day. A part is
*plain* if only its numbers suggest that role. `combinations` counts the distinct rows of some
columns. `keeps_former_rule` is true only in a run that an older release began, whose rules then
apply.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, listed, warn
from rollfc.common.series_keys import heading_key
from rollfc.files import cells
from rollfc.files.cell_table import DatePart, Table
from rollfc.files.options import ReadOptions, YearRule, cure, keeps_former_rule
from rollfc.panel.columns.row_keys import combinations, is_id_heading
from rollfc.panel.dates.fiscal import FiscalYears, civil_months
from rollfc.panel.dates.parts import ROLES, Part, as_days, as_part, as_year, as_years, holds_days
from rollfc.panel.dates.sides import side_of_clock_times

# The limit on the number of columns that are searched one by one for dates or their parts.
MOST_COLUMNS = 500


class _PartSearch:
    """A search among the `free` columns for the parts of a date, from the year down to the minute.

    If the user `named` these columns as the date, less evidence is needed.
    """

    def __init__(self, table: Table, free: list[str], options: ReadOptions, named: bool) -> None:
        self._table = table
        self._free = free
        self._options = options
        self._named_by_user = named
        self.parts: dict[str, Part] = {}

    def find_all(self, date: str | None) -> dict[str, Part]:
        """Return the parts that are found, by their roles, with the coarsest first.

        `date` names a column of years or days to start from. With None, such a column is looked
        for.
        """
        date = date or self._date_column()
        if date is not None and (year := as_year(self._table, date)):
            self.parts["year"] = year
        elif date is not None and (not holds_days(self._table, date) or self._has_times(date)):
            return {}
        elif date is not None:
            codes, texts = self._table.distinct(date)
            self.parts["date"] = Part(date, codes, as_days(texts))
        else:
            years = (as_year(self._table, name) for name in self._free)
            if year := next(filter(None, years), None):
                self.parts["year"] = year
        if "year" in self.parts:
            if self._find("month"):
                self._find("day")
            elif not self._find("week"):
                self._find("quarter")
        has_days = "day" in self.parts or "date" in self.parts
        if has_days and self._find("clock"):
            self._find("minute")
        return self.parts

    def _date_column(self) -> str | None:
        """Return the free column that most likely holds the days, or None if none holds any."""
        dated = [name for name in self._free if holds_days(self._table, name)]
        if len(dated) > 1:  # One that never changes is the day of the export.
            dated = [name for name in dated if combinations(self._table, [name]) > 1] or dated
            headed = [name for name in dated if heading_key(name) in ("ds", *cells.TIME_WORDS)]
            dated = headed or dated
        return dated[0] if dated else None

    def _has_times(self, date: str) -> bool:
        """Tell whether a column of dates has times of day, so that no other can add those."""
        texts = map(cells.as_text, self._table.coded(date)[1][:50].to_pylist())
        # A clock time with a digit other than 0: "09:00", "00:30" or "00:05", but not "00:00:00".
        return any(re.search(r"[1-9]\d?:\d|:[1-9]|:\d[1-9]", text[8:]) for text in texts)

    def _find(self, role: str) -> bool:
        """Add the best unused column for this role to `parts`, and tell whether there was one."""
        used = [part.name for part in self.parts.values()]
        names = (name for name in self._free if name not in used)
        # Any number can be a day or an hour. Months and weeks have to be told apart. Quarters are
        # tried after those, and must be 1 to 4.
        takes_any = self._named_by_user and role in ("day", "clock", "minute", "quarter")
        parts = (as_part(self._table, name, role, takes_any) for name in names)
        fitting = [part for part in parts if part and self._fits(part, role, used)]
        if not fitting:
            return False
        part = min(fitting, key=lambda part: part.plain)  # One that says what it is comes first.
        if role == "clock":
            part = _start_of_intervals([other for other in fitting if other.plain == part.plain])
        self.parts[role] = part
        return True

    def _fits(self, part: Part, role: str, coarser: list[str]) -> bool:
        """Tell whether a column that could be this part does divide the `coarser` ones.

        Plain numbers need the most evidence. Over a third of their possible pairs with the coarser
        parts must occur. They must also occur about equally often, be needed to tell rows apart,
        and not be headed like an id.
        """
        table = self._table
        if self._named_by_user or (role != "clock" and not part.plain):
            return True
        if heading_key(part.name) == "time" and not part.plain:
            return True
        n_coarser = combinations(table, coarser)
        n_finer = combinations(table, [*coarser, part.name])
        # Durations and opening times are clock times too, but they do not fill a day's grid.
        fills_grid = n_finer > max(n_coarser, n_coarser * len(part.texts) / 3)
        if not part.plain:
            return fills_grid or (n_finer > n_coarser and self._options.freq is not None)
        counts = np.bincount(part.codes)
        labels = [
            name
            for name in self._free
            if name not in coarser and (is_id_heading(name) or table.kind(name) == "text")
        ]
        labels += [name for name in table.columns if name not in self._free and is_id_heading(name)]
        is_needed = combinations(table, [*coarser, *labels]) < len(table.rows)
        is_even = np.quantile(counts, 0.25) >= counts.max() / 2
        return bool(fills_grid and is_even and is_needed and not is_id_heading(part.name))


def _start_of_intervals(clocks: list[Part]) -> Part:
    """Return the first column of clock times, or the second if that has the intervals' starts.

    From a start to its end is less than half a day, so from an end to the start is more.
    """

    def seconds(part: Part) -> np.ndarray:
        return np.array([cells.clock_seconds(text) or 0 for text in part.texts])[part.codes]

    if len(clocks) > 1 and np.median((seconds(clocks[1]) - seconds(clocks[0])) % 86_400) > 43_200:
        return clocks[1]
    return clocks[0]


def _in_civil_years(
    texts: list[str], table: Table, parts: dict[str, Part], options: ReadOptions
) -> list[str]:
    """Return distinct months such as "2021-04", with any fiscal years turned into ordinary ones.

    The `texts` are in the order of the rows, which may show the month in which a year starts.
    """
    # A year and a month from 01 to 12: "2021-04".
    numbers = [re.fullmatch(r"(\d{4})-(0[1-9]|1[0-2])", text) for text in texts]
    if not all(numbers):  # Parsing will name the faulty cell.
        return texts
    years, months = np.array([pair.groups() for pair in numbers if pair], dtype=np.int64).T
    headings = [parts["year"].name, parts["month"].name]
    year_cell, month_cell = (table.distinct_texts(name)[0] for name in headings)
    fiscal_years = FiscalYears(table, headings, year_cell, options)
    rule = fiscal_years.rule_of_months(years, months, are_named=not re.search(r"\d$", month_cell))
    if rule is None:
        return texts
    return [str(month) for month in civil_months(rule, years, months).astype("datetime64[M]")]


def _from_hour_zero(parts: dict[str, Part], options: ReadOptions) -> dict[str, Part]:
    """Return the parts with hours 1 to 24 turned into 0 to 23, if minutes stand beside them.

    Such hours are counted: minute 15 of hour 1 is 00:15.
    """
    if "minute" not in parts:
        return parts
    clock = parts["clock"]
    seconds = np.array([cells.clock_seconds(text) or 0 for text in clock.texts])
    if side_of_clock_times(seconds) is None or keeps_former_rule(options, "began days at 01:00"):
        return parts
    texts = [f"{hour:02}:00:00" for hour in seconds // 3600 - 1]
    return parts | {"clock": clock._replace(texts=texts)}


def _joined(table: Table, parts: dict[str, Part], options: ReadOptions) -> pa.ChunkedArray:
    """Return the column of joined texts. Each distinct date is spelled only once."""
    # `codes` gives each row's index into `texts`, the distinct dates as far as they are joined. At
    # first, all rows share one empty text.
    codes = np.zeros(1, dtype=np.int64)
    texts = [""]
    for role, part in parts.items():
        # A pair of codes is one number, which `divmod` takes apart again.
        codes, pairs = pd.factorize(codes * len(part.texts) + part.codes)
        texts = [
            _followed_by(texts[earlier], part.texts[later], role)
            for earlier, later in zip(*np.divmod(pairs, len(part.texts)), strict=True)
        ]
        if role == "month":
            texts = _in_civil_years(texts, table, parts, options)
    return pa.chunked_array([pa.array(texts).take(codes)])


def _followed_by(start: str, text: str, role: str) -> str:
    """Return the `start` of a date with one more part: "2024-01" and "31" make "2024-01-31"."""
    if role == "minute":
        return f"{start.removesuffix(':00:00')}:{text}"
    separator = "-" if role in ("month", "quarter", "week", "day") else " "
    return f"{start}{separator}{text}" if start else text


def _parts_named_by_user(table: Table, names: list[str], options: ReadOptions) -> dict[str, Part]:
    """Return the parts in the columns that `time_col` names, and raise if they make no date.

    With a `date_format`, the cells are taken as they are, in the order given.
    """
    if options.date_format:
        return {f"field {i}": Part(name, *table.distinct(name)) for i, name in enumerate(names)}
    parts = _PartSearch(table, names, options, named=True).find_all(None)
    if len(parts) < len(names):
        raise InputError(
            f"The columns {listed(names)} do not make a date. They may be a date and a time of "
            "day, or a year with a month, quarter or week. For another spelling, give "
            f"{cure('date_format', '%Y %j')}, with a space between the columns."
        )
    return parts


def _free_columns(table: Table, options: ReadOptions) -> list[str]:
    """Return the columns that have no other role."""
    roles = (options.target_col, options.exog, options.past_exog, options.static, "y")
    taken = {
        table.find(name) for names in (options.id_col or (), *roles) for name in names_of(names)
    }
    return [name for name in table.columns if name not in taken]


def _parts_found(table: Table, options: ReadOptions) -> dict[str, Part]:
    """Search for the parts of a date, and return them by their roles. The result may be empty."""
    date = table.find(*names_of(options.time_col) or ["ds"])
    # Rows that are to be merged on the date that the user named need no finer one.
    is_settled = options.time_col is not None and (date is None or options.duplicates != "error")
    if is_settled or options.date_format or not 1 < len(table.columns) < MOST_COLUMNS:
        return {}
    free = _free_columns(table, options)
    if date is not None and set(free) <= {date, table.find("unique_id")}:
        return {}
    return _PartSearch(table, free, options, named=False).find_all(date)


def _with_joined(table: Table, parts: dict[str, Part], options: ReadOptions) -> Table:
    """Return the table with one column of dates in the place of their parts."""
    names = [part.name for part in parts.values()]
    title = " + ".join(names)
    first = next(name for name in table.columns if name in names)
    joined = _joined(table, parts, options)
    columns = {}
    for name, column in table.columns.items():
        if name == first:
            columns[title] = joined
        elif name not in names:
            columns[name] = column
    table.refuse_repeated(names)
    date_parts = {}
    for role, part in parts.items():
        spellings = dict(zip(table.distinct_texts(part.name), part.texts, strict=True))
        date_parts[role] = DatePart(part.name, spellings)
    return replace(table, columns=columns, dates=title, date_parts=date_parts)


def join_date_columns(table: Table, options: ReadOptions) -> Table:
    """Return the table with its columns of year, month, day, hour and the like joined into one.

    The new column takes the place of the first. A table without such columns is returned as it is.
    """
    options = options.with_usual_times(table.columns)
    named = [table.require(name, "time_col") for name in names_of(options.time_col)]
    if len(named) > 1:
        parts = _parts_named_by_user(table, named, options)
    else:
        parts = _parts_found(table, options)
    if len(parts) < 2:
        return table
    names = [part.name for part in parts.values()]
    for role, part in parts.items():
        if part.doubtful and len(named) < 2:
            warn(
                f"The numbers in {part.name!r} are read as the {role.replace('clock', 'time')} of "
                f"each date. If they name series, give {cure('id_col', [part.name])}; if not, "
                f"{cure('time_col', names)}."
            )
    return _with_joined(table, _from_hour_zero(parts, options), options)


def _column_like(table: Table, role: str, known: DatePart, free: list[str]) -> str | None:
    """Return the column with the heading of the data's part, or the only one with such cells."""
    if name := table.find(known.name):
        return name
    if role == "year":
        alike = [n for n in free if all(map(cells.is_year, as_years(table.distinct_texts(n), n)))]
    elif role == "date":
        alike = [n for n in free if holds_days(table, n) and ":" not in table.sample(n)[-1]]
    else:
        alike = [n for n in free if set(table.distinct_texts(n)) <= known.spellings.keys()]
    return alike[0] if len(alike) == 1 else None


def join_as_in_the_data(
    table: Table, known: dict[str, DatePart], year_rule: YearRule | None, options: ReadOptions
) -> Table:
    """Join another table's dates from the same parts as the data's, or else as they come.

    `known` has the data's parts by their roles, and `year_rule` tells what its years stood for.
    A few rows of the future do not show that numbers are months, but the data has shown it.
    """
    free = _free_columns(table, options)
    parts = {}
    for role, part in known.items():
        if (name := _column_like(table, role, part, free)) is None:
            break
        codes, texts = table.distinct(name)
        by_itself = as_part(table, name, role, takes_any=True) if role in ROLES else None
        fallbacks = by_itself.texts if by_itself else as_days(texts)
        if role == "year":
            fallbacks = as_years(texts, "year")
        # A cell is spelled as it was in the data. Only one that the data lacked takes its fallback.
        parts[role] = Part(name, codes, list(map(part.spellings.get, texts, fallbacks)))
    if known and len(parts) == len(known):
        return _with_joined(replace(table, year_rule=year_rule), parts, options)
    return join_date_columns(table, options)
