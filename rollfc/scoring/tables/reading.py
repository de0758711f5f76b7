"""Forecast tables from anywhere, brought to rollfc's own layout.

`understand` finds what each column holds, and `by_model` puts the models one below the other.
`read_and_describe` does both, and checks the result. A table is *wide* if the headings of its
forecast columns name the models.

The *keys* are the columns that identify a forecast. A model's `sources` give the table's heading
for each of our names, as in {"q0.9": "ETS-hi-80"}, and the `roles` hold those of all models
(`roles.py`). `naming` is what the user said of the columns.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.errors import InputError, listed
from rollfc.common.series_keys import series_names
from rollfc.scoring.forecast_table import (
    ALIASES,
    Forecasts,
    key_columns,
    quantile_columns,
)
from rollfc.scoring.groups import require_columns
from rollfc.scoring.tables.checks import check_forecasts
from rollfc.scoring.tables.forms import FORMS
from rollfc.scoring.tables.long_tables import from_long
from rollfc.scoring.tables.model_column import column_of_models
from rollfc.scoring.tables.roles import (
    ColumnOptions,
    ForecastColumns,
    Sources,
    find_roles,
    outcome_column,
)
from rollfc.scoring.tables.times import cutoffs_of_folds, steps_ahead, with_dates
from rollfc.scoring.tables.unpacking import unpacked

# The name of a model that its table does not name.
LONE_MODEL = "forecast"


class RecognisedTable(NamedTuple):
    """A table with our names for keys and outcomes, its forecast columns, and a description."""

    frame: pd.DataFrame
    roles: ForecastColumns
    words: str


def _renamed(frame: pd.DataFrame, naming: ColumnOptions, notes: list[str]) -> pd.DataFrame:
    """Return the table with our names for the columns that the user named, or that have an alias.

    A column that already has such a name gets " (original)" after it. The user's id columns are
    joined into `unique_id`. What was found is appended to `notes`.
    """
    columns = {
        "y": naming.target_col,
        "ds": naming.time_col,
        "cutoff": naming.cutoff_col,
        "model": naming.model_col,
    }
    named = [*filter(None, columns.values()), *naming.id_col]
    require_columns(frame, named, "An option")
    columns["y"] = columns["y"] or outcome_column(frame)
    aliases = ALIASES | {"model": (*ALIASES["model"], *(form.model_column or "" for form in FORMS))}
    for name in ("model", "quantile_level", "sample_id"):
        if not columns.get(name) and name not in frame:
            present = (alias for alias in aliases[name] if alias and alias in frame)
            columns[name] = next(present, None)
    if columns["y"]:
        notes.append(f"outcomes in {columns['y']!r}")
    moved = {heading: name for name, heading in columns.items() if heading and heading != name}
    aside = {name: f"{name} (original)" for name in moved.values() if name not in moved}
    frame = frame.rename(columns=aside | moved) if moved else frame
    if naming.id_col and naming.id_col != ("unique_id",):
        id_texts = {name: frame[name].astype(str) for name in naming.id_col}
        frame = frame.assign(**id_texts | {"unique_id": series_names(frame, list(naming.id_col))})
    return frame


def _name_of(model: str | None, sources: Sources, alone: bool) -> str:
    """Return the name of a model, which is `model` unless that is None.

    An unnamed model takes the heading of its point forecast, if it is not `alone` in the table or
    that heading is "pred". Otherwise it is called `LONE_MODEL`.
    """
    point = sources.get("mean") or sources.get("predicted") or LONE_MODEL
    if model:
        return model
    return point if point == "pred" or not alone else LONE_MODEL


def _only_named_models(
    roles: ForecastColumns, naming: ColumnOptions, frame: pd.DataFrame
) -> ForecastColumns:
    """Keep the models that the user named, by their names or by any of their columns."""
    spellings = {
        model: {LONE_MODEL if model is None else model, *sources.values()}
        for model, sources in roles.models.items()
    }
    known = set().union(*spellings.values())
    if unknown := [name for name in naming.models if name not in known]:
        raise InputError(
            f"models names {listed(unknown)}, but the table's forecasts are in "
            f"{listed(sorted(known.intersection(frame.columns)), 20)}."
        )
    chosen = {}
    unused = list(roles.unused)
    for model, sources in roles.models.items():
        if spellings[model].intersection(naming.models):
            chosen[model] = sources
        else:
            unused += sources.values()
    return roles._replace(models=chosen, unused=unused)


def _names_no_model(models: pd.Series) -> bool:
    """Tell whether a column holds only the name that rollfc gives a model without one."""
    return bool(models.iloc[0] == LONE_MODEL and (models == LONE_MODEL).all())


def understand(table: object, naming: ColumnOptions) -> RecognisedTable:
    """Find a table's outcomes, models and keys, and say in words what was found."""
    notes: list[str] = []
    frame = with_dates(_renamed(unpacked(table), naming, notes), notes)
    roles = find_roles(frame, naming)
    if naming.models:
        roles = _only_named_models(roles, naming, frame)
    alone = len(roles.models) == 1
    names = [_name_of(model, sources, alone) for model, sources in roles.models.items()]
    forecasts = {column for sources in roles.models.values() for column in sources.values()}
    levels = sorted(
        {column for sources in roles.models.values() for column in sources if column[0] == "q"}
    )
    frame = frame.drop(columns=roles.unused) if roles.unused else frame
    if "model" not in frame or _names_no_model(frame["model"]):
        keys = frame.drop(columns=[*forecasts, "model"], errors="ignore")
        if column := column_of_models(keys, naming):
            frame = frame.drop(columns="model", errors="ignore").rename(columns={column: "model"})
            notes.append(f"models in {column!r}")
    if "cutoff" not in frame:
        frame = frame.assign(**cutoffs_of_folds(frame.drop(columns=list(forecasts)), notes))
    identifying = [name for name in key_columns(frame) if name not in forecasts and name != "model"]
    phrases = [
        *(f"the columns of {tool}" for tool in roles.tools),
        *notes,
        "models named in a column" if "model" in frame and alone else f"models {listed(names, 12)}",
        f"quantiles {listed(levels, 12)}" if levels else "",
        f"a forecast is identified by {listed(identifying, 12) or 'its row'}",
        f"not used: {listed(roles.unused, 12)}" if roles.unused else "",
    ]
    return RecognisedTable(frame, roles, "; ".join(filter(None, phrases)))


