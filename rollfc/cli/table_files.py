"""Writing a table to a CSV, Parquet or Excel file, whole or not at all."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import rollfc as rf
from rollfc.cli.output import for_spreadsheets
from rollfc.common.whole_files import replacing

if TYPE_CHECKING:
    import pandas as pd

ROWS_OF_A_SHEET = 1_048_575


def _csv(frame: pd.DataFrame, file: BinaryIO) -> None:
    for_spreadsheets(frame).to_csv(file, index=False, lineterminator="\n", encoding="utf-8")


def _parquet(frame: pd.DataFrame, file: BinaryIO) -> None:
    frame.to_parquet(file, index=False)


def _excel(frame: pd.DataFrame, file: BinaryIO) -> None:
    import pandas as pd

    if getattr(frame["ds"].dtype, "tz", None):  # Excel has no zones, and an hour may come twice.
        frame = frame.assign(ds=frame["ds"].astype(str))
    days = frame["ds"].dtype.kind == "M" and (frame["ds"] == frame["ds"].dt.normalize()).all()
    options = {"options": {"strings_to_formulas": False, "strings_to_urls": False}}
    dates = "yyyy-mm-dd" if days else "yyyy-mm-dd hh:mm:ss"
    with pd.ExcelWriter(file, "xlsxwriter", datetime_format=dates, engine_kwargs=options) as writer:
        sheet = writer.book.add_worksheet("forecasts")
        # Even so it would take "{=1+1}" for a formula.
        sheet.add_write_handler(
            str, lambda worksheet, *cell: worksheet.write_string(*cell) if cell[2] else None
        )
        frame.to_excel(writer, sheet_name="forecasts", index=False, freeze_panes=(1, 0))
        sheet.set_column(0, 2, 20)


_WRITERS = {".csv": _csv, ".parquet": _parquet, ".xlsx": _excel}


def check_target(path: Path, rows: int = 0) -> None:
    """Refuse, before any work, a path that cannot take a table of so many `rows`."""
    if path.suffix.lower() not in _WRITERS or path.is_dir() or not path.parent.is_dir():
        raise rf.InputError(
            f"Cannot write to {str(path)!r}. Give a {', '.join(_WRITERS)} file in a folder that "
            "exists."
        )
    if path.suffix.lower() == ".xlsx" and rows > ROWS_OF_A_SHEET:
        raise rf.InputError(f"{rows:,} rows do not fit in a sheet. Write .csv or .parquet.")


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """Write a table in the format that the path's suffix names."""
    with replacing(path) as file:
        _WRITERS[path.suffix.lower()](frame, file)
