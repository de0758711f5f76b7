"""The codes that `freq` takes, which are those of pandas."""

import re

from rollfc.common.calendar import HOUR, SECOND, SHORT_MONTHS, Calendar, Unit
from rollfc.common.errors import InputError

# The unit and the step that each code's letters stand for.
_LENGTHS: dict[str, tuple[Unit, int]] = {
    "y": ("month", 12),
    "a": ("month", 12),
    "q": ("month", 3),
    "m": ("month", 1),
    "w": ("day", 7),
    "d": ("day", 1),
    "b": ("workday", 1),
    "h": ("microsecond", HOUR),
    "min": ("microsecond", 60 * SECOND),
    "s": ("microsecond", SECOND),
}
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
# A code in lower case, such as "m", "15min", "w-sat" or "2qs-apr".
_CODE = re.compile(
    r"(?P<multiple>[1-9]\d{0,5})?"
    # The b of business months (BME) is ignored: they hold the same days, and only have other dates.
    r"(?:b(?=[yaqm]))?"
    r"(?P<letters>min|[yaqmwdbhs])"
    # Only years, quarters and months have a side: s for their start, or e for their end.
    r"(?:(?<=[yaqm])(?P<side>[se]))?"
    # A weekday or a month, on which a step ends. With the side s, it starts there.
    r"(?:-(?P<anchor>[a-z]{3}))?"
)


def _anchor_of(code: re.Match[str]) -> int | None:
    """Return the weekday or month, from 0, on which a step starts; None if the code names none."""
    if code["letters"] == "w" and code["anchor"] in _WEEKDAYS:
        return (_WEEKDAYS.index(code["anchor"]) + 1) % 7
    if code["letters"] in ("y", "a", "q") and code["anchor"] in SHORT_MONTHS:
        month = SHORT_MONTHS.index(code["anchor"])
        return month if code["side"] == "s" else (month + 1) % 12
    return None


def named_calendar(freq: str) -> Calendar:
    """Return the calendar that a code such as "M", "W-SAT" or "15min" names."""
    code = _CODE.fullmatch(str(freq).lower())
    if code is None or (code["anchor"] and _anchor_of(code) is None):
        raise InputError(
            "freq must be Y, Q, M, W, D, B, h, min or s, with any multiple (15min) or anchor "
            f"(W-SAT, QE-JAN, YS-APR), or 'rows'; not {freq!r}."
        )
    unit, step = _LENGTHS[code["letters"]]
    return Calendar(unit, step * int(code["multiple"] or 1), anchor=_anchor_of(code))


def calendar_asked_for(freq: str | None) -> Calendar | None:
    """Return the calendar that the option `freq` names, if it names any."""
    return None if freq in (None, "rows") else named_calendar(str(freq))


def code_of(calendar: Calendar) -> str | None:
    """Return the code that names a calendar's spacing, if there is one."""
    for letters, (unit, step) in _LENGTHS.items():
        multiple, rest = divmod(calendar.step, step)
        if unit == calendar.unit and multiple and not rest:
            spelled = letters if unit == "microsecond" else letters.upper()
            return spelled if multiple == 1 else f"{multiple}{spelled}"
    return None
