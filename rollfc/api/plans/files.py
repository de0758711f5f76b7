"""Open the files, folders and lists in which plans are kept, and tell plans from other tables.

A plan is a table that `rf.forecast` made. A forecast folder holds one plan, in Parquet parts.
"""

import os
import re
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import pandas as pd

from rollfc.common.errors import InputError
from rollfc.files.cell_table import Table
from rollfc.files.datasets.file_lists import ListedFile, list_files, names_several_files
from rollfc.files.datasets.joined_tables import joined_tables
from rollfc.files.datasets.parquet_files import ParquetFiles, are_parquet
from rollfc.files.options import ReadOptions
from rollfc.files.sources import as_input_errors, open_table, read_listed
from rollfc.scoring.forecast_table import ALIASES
from rollfc.scoring.tables.unpacking import unpacked
from rollfc.store.parts import is_part_name

# The columns that a plan has, whichever release of rollfc wrote it.
PLAN_COLUMNS = ("unique_id", "model", "ds", "h", "mean")
# Reviews and figures may lie among the plans.
_PAGES_AND_PICTURES = (".html", ".png", ".svg", ".pdf")
_DATE_OR_EXTENSIONS = r"^\d{4}-\d\d-\d\d-(?=.)|(\.(csv|tsv|txt|gz|xlsx?|parquet))+$"


class NamedTable(NamedTuple):
    """A table of cells, and the `name` of its file in messages."""

    name: str
    table: Table

    @property
    def is_plan(self) -> bool:
        return _are_columns_of_a_plan(list(self.table.columns))


def _are_columns_of_a_plan(names: list[str]) -> bool:
    """Tell whether a table has a plan's columns, no outcomes, and one row for each forecast."""
    has_outcomes = not {"y", *ALIASES["y"]}.isdisjoint(names)
    is_long = not {"quantile_level", "sample_id"}.isdisjoint(names)
    return set(PLAN_COLUMNS) <= set(names) and not has_outcomes and not is_long


def model_named_by(file: str) -> str:
    """Return a model's name from that of its file, without the extensions or a leading date.

    Forecast hubs name a file by the date and the model: "2024-01-06-team.csv" gives "team". Only
    the extensions in `_DATE_OR_EXTENSIONS` are removed, so "team.json" stays as it is.
    """
    return re.sub(_DATE_OR_EXTENSIONS, "", Path(file).name)


def _plan_name(file: ListedFile) -> str:
    """Return the name of a file's plan, which for a part of a forecast folder is that folder."""
    path = PurePosixPath(file.name)
    return str(path.parent) if is_part_name(path.name) else file.name


def _open_plan(filesystem: Any, files: list[ListedFile], options: ReadOptions) -> Table:
    """Return the cells of one plan, which is one file or the parts of a forecast folder."""
    if are_parquet(filesystem, files):
        return ParquetFiles.of(filesystem, files).whole()
    table = read_listed(filesystem, files[0], options)
    return joined_tables(files, [table]) if files[0].keys else table


def _is_plan(filesystem: Any, file: ListedFile, opened: Callable[[str], Table]) -> bool:
    """Tell whether a file has the columns of a plan. `opened` gives a plan's cells by its name."""
    try:
        if are_parquet(filesystem, [file]):  # Its footer tells, so a large file is not read.
            return _are_columns_of_a_plan(list(ParquetFiles.of(filesystem, [file]).types))
        return _are_columns_of_a_plan(list(opened(_plan_name(file)).columns))
    except InputError:  # The code that reads the file later will report this.
        return False


def plans_in(folder: str | os.PathLike[str], options: ReadOptions) -> list[NamedTable]:
    """Return a table for each plan in a folder or a glob, or none if the files are no plans."""
    filesystem, files = list_files(folder, with_forecast_folders=True)
    files = [file for file in files if not file.name.lower().endswith(_PAGES_AND_PICTURES)]
    by_plan: dict[str, list[ListedFile]] = defaultdict(list)
    for file in files:
        by_plan[_plan_name(file)].append(file)

    @cache
    def opened(name: str) -> Table:
        return _open_plan(filesystem, by_plan[name], options)

    # Only the first and the last file are tried: the last, in case the first is a stray one.
    if not any(_is_plan(filesystem, file, opened) for file in files[:1] + files[-1:]):
        return []
    # A plan named "." is the folder itself, which then is a forecast folder.
    names = {name: str(folder) if name == "." else name for name in by_plan}
    plans = [NamedTable(shown, opened(name)) for name, shown in names.items()]
    opened.cache_clear()
    return only_plans(plans)


def only_plans(tables: list[NamedTable]) -> list[NamedTable]:
    """Return the tables, or raise if one is no plan."""
    for named in tables:
        if not named.is_plan:
            raise InputError(
                f"{named.name!r} is among the plans, but is no table of rf.forecast, which has "
                f"the columns {', '.join(PLAN_COLUMNS)} and no outcomes. Leave it out."
            )
    return tables


def open_tables(data: object, options: ReadOptions, name: str = "the table") -> list[NamedTable]:
    """Open one table of any kind, or several plans: a list of them, a folder or a glob.

    `name` is what messages call a table that has no path.
    """
    kinds = (str, os.PathLike, pd.DataFrame)
    if isinstance(data, list | tuple) and data and all(isinstance(item, kinds) for item in data):
        tables = []
        for number, item in enumerate(data, 1):
            tables += open_tables(item, options, f"table {number}")
        return only_plans(tables) if len(tables) > 1 else tables
    if isinstance(data, str | os.PathLike):
        name = str(data)
        with as_input_errors():
            if names_several_files(data) and (plans := plans_in(data, options)):
                return plans
    if isinstance(data, pd.DataFrame) and (data.columns.nlevels > 1 or "y_test" in data):
        data = unpacked(data)
    return [NamedTable(name, open_table(data, options))]
