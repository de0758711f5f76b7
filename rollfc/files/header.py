"""Where the header and the data start in a grid of text, below any titles.

`find_start` tries these cases in turn:

1. A table of forecasts, whose headings are levels such as 0.9 or 80%.
2. A header with rows of notes, such as units and sources, between it and the first date.
3. A header along which time runs, such as "store, 2021, 2022, 2023".
4. A row of words above the first rows of numbers or dates.

A *value* here is a number or a date. A row is *full* if it has as many filled cells as the data.
Where `rows` is a dict, it holds the rows that are not empty, by their index in the grid.
"""

import re
from collections.abc import Iterable
from itertools import pairwise, takewhile
from typing import NamedTuple

from rollfc.common.series_keys import heading_key
from rollfc.files import cells
from rollfc.files.month_names import first_months, in_english

# The header is looked for in this many rows, and in their first `_SEEN_COLUMNS` cells.
TOP_ROWS = 60
_SEEN_COLUMNS = 40
# How many of the last of those rows may confirm a column of dates.
_LAST_ROWS = 3
# A cell in the second or third row of a stacked header: "0.9", "lower" or "upper".
_STACKED_LEVEL = re.compile(r"0\.\d+|lower|upper")
# A level in a header of one row: "0.9" or "97.5%".
_FLAT_LEVEL = re.compile(r"0\.\d+|[\d.]+%")


class Start(NamedTuple):
    """The indices of a table's header and of the row where its data starts.

    `header` is None if there is none. If the header takes several rows, `names` has the joined
    headings.
    """

    header: int | None
    data: int
    names: list[str] | None = None

    def heading(self, grid: list[list[str]], width: int) -> list[str]:
        """Return the columns' names, or `width` empty ones if there is no header."""
        return self.names or ([""] * width if self.header is None else grid[self.header])


def cell_in(row: list[str], column: int) -> str:
    """Return a row's cell in a column, or "" if the row is too short."""
    return row[column] if column < len(row) else ""


def first_rows(rows: Iterable[list[str]], count: int) -> list[list[str]]:
    """Return the empty rows at the top, and `count` rows after those."""
    top: list[list[str]] = []
    n_leading_empty = 0
    for row in rows:
        if len(top) == n_leading_empty and not row:
            n_leading_empty += 1
        top.append(row)
        if len(top) - n_leading_empty == count:
            break
    return top


def _has_time_across(row: list[str], widest_yet: bool) -> bool:
    """Tell whether a row is a header whose columns are times, after any labels.

    The times are three or more dates. If the row is the `widest_yet` (no row above it is full),
    they may also be four or more numbers that count up from 0 or 1.
    """
    filled = [cell.strip() for cell in row if cell.strip()]
    if len(filled) > 3:
        filled = in_english(filled)
    if filled and cells.kind(filled[-1]) == "text":
        filled.pop()  # A total column, which is reported later.
    n_labels = sum(cells.kind(cell) == "text" and not cells.is_period(cell) for cell in filled)
    rest = filled[n_labels:]
    has_corner = n_labels > 0 or not row[0].strip()  # A cell above the names of the rows.
    counts_up = has_corner and len(rest) > 3 and rest[0] in "01" and cells.numbering(rest) == ""
    return (counts_up and widest_yet) or (cells.are_dates(rest) and len(rest) > 2)


def _heads_months_by_two_years(row: list[str], below: list[list[str]]) -> bool:
    """Tell whether a row is a header such as "Month, 2023, 2024", with months named below it.

    Two years could be values, but not above a column of months and beside its heading.
    """
    years = [int(cell) for cell in row if cells.is_year(cell.strip())]
    if len(years) != 2 or abs(years[0] - years[1]) != 1:
        return False
    before_the_years = takewhile(lambda cell: not cells.is_year(cell.strip()), row)
    for column, heading in enumerate(before_the_years):
        labels = list(dict.fromkeys(cell_in(other, column) for other in below))
        month_of_heading, *months = first_months([heading, *labels])
        if not month_of_heading and len(set(months) - {0}) >= 4:
            return True
    return False


def has_values(row: list[str]) -> bool:
    """Return whether a row has a number or a date, as a header seldom does."""
    return any(cells.kind(cell) in ("number", "date") for cell in row)


def _is_date(row: list[str], column: int) -> bool:
    """Tell whether a row has a date in this column. In the first column, a year counts too."""
    cell = cell_in(row, column)
    # Further to the right, a number such as 2015 is more likely a value than a year.
    if column:
        return cells.kind(cell) == "date"
    return cells.is_period(cell) or cells.is_date_in_digits(cell)


