"""Where the header and the data start in a grid of text, below any titles."""

import re
from collections.abc import Iterable
from itertools import pairwise, takewhile
from typing import NamedTuple

from rollfc.files import cells

TOP_ROWS = 60
_SEEN_COLUMNS = 40
_LEVEL = re.compile(r"0\.\d+|lower|upper")
_HEADING = re.compile(r"0\.\d+|[\d.]+%")
_METADATA = re.compile(
    r".*\b(cdid|(pre)?units?|id|identifier|mnemonic|ticker|frequency|source|release|publication|"
    r"notes?|multiplier|currency|description|type|obs|series|update|decimals|scale)\b.*"
)


class Start(NamedTuple):
    """`names` stand in for the header's own, where that takes several rows."""

    header: int | None
    data: int
    names: list[str] | None = None

    def heading(self, grid: list[list[str]], width: int) -> list[str]:
        return self.names or ([""] * width if self.header is None else grid[self.header])


def first_rows(rows: Iterable[list[str]], count: int) -> list[list[str]]:
    """So many rows from the first that is not empty on, after those that are."""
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
    if filled and cells.kind(filled[-1]) == "text":
        filled.pop()  # A total column, which is reported later.
    labels = sum(cells.kind(cell) == "text" and not cells.is_period(cell) for cell in filled)
    rest = filled[labels:]
    counted = labels > 0 and len(rest) > 3 and rest[0] in "01" and cells.numbering(rest) == ""
    return (counted and widest_yet) or (cells.are_dates(rest) and len(rest) > 2)


def has_values(row: list[str]) -> bool:
    return any(cells.kind(cell) in ("number", "date") for cell in row)


def _under_metadata(rows: dict[int, list[str]]) -> Start | None:
    """Dates down the first column, and between them and the header, rows about each series."""
    dated = (pair for pair in pairwise(rows) if all(cells.is_period(rows[i][0]) for i in pair))
    data = next(dated, (0,))[0]
    above = {index: row for index, row in rows.items() if index < data}
    width = len(rows.get(data, ()))
    naming = [
        index
        for index, row in above.items()
        if len({cell for cell in row[1:] if cells.kind(cell) == "text"}) == width - 1 > 0
    ]
    if len(above) < 2 or not naming:
        return None
    last = max(above)
    labels = {index: re.sub(r"[\W_]+", " ", row[0]).strip().lower() for index, row in above.items()}
    described = [index for index, label in labels.items() if _METADATA.fullmatch(label)]
    if last in naming and labels[last].split(" ")[0] in ("ds", *cells.TIME_WORDS):
        return Start(last, data) if described else None
    header = next((i for i in naming if labels[i] in ("ds", *cells.TIME_WORDS)), naming[0])
    several = width > 2 and sum(index >= header and bool(labels[index]) for index in above) > 2
    plain = not has_values(above[last]) and (several or last not in naming)
    return Start(header, data) if header < last and (plain or last in described) else None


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


def _is_flat_levels(row: list[str], below: list[str]) -> bool:
    """Headings such as 0.9 and 80%, among words that stand above numbers."""
    kinds = [(cells.kind(cell), cells.kind(own)) for cell, own in zip(row, below, strict=False)]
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
    described = _under_metadata(rows)
    if described and (skip_rows is None or described.header == indices[0]):
        return described
    for index in indices[: 1 if skip_rows is not None else len(rows) // 2 + 1]:
        if _time_across(rows[index], not any(top.is_full(i) for i in indices if i < index)):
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
