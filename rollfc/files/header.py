"""Where the header and the data start in a grid of text, below any titles."""

from itertools import pairwise
from typing import NamedTuple

from rollfc.files import cells

TOP_ROWS = 60
_SEEN_COLUMNS = 40


class Start(NamedTuple):
    header: int | None
    data: int


def _dates_across(row: list[str]) -> bool:
    filled = [cell.strip() for cell in row if cell.strip()]
    if filled and cells.kind(filled[-1]) == "text":
        filled.pop()  # A total column, which is reported later.
    labels = sum(cells.kind(cell) == "text" for cell in filled)
    return cells.are_dates(filled[labels:]) and len(filled) - labels > 2


class _Top:
    """The first rows that hold anything, judged against the lower half of them."""

    def __init__(self, rows: dict[int, list[str]]) -> None:
        self.rows = rows
        self.kinds = {index: [cells.kind(cell) for cell in row] for index, row in rows.items()}
        body = list(self.kinds.values())[len(rows) // 2 :]
        columns = [[row[j] for row in body if j < len(row)] for j in range(max(map(len, body)))]
        self.valued = [
            j
            for j, own in enumerate(columns)
            if own.count("number") + own.count("date") > own.count("text")
        ]
        self.width = sum(2 * own.count("empty") < len(own) > len(body) / 2 for own in columns)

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


def find_start(grid: list[list[str]], skip_rows: int | None) -> Start:
    """A header is a full row with text above columns of numbers or dates."""
    rows = {
        index: row[:_SEEN_COLUMNS]
        for index, row in enumerate(grid)
        if index >= (skip_rows or 0) and any(cell.strip() for cell in row)
    }
    if not rows:
        return Start(None, len(grid))
    top, indices = _Top(rows), list(rows)
    for index in indices[: 1 if skip_rows is not None else len(rows) // 2 + 1]:
        if _dates_across(rows[index]):
            return Start(index, index + 1)
    if skip_rows is not None or not top.valued:
        first = indices[0]
        return Start(None, first) if top.valued and top.is_data(first) else Start(first, first + 1)
    data = top.first_data()
    above = [index for index in indices if index < data and top.is_full(index)]
    header = top.header_among(above)
    return Start(None, min([*above, data])) if header is None else Start(header, header + 1)