def _first_dated_row(rows: dict[int, list[str]]) -> tuple[int, int] | None:
    """Return the row and the column at which the data's run of dates starts, or None.

    Notes may hold dates too, such as those of releases, but above a column of values. So any column
    but the first must still have a date in one of the last rows.
    """
    last_rows = list(rows.values())[-_LAST_ROWS:]
    for (index, row), (_, below) in pairwise(rows.items()):
        for column in range(min(len(row), len(below))):
            is_run = _is_date(row, column) and _is_date(below, column)
            if is_run and (not column or any(_is_date(last, column) for last in last_rows)):
                return index, column
    return None


def _header_above_notes(rows: dict[int, list[str]]) -> Start | None:
    """Find a header with rows of notes, such as units and sources, between it and the dates.

    A header has a different word above each column. A note has a word where the data has its date.
    Return None if the rows are not of this form:

        Date,     Sales,  Price     <- header
        Unit,     tonnes, EUR       <- note
        2024-01,  12,     3.5       <- data
    """
    data, date_column = _first_dated_row(rows) or (0, 0)
    above = {index: row for index, row in rows.items() if index < data}
    # Each row above the data is split into its cell above the dates, and its other cells.
    labels = {index: cell_in(row, date_column) for index, row in above.items()}
    others = {index: row[:date_column] + row[date_column + 1 :] for index, row in above.items()}
    # A separator at the end of each line adds a column that has no heading.
    width = max((j + 1 for row in rows.values() for j, cell in enumerate(row) if cell), default=0)
    n_others = min(len(rows.get(data, ())), width) - 1
    words = {
        index: {cell for cell in others[index] if cells.kind(cell) == "text"} for index in above
    }
    headers = [index for index in above if n_others > 0 and len(words[index]) == n_others]
    if len(above) < 2 or not headers:
        return None
    last = max(above)
    # The surest headers are those with a word such as "date" above the dates.
    named = [index for index in headers if heading_key(labels[index]) in ("ds", *cells.TIME_WORDS)]
    # One line of words above another may as well be a title, if it is short or set apart.
    if not named and last in headers and (last - 1 not in above or n_others == 1):
        return Start(last, data)
    header = (named or headers)[0]
    # Values beside a date that is missing or mistyped are data, whose fault is reported.
    has_numbers = any(cells.kind(cell) == "number" for cell in others[last])
    is_word = labels[last].strip() and not re.search(r"\d", labels[last])
    return Start(header, data) if is_word or not has_numbers else None


def _without_footer(rows: dict[int, list[str]]) -> dict[int, list[str]]:
    """Leave out the rows after the last one that has a number or a date, if any row has."""
    last = max((index for index, row in rows.items() if has_values(row)), default=max(rows))
    return {index: row for index, row in rows.items() if index <= last}


