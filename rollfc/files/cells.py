"""What a single cell looks like. Only for finding the layout: parsing sees whole columns."""

import datetime
import re
import unicodedata
import uuid
from itertools import pairwise
from typing import Literal

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "none", "nil"}
    | {"missing", "-", "--", "\N{EN DASH}", "\N{EM DASH}", ".", "..", "...", "?", ":", "\\n"}
    | {"***", "****", "*****", "[x]", "[c]", "[z]", "[u]", "[w]"}
)
# What statistical offices put after a value, or after ":": provisional, estimated, a break.
FLAG = r"(?:\s+[bcdefiprsuvz][cdefiprsuvz]?[defpsu]?|\s+n|\s*[(\[][a-zA-Z][)\]]|[prE]|\s*\*+)"
FLAGGED_GAP = r":\s*[a-z@C]{1,3}"
CURRENCY = (
    "(?:US|[ACR])?[$€£¥₹₩₽₺₪¢]|USD|EUR|GBP|CHF|JPY|CAD|AUD|INR|CNY|SEK|NOK|DKK|PLN|kr\\.?|zł|Kč"
)
SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
GROUPING = SPACES + "'\N{RIGHT SINGLE QUOTATION MARK}"
# The day on which clocks go back has 25 hours.
LAST_HOUR = 25
LAST_TWO_DIGIT_YEAR = 2045
MINUS = "\N{MINUS SIGN}\N{EN DASH}"

_INVISIBLE = str.maketrans(SPACES, " " * len(SPACES), "\N{ZERO WIDTH SPACE}\ufeff")

_MONTH_NAMES = (
    "jan january januar janv janvier ene enero",
    "feb february februar févr février febrero",
    "mar march mär märz mrz mars marzo",
    "apr april avr avril abr abril",
    "may mai mayo",
    "jun june juni juin junio",
    "jul july juli juil juillet julio",
    "aug august août ago agosto",
    "sep sept september septembre septiembre",
    "oct october okt oktober octobre octubre",
    "nov november novembre noviembre",
    "dec december dez dezember déc décembre dic diciembre",
)
MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

_SIGNS = rf"(?:[-+()%{MINUS}{SPACES}]|{CURRENCY})*"
_NUMBER = re.compile(
    rf"{_SIGNS}(?:[.,]?\d[\d.,{GROUPING}]*(?:[eE][-+]?\d+)?|(?i:inf(?:inity)?)){_SIGNS}{FLAG}?"
)
# The commonest cells are known by these, before any of the slower patterns is tried.
_PLAIN_NUMBER = re.compile(r"-?\d{1,40}(?:\.\d{1,30})?")
_PLAIN_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T][\d:.]+(?: ?[-+]\d{4}|\+\d\d:\d\d|Z)?)?")
_MONTH = "|".join(MONTHS)
_DATE = re.compile(
    r"(?:[a-z]{3,9},? )?(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d))"
    r"(?:[t, ]+\d\d?:.*)?"
    r"|\d{4}[-/](?:\d\d?|(?:19|20)\d\d)|\d\d?[-/]\d{4}|\d{8}t\d{4,6}z?"
    r"|\d{4}[-/ :.]*[qktmwuvhs]\d\d?(?:-\d)?|\d{4}m\d\dd\d\d|[qktmwh]\d\d?[-/ ']+\d{2,4}|q\d{5}"
    rf"|(?:[a-z]{{3,9}},? )?(?:\d+(?:st|nd|rd|th)?[-/ .]*)?(?:{_MONTH})"
    r"[-/ .,']*\d+(?:st|nd|rd|th)?(?:[-/ ,]+\d.*)?"
    rf"|\d{{2,4}}[-/ ]*(?:{_MONTH})",
    re.IGNORECASE,
)

