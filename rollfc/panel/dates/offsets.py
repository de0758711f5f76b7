"""Read times that are written with their offset from UTC, or with the short name of their zone.

They are kept in UTC, unless a result depends on the local day. Then they follow the written clock.
In this file, a `clock` is the times as they are written, without their offsets.

`as_before_format_5` and `keeps_former_rule` are true only in a run that an older release began,
whose rules then apply.
"""

import re

import numpy as np
import pandas as pd

from rollfc.common.calendar import HOUR
from rollfc.common.errors import warn
from rollfc.common.freq_codes import calendar_asked_for
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions, cure, keeps_former_rule
from rollfc.panel.dates.clock_changes import checked_zone
from rollfc.panel.dates.spellings import Numbers

# What stands for offsets that no zone explains.
NO_ZONE = ""
# Hours ahead of UTC. CST, BST, IST and AST are left out, as each names several zones.
_HOURS_OF_NAMES = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "cet": 1,
    "cest": 2,
    "mez": 1,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "sast": 2,
    "msk": 3,
    "sgt": 8,
    "hkt": 8,
    "jst": 9,
    "kst": 9,
    "awst": 8,
    "acst": 9.5,
    "acdt": 10.5,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
    "est": -5,
    "edt": -4,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "akst": -9,
    "akdt": -8,
    "hst": -10,
}
# Some of those are settled by the name of the zone's other season: beside CDT, CST is Chicago's.
_HOURS_BESIDE = {"cdt": {"cst": -6}, "gmt": {"bst": 1}, "adt": {"ast": -4, "adt": -3}}
# One zone for each common way to change the clocks.
_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "America/Anchorage", "America/Halifax"),
    *("America/St_Johns", "America/Mexico_City", "America/Sao_Paulo", "America/Santiago"),
    *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland", "Asia/Jerusalem"),
    *("Africa/Cairo", "Europe/Moscow", "Europe/Istanbul", "Asia/Tehran"),
)
# A sign, hours and perhaps minutes, perhaps after "utc" or "gmt": "+01:00", "-0530", "utc+2".
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(\d\d?):?(\d\d)?")


def _names_in(zone: str, clock: pd.DatetimeIndex) -> dict[str, float]:
    """Return a zone's short names in January and July of these years, with their hours from UTC."""
    days = [
        pd.Timestamp(year, month, 15).tz_localize(checked_zone(zone))
        for year in clock.year.unique()
        for month in (1, 7)
    ]
    return {day.strftime("%Z").casefold(): _seconds(day.strftime("%z"), {}) / 3600 for day in days}


def _seconds(written: str, hours_of_names: dict[str, float]) -> float:
    """Return the seconds by which one offset or short name is ahead of UTC, or NaN if unknown."""
    if offset := _OFFSET.fullmatch(written):
        seconds = 3600 * int(offset[2]) + 60 * int(offset[3] or 0)
        return -seconds if offset[1] == "-" else seconds
    return 3600 * hours_of_names.get(written, np.nan)


def seconds_ahead(written: pd.Series, clock: pd.DatetimeIndex, zone: str | None) -> Numbers:
    """Return how far each offset or short name is ahead of UTC, or NaN if that is unknown."""
    codes, distinct = pd.factorize(written)
    hours = dict(_HOURS_OF_NAMES)
    for name in distinct:
        hours |= _HOURS_BESIDE.get(name, {})
    if zone is not None:
        hours |= _names_in(zone, clock)
    return np.array([_seconds(name, hours) for name in distinct], dtype=np.float64)[codes]


def _zone_of(times: pd.DatetimeIndex, offsets: Numbers) -> str:
    """Return a zone that has these offsets at these times, or `NO_ZONE` if none of `_ZONES` has.

    If the offset never changes, it is itself the zone, such as "+01:00".
    """
    if np.ptp(offsets) == 0:
        hours, minutes = divmod(int(abs(offsets[0])) // 60, 60)
        return f"{'-' if offsets[0] < 0 else '+'}{hours:02}:{minutes:02}"
    clock = times.tz_localize(None) + pd.to_timedelta(offsets, unit="s")
    for zone in _ZONES:
        fits_first = times[:1].tz_convert(zone).tz_localize(None)[0] == clock[0]
        if fits_first and (times.tz_convert(zone).tz_localize(None) == clock).all():
            return zone
    return NO_ZONE


def needs_only_days(options: ReadOptions) -> bool:
    """Tell whether the rows go into days or longer steps, in no zone that the user named."""
    calendar = calendar_asked_for(options.freq)
    return options.timezone is None and calendar is not None and calendar.unit != "microsecond"


def _needs_local_clock(options: ReadOptions) -> bool:
    """Tell whether steps of over an hour, or holidays, need a local time that no option names."""
    calendar = calendar_asked_for(options.freq)
    has_long_steps = calendar is not None and calendar.step > HOUR
    is_needed = needs_only_days(options) or has_long_steps or options.holidays is not None
    return is_needed and options.timezone is None


def in_written_zone(times: pd.DatetimeIndex, zone: str, options: ReadOptions) -> pd.DatetimeIndex:
    """Return times of UTC in the `zone` in which they were written, if the options need that.

    If only their days are needed, they come back as clock times without a zone.
    """
    if not _needs_local_clock(options) or keeps_former_rule(options, "counted days in UTC"):
        return times
    if zone == NO_ZONE:
        warn(
            "The times were written with offsets that fit no one time zone, so days and holidays "
            f"follow UTC. Name the zone of your days, as in {cure('timezone', 'Europe/Berlin')}."
        )
        return times
    local = times.tz_convert(zone)
    return local.tz_localize(None) if needs_only_days(options) else local


def with_offsets(
    clock: pd.DatetimeIndex, offsets: Numbers, table: Table, options: ReadOptions
) -> pd.DatetimeIndex:
    """Return the times of a written `clock` that is `offsets` seconds ahead of UTC.

    They are in UTC, unless the options need local time. Without a `timezone`, offsets other than
    zero also set the table's `written_zone`.
    """
    times = (clock - pd.to_timedelta(offsets, unit="s")).as_unit("us").tz_localize("UTC")
    if options.timezone is not None or not offsets.any():
        return times
    table.written_zone = _zone_of(times, offsets)
    if needs_only_days(options) and not options.as_before_format_5:
        table.notes.append("days follow the clock that is written, whatever its offset")
        return clock
    local = in_written_zone(times, table.written_zone, options)
    if local is not times:
        table.notes.append(f"times in the zone {local.tz}, which has the offsets that are written")
    return local
