"""Reading one sheet of an Excel or OpenDocument workbook.

python-calamine loads the cells. The XML inside an xlsx file is read directly for three things: the
extent of a sheet before it is loaded, the cells that hold errors, and rollfc's check sum.

A *plan* is rollfc's own workbook of forecasts, which a planner may have edited.
"""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from xml.etree import ElementTree

from rollfc.common.errors import InputError, listed
from rollfc.common.series_keys import find_heading, heading_key
from rollfc.files import cells
from rollfc.files.cell_table import EditedPlan, Table
from rollfc.files.grid import table_from_rows
from rollfc.files.options import ReadOptions, cure

# A sheet is loaded as a full rectangle. Past `SPARSE_FROM` cells, at least one in
# `MOST_PER_FILLED` must be filled.
SPARSE_FROM = 1_000_000
MOST_PER_FILLED = 50
# The sheets of rollfc's own workbook of forecasts. The second rearranges the first for a planner.
FORECASTS_SHEET = "forecasts"
PLAN_SHEET = "plan"
# A property of that workbook: the number of forecasts and the sum of their absolute values, before
# any edit.
CHECK_SUM = "rollfc check sum"
# What looking into the archive raises if it is no xlsx file, is damaged, or lacks the entry.
_NO_SUCH_PART = (zipfile.BadZipFile, zlib.error, KeyError, ElementTree.ParseError, StopIteration)
# The opening tag of a cell with content, such as <c r="B3" t="s">, but not the empty <c r="B3"/>.
# The groups are the column's letters and the row.
_FILLED = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
# A cell with an error, such as <c r="B3" t="e"><v>#DIV/0!</v>. The third group is the error.
_ERROR = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>.*?<v>([^<]*)</v>')


def _sheet_xml(raw: bytes, name: str) -> bytes:
    """Return the XML of the sheet `name` in an xlsx file.

    It is empty for other formats, and for a damaged file, which loading reports.
    """
    with suppress(*_NO_SUCH_PART), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        # The book gives each sheet a key, and the links say which file that key stands for.
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        sheet = next(
            element for element in book.iterfind(".//{*}sheet") if element.get("name") == name
        )
        key = next(value for field, value in sheet.items() if field.endswith("}id"))
        target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
        return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    return b""


def _column_number(letters: bytes) -> int:
    """Return the number of a column from its letters: 1 for A, and 27 for AA."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _refuse_stray_cells(xml: bytes, name: str) -> None:
    """Raise if a few far cells would make a sheet load as a huge, nearly empty rectangle."""
    count = 0
    lowest = (0, b"")  # The row and the letters of the lowest cell.
    rightmost = (0, b"A", b"")  # The number of letters comes first, so that AA sorts after Z.
    for match in _FILLED.finditer(xml):
        count += 1
        letters, row = match.groups()
        lowest = max(lowest, (int(row), letters))
        rightmost = max(rightmost, (len(letters), letters, row))
    lowest_row, lowest_letters = lowest
    _, rightmost_letters, rightmost_row = rightmost
    area = lowest_row * _column_number(rightmost_letters)
    if area > max(SPARSE_FROM, MOST_PER_FILLED * count):
        corners = (lowest_letters + b"%d" % lowest_row, rightmost_letters + rightmost_row)
        raise InputError(
            f"The sheet {name!r} has {count:,} filled cells, but reaches to "
            f"{b' and '.join(dict.fromkeys(corners)).decode()}. Delete the stray cells that lie "
            "far from the table."
        )


def cell_name(row: int, column: int) -> str:
    """Return the name of a cell, such as "B3", from its row and column counted from 0."""
    from xlsxwriter.utility import xl_rowcol_to_cell

    return str(xl_rowcol_to_cell(int(row), int(column)))


def _is_read_as_a_plan(names: list[str], wanted: str | int | None) -> bool:
    """Tell whether no sheet is `wanted`, and the sheets include those of rollfc's own workbook."""
    return wanted is None and FORECASTS_SHEET in names and bool(find_heading(PLAN_SHEET, names))


