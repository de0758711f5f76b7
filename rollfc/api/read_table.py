"""Reading tables of forecasts or scores."""

from typing import Unpack

import pandas as pd

from rollfc.common.errors import InputError, listed
from rollfc.common.types import Data, TextOptions
from rollfc.files import cells
from rollfc.files.options import read_options
from rollfc.files.sources import open_table
from rollfc.panel.layouts.roles import is_row_numbers
from rollfc.panel.typed_columns import typed_columns
from rollfc.scoring.forecast_table import ALIASES, KNOWN_COLUMNS
from rollfc.scoring.score import is_score


def read_table(data: Data, **options: Unpack[TextOptions]) -> pd.DataFrame:
    """Read a table of forecasts or scores as `read` reads series, with the same options for text.

    Numbers and dates are parsed, ids stay text, and known columns get their usual spelling.
    `attrs["holds"]` is "forecasts" or "scores", and `attrs["description"]` says what was assumed.
    Example: `rf.pairwise_comparison(rf.read_table("scores.xlsx"))`.
    """
    settled = read_options(options)
    table = open_table(data, settled)
    last = len(table.rows) - 1
    first_cell = str(next(iter(table.columns.values()))[last].as_py())
    if (
        table.from_file
        and cells.is_total(first_cell)
        and not all(cells.as_text(column[last].as_py()) for column in table.columns.values())
    ):
        raise InputError(
            f"Row {table.rows[last]} starts with {first_cell!r}.{table.footer_advice(last)}"
        )
    names = list(table.columns)
    if is_row_numbers(table, names[0]):
        table.notes.append(f"row numbers in {names.pop(0)!r} left out")
    frame = typed_columns(table, names, settled, strict=True)
    keys = {name: cells.key(name) for name in frame.columns}
    known = {
        name: key
        for name, key in keys.items()
        if (key in KNOWN_COLUMNS or is_score(key)) and key not in frame
    }
    # Beside outcomes and without a model column, "Mean" is the name of a model.
    wide = "model" not in keys.values()
    frame = frame.rename(
        columns={
            name: key for name, key in known.items() if not (wide and key in ("mean", "median"))
        }
    )
    scored = any(map(is_score, frame.columns)) and "model" in frame
    outcomes = any(name in frame for name in ("y", *ALIASES["y"]))
    description = "; ".join([f"columns {listed(frame.columns, 12)}", *table.notes])
    frame.attrs.update(
        holds="forecasts" if outcomes and not scored else "scores", description=description
    )
    return frame
