"""Text that is not plainly delimited: comments above it, and columns aligned with spaces."""

import re
from collections import Counter

from rollfc.files import cells
from rollfc.files.header import TOP_ROWS, has_values

# A run of empty lines and comments such as "# Source: ONS", which may open with a quote. A # before
# a digit, comma, semicolon or tab starts no comment, as in "#1" or the header "#,date,y".
_COMMENTS = re.compile(rb"(?:[ \t]*\r?\n|\"?#(?![\d,;\t])[^\n]*\n)+")
# Two ways to match a cell, each of which takes "quoted text" whole. Names and times may hold one
# space, so the first ends a cell only at two: "New York  12" has two cells. The second ends it at
# any space, and finds three.
_CELLS = (re.compile(r'"[^"]*"|\S+(?: \S+)*'), re.compile(r'"[^"]*"|\S+'))
# A line with a single number, whose thousands may be grouped by spaces: "1 234,5 kr" or
# "$1,234.50".
_ONE_NUMBER = re.compile(r"\D*\d{1,3}( \d{3})*([.,]\d+)?\D*|\D*[\d.,]+\D*")
# What shows columns even in such a line: two spaces between cells ("a  12"), or a first word of
# four letters or more before a digit ("north 12").
_SIGN_OF_COLUMNS = re.compile(r"\S  +\S|^\s*[^\W\d]{4,} \d")
# Two numbers with one space between them, of which one has decimals: "12 3.5" or "3.5 -12".
_TWO_NUMBERS = re.compile(r"[.\d] -?\d+\.\d|\.\d+ -?\d")


def _widths(line: str) -> list[int]:
    """Count a line's cells if split at tabs, ";", "|", "," and spaces; 0 for a mark it lacks."""
    return [line.count(mark) + 1 if mark in line else 0 for mark in "\t;|,"] + [len(line.split())]


def leading_comments(top: bytes) -> tuple[int, bytes, int]:
    """Find the # comments at the top of a text, and say how to replace them.

    Return their length in bytes, the bytes to put in their place, and the number of comments left
    out. They become empty lines, so that rows keep their numbers. But the last is kept as the
    header, without its #, if the first row has as many cells, and a number or a date among them.
    """
    block = _COMMENTS.match(top)
    if block is None or b"#" not in block[0] or block.end() == len(top):
        return 0, b"", 0
    lines = block[0].decode().split("\n")[:-1]
    last_comment = max(index for index, line in enumerate(lines) if "#" in line)
    header = lines[last_comment].replace("#", "", 1)
    first_row = top[block.end() :].split(b"\n", 1)[0].decode()
    # Split both lines in the first of the ways that applies to the first row.
    ways = [(way, width) for way, width in enumerate(_widths(first_row)) if width]
    way, width = ways[0] if ways else (0, 0)
    is_header = _widths(header)[way] == width and has_values(re.split(r"[\s;|,]+", first_row))
    kept = [""] * len(lines)
    n_left_out = sum("#" in line for line in lines)
    if is_header:
        kept[last_comment] = header
        n_left_out -= 1
    return block.end(), "".join(f"{line}\n" for line in kept).encode(), n_left_out


def _cell_pattern(lines: list[str]) -> tuple[re.Pattern[str], int] | None:
    """Return the pattern that finds the cells, and how many a full row has.

    Return None if the lines do not look like several columns. Only their lower half is judged, as
    the upper may hold titles. Over 60% of those lines must have the same number of cells, which
    makes a full row.
    """
    body = lines[len(lines) // 2 :]
    has_one_value = all(cells.kind(line) == "date" or _ONE_NUMBER.fullmatch(line) for line in body)
    if has_one_value and not any(map(_SIGN_OF_COLUMNS.search, body)):
        return None
    for pattern in _CELLS:
        rows = [pattern.findall(line) for line in body]
        ((width, count),) = Counter(map(len, rows)).most_common(1)
        fused = any(_TWO_NUMBERS.search(cell) for row in rows for cell in row)
        if width > 1 and count > 0.6 * len(rows) and not fused and has_values(rows[0][1:]):
            return pattern, width
    return None


def is_aligned(top: bytes) -> bool:
    """Return whether the first lines of a text look like columns aligned with spaces."""
    lines = [line for line in top.decode().splitlines() if line.strip()][:TOP_ROWS]
    return len(lines) > 1 and _cell_pattern(lines) is not None


def _placed(matches: list[re.Match[str]], extents: list[tuple[int, int]]) -> list[str]:
    """Return a full row from too few cells, by putting each into the column that it overlaps.

    `extents` has the start and the end of each column in a line. If a cell has no column to itself,
    the cells are returned as they come.
    """
    row = [""] * len(extents)
    for cell in matches:
        under = [
            j for j, (start, end) in enumerate(extents) if cell.start() < end and start < cell.end()
        ]
        if len(under) != 1 or row[under[0]]:
            return [match[0] for match in matches]
        row[under[0]] = cell[0]
    return row


def aligned_rows(raw: bytes) -> list[list[str]]:
    """Split each line of a table that is aligned with spaces into its cells."""
    lines = raw.decode().expandtabs().splitlines()
    filled = [line for line in lines if line.strip()][:TOP_ROWS]
    pattern, width = _cell_pattern(filled) or (_CELLS[1], 0)
    # A column reaches as far to each side as its cells do, in the full rows of the lower half.
    spans = [
        [cell.span() for cell in pattern.finditer(line)] for line in filled[len(filled) // 2 :]
    ]
    extents = [
        (min(start for start, _ in column), max(end for _, end in column))
        for column in zip(*(row for row in spans if len(row) == width), strict=True)
    ]
    rows = []
    for line in lines:
        # A line such as the header may need the other pattern to give a full row.
        splits = [list(candidate.finditer(line)) for candidate in (pattern, *_CELLS)]
        matches = next((split for split in splits if len(split) == width), splits[0])
        row = [cell[0] for cell in matches]
        if 0 < len(row) < width:
            row = _placed(matches, extents)
        if len(matches) != width and not has_values(row[:2]) and len(splits[1]) == 1:
            row = [line.strip()]  # A title or a note.
        rows.append([cell.strip('"') for cell in row])
    return rows
