"""Dates that are spread over several columns, as one."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rollfc.common.checks import names_of
from rollfc.files import cells
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions

_PARTS = {
    "year": ("year", "yr", "yyyy", "iso_year", "jahr", "année", "año"),
    "month": ("month", "mon", "mo", "mm", "monat", "mois", "mes"),
    "day": ("day", "dd", "dy", "day_of_month", "tag", "jour", "día"),
    "quarter": ("quarter", "qtr", "quartal"),
    "week": ("week", "wk", "iso_week", "week_number", "week_of_year", "weekofyear", "kw", "woche"),
    "period": ("period",),
    "hour": ("hour", "hr", "hh", "hour_ending", "stunde"),
    "minute": ("minute",),
    "time": ("time",),
}


def _texts(table: Table, name: str, rewrite: Any = str) -> Any:
    codes, texts = table.distinct(name)
    return pa.array([rewrite(text) for text in texts]).take(codes)


def _is_day_of_month(table: Table, name: str | None) -> bool:
    return name is not None and all(text.isdigit() for text in table.sample(name))


def _calendar_parts(table: Table, found: dict[str, str]) -> list[str]:
    if "year" not in found or table.kind(found["year"]) != "number":
        return []
    if "month" in found:
        return ["year", "month", *["day"] * _is_day_of_month(table, found.get("day"))]
    if "period" in found and not re.match(r"(?i)[mq]\d", "".join(table.sample(found["period"]))):
        del found["period"]
    return next((["year", part] for part in ("quarter", "week", "period") if part in found), [])


def _clock_parts(table: Table, found: dict[str, str]) -> list[str]:
    if "time" in found and re.match(r"\d\d?:\d\d", "".join(table.sample(found["time"]))):
        return ["time"]
    hours = table.distinct(found["hour"])[1] if "hour" in found else []
    if len(hours) > 1 and all(re.fullmatch(r"\d\d?(:\d\d)*", text) for text in hours):
        return ["hour", *["minute"] * ("minute" in found)]
    return []


def _repeats_a_day(table: Table, date: str, clock: str) -> bool:
    """Else the hour only describes a date that has it already."""
    codes, texts = table.distinct(date)
    hours = table.distinct(clock)[0]
    timed = any(re.search(r"[1-9]\d?:\d|:[1-9]", text[10:]) for text in texts[:50])
    return not timed and np.unique(codes.astype(np.int64) * 10_000 + hours).size > len(texts)


def _part(table: Table, role: str, name: str) -> Any:
    """With what joins it to the part before."""
    if role in ("quarter", "week"):
        return _texts(table, name, lambda text: f"-{role[0]}{re.sub(r'^[A-Za-z ]*', '', text)}")
    if role == "date":
        return _texts(table, name, lambda text: re.sub(r"[T ]00:00(:00)?$", "", text))
    glue = {"year": "", "hour": " ", "time": " ", "minute": ":"}.get(role, "-")
    return _texts(table, name, lambda text: glue + text.zfill(2))


def join_date_columns(table: Table, options: ReadOptions) -> Table:
    """Year, month, day, hour and the like become one column, in the place of the first."""
    if options.time_col is not None or table.find("ds") or not 1 < len(table.columns) < 500:
        return table
    given = (options.id_col or (), options.target_col, options.exog, options.past_exog)
    taken = {table.find(name) for names in given for name in names_of(names)}
    found = {
        role: name
        for role, words in _PARTS.items()
        if (name := table.find(*words)) not in taken and name is not None
    }
    dated = [name for name in table.columns if name not in taken and table.kind(name) == "date"]
    if len(dated) > 1:
        dated = [name for name in dated if cells.key(name) in cells.TIME_WORDS] or dated
    roles = ["date"] if len(dated) == 1 else [] if dated else _calendar_parts(table, found)
    clock = _clock_parts(table, found) if roles[-1:] in (["date"], ["day"]) else []
    if roles == ["date"]:
        found["date"] = dated[0]
        clock *= clock == ["time"] or bool(clock and _repeats_a_day(table, dated[0], found["hour"]))
    if len(roles := roles + clock) < 2:
        return table
    parts = [_part(table, role, found[role]) for role in roles]
    if clock == ["hour"] and ":" not in parts[-1][0].as_py():
        parts.append(":00")
    names = [found[role] for role in roles]
    title, joined = " + ".join(names), pa.chunked_array([pc.binary_join_element_wise(*parts, "")])
    first = next(name for name in table.columns if name in names)
    columns = {
        title if name == first else name: joined if name == first else column
        for name, column in table.columns.items()
        if name == first or name not in names
    }
    return replace(table, columns=columns, dates=title)
