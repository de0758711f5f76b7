"""Writing tables as the sheets of a workbook, within the limits of Excel."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, BinaryIO

import rollfc as rf

if TYPE_CHECKING:
    import pandas as pd

ROWS_OF_A_SHEET = 1_048_575  # Below its header.
COLUMNS_OF_A_SHEET = 16_384
CHARACTERS_OF_A_CELL = 32_767
# The keys, the point forecasts and the id columns of a table of forecasts are fewer than this.
_OTHER_COLUMNS = 40
# Excel counts a 29 February 1900, so programs disagree about the days before it.
_FIRST_DATE = "1900-03-01"


def check_size_of_sheet(n_rows: int, n_columns: int, names: Iterable[object], advice: str) -> None:
    """Refuse forecasts that a sheet cannot hold.

    `n_columns` counts quantiles and samples, and `names` are the names of the series. `advice` is
    the last sentence of the error.
    """
    if n_rows > ROWS_OF_A_SHEET:
        problem = f"{n_rows:,} rows do not fit in a sheet, which has {ROWS_OF_A_SHEET:,}"
    elif n_columns + _OTHER_COLUMNS > COLUMNS_OF_A_SHEET:
        problem = f"{n_columns:,} columns of samples and quantiles do not fit in a sheet"
    elif max(map(len, map(str, names)), default=0) > CHARACTERS_OF_A_CELL:
        problem = f"A series' name is longer than the {CHARACTERS_OF_A_CELL:,} characters of a cell"
    else:
        return
    raise rf.InputError(f"{problem}. {advice}")


def _with_dates_that_excel_has(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the table with each column of dates that Excel cannot hold turned into text.

    Those are the columns with a time zone, or with a date before `_FIRST_DATE`.
    """
    import numpy as np

    as_text = {}
    for name, column in frame.items():
        # The zone cannot just be dropped, as an hour repeats when the clocks go back.
        has_zone = getattr(column.dtype, "tz", None) is not None
        if has_zone or (column.dtype.kind == "M" and column.min() < np.datetime64(_FIRST_DATE)):
            as_text[str(name)] = column.astype(str).where(column.notna())
    return frame.assign(**as_text)


def _write_as_text(worksheet: Any, row: int, column: int, text: str, *cell_format: Any) -> Any:
    """Write a string as plain text. For an empty one return None, which leaves it to xlsxwriter.

    Even with `strings_to_formulas` off, xlsxwriter would take "{=1+1}" for a formula.
    """
    return worksheet.write_string(row, column, text, *cell_format) if text else None


def _write_sheet(writer: pd.ExcelWriter[Any], name: str, frame: pd.DataFrame) -> None:
    """Add a sheet with the table, in which the header is frozen and text is never a formula."""
    frame = _with_dates_that_excel_has(frame)
    sheet = writer.book.add_worksheet(name)
    sheet.add_write_handler(str, _write_as_text)
    frame.to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 0))
    sheet.set_column(0, 3, 20)  # The first four columns get a width of 20 characters.
    if "cutoff" in frame:
        place = list(frame.columns).index("cutoff")
        sheet.set_column(place, place, 20)


def write_sheets(
    sheets: Mapping[str, pd.DataFrame],
    file: BinaryIO,
    add_more: Callable[[Any], None] | None = None,
) -> None:
    """Write a workbook with a sheet for each table. One must be named "forecasts".

    Its dates decide whether times of day are shown. `add_more` is given the workbook of xlsxwriter,
    to add further sheets.
    """
    import pandas as pd

    times = sheets["forecasts"]["ds"]
    are_days = times.dtype.kind == "M" and (times == times.dt.normalize()).all()
    options = {"options": {"strings_to_formulas": False, "strings_to_urls": False}}
    dates = "yyyy-mm-dd" if are_days else "yyyy-mm-dd hh:mm:ss"
    with pd.ExcelWriter(file, "xlsxwriter", datetime_format=dates, engine_kwargs=options) as writer:
        for name, frame in sheets.items():
            _write_sheet(writer, name, frame)
        if add_more is not None:
            add_more(writer.book)
