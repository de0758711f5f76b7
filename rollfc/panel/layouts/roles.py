"""Which columns hold the series' names, the dates and the values."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, listed
from rollfc.files import cells
from rollfc.files.cell_table import Kind, Table, encode
from rollfc.files.options import ReadOptions, cure
from rollfc.panel.dates import spellings as date_spellings

TIME_WORDS = [
    "date",
    "datetime",
    "timestamp",
    "time",
    "period",
    "month",
    "quarter",
    "week",
    "year",
    "day",
    "datum",
    "fecha",
    "t",
    "index",
]
_ID_WORDS = re.compile(
    r"(.*_)?(id|code|key|name|series|item|sku|store|shop|product|region|location|country|symbol|ticker)"
)
_VALUE_WORDS = ("value", "values", "target", "obs_value")
# Columns with such names measure different things of one series, so they are not a wide table.
_MEASURE_WORDS = re.compile(
    r"(.*_)?(sales|revenue|price|cost|units|quantity|qty|amount|demand|profit|volume|value|count|"
    r"temp|temperature|promo|promotion|discount|orders|visits|open|close)_?\d*"
)


class Roles(NamedTuple):
    """One value column is the long layout. With several, `dates_across` says what they are."""

    ids: list[str]
    time: str | None
    values: list[str]
    exog: list[str]
    dates_across: bool = False


def _is_unnamed(name: str) -> bool:
    return re.fullmatch(r"column \d+|Unnamed: \d+", name) is not None


def _codes(table: Table, name: str) -> NDArray[np.int32]:
    return encode(table.columns[name])[0]


def _counts_time(table: Table, name: str) -> bool:
    """Whether a column of numbers is mostly evenly spaced, or spells dates."""
    texts = [cells.as_text(value) for value in encode(table.columns[name])[1][:500].to_pylist()]
    values = np.sort(np.asarray(pd.to_numeric(pd.Series(texts), errors="coerce"), dtype=float))
    if values.size < 3 or np.isnan(values).any():
        return False
    spelled = [
        stamps for reading, stamps in date_spellings.from_numbers(values) if "months" in reading
    ]
    steps = np.diff(values)
    counts = bool(np.mean(steps == 1) > 0.9)
    years = date_spellings.FIRST_YEAR <= values[0] <= date_spellings.LAST_YEAR
    excel = date_spellings.EXCEL_DAYS[0] <= values[0] and bool(np.ptp(steps) <= 3)
    if any(not np.isnat(stamps).any() for stamps in spelled) or (counts and years):
        return True
    return table.from_file and (counts or excel)  # In a frame, a straight line is a series.


def is_row_numbers(table: Table, name: str) -> bool:
    """As pandas and R write them: a first column of whole numbers without a name."""
    first = name == next(iter(table.columns))
    return first and _is_unnamed(name) and all(text.isdigit() for text in table.sample(name))


def _join(table: Table, parts: list[str], glue: str, prefix: str = "") -> str:
    """Replace columns such as year and month by one column of text."""
    texts = [table.columns.pop(part).cast(pa.string()) for part in parts]
    if prefix:
        texts[1] = pc.replace_substring_regex(texts[1], r"^\s*[A-Za-z]?(\d+)", prefix + r"\1")
    name = " + ".join(parts)
    table.columns[name] = pc.binary_join_element_wise(*texts, glue)
    return name


def _split_date(table: Table, kinds: dict[str, Kind]) -> str | None:
    year = table.find("year")
    if year is None or kinds.get(year) != "number":
        return None
    if month := table.find("month"):
        return _join(table, [year, month, *names_of(table.find("day"))], "-")
    for word in ("quarter", "week"):
        if part := table.find(word):
            return _join(table, [year, part], "-", word[0])
    return None


def _find_time(table: Table, kinds: dict[str, Kind]) -> str | None:
    if (named := table.find("ds")) in kinds:
        return named
    dated = [name for name, kind in kinds.items() if kind == "date"]
    if len(dated) > 1:
        dated = [name for name in dated if cells.key(name) in TIME_WORDS] or dated
    if len(dated) > 1:
        raise InputError(
            f"The columns {listed(dated)} all hold dates. Choose one with {cure('time_col')}."
        )
    if dated:
        clock = table.find("time")
        if clock and kinds.get(clock) == "text" and re.match(r"\d\d?:\d\d", table.sample(clock)[0]):
            return _join(table, [dated[0], clock], " ")
        return dated[0]
    if len(table.columns) == 1:
        return None
    if joined := _split_date(table, kinds):
        return joined
    if (named := table.find(*TIME_WORDS)) in kinds:
        return named
    candidates = [
        name
        for name, kind in list(kinds.items())[:2]
        if kind == "number" and name != list(table.columns)[-1]
    ]
    if not any(map(_is_unnamed, candidates)):
        candidates = candidates[:1]
    others = (name for name in reversed(candidates) if cells.key(name) != "y")
    return next((name for name in others if _counts_time(table, name)), None)


def _find_ids(table: Table, kinds: dict[str, Kind], time: str | None) -> list[str]:
    """Columns that tell apart rows of one date, or that are plainly the name of a series."""
    names = list(table.columns)
    leading = names[: names.index(time)] if time else []
    named = [name for name in kinds if _ID_WORDS.fullmatch(cells.key(name))]
    texts = [name for name, kind in kinds.items() if kind == "text"]
    # Numbers before the dates may be codes, as long as others are left to be the values.
    valued = any(kind == "number" and name not in leading for name, kind in kinds.items())
    codes = [name for name in leading if valued and name in kinds and cells.key(name) != "y"]
    rows = len(table.rows)
    distinct = {
        name: int(_codes(table, name).max()) + 1 for name in dict.fromkeys([*named, *texts, *codes])
    }
    candidates = [name for name, count in distinct.items() if count <= max(rows // 2, 1)]
    if time is None:
        return [name for name in candidates if name in named] or candidates[:1]
    keys, chosen = _codes(table, time).astype(np.int64), []
    if keys.max() + 1 == rows:
        return [name for name in candidates if kinds[name] != "number" and name in named][:1]
    for name in candidates:
        chosen.append(name)
        if len(candidates) == 1:
            break
        keys, combinations = pd.factorize(keys * distinct[name] + _codes(table, name))
        if len(combinations) == rows:
            break
    return sorted(chosen, key=names.index)


def _find_values(table: Table, kinds: dict[str, Kind], long: bool, layout: str | None) -> list[str]:
    numeric = [name for name, kind in kinds.items() if kind == "number"]
    if len(numeric) > 1 and is_row_numbers(table, numeric[0]) and not _is_unnamed(numeric[1]):
        numeric.pop(0)
    if layout != "wide":
        for word in ("y", *_VALUE_WORDS):
            if (found := table.find(word)) in (kinds if word == "y" else numeric):
                return [str(found)]
    if not numeric:
        if not kinds:
            raise InputError(
                f"The table has no column of values, only {listed(table.columns)}. Check the "
                f"separator, or give {cure('target_col')}."
            )
        return list(kinds)[-1:]  # Parsing it names the first cell that is no number.
    measures = any(_MEASURE_WORDS.fullmatch(cells.key(name)) for name in numeric)
    if len(numeric) > 1 and (long or (measures and layout != "wide")):
        wide = "" if long else f", or read each as a series with {cure('layout', 'wide')}"
        raise InputError(
            f"The columns {listed(numeric)} could each be the values. Choose one with "
            f"{cure('target_col')}{wide}."
        )
    return numeric


def _dates_across(table: Table, ids: list[str]) -> Roles | None:
    names = [name for name in table.columns if name not in ids]
    dated = [name for name in names if cells.kind(name) != "text"]
    if not cells.are_dates(dated) or (len(dated) < len(names) and table.kind(names[0]) == "date"):
        return None
    labels = [name for name in names if cells.kind(name) == "text"]
    if trailing := [name for name in labels if names.index(name) > names.index(dated[0])]:
        raise InputError(
            f"Column {trailing[0]!r} stands among the dates of the header, but is no date. Remove "
            "it."
        )
    if not ids and not labels and len(table.rows) > 1:
        raise InputError(
            "The dates run across the header, but no column names the series. Add one."
        )
    return Roles(ids or labels, None, dated, [], dates_across=True)


def find_roles(table: Table, options: ReadOptions) -> Roles:
    ids = [table.require(name, "id_col") for name in names_of(options.id_col)]
    exog = [table.require(name, "exog") for name in names_of(options.exog)]
    time = None if options.time_col is None else table.require(options.time_col, "time_col")
    values = [table.require(name, "target_col") for name in names_of(options.target_col)]
    taken = [*ids, *exog, *names_of(time), *values]
    if len(set(taken)) < len(taken):
        raise InputError(f"A column can have only one role, but {listed(taken)} repeats one.")
    if not (time or values or exog or options.layout == "long") and (
        across := _dates_across(table, ids)
    ):
        return across
    kinds = {name: table.kind(name) for name in table.columns if name not in taken}
    if not ids and (standard := table.find("unique_id")) in kinds:
        ids = [str(standard)]

    def unclaimed() -> dict[str, Kind]:
        return {
            name: kind
            for name, kind in kinds.items()
            if name in table.columns and name != time and name not in ids
        }

    time = time or _find_time(table, unclaimed())
    ids = ids or (_find_ids(table, unclaimed(), time) if len(table.columns) > 1 else [])
    long = bool(ids or exog) or options.layout == "long"
    values = values or _find_values(table, unclaimed(), long, options.layout)
    return Roles(ids, time, values, exog)
