"""Files of forecasts or scores that were made elsewhere, read as one table."""

import re
from pathlib import Path

import pandas as pd

from rollfc.api.history import OutcomeHistory
from rollfc.api.read_table import read_table
from rollfc.cli.flags import ReadingFlags
from rollfc.cli.output import tell
from rollfc.scoring.forecast_table import key_columns
from rollfc.scoring.measures import is_score
from rollfc.scoring.tables.reading import LONE_MODEL, by_model, understand
from rollfc.scoring.tables.roles import Naming


def _model_of(file: str) -> str:
    """Hubs call a file by the date and the model."""
    return re.sub(
        r"^\d{4}-\d\d-\d\d-(?=.)|(\.(csv|tsv|txt|gz|xlsx?|parquet))+$", "", Path(file).name
    )


def _in_our_layout(file: str, reading: ReadingFlags) -> pd.DataFrame:
    table = read_table(file, **reading)
    words = table.attrs["description"]
    if not ("model" in table and any(map(is_score, table.columns))):
        understood = understand(table, Naming())
        table = by_model(understood, LONE_MODEL)
        if words.startswith("columns "):
            words = understood.words
    tell(f"Read {file}: {words}.")
    return table


def read_forecast_files(files: list[str], reading: ReadingFlags, alone: bool) -> pd.DataFrame:
    """Join the files. One that is not `alone` and names no model of its own gives its own name."""
    if alone:
        table = read_table(files[0], **reading)
        tell(f"Read {len(table):,} rows; {table.attrs['description']}.")
        return table
    if "history" in reading:
        reading = reading | {"history": OutcomeHistory(reading["history"])}
    tables = [_in_our_layout(file, reading) for file in files]
    together = pd.concat(tables, ignore_index=True)
    # Files whose one column is headed alike, as by the series' name, would repeat each other.
    keys = [name for name in key_columns(together) if not is_score(name)]
    do_collide = together.duplicated(keys).any()
    models_of_files = [set(table["model"]) for table in tables]
    for index, (file, models) in enumerate(zip(files, models_of_files, strict=True)):
        is_shared = do_collide and models_of_files.count(models) > 1
        if models in ({LONE_MODEL}, {"pred"}) or (len(models) == 1 and is_shared):
            tables[index] = tables[index].assign(model=_model_of(file))
    return pd.concat(tables, ignore_index=True)
