"""Where the header and the data start in a grid of text, below any titles."""

import re
from collections.abc import Iterable
from itertools import pairwise, takewhile
from typing import NamedTuple

from rollfc.common.series_keys import heading_key
from rollfc.files import cells
from rollfc.files.month_names import first_months, in_english

TOP_ROWS = 60
_SEEN_COLUMNS = 40
_LAST_ROWS = 3
_LEVEL = re.compile(r"0\.\d+|lower|upper")
_HEADING = re.compile(r"0\.\d+|[\d.]+%")


class Start(NamedTuple):
    """Where a table's header and its data start.

    `names` stand in for the header's own, where that takes several rows.
    """

    header: int | None
    data: int
    names: list[str] | None = None

    def heading(self, grid: list[list[str]], width: int) -> list[str]:
        return self.names or ([""] * width if self.header is None else grid[self.header])


def first_rows(rows: Iterable[list[str]], count: int) -> list[list[str]]:
    """Return the empty rows at the top, and `count` rows after those."""
    top: list[list[str]] = []
    empty = 0
    for row in rows:
        empty += len(top) == empty and not row
        top.append(row)
        if len(top) - empty == count:
            break
    return top


def _time_across(row: list[str], widest_yet: bool) -> bool:
    filled = [cell.strip() for cell in row if cell.strip()]
    if len(filled) > 3:
        filled = in_english(filled)
    if filled and cells.kind(filled[-1]) == "text":
        filled.pop()  # A total column, which is reported later.
    labels = sum(cells.kind(cell) == "text" and not cells.is_period(cell) for cell in filled)
    rest = filled[labels:]
    has_corner = labels > 0 or not row[0].strip()
    counted = has_corner and len(rest) > 3 and rest[0] in "01" and cells.numbering(rest) == ""
    return (counted and widest_yet) or (cells.are_dates(rest) and len(rest) > 2)


def _heads_months_by_two_years(row: list[str], below: list[list[str]]) -> bool:
    """Two years could be values, but not above a column of months and beside its heading."""
    years = [int(cell) for cell in row if cells.is_year(cell.strip())]
    if len(years) != 2 or abs(years[0] - years[1]) != 1:
        return False
    for column, heading in enumerate(takewhile(lambda cell: not cells.is_year(cell.strip()), row)):
        labels = list(dict.fromkeys("".join(other[column : column + 1]) for other in below))
        own, *months = first_months([heading, *labels])
        if not own and len(set(months) - {0}) >= 4:
            return True
    return False


def has_values(row: list[str]) -> bool:
    """Return whether a row has a number or a date, as a header seldom does."""
    return any(cells.kind(cell) in ("number", "date") for cell in row)


def _is_date(row: list[str], column: int) -> bool:
    cell = "".join(row[column : column + 1])
    # Further to the right, a number such as 2015 is more likely a value than a year.
    if column:
        return cells.kind(cell) == "date"
    return cells.is_period(cell) or cells.is_date_in_digits(cell)


def _first_dated_row(rows: dict[int, list[str]]) -> tuple[int, int] | None:
    """Return the row and the column at which the data's run of dates starts.

    Notes may hold dates too, such as those of releases, but above a column of values.
    """
    last_rows = list(rows.values())[-_LAST_ROWS:]
    for (index, row), (_, below) in pairwise(rows.items()):
        for column in range(min(len(row), len(below))):
            is_run = _is_date(row, column) and _is_date(below, column)
            if is_run and (not column or any(_is_date(last, column) for last in last_rows)):
                return index, column
    return None


def _under_notes(rows: dict[int, list[str]]) -> Start | None:
    """Find a header with rows of notes, such as units and sources, between it and the dates.

    A header has a different word above each column. A note has a word where the data has its date.
    """
    data, date_column = _first_dated_row(rows) or (0, 0)
    above = {index: row for index, row in rows.items() if index < data}
    labels = {index: "".join(row[date_column : date_column + 1]) for index, row in above.items()}
    others = {index: row[:date_column] + row[date_column + 1 :] for index, row in above.items()}
    # A separator at the end of each line adds a column that has no heading.
    width = max((j + 1 for row in rows.values() for j, cell in enumerate(row) if cell), default=0)
    n_others = min(len(rows.get(data, ())), width) - 1
    headers = [
        index
        for index in above
        if len({cell for cell in others[index] if cells.kind(cell) == "text"}) == n_others > 0
    ]
    if len(above) < 2 or not headers:
        return None
    last = max(above)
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
    last = max((index for index, row in rows.items() if has_values(row)), default=max(rows))
    return {index: row for index, row in rows.items() if index <= last}