_DECORATED = re.compile(
    r"(?:[fcs]?y|yr|year|[xf])?[ _]?((?:1[6-9]|2[01])\d\d(?:[-/ .]*[a-z]*\d*)??)"
    r"(?: ?\[.*\]| ?\(.*\)| ?\*+| ?[¹²³]| ?[pre]| \d\))?",
    re.IGNORECASE,
)
_SPAN = re.compile(r"(\d{4})[-/](\d\d)?(\d\d)")
_FISCAL_YEAR = re.compile(r"(?i)\bfy ?'?(\d{4}|\d\d)(?!\d)")
_SPAN_AND_QUARTER = re.compile(r"(?i)(?P<before>q\d)? ?(?P<span>\d{4}[-/]\d+) ?(?P<after>q\d)?")
_CLOCK = re.compile(
    r"(\d\d?)[:h](\d\d)(?::(\d\d)(?:\.0*)?)? ?(?:([ap])\.?m\.?|uhr|h)?", re.IGNORECASE
)
_RANGE = re.compile(
    r"(.+?)(?: \([^()]*\))?(?: (?:[-~\N{EN DASH}]|[^\W\d]{1,4}) |(?<=:\d\d)[-\N{EN DASH}]|"
    r"(?<=.{10})/)(\d.+?)(?: \([^()]*\))?"
)
# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first.
FORMULA_START = re.compile(r"\s*[-=+@]|[\t\r]")
TIME_WORDS = (
    *("date", "datetime", "timestamp", "time", "period", "month", "quarter", "week", "year", "day"),
    *("datum", "fecha", "t", "index"),
)
_TOTAL = re.compile(r"\s*((grand|sub) ?)?(totals?|sum|summe|gesamt)\b", re.IGNORECASE)


def _spelled(raw: bytes) -> str:
    """Write bytes as the text that they hold, if they do, and else as a UUID or in hexadecimal."""
    text = raw.decode(errors="replace")
    if text.isprintable() and "\N{REPLACEMENT CHARACTER}" not in text:
        return text.strip()
    return str(uuid.UUID(bytes=raw)) if len(raw) == 16 else f"0x{raw.hex()}"


