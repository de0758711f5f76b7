"""Plans, and files of forecasts or scores that were made elsewhere, read as one table."""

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
from rollfc.scoring.tables.roles import Naming


def _opened(name: str, options: ReadOptions) -> list[NamedTable]:
    if not locate(name).is_dir():
        return open_tables(name, options)
    if not (plans := plans_in(name, options)):
        raise InputError(
            f"{name!r} is not a rollfc run, and its files are no plans of rollfc forecast. Choose "
            "another folder, or name the files."
        )
    return plans


def _in_our_layout(file: NamedTable, reading: ReadingFlags) -> pd.DataFrame:
    table = read_table(file.table, **reading)  # type: ignore[arg-type]
    words, attrs = table.attrs["description"], table.attrs
    if not ("model" in table and any(map(is_score, table.columns))):
        understood = understand(table, Naming())
        table = by_model(understood, LONE_MODEL)
        if words.startswith("columns "):
            words = understood.words
    tell(f"Read {file.name}: {words}.")
    table.attrs = attrs
    return table


def _named_apart(files: list[NamedTable], tables: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Give a file's own name to a model that has none, or that of another file's model."""
    together = pd.concat(tables, ignore_index=True)
    # Files whose one column is headed alike, as by the series' name, would repeat each other.
    keys = [name for name in key_columns(together) if not is_score(name)]
    do_collide = together.duplicated(keys).any()
    models_of_files = [set(table["model"]) for table in tables]
    named = []
    for file, table, models in zip(files, tables, models_of_files, strict=True):
        is_shared = do_collide and models_of_files.count(models) > 1
        if models in ({LONE_MODEL}, {"pred"}) or (len(models) == 1 and is_shared):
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
    """Join the files. One that is not `alone` and names no model of its own gives its own name.

    Those of the columns `static` that the history has are read with it.
    """
    layout = {name: reading[name] for name in reading if name in LayoutOptions.__annotations__}
    if "history" in reading:
        reading = reading | {"history": OutcomeHistory(reading["history"], static)}
    plans: list[NamedTable] = []
    files: list[NamedTable] = []
    for name in names:
        for table in _opened(name, read_options(layout)):
            (plans if are_read_as_plans([table], reading) else files).append(table)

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
    others = _named_apart(files, [_in_our_layout(file, reading) for file in files])
    tables = [_with_the_keys_of(others, table) for table in tables]
    return pd.concat([*tables, *others], ignore_index=True)
