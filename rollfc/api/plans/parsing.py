"""Parse the cells of one plan into a frame, with categories for all that is fixed for a series.

A plan is a table that `rf.forecast` made. Its keys are the columns that identify a forecast.
"""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rollfc.common.errors import InputError, held_warnings
from rollfc.common.hierarchy import ALL
from rollfc.common.series_keys import series_name
from rollfc.files import cells
from rollfc.files.arrow_columns import is_text
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions
from rollfc.panel.columns.typed import typed_columns
from rollfc.scoring.forecast_table import quantile_level
from rollfc.scoring.tables.times import as_times
from rollfc.scoring.totals import FIRST_STEP

_NUMBERS_AND_DATES = ("ds", "h", "mean", "median", "cutoff", FIRST_STEP)
# The columns in which no cell may be empty.
_KEYS = ["unique_id", "model", "ds", "h", "cutoff", FIRST_STEP]
_SAMPLES = re.compile(r"samples|sample_\d+")
# Printable ASCII that starts with a letter, a digit or "*", and does not end in a space.
_PLAIN_LABEL = r"^[[:alnum:]*]([ -~]*[!-~])?$"


def _labels(table: Table, name: str) -> pd.Categorical:
    """Return a column as categories of cleaned text, in which an empty cell is missing."""
    codes, values = table.coded(name)
    if is_text(values.type) and not values.null_count and _are_plain(values):
        return pd.Categorical.from_codes(codes, pd.Index(values.to_pandas(), dtype=object))
    texts = np.array([cells.as_label(value) or None for value in values.to_pylist()], object)
    places, labels = pd.factorize(texts)
    return pd.Categorical.from_codes(places[codes], pd.Index(labels, dtype=object))


def _are_plain(texts: pa.Array) -> bool:
    """Tell whether all texts are labels as they stand, which saves cleaning each."""
    return bool(pc.all(pc.match_substring_regex(texts, _PLAIN_LABEL)).as_py())


def _is_fixed_by_series(series: pd.Categorical, labels: pd.Categorical) -> bool:
    """Tell whether all rows of each series have the same label."""
    # Note one label for each series, and see if all rows have it. The extra place is for code -1.
    examples = np.empty(len(series.categories) + 1, dtype=labels.codes.dtype)
    examples[series.codes] = labels.codes
    return bool((examples[series.codes] == labels.codes).all())


def _other_column(table: Table, name: str, series: pd.Categorical, options: ReadOptions) -> Any:
    """Return a column of the user's own, such as an id column, parsed.

    One that is fixed for each series becomes categories, in which an id such as "007" stays text.
    """
    labels = _labels(table, name)
    if not _is_fixed_by_series(series, labels):
        return typed_columns(table, [name], options)[name]
    if table.kind(name) == "text" or ALL in labels.categories:
        return labels
    with held_warnings():  # Ids may well be numbers for some series and names for others.
        typed = typed_columns(table, [name], options)[name]
    # Numbers serve only if they are written back as they were, which 7 for "007" is not.
    _, rows = np.unique(labels.codes, return_index=True)
    spellings = {series_name(value) for value in typed.iloc[rows].dropna().tolist()}
    is_respelled = typed.dtype.kind in "fiu" and spellings != set(labels.categories)
    return labels if is_respelled or typed.dtype.kind == "O" else pd.Categorical(typed)


def sample_columns(frame: pd.DataFrame) -> list[str]:
    """Return the columns that hold a plan's samples."""
    return [name for name in frame.columns if _SAMPLES.fullmatch(name)]


def parsed_plan(table: Table, options: ReadOptions) -> pd.DataFrame:
    """Return a plan with its numbers and dates parsed, or raise if a row lacks one of its keys."""
    parsed = [name for name in table.columns if name in _NUMBERS_AND_DATES or quantile_level(name)]
    parsed += filter(_SAMPLES.fullmatch, table.columns)
    columns: dict[Any, Any] = dict(typed_columns(table, parsed, options, strict=True).items())
    columns |= {name: _labels(table, name) for name in ("unique_id", "model")}
    for name in table.columns:
        if name not in columns:
            columns[name] = _other_column(table, name, columns["unique_id"], options)
    frame = pd.DataFrame({name: columns[name] for name in table.columns}, copy=False)

    for name in frame.columns.intersection(_KEYS):
        if (is_empty := frame[name].isna()).any():
            raise InputError(f"{table.place(int(is_empty.argmax()), name)} is empty.")
        if name in _NUMBERS_AND_DATES:
            if (times := as_times(frame[name])) is None:
                raise InputError(f"Column {name!r} must hold dates or whole numbers.")
            frame[name] = times
    return frame
