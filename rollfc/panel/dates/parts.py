"""Recognise columns that hold one part of a date, such as a month or an hour.

Clock times and the names of months and quarters are known by their cells. Plain numbers are a part
if they run through its whole cycle, such as 1 to 12, or if the heading says so.

A part's *role* says which part it is, such as "month". The role "clock" is an hour or a time of
day. Each part is spelled in one standard way, so that `joining.py` can put the parts together.
"""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollfc.common.series_keys import heading_key
from rollfc.files import cells
from rollfc.files.cell_table import Table
from rollfc.files.month_names import months_named, quarters_named
from rollfc.panel.dates.spellings import EXCEL_EPOCH

# The parts that divide a year or a date.
ROLES = ("month", "quarter", "week", "day", "clock", "minute")
# The words for each role, in several languages. They are matched with a `heading_key`, which is in
# lower case and has "_" for spaces: "iso_week", "day_of_month", "hour_ending".
_HEADINGS = {
    "year": r"(iso_)?year|yr|fy|yyyy|jahr|année|año",
    "month": r"month|period|mon|mo|mm|monat|mois|mes|mês|mese|maand",
    "quarter": r"quarter|qtr|q|quartal|trimestre|k[vw]arta+l",
    "week": r"(iso_)?week(_number|_?of_?year)?|wk|kw|woche|semaine|semana",
    "day": r"day(_of_month)?|dd|dy|tag|jour|d[ií]a",
    "clock": r"hours?(_?ending)?|hr|hh?|he|stunde|heure|h?ora|uur|(settlement_?)?period",
    "minute": r"minute|min",
}
# What may stand before such a word, as in "fiscal_month".
_FISCAL = r"(?:(?:fiscal|financial|fin|fy)_?)?"
# What may stand after it, as in "month_no" or "hour_of_day".
_SUFFIXES = r"(_?(name|no|nr|num|number|id|of_day|of_year))?"
# The last number of a whole cycle.
_CYCLES = {
    "month": (12,),
    "week": (52, 53),
    "day": (28, 29, 30, 31),
    "minute": (30, 45, 50, 55, 59),
}
# Hours, half-hours and quarter-hours.
_INTERVALS_PER_DAY = (24, 48, 96)
# A number of up to three digits, perhaps after letters: "7", "M07", "wk 12". The groups are the
# letters and the number.
_NUMBERED = re.compile(r"([^\W\d]*)[-_. ]*(\d{1,3})")
# The letters that may stand before the number, for each role.
_PREFIXES = {
    "month": ("m", "p"),
    "week": ("w", "kw", "wk", "week"),
    "clock": ("h", "he", "hr", "hour"),
}


class Part(NamedTuple):
    """A column that holds one part of a date.

    Each row's entry in `codes` indexes the `texts`, which spell that part in the standard way, such
    as "07", "q3", "w05" or "13:00:00". The column is `plain` if only its numbers suggest the role,
    and neither its heading nor letters in its cells do. It is `doubtful` if they may as well number
    series.
    """

    name: str
    codes: NDArray[np.int32]
    texts: list[str]
    plain: bool = False
    doubtful: bool = False


def heading_says(name: str, role: str) -> bool:
    """Tell whether a heading is a known word for this part of a date."""
    return re.fullmatch(f"{_FISCAL}(?:{_HEADINGS[role]}){_SUFFIXES}", heading_key(name)) is not None