def _keys(understood: RecognisedTable) -> pd.DataFrame:
    """Return the columns that hold no forecasts, without a copy."""
    frame = understood.frame
    forecasts = {
        column for sources in understood.roles.models.values() for column in sources.values()
    }
    columns = {name: frame[name] for name in frame.columns if name not in forecasts}
    return pd.DataFrame(columns, index=frame.index, copy=False)


def _with_steps(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the table with the steps ahead in `h`, if it lacks them and has both dates."""
    dated = "cutoff" in frame and "ds" in frame and "h" not in frame
    return frame.assign(h=steps_ahead(frame)) if dated else frame


def _values(frame: pd.DataFrame, sources: Sources, wide: bool) -> dict[str, pd.Series]:
    """Return one model's forecast columns under our names, with stand-ins for absent points.

    The quantile at 0.5 stands in for the median. Failing that, the mean does, if the table is wide
    or has the mean under another heading. In a wide table, the median also stands in for the mean.
    "predicted" becomes the mean if the table is wide, or if the model has other columns too.
    """
    values = {name: frame[heading] for name, heading in sources.items()}
    if "predicted" in values and (wide or len(values) > 1):
        values["mean"] = values.pop("predicted")
    is_foreign = wide or sources.get("mean", "mean") != "mean"
    median_stand_ins = ("q0.5", "mean") if is_foreign else ("q0.5",)
    for name in median_stand_ins:
        if name in values:
            values.setdefault("median", values[name])
    if wide and "median" in values:
        values.setdefault("mean", values["median"])
    return values


def by_model(understood: RecognisedTable, lone_name: str | None = None) -> pd.DataFrame:
    """Return the table with its models one below the other, not yet checked.

    `lone_name` is the name for a single model that the table does not name.

    If the headings name several models and a column "model" does too, the two names are joined by a
    slash.
    """
    frame = understood.frame
    models = understood.roles.models
    keys = _keys(understood)
    if list(models) == [None]:
        columns: dict[Any, Any] = dict(keys.items())
        columns.setdefault("model", lone_name or _name_of(None, models[None], alone=True))
        columns |= _values(frame, models[None], wide=False)
        return pd.DataFrame(columns, index=frame.index, copy=False)
    if not [name for name in key_columns(keys) if name != "model"]:
        # Once the models are stacked, only its row number can identify a forecast.
        keys = keys.assign(ds=np.arange(len(keys)))
    keys = _with_steps(keys)
    pieces = []
    for model, sources in models.items():
        name: Any = _name_of(model, sources, alone=False)
        if "model" in keys:
            name = keys["model"] if len(models) == 1 else keys["model"].astype(str) + f"/{name}"
        pieces.append(keys.assign(model=name, **_values(frame, sources, wide=True)))
    return pd.concat(pieces, ignore_index=True)


def read_and_describe(table: object) -> tuple[Forecasts, str]:
    """Return any tool's table in rollfc's layout, checked, and words for what was understood."""
    understood = understand(table, ColumnOptions())
    if "y" not in understood.frame:
        raise InputError(
            "The table needs the outcomes in a column 'y' or 'observed', but has "
            f"{listed(understood.frame.columns, 20)}. Give the series themselves with "
            "rf.read_table(table, history=...) (--history), or name the outcomes' column with "
            "target_col= (--target-col)."
        )
    wide = list(understood.roles.models) != [None]
    if wide:  # All models share the rows, so these are checked once.
        first_model = next(filter(None, understood.roles.models))
        check_forecasts(_keys(understood), str(first_model))
    frame = by_model(understood)
    samples = None
    if "predicted" in frame:
        frame, samples = from_long(frame)
    if "median" not in frame:
        levels = quantile_columns(frame)
        if 0.5 in levels:
            frame = frame.assign(median=frame[levels[0.5]])
    if not wide:
        check_forecasts(frame)
    return Forecasts(_with_steps(frame), samples), understood.words


def read_forecasts(table: object) -> Forecasts:
    """Return any tool's table in rollfc's layout, checked."""
    return read_and_describe(table)[0]