class _TopRows:
    """The first rows that hold anything. Their lower half is taken to show what the data is like.

    `kinds` has "number", "date", "text" or "empty" for each cell. `value_columns` are the columns
    that have more numbers and dates than text in the lower half, and `width` counts all columns
    that are mostly filled there.
    """

    def __init__(self, rows: dict[int, list[str]]) -> None:
        self.rows = rows
        self.kinds = {index: [cells.kind(cell) for cell in row] for index, row in rows.items()}
        body = list(self.kinds.values())[len(rows) // 2 :]
        columns = [[row[j] for row in body if j < len(row)] for j in range(max(map(len, body)))]
        self.value_columns = [
            j
            for j, kinds in enumerate(columns)
            if kinds.count("number") + kinds.count("date") > kinds.count("text")
        ]
        in_most_rows = [kinds for kinds in columns if len(kinds) > len(body) / 2]
        self.width = sum(2 * kinds.count("empty") < len(kinds) for kinds in in_most_rows)

    def _value_kinds(self, index: int) -> list[str]:
        """Return the kinds of a row's cells in the value columns."""
        return [kind for j, kind in enumerate(self.kinds[index]) if j in self.value_columns]

    def is_data(self, index: int) -> bool:
        """Tell whether a row has no text in the value columns, and some value.

        In a table of one column, the value may be missing.
        """
        values = set(self._value_kinds(index))
        return "text" not in values and (self.width < 2 or bool(values - {"empty"}))

    def is_full(self, index: int) -> bool:
        """Tell whether a row has at least as many filled cells as the data."""
        row = self.rows[index]
        n_filled = sum(bool(cell.strip()) for cell in row)
        # A column of row labels often has no name, which leaves the first cell empty.
        if not row[0].strip():
            n_filled += 1
        return n_filled >= self.width

    def first_data(self) -> int:
        """Return the first of two successive rows of data, or the last row if there are none.

        One row is not enough, as a title may hold a date or a number too.
        """
        indices = list(self.rows)
        for pair in pairwise(indices):
            if all(map(self.is_data, pair)) and any(map(self.is_full, pair)):
                return pair[0]
        return indices[-1]

    def header_among(self, above: list[int]) -> int | None:
        """Return the header among the rows `above` the data, or None if none looks like one.

        It is the last row of words only, or the one just above it if that has only words too and
        the table has three columns or more. Failing that, it is the last row with a word in the
        first value column, as numbers may name the other series.
        """
        wordy = [
            i
            for i in above
            if "text" in self.kinds[i] and not {"number", "date"} & set(self.kinds[i])
        ]
        if self.width > 2 and len(wordy) > 1 and wordy[-2] + 1 == wordy[-1]:
            return wordy[-2]  # The row below names units, and will be reported.
        named = wordy or [index for index in above if self._value_kinds(index)[:1] == ["text"]]
        return named[-1] if named else None


def _is_flat_levels(row: list[str], below: list[str]) -> bool:
    """Tell whether a row is a header with levels such as 0.9 or 80%, beside words above numbers."""
    kinds = [
        (cells.kind(cell), cells.kind(cell_below))
        for cell, cell_below in zip(row, below, strict=False)
    ]
    numbers = [cell for cell in row if cells.kind(cell) in ("number", "date")]
    are_levels = bool(numbers) and all(map(_FLAT_LEVEL.fullmatch, numbers))
    return are_levels and ("text", "number") in kinds


def _stacked_levels(grid: list[list[str]]) -> Start | None:
    """Find a header that names the levels of quantiles or intervals, or return None.

    It may take one row. But pandas saves sktime's tables under up to three, which are joined into
    names such as "y/0.1". A further row may name the columns of the index:

        ,         y,    y
        ,         0.1,  0.9
        month,    ,
        2024-01,  3,    5
    """
    if len(grid) > 1 and _is_flat_levels(*grid[:2]):
        return Start(0, 1)
    depth = 1  # The rows of the header.
    for row in grid[1:3]:
        filled = [cell for cell in row if cell]
        has_only_levels = bool(filled) and all(map(_STACKED_LEVEL.fullmatch, filled))
        if has_only_levels and len(row) == len(grid[0]) and not row[0]:
            depth += 1
    if depth == 1 or grid[0][0] or not any(grid[1]) or has_values(grid[0]):
        return None
    names = ["/".join(filter(None, parts)) for parts in zip(*grid[:depth], strict=True)]
    index_names = list(takewhile(bool, grid[depth])) if depth < len(grid) else []
    if index_names and not has_values(grid[depth]):
        return Start(0, depth + 1, index_names + names[len(index_names) :])
    return Start(0, depth, names)


def find_start(grid: list[list[str]], skip_rows: int | None) -> Start:
    """Return where the header and the data start, given the first rows of a table.

    As a rule, the header is a full row with text above columns of numbers or dates. With
    `skip_rows`, it can only be the first filled row after those.
    """
    if not skip_rows and (stacked := _stacked_levels(grid)):
        return stacked
    rows = {
        index: row[:_SEEN_COLUMNS]
        for index, row in enumerate(grid)
        if index >= (skip_rows or 0) and any(cell.strip() for cell in row)
    }
    if not rows:
        return Start(None, len(grid))
    rows = _without_footer(rows)
    top = _TopRows(rows)
    indices = list(rows)
    above_notes = _header_above_notes(rows)
    if above_notes and (skip_rows is None or above_notes.header == indices[0]):
        return above_notes
    n_candidates = 1 if skip_rows is not None else len(rows) // 2 + 1
    for index in indices[:n_candidates]:
        is_widest_yet = not any(top.is_full(i) for i in indices if i < index)
        below = [row for i, row in rows.items() if i > index]
        has_two_years = _heads_months_by_two_years(rows[index], below)
        if has_two_years or _has_time_across(rows[index], is_widest_yet):
            return Start(index, index + 1)
    if skip_rows is not None or not top.value_columns:
        first = indices[0]
        has_no_header = top.value_columns and top.is_data(first)
        return Start(None, first) if has_no_header else Start(first, first + 1)
    data = top.first_data()
    above = [index for index in indices if index < data and top.is_full(index)]
    header = top.header_among(above)
    words = [cell for cell in rows.get(data - 1, ()) if cell.strip()]
    if header is None and len(words) > 1 and not has_values(words):
        header = data - 1  # Not a title, but a header that is too short, which is reported later.
    return Start(None, min([*above, data])) if header is None else Start(header, header + 1)
