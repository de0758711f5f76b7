"""Writing forecasts and backtests to CSV, Parquet or Excel files, and checking the paths first.

Each file is written whole or not at all.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import rollfc as rf
from rollfc.cli.output import for_spreadsheets
from rollfc.cli.workbook_file import write_sheets
from rollfc.common.errors import warn
from rollfc.common.locations import is_url
from rollfc.common.whole_files import replacing

if TYPE_CHECKING:
    import pandas as pd

    from rollfc.panel.panel import Panel

_SUFFIXES = (".csv", ".parquet", ".xlsx")


def _write_csv(frame: pd.DataFrame, file: BinaryIO) -> None:
    for_spreadsheets(frame).to_csv(file, index=False, lineterminator="\n", encoding="utf-8")


def _write_excel(frame: pd.DataFrame, file: BinaryIO, panel: Panel) -> None:
    """Write the forecasts as a workbook, with the sheet `plan` for a planner to edit if it fits."""
    from rollfc.api.plans.sheet import check_sum_of
    from rollfc.cli.plan_sheet import plan_of
    from rollfc.cli.plan_writer import write_plan
    from rollfc.files.workbook import CHECK_SUM, FORECASTS_SHEET

    plan = plan_of(frame, panel)
    if plan is None:
        warn("The workbook has no sheet 'plan', as its dates or its series would not fit in one.")

    def add_plan(book: Any) -> None:
        if plan is not None:
            write_plan(book, plan)
            book.set_custom_property(CHECK_SUM, check_sum_of(frame["mean"]))

    write_sheets({FORECASTS_SHEET: frame}, file, add_plan)


def is_workbook(path: Path | None) -> bool:
    """Tell whether a table at this path would be written as a workbook."""
    return path is not None and path.suffix.lower() == ".xlsx"


def check_target(path: Path) -> None:
    """Refuse, before any work, a path that cannot take a table."""
    if path.suffix.lower() not in _SUFFIXES or path.is_dir() or not path.parent.is_dir():
        raise rf.InputError(
            f"Cannot write to {str(path)!r}. Give a {', '.join(_SUFFIXES)} file in a folder that "
            "exists."
        )


def write_table(frame: pd.DataFrame, path: Path, panel: Panel) -> None:
    """Write forecasts in the format of the path's suffix. A workbook needs the series, `panel`."""
    check_target(path)
    with replacing(path) as file:
        if is_workbook(path):
            _write_excel(with_sample_columns(frame), file, panel)
        elif path.suffix.lower() == ".csv":
            _write_csv(with_sample_columns(frame), file)
        else:
            frame.to_parquet(file, index=False)


def with_sample_columns(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Return the forecasts with any column `samples` spread out as sample_1, sample_2 and so on.

    That column holds an array in each row, which a cell of a CSV file or a sheet cannot.
    """
    import pandas as pd

    if "samples" not in forecasts:
        return forecasts
    paths = pd.DataFrame(forecasts["samples"].tolist(), forecasts.index)
    paths = paths.rename(columns=lambda number: f"sample_{number + 1}")
    place = list(forecasts.columns).index("samples")
    return pd.concat([forecasts.iloc[:, :place], paths, forecasts.iloc[:, place + 1 :]], axis=1)


def write_workbook(
    bt: rf.Backtest,
    verdict: str,
    accuracy: pd.DataFrame,
    path: Path,
    levels: pd.DataFrame | None = None,
) -> None:
    """Write a backtest's verdict, accuracy, forecasts and fits as a workbook.

    `levels` is a hierarchy's accuracy by level, which gets a sheet too.
    """
    import pandas as pd

    sheets = {"verdict": pd.DataFrame({"verdict": verdict.splitlines()}), "accuracy": accuracy}
    sheets |= {"forecasts": bt.forecasts, "fits": bt.fits}
    if levels is not None:
        sheets["levels"] = levels
    with replacing(path) as file:
        write_sheets(sheets, file)


def _files_named(name: str) -> list[Path]:
    """Return the local files that an input stands for. Standard input and remote URLs have none."""
    from rollfc.files.datasets.file_lists import list_files

    if name == "-" or (is_url(name) and not name.startswith("file://")):
        return []
    with suppress(rf.InputError, OSError):  # Reading will say what is wrong with it.
        return [Path(file.path) for file in list_files(name)[1]]
    return []


def check_is_no_input(inputs: Iterable[str | None], outputs: Iterable[Path | None]) -> None:
    """Refuse an output that is one of the inputs, and warn of one inside an input folder.

    The files themselves are compared, as two names may differ in case or be links to one file.
    None, in either list, is a flag that was not given.
    """
    names = list(filter(None, inputs))
    paths = list(filter(None, outputs))
    folders = {Path(name).resolve() for name in names if not is_url(name) and os.path.isdir(name)}
    for path in paths:
        if not folders.isdisjoint(path.resolve().parents):
            warn(
                f"{str(path)!r} is in the data's folder, where it will be taken for data. Move it."
            )
    existing = [path for path in paths if path.is_file()]
    if not existing:
        return
    input_files = [file for name in names for file in _files_named(name)]
    for path in existing:
        if any(map(path.samefile, input_files)):
            raise rf.InputError(f"{str(path)!r} is an input, and would be lost. Write elsewhere.")