def as_text(value: object) -> str:
    """Return a cell as the text that a spreadsheet would show."""
    if isinstance(value, str):
        return value.strip()
    if value is None:
        return ""
    if isinstance(value, bytes):
        return _spelled(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return str(value).strip()


def as_label(value: object) -> str:
    """Names that look the same are the same: one kind of space, one way to write an accent."""
    text = value.strip() if isinstance(value, str) else as_text(value)
    if text.startswith("'") and FORMULA_START.match(text, 1):
        text = text[1:].strip()
    return (
        text if text.isascii() else unicodedata.normalize("NFC", text).translate(_INVISIBLE).strip()
    )


def is_missing(text: str) -> bool:
    """Return whether a cell is empty, or a usual spelling of a missing value."""
    text = text.strip()
    return text.casefold() in MISSING or (text[0] == ":" and bool(re.fullmatch(FLAGGED_GAP, text)))


def is_total(label: str, whole: bool = True) -> bool:
    """Return whether a label names a total, or only starts like one unless `whole`."""
    return (_TOTAL.fullmatch if whole else _TOTAL.match)(label.rstrip(": ")) is not None


def is_unnamed(name: str) -> bool:
    """Return whether a heading is one that was made up for a column without any."""
    return re.fullmatch(r"column \d+|Unnamed: \d+", name) is not None


def range_start(text: str) -> str:
    """Return the start of a range of dates or of clock times, and any other text as it is."""
    if match := _RANGE.fullmatch(text):
        start, end = match.groups()
        if all(_CLOCK.fullmatch(part) or _DATE.fullmatch(part) for part in (start, end)):
            return start
    return text


def clock_seconds(text: str) -> int | None:
    """Return the seconds from midnight to a clock time, or to the start of a range of them."""
    if not (match := _CLOCK.fullmatch(range_start(text.strip()))):
        return None
    hour, minute, second = (int(number or 0) for number in match.groups()[:3])
    if half_of_day := match[4]:
        hour = hour % 12 + 12 * (half_of_day.lower() == "p")
    is_valid = hour <= LAST_HOUR and minute < 60 and second < 60
    return 3600 * hour + 60 * minute + second if is_valid else None


def first_year_of_span(text: str) -> int | None:
    """Return 2001 for 2001-02 or 2001/2002, and None for any text that spans no two years."""
    span = _SPAN.fullmatch(text)
    return int(span[1]) if span and (int(span[1]) + 1) % 100 == int(span[3]) else None


def _in_four_digits(year: re.Match[str]) -> str:
    century = (
        "" if len(year[1]) == 4 else "20" if int(year[1]) <= LAST_TWO_DIGIT_YEAR % 100 else "19"
    )
    return century + year[1]


def _without_fiscal_marks(text: str) -> str:
    """Spell "Q1 FY21" and "2021-22 Q1" as a year and its quarter are usually spelled."""
    text = _FISCAL_YEAR.sub(_in_four_digits, text)
    quarter = _SPAN_AND_QUARTER.fullmatch(text)
    if (
        quarter
        and (quarter["before"] or quarter["after"])
        and (year := first_year_of_span(quarter["span"]))
    ):
        return f"{year} {quarter['before'] or quarter['after']}"
    return text


def undecorated(text: str) -> str:
    """A year or period without its prefix, footnote or end: FY2010, 2010 [YR2010], 2023 Q1 (p)."""
    if _PLAIN_DATE.fullmatch(text):
        return text
    text = _without_fiscal_marks(range_start(text.strip()).replace("\N{EN DASH}", "-"))
    if is_year(text.removesuffix(".0")):  # As pandas writes years once their column had a gap.
        return text[:4]
    match = _DECORATED.fullmatch(text)
    return match[1].strip() if match else text


def is_year(text: str) -> bool:
    """Return whether a cell is a year from 1600 to 2199."""
    return len(text) == 4 and re.fullmatch(r"1[6-9]\d\d|2[01]\d\d", text) is not None


def is_date_in_digits(text: str) -> bool:
    """Return whether a cell is a month such as 202401, or a day such as 20240131."""
    return re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?", text) is not None


def is_period(text: str) -> bool:
    """Whether it names a date or a year, however decorated."""
    plain = undecorated(text)
    return is_year(plain) or kind(plain) == "date"


def numbering(names: list[str]) -> str | None:
    """The prefix of headings that count up one by one, such as d_1, d_2, d_3."""
    parts = [re.fullmatch(r"(\D*)(\d{1,9})", name.strip()) for name in names]
    offsets = [(part[1], int(part[2]) - index) for index, part in enumerate(parts) if part]
    return offsets[0][0] if len(offsets) == len(names) > 2 and len(set(offsets)) == 1 else None


def kind(text: str) -> Literal["number", "date", "text", "empty"]:
    """Return what a cell looks like."""
    text = text.strip()
    if _PLAIN_NUMBER.fullmatch(text):
        return "number"
    if is_missing(text):
        return "empty"
    if len(text) > 80:
        return "text"
    if _DATE.fullmatch(range_start(text)):
        return "date"
    if _NUMBER.fullmatch(text):
        return "number"
    plain = _without_fiscal_marks(text)
    return "date" if plain != text and _DATE.fullmatch(plain) else "text"


def are_dates(texts: list[str]) -> bool:
    """Whether cells spell a run of dates, as a header does when time runs across the table."""
    if len(texts) < 2:
        return False
    texts = [undecorated(text) for text in texts]
    if 2 * sum(kind(text) == "date" for text in texts) > len(texts) and all(map(is_period, texts)):
        return True
    if all(map(is_date_in_digits, texts)):
        return sorted(set(texts)) in (texts, texts[::-1])
    if len(texts) > 2 and all(map(is_year, texts)):
        steps = {int(later) - int(earlier) for earlier, later in pairwise(texts)}
        return steps <= {1, 2} or steps <= {-1, -2} or steps in ({5}, {10})
    return False
