"""Text that is not plainly delimited: comments above it, and columns aligned with spaces."""

import re
from collections import Counter

from rollfc.files import cells
from rollfc.files.header import TOP_ROWS, has_values

_COMMENTS = re.compile(rb"(?:[ \t]*\r?\n|\"?#(?![\d,;\t])[^\n]*\n)+")
# Names and times may hold one space, so two are tried first.
_CELLS = (re.compile(r'"[^"]*"|\S+(?: \S+)*'), re.compile(r'"[^"]*"|\S+'))
_ONE_NUMBER = re.compile(r"\D*\d{1,3}( \d{3})*([.,]\d+)?\D*|\D*[\d.,]+\D*")


def _widths(line: str) -> list[int]:
    return [line.count(mark) + 1 if mark in line else 0 for mark in "\t;|,"] + [len(line.split())]


def leading_comments(top: bytes) -> tuple[int, bytes, int]:
    """The length of the # lines at the top, what stands in for them, and how many are left out.

    They become empty, so that rows keep their numbers. The last may be the header.
    """
    block = _COMMENTS.match(top)
    if block is None or b"#" not in block[0] or block.end() == len(top):
        return 0, b"", 0
    lines = block[0].decode().split("\n")[:-1]
    last_comment = max(index for index, line in enumerate(lines) if "#" in line)
    last, first = (
        lines[last_comment].replace("#", "", 1),
        top[block.end() :].split(b"\n", 1)[0].decode(),
    )
    width = next(((i, count) for i, count in enumerate(_widths(first)) if count), (0, 0))
    heads = _widths(last)[width[0]] == width[1] and has_values(re.split(r"[\s;|,]+", first))
    kept = [last if heads and index == last_comment else "" for index in range(len(lines))]
    comments = sum("#" in line for line in lines) - heads
    return block.end(), "".join(f"{line}\n" for line in kept).encode(), comments


def _pattern(lines: list[str]) -> tuple[re.Pattern[str], int] | None:
    """What finds the cells, and how many a full row has."""
    body = lines[len(lines) // 2 :]
    if all(cells.kind(line) == "date" or _ONE_NUMBER.fullmatch(line) for line in body) and not any(
        re.search(r"\S  +\S|^\s*[^\W\d]{4,} \d", line) for line in body
    ):
        return None
    for pattern in _CELLS:
        rows = [pattern.findall(line) for line in body]
        ((width, count),) = Counter(map(len, rows)).most_common(1)
        fused = any(re.search(r"[.\d] -?\d+\.\d|\.\d+ -?\d", cell) for row in rows for cell in row)
        if width > 1 and count > 0.6 * len(rows) and not fused and has_values(rows[0][1:]):
            return pattern, width
    return None


def is_aligned(top: bytes) -> bool:
    """Return whether the first lines of a text look like columns aligned with spaces."""
    lines = [line for line in top.decode().splitlines() if line.strip()][:TOP_ROWS]
    return len(lines) > 1 and _pattern(lines) is not None


def _placed(matches: list[re.Match[str]], extents: list[tuple[int, int]]) -> list[str]:
    """A row with empty cells: each of the others goes to the column that it stands under."""
    row = [""] * len(extents)
    for cell in matches:
        under = [j for j, (a, b) in enumerate(extents) if cell.start() < b and a < cell.end()]
        if len(under) != 1 or row[under[0]]:
            return [match[0] for match in matches]
        row[under[0]] = cell[0]
    return row


def aligned_rows(raw: bytes) -> list[list[str]]:
    """Split each line of a table that is aligned with spaces into its cells."""
    lines = raw.decode().expandtabs().splitlines()
    filled = [line for line in lines if line.strip()][:TOP_ROWS]
    pattern, width = _pattern(filled) or (_CELLS[1], 0)
    spans = [
        [cell.span() for cell in pattern.finditer(line)] for line in filled[len(filled) // 2 :]
    ]
    extents = [
        (min(a for a, _ in column), max(b for _, b in column))
        for column in zip(*(row for row in spans if len(row) == width), strict=True)
    ]
    rows = []
    for line in lines:
        splits = [list(candidate.finditer(line)) for candidate in (pattern, *_CELLS)]
        matches = next((split for split in splits if len(split) == width), splits[0])
        row = [cell[0] for cell in matches]
        if 0 < len(row) < width:
            row = _placed(matches, extents)
        if len(matches) != width and not has_values(row[:2]) and len(splits[1]) == 1:
            row = [line.strip()]  # A title or a note.
        rows.append([cell.strip('"') for cell in row])
    return rows