def interval_seconds(numbers: list[int]) -> int | None:
    """Return the seconds in each interval, if `numbers` count those of a day, and otherwise None.

    They may start at 0 or at 1, and may reach into the 25th hour of a day when the clocks go back.
    """
    first = min(numbers)
    count = len(set(numbers))
    if first in (0, 1) and max(numbers) == first + count - 1:
        for per_day in _INTERVALS_PER_DAY:
            if count in (per_day, per_day * cells.LAST_HOUR // 24):
                return 86_400 // per_day
    return None


def _without_point_zero(texts: list[str]) -> list[str]:
    """Return "2020" for "2020.0", as pandas writes whole numbers in a column with a gap."""
    return [text.removesuffix(".0") if text[:-2].isdecimal() else text for text in texts]


def as_days(texts: list[str]) -> list[str]:
    """Spell days so that a time of day can be appended.

    20240115 and Excel's 45306 become 2024-01-15, and a final "T00:00" or " 00:00:00" is dropped.
    """
    days = []
    for text in _without_point_zero(texts):
        if re.fullmatch(r"\d{8}", text):
            days.append(f"{text[:4]}-{text[4:6]}-{text[6:]}")
        elif re.fullmatch(r"\d{5}", text):
            days.append(str(EXCEL_EPOCH.astype("datetime64[D]") + np.timedelta64(int(text), "D")))
        else:
            days.append(re.sub(r"[T ]00:00(:00)?$", "", text))
    return days


def holds_days(table: Table, name: str) -> bool:
    """Tell whether a column holds dates, also as numbers. Excel's need a heading like "date"."""
    if table.kind(name) != "number":
        return table.kind(name) == "date"
    pattern = r"(19|20)\d\d[01]\d[0-3]\d"  # Year, month and day: 20240115.
    if heading_key(name) in ("date", "datum", "fecha"):
        pattern += r"|\d{5}"  # Excel's count of days: 45306.
    return all(
        re.fullmatch(pattern, text) for text in _without_point_zero(table.sample(name)) or [""]
    )


def _named_numbers(texts: list[str], role: str) -> list[int] | None:
    """Return the number of each name of a month or quarter, or the seconds of each clock time.

    A text that is no such name gets -1. Return None unless most texts are names for this `role`.
    """
    values: list[int | None] = []
    if role == "clock":
        values = [cells.clock_seconds(text) for text in texts]
    elif role == "month" and len(texts) <= 24 and not any(map(str.isdigit, texts)):
        values = [month or None for month in months_named(texts)]
    elif role == "quarter":
        values = [quarter or None for quarter in quarters_named(texts)]
    known = [value for value in values if value is not None]
    # One faulty cell must not turn a column of months into the names of series.
    if 2 * len(known) > len(texts):
        return [-1 if value is None else value for value in values]
    return None


def _runs_through_cycle(numbers: list[int], role: str) -> bool:
    """Tell whether the numbers are a whole cycle of this part, such as the months 1 to 12."""
    if role == "clock":
        return interval_seconds(numbers) is not None
    if role == "minute":
        step = 60 - max(numbers)
        return max(numbers) in _CYCLES[role] and sorted(set(numbers)) == list(range(0, 60, step))
    return max(numbers) in _CYCLES.get(role, ()) and set(numbers) == set(range(1, max(numbers) + 1))


def _spelled(number: int, role: str) -> str:
    """Return a part in its standard spelling. For "clock", `number` is seconds from midnight."""
    if role == "clock":
        return f"{number // 3600:02}:{number // 60 % 60:02}:{number % 60:02}"
    return {"quarter": f"q{number}", "week": f"w{number:02}"}.get(role, f"{number:02}")


def as_years(texts: list[str], name: str) -> list[str]:
    """Spell the cells of the column `name` as plain years. A span such as 2021-22 gives 2021.

    Spans count only if all cells are such, and they differ or the heading says "year". A lone
    2011-12 could be a month.
    """
    years = [cells.undecorated(text) for text in _without_point_zero(texts)]
    firsts = [cells.first_year_of_span(year) for year in years]
    are_spans = all(firsts) and (len(set(years)) > 1 or heading_says(name, "year"))
    return list(map(str, firsts)) if are_spans else years


def as_year(table: Table, name: str) -> Part | None:
    """Return a column as the years of dates, or None if it does not seem to hold them.

    Unless the heading says "year", the years must fill about half of their range or more, and have
    two rows each on average.
    """
    if not all(map(cells.is_year, as_years(table.sample(name), name)[:5] or [""])):
        return None
    codes, texts = table.distinct(name)
    years = as_years(texts, name)
    numbers = [int(year) for year in years if cells.is_year(year)]
    if not numbers:
        return None
    is_a_run = np.ptp(numbers) < 2 * len(numbers) <= len(codes)
    return Part(name, codes, years) if is_a_run or heading_says(name, "year") else None


def as_part(table: Table, name: str, role: str, takes_any: bool = False) -> Part | None:
    """Return a column as a month, quarter, week, day, clock time or minute, or None if it is not.

    With `takes_any`, plain numbers need not run through a whole cycle. A cell that does not fit
    keeps its text, so that parsing can name it later.
    """
    # A sample rules out most columns without a pass over all their rows.
    sample = list(dict.fromkeys(_without_point_zero(table.sample(name))))
    are_numbered = [_NUMBERED.fullmatch(text) is not None for text in sample]
    could_be_words = role == "month" and len(sample) <= 24 and table.kind(name) == "text"
    if not (2 * sum(are_numbered) > len(sample) or could_be_words or _named_numbers(sample, role)):
        return None
    codes, texts = table.distinct(name)
    texts = _without_point_zero(texts)
    if named := _named_numbers(texts, role):
        spelled = (
            _spelled(n, role) if n >= 0 else text for n, text in zip(named, texts, strict=True)
        )
        return Part(name, codes, list(spelled))

    # Otherwise the cells must be numbers. Their cycle, heading or letters have to show the role.
    matches = [_NUMBERED.fullmatch(text.casefold()) for text in texts]
    prefixes = {match[1] for match in matches if match}
    numbers = [int(match[2]) for match in matches if match]
    if not numbers or not prefixes <= {"", *_PREFIXES.get(role, ())}:
        return None
    if role == "quarter" and not set(numbers) <= {1, 2, 3, 4}:
        return None
    is_whole_cycle = _runs_through_cycle(numbers, role)
    is_headed = heading_says(name, role) and (is_whole_cycle or "period" not in heading_key(name))
    is_lettered = "" not in prefixes and (is_whole_cycle or heading_key(name) == "period")
    if "p" in prefixes:  # Products are numbered P1 too, and a year may have 13 periods.
        is_lettered = is_whole_cycle and "period" in heading_key(name)
        if not (is_lettered or takes_any):
            return None
    if not (is_whole_cycle or is_headed or is_lettered or takes_any):
        return None
    unit = (interval_seconds(numbers) or 3600) if role == "clock" else 1
    spelled = (
        _spelled(unit * int(match[2]), role) if match else text
        for match, text in zip(matches, texts, strict=True)
    )
    is_plain = not (is_headed or is_lettered)
    # Stores are numbered from 1 as months are, but hardly ever from 0 as hours are.
    return Part(name, codes, list(spelled), is_plain, is_plain and min(numbers) > 0)


def tells_time_of_year_or_day(table: Table, name: str) -> bool:
    """Tell whether a column holds clock times, or the names of months."""
    texts = list(dict.fromkeys(_without_point_zero(table.sample(name))))
    return bool(
        _named_numbers(texts, "clock") or (len(texts) > 3 and _named_numbers(texts, "month"))
    )