def _custom_property(raw: bytes, name: str) -> str | None:
    """Return the text of a custom property of an xlsx file, or None if it has no such property."""
    with suppress(*_NO_SUCH_PART), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        properties = ElementTree.fromstring(archive.read("docProps/custom.xml"))
        return next(element[0].text for element in properties if element.get("name") == name)
    return None


def _choose_sheet(names: list[str], load: Any, wanted: str | int | None) -> Any:
    """Load and return the sheet that is `wanted`, by its name or else by its number from 0.

    `load` loads a sheet by its name. If `wanted` is None, it is the forecasts of rollfc's own
    workbook, or else the only sheet that has rows.
    """
    if _is_read_as_a_plan(names, wanted):
        return load(FORECASTS_SHEET)
    if wanted is None:
        sheets = [sheet for sheet in map(load, names) if sheet.height]
        if len(sheets) > 1:
            advice = ""
            if names[0] == FORECASTS_SHEET:
                advice = f" If the sheet {PLAN_SHEET!r} was renamed, give it that name again."
            raise InputError(
                f"The workbook has the sheets {listed(sheet.name for sheet in sheets)}. Choose "
                f"one with {cure('sheet')}.{advice}"
            )
        return sheets[0] if sheets else load(names[0])
    for name in names:
        if heading_key(name) == heading_key(str(wanted)):
            return load(name)
    if str(wanted).isdigit() and int(wanted) < len(names):
        return load(names[int(wanted)])
    raise InputError(f"The workbook has no sheet {wanted!r}, only {listed(names, 20)}.")


def _with_decimal_comma(value: object) -> str:
    """Return a cell as text, with a decimal comma if it is a float.

    True numbers must be spelled as the cells of text are, or 1.125 would be read as 1125.
    """
    text = cells.as_text(value)
    return text.replace(".", ",") if isinstance(value, float) else text


def _cells_with_errors(xml: bytes) -> Iterator[tuple[int, int, str]]:
    """Yield the row, the column and the text of each cell such as #DIV/0!, which loads as empty."""
    if b't="e"' not in xml:
        return
    for letters, row, error in _ERROR.findall(xml):
        yield int(row) - 1, _column_number(letters) - 1, error.decode()


@contextmanager
def _as_input_error() -> Iterator[None]:
    """Turn calamine's errors within the block into an InputError."""
    from python_calamine import CalamineError

    try:
        yield
    except CalamineError as error:
        raise InputError(
            f"The file is not a workbook that can be read ({error}). Unpack it, or save it as CSV."
        ) from None


def read_workbook(raw: bytes, options: ReadOptions) -> Table:
    """Read one sheet of an Excel or OpenDocument workbook.

    Of a plan, the table has the sheet of forecasts, and its `plan_sheet` loads the planner's sheet.
    """
    from python_calamine import CalamineWorkbook

    def load(name: str) -> Any:
        _refuse_stray_cells(_sheet_xml(raw, name), name)
        return workbook.get_sheet_by_name(name, load_merged_cells=False)

    def load_plan() -> EditedPlan:
        """Load the planner's sheet, with errors such as #DIV/0! as text in their cells."""
        name = str(find_heading(PLAN_SHEET, workbook.sheet_names))
        with _as_input_error():
            rows = load(name).to_python(skip_empty_area=False)
        for row, column, error in _cells_with_errors(_sheet_xml(raw, name)):
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = error
        others = [other for other in workbook.sheet_names if other not in (name, FORECASTS_SHEET)]
        return EditedPlan(rows, others, _custom_property(raw, CHECK_SUM))

    with _as_input_error():
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheet = _choose_sheet(workbook.sheet_names, load, options.sheet)
        rows = sheet.to_python(skip_empty_area=False)
    as_text = _with_decimal_comma if options.decimal == "," else cells.as_text
    table = table_from_rows([[as_text(value) for value in row] for row in rows], options)
    if _is_read_as_a_plan(workbook.sheet_names, options.sheet):
        table.plan_sheet = load_plan
    return table
