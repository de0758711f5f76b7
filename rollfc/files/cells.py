"""What a single cell looks like: a number, a date, text or nothing.

This serves only to find a table's layout. The values are parsed later, a whole column at a time.
Start with `kind`.
"""

import datetime
import re
import unicodedata
import uuid
from itertools import pairwise
from typing import Literal

# The spellings of a missing value, in lower case.
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "none", "nil"}
    | {"missing", "-", "--", "\N{EN DASH}", "\N{EM DASH}", ".", "..", "...", "?", ":", "\\n"}
    | {"***", "****", "*****", "[x]", "[c]", "[z]", "[u]", "[w]"}
)
# What statistical offices put after a value to call it provisional, estimated or a break.
FLAG = (
    r"(?:\s+[bcdefiprsuvz][cdefiprsuvz]?[defpsu]?"  # Up to three letters: "180.0 p", "12 bep".
    r"|\s+n"  # "12 n".
    r"|\s*[(\[][a-zA-Z][)\]]"  # Any letter in brackets: "12 (p)", "12[x]".
    r"|[prE]"  # One of these without a space: "12p".
    r"|\s*\*+)"  # Stars: "12**".
)
# A colon for a missing value, with a flag that says why: ": c".
FLAGGED_GAP = r":\s*[a-z@C]{1,3}"
# The sign or the code of a currency: "€", "US$", "CHF" or "kr.".
CURRENCY = (
    "(?:US|[ACR])?[$€£¥₹₩₽₺₪¢]|USD|EUR|GBP|CHF|JPY|CAD|AUD|INR|CNY|SEK|NOK|DKK|PLN|kr\\.?|zł|Kč"
)
SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
# What may group the digits of a number, beside points and commas: 1 234 or 1'234.
GROUPING = SPACES + "'\N{RIGHT SINGLE QUOTATION MARK}"
# The day on which clocks go back has 25 hours.
LAST_HOUR = 25
# Years in two digits run up to this one: 45 is 2045, and 46 is 1946.
LAST_TWO_DIGIT_YEAR = 2045
MINUS = "\N{MINUS SIGN}\N{EN DASH}"

# Turns special spaces into plain ones, and removes characters that have no width.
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

# What may stand before and after the digits: signs, brackets, "%", spaces and currencies.
_SIGNS = rf"(?:[-+()%{MINUS}{SPACES}]|{CURRENCY})*"
# A number in any country's spelling, or infinity, with such signs and a flag: "1.234,5 €",
# "(1,200)", "1e-3", "-inf" or "12.5% p". Whether its points and commas make sense is not checked.
_NUMBER = re.compile(
    rf"{_SIGNS}(?:[.,]?\d[\d.,{GROUPING}]*(?:[eE][-+]?\d+)?|(?i:inf(?:inity)?)){_SIGNS}{FLAG}?"
)
# The commonest cells are recognised by these, before any of the slower patterns is tried.
# A plain number is like "-12.5". A plain date is like "2024-01-31" or "2024-01-31T09:30:00+01:00".
_PLAIN_NUMBER = re.compile(r"-?\d{1,40}(?:\.\d{1,30})?")
_PLAIN_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T][\d:.]+(?: ?[-+]\d{4}|\+\d\d:\d\d|Z)?)?")
_MONTH = "|".join(MONTHS)
# The shape of a date or a period. Whether such a date exists is not checked.
_DATE = re.compile(
    # A day in digits, with any weekday before it and time after it: "Wed, 31.01.2024 9:30".
    r"(?:[a-z]{3,9},? )?(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d))"
    r"(?:[t, ]+\d\d?:.*)?"
    # A year with a month, or with a second year: "2024-01", "2023/2024".
    r"|\d{4}[-/](?:\d\d?|(?:19|20)\d\d)"
    # A month before its year: "01/2024".
    r"|\d\d?[-/]\d{4}"
    # A day and a time without punctuation: "20240131T0930Z".
    r"|\d{8}t\d{4,6}z?"
    # A year, a letter for the kind of period, and its number: "2024Q1", "2024-W05-3".
    r"|\d{4}[-/ :.]*[qktmwuvhs]\d\d?(?:-\d)?"
    # A day with such letters: "2024M01D31".
    r"|\d{4}m\d\dd\d\d"
    # Such a period before its year: "Q1 2024", "W05/24", "Q12024".
    r"|[qktmwh]\d\d?[-/ ']+\d{2,4}|q\d{5}"
    # A month's name with a number after it: "Jan-24", "31st Jan 2024", "Wed, January 31, 2024".
    rf"|(?:[a-z]{{3,9}},? )?(?:\d+(?:st|nd|rd|th)?[-/ .]*)?(?:{_MONTH})"
    r"[-/ .,']*\d+(?:st|nd|rd|th)?(?:[-/ ,]+\d.*)?"
    # A month's name at the end: "2024 Jan".
    rf"|\d{{2,4}}[-/ ]*(?:{_MONTH})",
    re.IGNORECASE,
)

