"""What a frame from `rf.read` remembers of how its dates were written, in its `attrs`.

With that, a second reading knows the span of time that each row stands for, and reads other tables
as the first would. `Source` in `panel.py` describes the fields that are remembered.
"""

from dataclasses import replace
from typing import Any

import pandas as pd

from rollfc.common.calendar import Calendar, Side
from rollfc.common.spacing import calendar_of_rows
from rollfc.files.cell_table import DatePart
from rollfc.files.options import ReadOptions, YearRule, as_recorded
from rollfc.panel.dates.offsets import in_written_zone
from rollfc.panel.panel import Panel, Source

# The key of the record in `attrs`.
DATES = "dates"
# pandas copies `attrs` at every step, so a part of a date with more spellings than this, such as
# a column of days, is kept without them.
MOST_SPELLINGS = 100


def _spacing(calendar: Calendar, time: object) -> str:
    """Describe dates well enough to notice that they were resampled, or moved in their period."""
    if not isinstance(time, pd.Timestamp) or calendar.unit in ("microsecond", "workday"):
        return calendar.name
    if calendar.unit == "month" and calendar.retail is None:
        return f"{calendar.name}, {'early' if time.day < 16 else 'late'} in the month"
    is_in_weeks = calendar.retail is not None or calendar.step % 7 == 0
    return f"{calendar.name}, on {time.day_name()}s" if is_in_weeks else calendar.name


def record_of_dates(panel: Panel) -> dict[str, Any]:
    """Return how a panel's dates were written, in the plain types that a Parquet file can keep."""
    source = panel.source
    rows = panel.calendar.merged_from or source.first_rows
    parts = {
        role: [part.name, part.spellings if len(part.spellings) <= MOST_SPELLINGS else {}]
        for role, part in source.date_parts.items()
    }
    record: dict[str, Any] = as_recorded(
        {
            "labels": panel.calendar.labels,
            "spacing": _spacing(panel.calendar, panel.times[0]),
            "merged_from": rows and [rows.unit, rows.step, rows.labels],
            "parts": parts,
            "year_rule": source.year_rule,
            "dayfirst": source.options.dayfirst,
            "written_zone": source.written_zone,
        }
    )
    return record


def remembered_labels(frame: pd.DataFrame, options: ReadOptions) -> tuple[Side | None, ReadOptions]:
    """Return which end of its period a frame's dates name, and the options that are left to apply.

    The end is None if it is not remembered, or if the dates have been changed since. Where it is
    known, an option `labels` that repeats the first reading's is dropped. That spoke of the
    original dates, and not of the totals that were made of those.
    """
    record = frame.attrs.get(DATES, {})
    labels: Side | None = record.get("labels")
    if labels is None or "ds" not in frame or frame["ds"].dtype.kind != "M":
        return None, options
    times = pd.DatetimeIndex(frame["ds"].dropna().unique()).sort_values()
    if times.empty or _spacing(calendar_of_rows(times, labels), times[0]) != record["spacing"]:
        return None, options
    was_applied = options.labels == frame.attrs["options"].get("labels")
    return labels, replace(options, labels=None) if was_applied else options


def on_the_written_clock(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Return the frame with its UTC times back in the zone of their offsets, if options need it.

    That is the zone in which they were first written. It is needed for holidays, and for merging
    rows into steps of more than an hour.
    """
    zone = frame.attrs.get(DATES, {}).get("written_zone")
    if zone is None or "ds" not in frame or str(getattr(frame["ds"].dtype, "tz", None)) != "UTC":
        return frame
    return frame.assign(ds=in_written_zone(pd.DatetimeIndex(frame["ds"]), zone, options))


def year_rule_of(frame: pd.DataFrame) -> YearRule | None:
    """Return the rule for any fiscal or other special years in a frame's original data, or None."""
    return YearRule.from_record(frame.attrs.get(DATES, {}).get("year_rule"))


def with_first_dates(source: Source, frame: pd.DataFrame) -> Source:
    """Return the `source` of a frame, completed with how its dates were first written."""
    record = frame.attrs.get(DATES)
    if record is None or source.time_columns != ("ds",):
        return source
    options = source.options
    first_rows = None
    if options.dayfirst is None:
        options = replace(options, dayfirst=record["dayfirst"])
    if record["merged_from"] is not None:
        unit, step, labels = record["merged_from"]
        first_rows = Calendar(unit, step, labels=labels)
    return replace(
        source,
        options=options,
        date_parts={role: DatePart(*part) for role, part in record["parts"].items()},
        year_rule=year_rule_of(frame),
        written_zone=record["written_zone"],
        first_rows=first_rows,
    )
