"""Reading the files of `rollfc compare` and `rollfc report` as one table.

A file is either a plan, which is a table that `rollfc forecast` wrote, or a table of forecasts or
scores that was made elsewhere. A table's keys are the columns that identify a forecast. The history
is the file of actual values that --history names.
"""

import pandas as pd

from rollfc.api.history import OutcomeHistory
from rollfc.api.plans.files import NamedTable, model_named_by, open_tables, plans_in
from rollfc.api.read_table import are_read_as_plans, plans_with_options, read_table
from rollfc.cli.flags import ReadingFlags
from rollfc.cli.output import tell
from rollfc.common.errors import InputError, counted
from rollfc.common.locations import locate
from rollfc.common.types import LayoutOptions
from rollfc.files.options import ReadOptions, read_options
from rollfc.scoring.forecast_table import key_columns
from rollfc.scoring.measures import is_score
from rollfc.scoring.tables.reading import LONE_MODEL, by_model, understand
from rollfc.scoring.tables.roles import ColumnOptions


def _open_file_or_folder(name: str, options: ReadOptions) -> list[NamedTable]:
    """Return the tables of a file, a glob or a folder. A folder must hold plans."""
    if not locate(name).is_dir():
        return open_tables(name, options)
    if not (plans := plans_in(name, options)):
        raise InputError(
            f"{name!r} is not a rollfc run, and its files are no plans of rollfc forecast. Choose "
            "another folder, or name the files."
        )
    return plans


def _read_in_long_layout(file: NamedTable, reading: ReadingFlags) -> pd.DataFrame:
    """Return a file's table with its models one below the other, and say how it was read.

    A table that has scores and a column `model` is in that layout already.
    """
    table = read_table(file.table, **reading)  # type: ignore[arg-type]
    description = table.attrs["description"]
    attrs = table.attrs
    if not ("model" in table and any(map(is_score, table.columns))):
        understood = understand(table, ColumnOptions())
        table = by_model(understood, LONE_MODEL)
        if description.startswith("columns "):
            description = understood.words
    tell(f"Read {file.name}: {description}.")
    table.attrs = attrs
    return table


def _with_distinct_model_names(
    files: list[NamedTable], tables: list[pd.DataFrame]
) -> list[pd.DataFrame]:
    """Return the tables, with a model named after its file where its own name tells nothing.

    That is so if a file's only model has a stand-in name, "forecast" or "pred". It is also so if
    another file's only model has the same name, and some rows of the tables have the same keys.
    """
    together = pd.concat(tables, ignore_index=True)
    # Files whose one column is headed alike, as by the series' name, would repeat each other.
    keys = [name for name in key_columns(together) if not is_score(name)]
    has_repeated_keys = together.duplicated(keys).any()
    models_of_files = [set(table["model"]) for table in tables]
    named = []
    for file, table, models in zip(files, tables, models_of_files, strict=True):
        is_shared = has_repeated_keys and models_of_files.count(models) > 1
        is_unnamed = models in ({LONE_MODEL}, {"pred"})
        if is_unnamed or (len(models) == 1 and is_shared):
            table = table.assign(model=model_named_by(file.name))
        named.append(table)
    return named


def _with_the_keys_of(others: list[pd.DataFrame], plans: pd.DataFrame) -> pd.DataFrame:
    """Drop the plans' keys that the other tables lack, if the rest still tell their rows apart."""
    shared = [name for name in key_columns(plans) if all(name in table for table in others)]
    if "model" not in shared or plans.duplicated(shared).any():
        return plans
    return plans.drop(columns=[name for name in key_columns(plans) if name not in shared])


def read_forecast_files(
    names: list[str], reading: ReadingFlags, alone: bool, static: list[str]
) -> pd.DataFrame:
    """Read the files, folders or globs `names` as one table, and say how they were read.

    `alone` tells that the command has only one input. If it has several, and a file names no model,
    the file's name becomes the model's. Those of the columns `static` that the history has are read
    with the history.
    """
    layout = {name: reading[name] for name in reading if name in LayoutOptions.__annotations__}
    if "history" in reading:
        reading = reading | {"history": OutcomeHistory(reading["history"], static)}
    plans: list[NamedTable] = []
    files: list[NamedTable] = []  # The tables that were made elsewhere.
    for name in names:
        for table in _open_file_or_folder(name, read_options(layout)):
            if are_read_as_plans([table], reading):
                plans.append(table)
            else:
                files.append(table)

    if alone and len(files) == 1:
        frame = read_table(files[0].table, **reading)  # type: ignore[arg-type]
        tell(f"Read {len(frame):,} rows; {frame.attrs['description']}.")
        return frame
    tables = []
    if plans:
        count = counted(len(plans), "plan")
        tables.append(plans_with_options(plans, reading, as_one_plan=True))
        tell(f"Read {count}: {tables[0].attrs['description']}.")
    if not files:
        return tables[0]
    others = _with_distinct_model_names(
        files, [_read_in_long_layout(file, reading) for file in files]
    )
    tables = [_with_the_keys_of(others, table) for table in tables]
    return pd.concat([*tables, *others], ignore_index=True)
