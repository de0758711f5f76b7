"""Reading tables of forecasts or scores."""

import warnings
from contextlib import suppress
from typing import Unpack

import pandas as pd

from rollfc.api.history import with_history
from rollfc.common.checks import names_of, probability
from rollfc.common.errors import InputError, listed
from rollfc.common.types import Data, Names, TextOptions
from rollfc.files import cells
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions, read_options
from rollfc.files.sources import open_table
from rollfc.panel.layouts.roles import is_row_numbers
from rollfc.panel.typed_columns import typed_columns
from rollfc.scoring.forecast_table import KNOWN_COLUMNS
from rollfc.scoring.score import is_score
from rollfc.scoring.tables.reading import by_model, understand
from rollfc.scoring.tables.roles import Naming, outcome_column
from rollfc.scoring.tables.unpacking import unpacked


def _refuse_last_row(table: Table) -> None:
    """A total, which leaves empty what tells the other rows apart."""
    last, row = len(table.rows) - 1, table.row(-1)
    if not table.from_file or all(row):
        return
    if cells.is_total(row[0]):
        raise InputError(
            f"Row {table.rows[last]} starts with {row[0]!r}.{table.footer_advice(last)}"
        )
    for name, cell in zip(table.columns, row, strict=True):
        if not cell and cells.key(name) in ("ds", "cutoff", "date") and table.sample(name):
            raise InputError(f"{table.place(last, name)} has no date.{table.footer_advice(last)}")


def _typed(data: Data, options: ReadOptions, labels: list[str]) -> tuple[pd.DataFrame, list[str]]:
    if isinstance(data, pd.DataFrame) and (data.columns.nlevels > 1 or "y_test" in data):
        data = unpacked(data)
    table = open_table(data, options)
    _refuse_last_row(table)
    names = list(table.columns)
    if is_row_numbers(table, names[0]):
        table.notes.append(f"row numbers in {names.pop(0)!r} left out")
    frame = typed_columns(table, names, options, strict=True, labels=labels)
    keys = {name: cells.key(name) for name in frame.columns}
    # Beside outcomes and without a model column, "Mean" is the name of a model.
    kept = () if "model" in keys.values() else ("mean", "median")
    known = {
        name: key
        for name, key in keys.items()
        if (key in KNOWN_COLUMNS or is_score(key)) and key not in (*frame.columns, *kept)
    }
    return frame.rename(columns=known), table.notes


def read_table(
    data: Data,
    target_col: str | None = None,
    id_col: Names | None = None,
    time_col: str | None = None,
    cutoff_col: str | None = None,
    model_col: str | None = None,
    models: Names | None = None,
    level: float | None = None,
    history: Data | None = None,
    period: int | None = None,
    **options: Unpack[TextOptions],
) -> pd.DataFrame:
    """Read a table of forecasts or scores as `read` reads series, with the same options for text.

    Numbers and dates are parsed, ids stay text, and known columns get their usual spelling.
    `attrs["holds"]` is "forecasts" or "scores", and `attrs["description"]` says what was assumed.

    With any of these, the forecasts come in rollfc's own layout:
    target_col, id_col, time_col, cutoff_col, model_col: the columns with those roles.
    models: the columns that hold forecasts. level: the percentage of an interval without one.
    history: the series, which give outcomes and scales; `period` is the scales' lag.

    Example: `rf.compare(rf.read_table("forecasts.csv", history="sales.csv"))`.
    """
    frame, notes = _typed(data, read_options(options), names_of(id_col))
    spelled = {cells.key(name): name for name in frame.columns}

    def found(names: Names | None) -> tuple[str, ...]:
        return tuple(n if n in frame else spelled.get(cells.key(n), n) for n in names_of(names))

    target, time, cutoff, model = (
        next(iter(found(name)), None) for name in (target_col, time_col, cutoff_col, model_col)
    )
    if level is not None:
        level = 100 * probability("level, as a share,", level if level < 1 else level / 100)
    naming = Naming(target, found(id_col), time, cutoff, model, found(models), level)
    words, holds = f"columns {listed(frame.columns, 12)}", "forecasts"
    if naming != Naming() or history is not None:
        understood = understand(frame, naming)
        frame, words = by_model(understood), understood.words
        if history is not None:
            frame = with_history(frame, history, period, notes)
    elif outcome_column(frame) is None or ("model" in frame and any(map(is_score, frame.columns))):
        holds = "scores"
    else:
        # Scoring says what is wrong, with the cure.
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            words = understand(frame, naming).words
    frame.attrs.update(holds=holds, description="; ".join([words, *notes]))
    return frame
