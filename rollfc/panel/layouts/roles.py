"""Which columns hold the series' names, the dates and the values."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, listed
from rollfc.common.series_keys import heading_key
from rollfc.files import cells
from rollfc.files.cell_table import Kind, Table
from rollfc.files.options import ReadOptions, cure
from rollfc.panel.columns.row_keys import combinations
from rollfc.panel.dates import spellings as date_spellings
from rollfc.panel.dates.joining import MOST_COLUMNS
from rollfc.panel.dates.parsing import in_format
from rollfc.panel.layouts.arrangement import requested_ids
from rollfc.panel.layouts.id_columns import find_ids

_VALUE_WORDS = ("value", "values", "target", "obs_value")
# Columns with such names measure different things of one series, so they are not a wide table.
_MEASURE_WORDS = re.compile(
    r"(.*_)?(sales|revenue|price|cost|units|quantity|qty|amount|demand|profit|volume|value|count|"
    r"temp|temperature|promo|promotion|discount|orders|visits|open|close)_?\d*"
)


class Roles(NamedTuple):
    """One column of values is the long layout; of several, each is a series."""

    ids: list[str]
    time: str | None
    values: list[str]

    def in_words(self) -> str:
        words = [f"series in {listed(self.ids)}"] if self.ids else []
        words.append(f"dates in {self.time!r}" if self.time else "no dates")
        values = "values in" if len(self.values) == 1 else "a series in each of"
        return ", ".join([*words, f"{values} {listed(self.values)}"])


def _counts_time(table: Table, name: str) -> bool:
    """Whether a column of numbers is mostly evenly spaced, or spells dates."""
    distinct = table.coded(name)[1][:500].to_pylist()
    texts = [cells.undecorated(cells.as_text(value)) for value in distinct]
    values = np.sort(np.asarray(pd.to_numeric(pd.Series(texts), errors="coerce"), dtype=float))
    if values.size < 3 or np.isnan(values).any():
        return False
    spelled = [
        stamps
        for reading, stamps in date_spellings.from_numbers(values)
        if reading.startswith(("years ", "years,"))
    ]
    steps = np.diff(values)
    counts = bool(np.mean(steps == 1) > 0.9 and not np.any(values % 1))
    years = date_spellings.FIRST_YEAR <= values[0] <= date_spellings.LAST_YEAR
    excel = date_spellings.EXCEL_DAYS[0] <= values[0] and bool(np.ptp(steps) <= 3)
    if any(not np.isnat(stamps).any() for stamps in spelled) or (counts and years):
        return True
    return table.from_file and (counts or excel)  # In a frame, a straight line is a series.


def _counts_years(table: Table, name: str) -> bool:
    """Whether a column holds years that follow each other."""
    if not all(map(cells.is_year, table.sample(name)[:5] or [""])):
        return False
    codes, texts = table.distinct(name)
    years = [int(text) for text in texts if cells.is_year(text)]
    is_whole_run = len(years) > 2 and max(years) - min(years) == len(years) - 1
    # Values near 2000 may cover a range too, but years come about equally often.
    counts = np.bincount(codes)
    return is_whole_run and bool(2 * np.median(counts) >= counts.max())


def is_row_numbers(table: Table, name: str) -> bool:
    """Return whether a column is a first one of whole numbers without a name, as R writes it."""
    first = name == next(iter(table.columns))
    return first and cells.is_unnamed(name) and all(text.isdigit() for text in table.sample(name))


def _column_in_format(table: Table, names: list[str], date_format: str) -> str | None:
    """Return the column most of whose cells the format fits, if there is just one."""
    fitting = [
        name
        for name in names
        if np.mean(in_format(table.sample(name) or [""], date_format).notna()) > 0.5
    ]
    return fitting[0] if len(fitting) == 1 else None


def find_time(table: Table, kinds: dict[str, Kind], options: ReadOptions) -> str | None:
    """Return the column of dates among those in `kinds`, or None if there seems to be none."""
    if (named := table.dates or table.find("ds")) in kinds:
        return named
    if options.date_format in (None, "count"):
        return _column_of_dates(table, kinds)
    time = _column_in_format(table, list(kinds), str(options.date_format))
    if (time := time or _column_of_dates(table, kinds)) is None:
        raise InputError(
            f"date_format {options.date_format!r} fits no one column of {listed(kinds)}. Correct "
            f"it, or name the column with {cure('time_col')}."
        )
    return time


def _column_of_dates(table: Table, kinds: dict[str, Kind]) -> str | None:
    dated = [name for name, kind in kinds.items() if kind == "date"]
    if len(dated) > 1:  # One that never changes is the day of the export.
        dated = [name for name in dated if combinations(table, [name]) > 1] or dated
        dated = [name for name in dated if heading_key(name) in cells.TIME_WORDS] or dated
    if len(dated) > 1:
        raise InputError(
            f"The columns {listed(dated)} all hold dates. Choose one with {cure('time_col')}."
        )
    if dated and (combinations(table, dated) > 1 or not table.find(*cells.TIME_WORDS)):
        return dated[0]
    if len(table.columns) == 1:
        return None
    if (named := table.find(*cells.TIME_WORDS)) in kinds:
        return named
    for name in (name for name, kind in list(kinds.items())[:2] if kind == "text"):
        texts = table.sample(name)
        if all(cells.is_period(text) or re.fullmatch(r"\d\d?[-/]\d\d", text) for text in texts):
            return name
    numeric = [name for name, kind in kinds.items() if kind == "number" and name != "y"]
    if (
        len(numeric) < MOST_COLUMNS
        and len(years := [n for n in numeric if _counts_years(table, n)]) == 1
    ):
        return years[0]
    candidates = [
        name
        for name, kind in list(kinds.items())[:2]
        if kind == "number" and name != list(table.columns)[-1]
    ]
    if not any(map(cells.is_unnamed, candidates)):
        candidates = candidates[:1]
    others = (name for name in reversed(candidates) if heading_key(name) != "y")
    return next((name for name in others if _counts_time(table, name)), None)


def _find_values(table: Table, kinds: dict[str, Kind], long: bool, layout: str | None) -> list[str]:
    numeric = [name for name, kind in kinds.items() if kind == "number"]
    if len(numeric) > 1 and is_row_numbers(table, numeric[0]) and not cells.is_unnamed(numeric[1]):
        numeric.pop(0)
    if layout != "wide":
        for word in ("y", *_VALUE_WORDS):
            if (heading := table.find(word)) in (kinds if word == "y" else numeric):
                return [str(heading)]
    if not numeric:
        if not kinds:
            raise InputError(
                f"The table has no column of values, only {listed(table.columns)}. Check the "
                f"separator, or give {cure('target_col')}."
            )
        return list(kinds)[-1:]  # Parsing it names the first cell that is no number.
    measures = any(_MEASURE_WORDS.fullmatch(heading_key(name)) for name in numeric)
    if len(numeric) > 1 and (long or (measures and layout != "wide")):
        wide = "" if long else f", or read each as a series with {cure('layout', 'wide')}"
        raise InputError(
            f"The columns {listed(numeric)} could each be the values. Choose one with "
            f"{cure('target_col')}{wide}."
        )
    return numeric


def _with_usual_roles(table: Table, options: ReadOptions) -> ReadOptions:
    """Name the columns that a backtest found, as new data could lead to another guess."""
    ids, values, _ = options.usual_roles
    options = options.with_usual_times(table.columns)
    if options.id_col is None and ids and all(map(table.find, ids)):
        options = replace(options, id_col=list(ids))
    if options.target_col is None and values and table.find(values):
        options = replace(options, target_col=values)
    return options


def _refuse_further_ids(table: Table, roles: Roles, options: ReadOptions) -> None:
    """Refuse rows of one date that a column tells apart which named no series in the backtest.

    Merging would add a store's new item to its only old one, and splitting would undo a total.
    """
    usual = list(roles.ids if options.usual_roles.ids else ())
    guessed = _roles_of(table, replace(options, id_col=None, duplicates="error")).ids
    further = [name for name in guessed if name not in usual]
    keys = [*names_of(roles.time), *usual]
    if further and combinations(table, [*keys, *further]) > combinations(table, keys):
        raise InputError(
            f"In this data, rows of one date differ in {listed(further)}, which the run does not "
            f"know as naming series. To keep them apart, give {cure('id_col', usual + further)}. "
            f"To merge them by {options.duplicates}, give {cure('id_col', usual or False)}."
        )


def find_roles(table: Table, options: ReadOptions) -> Roles:
    """Find the columns that hold the series' names, the dates and the values."""
    as_usual = _with_usual_roles(table, options)
    roles = _roles_of(table, as_usual)
    follows_a_backtest = options.id_col is None and options.usual_roles.ids is not None
    if follows_a_backtest and options.duplicates != "error" and roles.time is not None:
        _refuse_further_ids(table, roles, as_usual)
    return roles


