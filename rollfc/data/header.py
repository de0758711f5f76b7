"""Where the header and the data start in a grid of text, below any titles."""

from typing import NamedTuple

from rollfc.data import cells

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


def find_start(grid: list[list[str]], skip_rows: int | None) -> Start:
    """A header is a full row with text above columns of numbers or dates."""
    first = skip_rows or 0
    filled = [
        index for index in range(first, len(grid)) if any(cell.strip() for cell in grid[index])
    ]
    if not filled:
        return Start(None, len(grid))
    kinds = {index: [cells.kind(cell) for cell in grid[index][:_SEEN_COLUMNS]] for index in filled}
    body = [kinds[index] for index in filled[len(filled) // 2 :]]
    columns = [[row[j] for row in body if j < len(row)] for j in range(max(map(len, body)))]
    valued = [
        j
        for j, own in enumerate(columns)
        if own.count("number") + own.count("date") > own.count("text")
    ]
    used = sum(2 * own.count("empty") < len(own) > len(body) / 2 for own in columns)

    def is_data(index: int) -> bool:
        own = [kinds[index][j] for j in valued if j < len(kinds[index])]
        return "text" not in own and (used < 2 or set(own) - {"empty"} != set())

    def is_full(index: int) -> bool:
        count = sum(bool(cell.strip()) for cell in grid[index][:_SEEN_COLUMNS])
        # A column of row labels often has no name, which leaves the first cell empty.
        return count + (not grid[index][0].strip()) >= used and count > 0

    for index in filled[: 1 if skip_rows is not None else len(filled) // 2 + 1]:
        if _dates_across(grid[index][:_SEEN_COLUMNS]):
            return Start(index, index + 1)
    if skip_rows is not None or not valued:
        return (
            Start(None, filled[0])
            if valued and is_data(filled[0])
            else Start(filled[0], filled[0] + 1)
        )
    following = dict(zip(filled, [*filled[1:], filled[-1]], strict=True))
    data = next(
        (
            i
            for i in filled
            if is_data(i) and is_data(following[i]) and (is_full(i) or is_full(following[i]))
        ),
        filled[-1],
    )
    above = [index for index in filled if index < data and is_full(index)]
    wordy = [index for index in above if not {"number", "date"} & set(kinds[index])]
    named = [
        index
        for index in above
        if valued[0] < len(kinds[index]) and kinds[index][valued[0]] == "text"
    ]
    # Numbers may name series, so a row right above the data beats a wordy title further up.
    if above and (above[-1] in named or wordy or named):
        header = (
            above[-1]
            if above[-1] in named and "date" in columns[valued[0]] and not wordy
            else (wordy or named)[-1]
        )
        return Start(header, header + 1)
    return Start(None, above[0] if above else data)
