"""Find the *roles* of the columns: which hold the series' names, the dates and the values.

This is for tables in which time runs down the rows. What the options name is taken, and the rest is
guessed: first the dates, then the id columns, and last the values.

A *long* table has one column of values, and a *wide* one has a column for each series. `kinds` has
the columns without a role so far, each with what most of its cells are, such as "number".
"""

import re
from dataclasses import replace
from typing import NamedTuple

from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, listed
from rollfc.common.series_keys import heading_key
from rollfc.files import cells
from rollfc.files.cell_table import Kind, Table
from rollfc.files.options import ReadOptions, cure
from rollfc.panel.columns.row_keys import combinations
from rollfc.panel.layouts.arrangement import requested_ids
from rollfc.panel.layouts.constants import without_constants
from rollfc.panel.layouts.id_columns import find_ids, warn_of_merged_files
from rollfc.panel.layouts.time_column import find_time

_VALUE_WORDS = ("value", "values", "target", "obs_value")
# Columns with such names measure different things of one series, so they are not a wide table.
# The word must end the heading, or be followed only by a number: "price", "net_sales", "temp_2".
_MEASURE_WORDS = re.compile(
    r"(.*_)?(sales|revenue|price|cost|units|quantity|qty|amount|demand|profit|volume|value|count|"
    r"temp|temperature|promo|promotion|discount|orders|visits|open|close)_?\d*"
)


class Roles(NamedTuple):
    """The id columns, the column of dates (None if there is none), and the columns of values.

    A long table has one column of values. If there are several, each is a series.
    """

    ids: list[str]
    time: str | None
    values: list[str]

    def in_words(self) -> str:
        """Return the roles as a phrase for the description of the data."""
        words = [f"series in {listed(self.ids)}"] if self.ids else []
        words.append(f"dates in {self.time!r}" if self.time else "no dates")
        values = "values in" if len(self.values) == 1 else "a series in each of"
        return ", ".join([*words, f"{values} {listed(self.values)}"])


def is_row_numbers(table: Table, name: str) -> bool:
    """Return whether a column is a first one of whole numbers without a name, as R writes it."""
    first = name == next(iter(table.columns))
    return first and cells.is_unnamed(name) and all(text.isdigit() for text in table.sample(name))


def _no_values_error(table: Table, options: ReadOptions) -> InputError:
    """Return the error for a table that has no column left to be the values."""
    advice = "Check the export."
    if names_of(options.exog) or names_of(options.past_exog) or names_of(options.static):
        advice = f"Name it with {cure('target_col')}, and give it no other role."
    elif len(table.columns) == 1 and table.from_file:
        advice = "Check the export, and its separator."
    return InputError(f"The table has no column of values, only {listed(table.columns)}. {advice}")


def _has_measures(names: list[str]) -> bool:
    return any(_MEASURE_WORDS.fullmatch(heading_key(name)) for name in names)


def _find_values(
    table: Table, kinds: dict[str, Kind], time: str | None, long: bool, options: ReadOptions
) -> list[str]:
    """Return the one column of values, or those of a wide table's series.

    A usual heading such as "y" or "value" decides, unless layout="wide". Otherwise the columns of
    numbers are taken, without row numbers and without constants that are no values.

    Raise if the table needs one such column, because it is `long` or a heading such as "price"
    names a measure, and more than one could be it.
    """
    numeric = [name for name, kind in kinds.items() if kind == "number"]
    if len(numeric) > 1 and is_row_numbers(table, numeric[0]) and not cells.is_unnamed(numeric[1]):
        numeric.pop(0)
    if options.layout != "wide":
        for word in ("y", *_VALUE_WORDS):
            if (heading := table.find(word)) in (kinds if word == "y" else numeric):
                return [str(heading)]
    if not kinds:
        raise _no_values_error(table, options)
    if not numeric:
        return list(kinds)[-1:]  # Parsing it names the first cell that is no number.
    needs_one = long or (_has_measures(numeric) and options.layout != "wide")
    numeric = without_constants(table, numeric, time, not needs_one, options)
    if len(numeric) > 1 and needs_one:
        wide = "" if long else f", or read each as a series with {cure('layout', 'wide')}"
        raise InputError(
            f"The columns {listed(numeric)} could each be the values. Choose one with "
            f"{cure('target_col')}{wide}."
        )
    return numeric


def _with_usual_roles(table: Table, options: ReadOptions) -> ReadOptions:
    """Return the options with the columns that a backtest found, where the user named none.

    New data could otherwise lead to another guess.
    """
    ids = options.usual_roles.ids
    values = options.usual_roles.values
    options = options.with_usual_times(table.columns)
    if options.id_col is None and ids and all(map(table.find, ids)):
        options = replace(options, id_col=list(ids))
    if options.target_col is None and values and table.find(values):
        options = replace(options, target_col=values)
    return options


def _refuse_further_ids(table: Table, roles: Roles, options: ReadOptions) -> None:
    """Raise if rows of one date differ in a column that named no series in the backtest.

    The user has to choose. Merging such rows would be wrong if a store with one item now has two.
    Keeping them apart would be wrong if the backtest was of their total.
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
    with_roles = [*taken, *set(static).difference(ids)]
    if len(set(with_roles)) < len(with_roles):
        raise InputError(f"A column can have only one role, but {listed(with_roles)} repeats one.")
    kinds = {name: table.kind(name) for name in table.columns if name not in taken}

    def unclaimed(*claimed: str | None) -> dict[str, Kind]:
        """Return the columns that have no role so far and are not `claimed`, with their kinds."""
        return {name: kind for name, kind in kinds.items() if name not in (time, *ids, *claimed)}

    guess_ids = not ids and options.id_col is not False and len(table.columns) > 1
    if guess_ids and (standard := table.find("unique_id")) in kinds:
        ids = [str(standard)]
    time = time or find_time(table, unclaimed(*static), options)
    if guess_ids and not ids:
        ids = find_ids(table, unclaimed(), time, options)
        warn_of_merged_files(table, ids, time, options)
    known_ahead = unclaimed(*static).keys() & {table.find(name) for name in table.known_ahead}
    known_ahead -= {table.find("y")}
    long = bool(ids or regressors or static or known_ahead)
    long = long or options.layout == "long" or options.id_col is False
    candidates = unclaimed(*static, *known_ahead, *table.partition_keys)
    values = values or _find_values(table, candidates, time, long, options)
    return Roles(ids, time, values)