def _roles_of(table: Table, options: ReadOptions) -> Roles:
    """Take the roles that the options name, and guess the others."""
    ids = requested_ids(table, options)
    regressors = [
        table.require(name, option)
        for option in ("exog", "past_exog")
        for name in names_of(getattr(options, option))
    ]
    static = [table.require(name, "static") for name in names_of(options.static)]
    time = table.dates or table.find(*names_of(options.time_col))
    values = [table.require(name, "target_col") for name in names_of(options.target_col)]
    taken = [*ids, *regressors, *names_of(time), *values]
    # A part of the series' name may describe it too.
    if len(set(roles := [*taken, *set(static).difference(ids)])) < len(roles):
        raise InputError(f"A column can have only one role, but {listed(roles)} repeats one.")
    kinds = {name: table.kind(name) for name in table.columns if name not in taken}

    def unclaimed(*claimed: str | None) -> dict[str, Kind]:
        return {name: kind for name, kind in kinds.items() if name not in (time, *ids, *claimed)}

    guess_ids = not ids and options.id_col is not False and len(table.columns) > 1
    if guess_ids and (standard := table.find("unique_id")) in kinds:
        ids = [str(standard)]
    time = time or find_time(table, unclaimed(*static), options)
    if guess_ids and not ids:
        ids = find_ids(table, unclaimed(), time, options)
    known_ahead = unclaimed(*static).keys() & {table.find(name) for name in table.known_ahead}
    known_ahead -= {table.find("y")}
    long = bool(ids or regressors or static or known_ahead)
    long = long or options.layout == "long" or options.id_col is False
    candidates = unclaimed(*static, *known_ahead, *table.partition_keys)
    values = values or _find_values(table, candidates, long, options.layout)
    return Roles(ids, time, values)
