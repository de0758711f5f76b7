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
    """Refuse forecasts that a sheet cannot hold. `n_columns` counts quantiles and samples."""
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
    """Write a column of dates as text if it has a zone, or a date before Excel's first."""
    import numpy as np

    as_text = {}
    for name, column in frame.items():
        has_zone = getattr(column.dtype, "tz", None) is not None  # And then an hour may repeat.
        if has_zone or (column.dtype.kind == "M" and column.min() < np.datetime64(_FIRST_DATE)):
            as_text[str(name)] = column.astype(str).where(column.notna())
    return frame.assign(**as_text)


def _write_sheet(writer: pd.ExcelWriter[Any], name: str, frame: pd.DataFrame) -> None:
    frame = _with_dates_that_excel_has(frame)
    sheet = writer.book.add_worksheet(name)
    # Even so it would take "{=1+1}" for a formula.
    sheet.add_write_handler(
        str, lambda worksheet, *cell: worksheet.write_string(*cell) if cell[2] else None
    )
    frame.to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 0))
    sheet.set_column(0, 3, 20)
    if "cutoff" in frame:
        place = list(frame.columns).index("cutoff")
        sheet.set_column(place, place, 20)


def write_sheets(
    sheets: Mapping[str, pd.DataFrame],
    file: BinaryIO,
    add_more: Callable[[Any], None] | None = None,
) -> None:
    """Write each table as a sheet of its name. One of them is "forecasts".

    `add_more` is given the workbook of xlsxwriter, to add further sheets.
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
