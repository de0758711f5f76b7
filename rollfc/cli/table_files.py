"""Writing a table to a CSV, Parquet or Excel file, whole or not at all."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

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


def _write_sheet(writer: pd.ExcelWriter[Any], name: str, frame: pd.DataFrame) -> None:
    from rollfc.files.workbook import PLAN_SHEET

    is_plan = name == PLAN_SHEET
    zoned = [column for column in frame.columns if getattr(frame[column].dtype, "tz", None)]
    frame = frame.astype(dict.fromkeys(zoned, str))  # Excel has no zones, and an hour may repeat.
    sheet = writer.book.add_worksheet(name)
    # Even so it would take "{=1+1}" for a formula.
    sheet.add_write_handler(
        str, lambda worksheet, *cell: worksheet.write_string(*cell) if cell[2] else None
    )
    frame.to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, int(is_plan)))
    sheet.set_column(0, 3, 20)
    if is_plan:
        sheet.set_column(2, frame.shape[1], 17, writer.book.add_format({"num_format": "#,##0.00"}))


def _write_sheets(sheets: dict[str, pd.DataFrame], file: BinaryIO) -> None:
    import pandas as pd

    times = sheets["forecasts"]["ds"]
    are_days = times.dtype.kind == "M" and (times == times.dt.normalize()).all()
    options = {"options": {"strings_to_formulas": False, "strings_to_urls": False}}
    dates = "yyyy-mm-dd" if are_days else "yyyy-mm-dd hh:mm:ss"
    with pd.ExcelWriter(file, "xlsxwriter", datetime_format=dates, engine_kwargs=options) as writer:
        for name, frame in sheets.items():
            _write_sheet(writer, name, frame)


def _excel(frame: pd.DataFrame, file: BinaryIO) -> None:
    from rollfc.cli.plan_sheet import plan_of
    from rollfc.files.workbook import FORECASTS_SHEET, PLAN_SHEET

    sheets = {FORECASTS_SHEET: frame}
    if (plan := plan_of(frame)) is not None:
        sheets[PLAN_SHEET] = plan
    _write_sheets(sheets, file)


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
    check_target(path, len(frame))
    if path.suffix.lower() != ".parquet":
        frame = with_sample_columns(frame)
    with replacing(path) as file:
        _WRITERS[path.suffix.lower()](frame, file)


def with_sample_columns(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Give each path a column of its own, as a cell of text cannot hold an array."""
    import pandas as pd

    if "samples" not in forecasts:
        return forecasts
    paths = pd.DataFrame(forecasts["samples"].tolist(), forecasts.index)
    paths = paths.rename(columns=lambda number: f"sample_{number + 1}")
    return forecasts.drop(columns="samples").join(paths)


def write_workbook(
    bt: rf.Backtest,
    verdict: str,
    accuracy: pd.DataFrame,
    path: Path,
    levels: pd.DataFrame | None = None,
) -> None:
    """Write a backtest's verdict, accuracy, forecasts, fits and any levels as a workbook."""
    import pandas as pd

    sheets = {"verdict": pd.DataFrame({"verdict": verdict.splitlines()}), "accuracy": accuracy}
    sheets |= {"forecasts": bt.forecasts, "fits": bt.fits}
    if levels is not None:
        sheets["levels"] = levels
    with replacing(path) as file:
        _write_sheets(sheets, file)


def check_is_no_input(inputs: list[str | None], outputs: list[Path | None]) -> None:
    """Refuse to write over a file that the command reads."""
    taken = {Path(name).resolve() for name in inputs if name}
    if clashing := [str(path) for path in outputs if path and path.resolve() in taken]:
        raise rf.InputError(f"{clashing[0]!r} is an input, and would be lost. Write elsewhere.")