class _Top:
    """The first rows that hold anything, judged against the lower half of them."""

    def __init__(self, rows: dict[int, list[str]]) -> None:
        self.rows = rows
        self.kinds = {index: [cells.kind(cell) for cell in row] for index, row in rows.items()}
        body = list(self.kinds.values())[len(rows) // 2 :]
        columns = [[row[j] for row in body if j < len(row)] for j in range(max(map(len, body)))]
        self.valued = [
            j
            for j, column_kinds in enumerate(columns)
            if column_kinds.count("number") + column_kinds.count("date")
            > column_kinds.count("text")
        ]
        self.width = sum(
            2 * column_kinds.count("empty") < len(column_kinds) > len(body) / 2
            for column_kinds in columns
        )

    def _values(self, index: int) -> list[str]:
        return [kind for j, kind in enumerate(self.kinds[index]) if j in self.valued]

    def is_data(self, index: int) -> bool:
        values = set(self._values(index))
        return "text" not in values and (self.width < 2 or bool(values - {"empty"}))

    def is_full(self, index: int) -> bool:
        row = self.rows[index]
        # A column of row labels often has no name, which leaves the first cell empty.
        return sum(bool(cell.strip()) for cell in row) + (not row[0].strip()) >= self.width

    def first_data(self) -> int:
        """The first of two rows of data in a row; a title may hold a date or a number too."""
        indices = list(self.rows)
        for pair in pairwise(indices):
            if all(map(self.is_data, pair)) and any(map(self.is_full, pair)):
                return pair[0]
        return indices[-1]

    def header_among(self, above: list[int]) -> int | None:
        """A row of words; failing that, one that starts with a word, as numbers may name series."""
        wordy = [
            i
            for i in above
            if "text" in self.kinds[i] and not {"number", "date"} & set(self.kinds[i])
        ]
        if self.width > 2 and len(wordy) > 1 and wordy[-2] + 1 == wordy[-1]:
            return wordy[-2]  # The row below names units, and will be reported.
        named = wordy or [index for index in above if self._values(index)[:1] == ["text"]]
        return named[-1] if named else None


def _is_flat_levels(row: list[str], below: list[str]) -> bool:
    """Headings such as 0.9 and 80%, among words that stand above numbers."""
    kinds = [
        (cells.kind(cell), cells.kind(cell_below))
        for cell, cell_below in zip(row, below, strict=False)
    ]
    numbers = [cell for cell in row if cells.kind(cell) in ("number", "date")]
    return ("text", "number") in kinds and bool(numbers) and all(map(_HEADING.fullmatch, numbers))


def _stacked_levels(grid: list[list[str]]) -> Start | None:
    """How pandas saves sktime's quantiles: under one to three rows of column names."""
    if len(grid) > 1 and _is_flat_levels(*grid[:2]):
        return Start(0, 1)
    depth = 1
    for row in grid[1:3]:
        filled = [cell for cell in row if cell]
        if (
            len(row) == len(grid[0])
            and filled
            and not row[0]
            and all(map(_LEVEL.fullmatch, filled))
        ):
            depth += 1
    if depth == 1 or grid[0][0] or not any(grid[1]) or has_values(grid[0]):
        return None
    names = ["/".join(filter(None, parts)) for parts in zip(*grid[:depth], strict=True)]
    index = list(takewhile(bool, grid[depth])) if depth < len(grid) else []
    if index and not has_values(grid[depth]):
        return Start(0, depth + 1, index + names[len(index) :])
    return Start(0, depth, names)


def find_start(grid: list[list[str]], skip_rows: int | None) -> Start:
    """A header is a full row with text above columns of numbers or dates."""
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
    top, indices = _Top(rows), list(rows)
    described = _under_notes(rows)
    if described and (skip_rows is None or described.header == indices[0]):
        return described
    for index in indices[: 1 if skip_rows is not None else len(rows) // 2 + 1]:
        is_widest_yet = not any(top.is_full(i) for i in indices if i < index)
        below = [row for i, row in rows.items() if i > index]
        has_two_years = _heads_months_by_two_years(rows[index], below)
        if has_two_years or _time_across(rows[index], is_widest_yet):
            return Start(index, index + 1)
    if skip_rows is not None or not top.valued:
        first = indices[0]
        return Start(None, first) if top.valued and top.is_data(first) else Start(first, first + 1)
    data = top.first_data()
    above = [index for index in indices if index < data and top.is_full(index)]
    header = top.header_among(above)
    words = [cell for cell in rows.get(data - 1, ()) if cell.strip()]
    if header is None and len(words) > 1 and not has_values(words):
        header = data - 1  # Too short, which is reported; but no title.
    return Start(None, min([*above, data])) if header is None else Start(header, header + 1)