# A year or a period, which is the one group, with what tables put around it.
_DECORATED = re.compile(
    # A prefix: "CY2010", "Year 2010", "X2010".
    r"(?:[fcs]?y|yr|year|[xf])?[ _]?"
    # A year from 1600 to 2199, and any period within it: "2023 Q1".
    r"((?:1[6-9]|2[01])\d\d(?:[-/ .]*[a-z]*\d*)??)"
    # A footnote: "2010 [YR2010]", "2010 (p)", "2010*", "2010¹", "2010e", "2010 1)".
    r"(?: ?\[.*\]| ?\(.*\)| ?\*+| ?[¹²³]| ?[pre]| \d\))?",
    re.IGNORECASE,
)
# Two years: "2001-02" or "2001/2002". The groups are the first, and the halves of the second.
_SPAN = re.compile(r"(\d{4})[-/](\d\d)?(\d\d)")
# A fiscal year in two or four digits, which are the group: "FY21", "FY 2021" or "fy'21".
_FISCAL_YEAR = re.compile(r"(?i)\bfy ?'?(\d{4}|\d\d)(?!\d)")
# Two years, with any quarter before or after them: "Q1 2021-22" or "2021/22 Q1".
_SPAN_AND_QUARTER = re.compile(r"(?i)(?P<before>q\d)? ?(?P<span>\d{4}[-/]\d+) ?(?P<after>q\d)?")
# A time of day: "09:30:15", "9h30", "9:30 p.m." or "9:30 Uhr". The groups are the hour, the minute,
# the second, and the a or p of the half of the day.
_CLOCK = re.compile(
    r"(\d\d?)[:h](\d\d)(?::(\d\d)(?:\.0*)?)? ?(?:([ap])\.?m\.?|uhr|h)?", re.IGNORECASE
)
# A range, whose start and end are the groups. Each may have a remark in brackets, such as "(CET)".
_RANGE = re.compile(
    r"(.+?)(?: \([^()]*\))?"
    # Between them, a dash, a tilde or a short word in spaces: "2024-01-01 to 2024-01-07".
    r"(?: (?:[-~\N{EN DASH}]|[^\W\d]{1,4}) "
    # Or a bare dash after a time: "09:00-10:00".
    r"|(?<=:\d\d)[-\N{EN DASH}]"
    # Or a slash after at least ten characters: "2024-01-01/2024-01-07".
    r"|(?<=.{10})/)"
    r"(\d.+?)(?: \([^()]*\))?"
)
# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first.
# It matches -, =, + or @ after any spaces, as in "=A1", and a leading tab or carriage return.
FORMULA_START = re.compile(r"\s*[-=+@]|[\t\r]")
# The usual headings of a column of times.
TIME_WORDS = (
    *("date", "datetime", "timestamp", "time", "period", "month", "quarter", "week", "year", "day"),
    *("datum", "fecha", "t", "index"),
)
# A word for a total: "Total", "Grand total", "Subtotals", "Sum" or "Gesamt".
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
    """Return a cell as a name, written so that names which look the same are equal.

    It has one kind of space, and one way to write an accent. An apostrophe that only keeps a
    spreadsheet from running it as a formula is dropped.
    """
    text = value.strip() if isinstance(value, str) else as_text(value)
    if text.startswith("'") and FORMULA_START.match(text, 1):
        text = text[1:].strip()
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text).translate(_INVISIBLE).strip()


