"""`rf.read_table`, which reads a table of forecasts or scores.

Plans, the tables that `rf.forecast` made, are handed to `plans/`. Any other table is parsed here,
and keeps its layout unless the user names a column or gives a history. Then `scoring/tables/` finds
the role of each column, and `history.py` adds the outcomes from any history, the series' actual
values.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from rollfc.api.history import OutcomeHistory, with_history
from rollfc.api.plans.files import NamedTable, open_tables
from rollfc.api.plans.reading import read_plans
from rollfc.common.checks import names_of, probability
from rollfc.common.errors import InputError, held_warnings, listed
from rollfc.common.series_keys import heading_key
from rollfc.common.types import Data, LayoutOptions, Names, TextOptions
from rollfc.files import cells
from rollfc.files.cell_table import Table
from rollfc.files.options import ROLES, ReadOptions, UsualRoles, read_options
from rollfc.files.sources import open_table
from rollfc.panel.columns.typed import typed_columns
from rollfc.panel.layouts.roles import is_row_numbers
from rollfc.scoring.forecast_table import KNOWN_COLUMNS
from rollfc.scoring.measures import is_score
from rollfc.scoring.tables.reading import by_model, understand
from rollfc.scoring.tables.roles import ColumnOptions, outcome_column


def _refuse_footer(table: Table) -> None:
    """Raise if the last row of a file is a footer, such as a total, and no forecast.

    Such a row has an empty cell, and either starts with a word for a total or lacks its date.
    """
    last = len(table.rows) - 1
    row = table.row(-1)
    if not table.from_file or all(row):
        return
    if cells.is_total(row[0]):
        raise InputError(
            f"Row {table.rows[last]} starts with {row[0]!r}.{table.footer_advice(last)}"
        )
    for name, cell in zip(table.columns, row, strict=True):
        if not cell and heading_key(name) in ("ds", "cutoff", "date") and table.sample(name):
            raise InputError(f"{table.place(last, name)} has no date.{table.footer_advice(last)}")


def _typed(table: Table, options: ReadOptions, labels: list[str]) -> tuple[pd.DataFrame, Table]:
    """Return a frame with the numbers and dates parsed, and a copy of the table with its notes.

    The notes say what was assumed. The columns `labels` stay text. Headings that rollfc knows get
    its own spelling.
    """
    table = replace(table, notes=list(table.notes))  # It may be parsed a second time.
    _refuse_footer(table)
    names = list(table.columns)
    if is_row_numbers(table, names[0]):
        table.notes.append(f"row numbers in {names.pop(0)!r} left out")
    table.refuse_repeated(name for name in names if table.kind(name) in ("number", "date"))
    frame = typed_columns(table, names, options, strict=True, labels=labels)
    keys = {name: heading_key(name) for name in frame.columns}
    # Beside outcomes and without a model column, "Mean" is the name of a model.
    model_names = () if "model" in keys.values() else ("mean", "median")
    renamed = {
        name: key
        for name, key in keys.items()
        if (key in KNOWN_COLUMNS or is_score(key)) and key not in (*frame.columns, *model_names)
    }
    return frame.rename(columns=renamed), table


def _first_or_none(names: tuple[str, ...]) -> str | None:
    return names[0] if names else None


def _options_for_history(options: Mapping[str, Any], history: Data | None) -> dict[str, Any]:
    """Return those of the options that apply to the history: its layout, time zone and years.

    Raise if one that can only apply to a history is given without one.
    """
    history_only = LayoutOptions.__annotations__.keys() - TextOptions.__annotations__.keys()
    if history is None and (unused := [name for name in options if name in history_only]):
        raise InputError(f"{listed(unused)} can only say how history= (--history) is read.")
    for_history = (*history_only, "timezone", "year_starts")
    return {name: value for name, value in options.items() if name in for_history}


def are_read_as_plans(tables: list[NamedTable], options: Mapping[str, Any]) -> bool:
    """Tell whether tables are those of `rf.forecast`, and no option gives a column another role."""
    columns = tables[0].table.columns
    usual = {"cutoff_col": "cutoff", "model_col": "model", "models": None, "level": None}
    if any(options.get(option) not in (None, name) for option, name in usual.items()):
        return False
    named = (options.get("target_col"), options.get("time_col"))
    return tables[0].is_plan and not any(name in columns and name != "ds" for name in named)


def plans_with_options(
    tables: list[NamedTable], options: Mapping[str, Any], as_one_plan: bool = False
) -> pd.DataFrame:
    """Return plans as one table, read with these arguments of `read_table`.

    Any columns that the arguments name are the history's. See `read_plans` for the rest.
    """
    history = options.get("history")
    layout = {name: options[name] for name in options if name in LayoutOptions.__annotations__}
    for_history = _options_for_history(layout, history)
    for_history |= {name: options[name] for name in ROLES if options.get(name) not in (None, "ds")}
    if history is not None and not isinstance(history, OutcomeHistory):
        history = OutcomeHistory(history)
    reading = read_options(layout)
    return read_plans(tables, reading, history, for_history, options.get("period"), as_one_plan)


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
    **options: Unpack[LayoutOptions],
) -> pd.DataFrame:
    """Read a table of forecasts or scores that was made elsewhere, or your own earlier plans.

    Numbers and dates are parsed as `rf.read` parses them, and ids stay text. If any column is
    named, or a history is given, the forecasts come back in rollfc's own layout.

    Plans are the tables, files, workbooks and folders that `rf.forecast` and `rollfc forecast`
    make. They come back as one table with their cutoffs. What was typed over the forecasts of a
    workbook becomes a second model, "Overrides". docs/reviewing.md has the rules.

    Parameters
    ----------
    data : path, DataFrame, Series, array or list
        The table. Several plans can be given as a list, a folder or a glob.
    target_col : str, optional
        The column of outcomes, in the table or else in the history.
    id_col : str or list of str, optional
        The columns that name a series.
    time_col : str, optional
        The column of the dates that are forecast.
    cutoff_col : str, optional
        The column of the origins.
    model_col : str, optional
        The column that names the model.
    models : str or list of str, optional
        The columns that hold forecasts.
    level : float, optional
        The percentage of an interval whose columns do not tell it.
    history : path, DataFrame, Series or array, optional
        The series' actual values, which give the outcomes and the scales of MASE and RMSSE.
    period : int, optional
        The lag of the scales. By default it comes from the history's dates, but is 1 if most
        forecasts have at most one season of values before them.
    **options
        As in `rf.read`. `layout`, `freq`, `absent`, `until`, `duplicates`, `labels`, `hierarchy`
        and `holidays` apply to the history, `timezone` and `year_starts` to both, and the others to
        the table.

    Returns
    -------
    DataFrame
        `attrs["holds"]` is "forecasts" or "scores", and `attrs["description"]` says what was
        assumed. A date that the history does not have yet gets the outcome NaN.

    Examples
    --------
    >>> table = pd.DataFrame({"ds": [1, 2], "sold": [3.0, 5.0], "ets": [2.5, 5.5]})
    >>> rf.read_table(table, target_col="sold")["y"].tolist()
    [3.0, 5.0]
    """
    reading = read_options(options)
    tables = open_tables(data, reading)
    roles = {"target_col": target_col, "id_col": id_col, "time_col": time_col}
    others = {"cutoff_col": cutoff_col, "model_col": model_col, "models": models, "level": level}
    if are_read_as_plans(tables, roles | others):
        arguments = {**options, **roles, "history": history, "period": period}
        plans = plans_with_options(tables, arguments)
        for name, labels in plans.select_dtypes("category").items():
            plans[name] = np.asarray(labels)
        return plans

    table = tables[0].table if len(tables) == 1 else open_table(data, reading)
    frame, parsed = _typed(table, reading, names_of(id_col))
    notes = parsed.notes
    for_history = _options_for_history(options, history)
    spelled = {heading_key(name): name for name in frame.columns}

    def as_spelled(names: Names | None) -> tuple[str, ...]:
        """Return these names as the table spells them, whatever their case and spacing."""
        return tuple(n if n in frame else spelled.get(heading_key(n), n) for n in names_of(names))

    target = _first_or_none(as_spelled(target_col))
    time = _first_or_none(as_spelled(time_col))
    cutoff = _first_or_none(as_spelled(cutoff_col))
    model = _first_or_none(as_spelled(model_col))
    if history is not None and target is not None and target not in frame:
        for_history["target_col"] = target
        target = None
    if level is not None:  # 0.8 and 80 both mean 80%.
        level = 100 * probability("level, as a share,", level if level < 1 else level / 100)
    naming = ColumnOptions(
        target, as_spelled(id_col), time, cutoff, model, as_spelled(models), level
    )

    words = f"columns {listed(frame.columns, 12)}"
    holds = "forecasts"
    if naming != ColumnOptions() or history is not None:
        understood = understand(frame, naming)
        frame = by_model(understood)
        words = understood.words
        if history is not None:
            outcomes = history if isinstance(history, OutcomeHistory) else OutcomeHistory(history)
            if (rule := outcomes.year_rule_for(frame, for_history)) is not None:
                # Parse the table again, with its years counted as the history counts them.
                reading = replace(reading, usual_roles=UsualRoles(year_rule=rule))
                with held_warnings():  # The first parsing has given its warnings.
                    frame, _ = _typed(table, reading, names_of(id_col))
                    frame = by_model(understand(frame, naming))
            frame = with_history(frame, outcomes, for_history, period, notes, parsed.written_zone)
    elif outcome_column(frame) is None or ("model" in frame and any(map(is_score, frame.columns))):
        holds = "scores"
    else:
        # Only the description is wanted here. Scoring will say what is wrong, and how to mend it.
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            words = understand(frame, naming).words
    frame.attrs.update(holds=holds, description="; ".join([words, *notes]))
    return frame