def is_missing(text: str) -> bool:
    """Return whether a cell is empty, or a usual spelling of a missing value."""
    text = text.strip()
    return text.casefold() in MISSING or (text[0] == ":" and bool(re.fullmatch(FLAGGED_GAP, text)))


def is_total(label: str, whole: bool = True) -> bool:
    """Return whether a label is a word for a total. Unless `whole`, it need only start with one."""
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
    """Return the seconds from midnight to a clock time, or to the start of a range of them.

    Return None for any other text.
    """
    if not (match := _CLOCK.fullmatch(range_start(text.strip()))):
        return None
    hour, minute, second = (int(number or 0) for number in match.groups()[:3])
    if half_of_day := match[4]:
        hour %= 12
        if half_of_day.lower() == "p":
            hour += 12
    is_valid = hour <= LAST_HOUR and minute < 60 and second < 60
    return 3600 * hour + 60 * minute + second if is_valid else None


def first_year_of_span(text: str) -> int | None:
    """Return 2001 for 2001-02 or 2001/2002, and None for any text that spans no two years."""
    span = _SPAN.fullmatch(text)
    return int(span[1]) if span and (int(span[1]) + 1) % 100 == int(span[3]) else None


def _in_four_digits(year: re.Match[str]) -> str:
    """Return the year of a match of `_FISCAL_YEAR` with its century."""
    digits = year[1]
    if len(digits) == 4:
        return digits
    century = "20" if int(digits) <= LAST_TWO_DIGIT_YEAR % 100 else "19"
    return century + digits


def _without_fiscal_marks(text: str) -> str:
    """Turn "Q1 FY21" into "Q1 2021", and "2021-22 Q1" into "2021 Q1". Other text stays."""
    text = _FISCAL_YEAR.sub(_in_four_digits, text)
    match = _SPAN_AND_QUARTER.fullmatch(text)
    if match is None:
        return text
    quarter = match["before"] or match["after"]
    year = first_year_of_span(match["span"])
    return f"{year} {quarter}" if quarter and year else text


def undecorated(text: str) -> str:
    """Return a year or period without its prefix, its footnote or the end of its range.

    "FY2010" and "2010 [YR2010]" give "2010", and "2023 Q1 (p)" gives "2023 Q1".
    """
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
    """Return whether a cell names a date or a year, even with a prefix or a footnote."""
    plain = undecorated(text)
    return is_year(plain) or kind(plain) == "date"


def numbering(names: list[str]) -> str | None:
    """Return the prefix of three or more headings that count up by one: "d_" for d_1, d_2, d_3.

    Bare numbers give "". Headings that do not count up give None.
    """
    parts = [re.fullmatch(r"(\D*)(\d{1,9})", name.strip()) for name in names]
    # If they count up, all have the same prefix, and the same difference of number and position.
    offsets = [(part[1], int(part[2]) - index) for index, part in enumerate(parts) if part]
    counts_up = len(names) > 2 and len(offsets) == len(names) and len(set(offsets)) == 1
    return offsets[0][0] if counts_up else None


def kind(text: str) -> Literal["number", "date", "text", "empty"]:
    """Return what a cell looks like.

    Bare digits, such as 2024 or 202401, are a number. A missing value, such as "n/a", is empty.
    """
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
    """Return whether cells spell a run of dates, as a header's do when time runs across.

    Bare numbers could be values, so they count only if they are in order. They must be dates such
    as 202401, or three or more years that are 1 or 2 apart or rise in steps of 5 or of 10.
    """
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
