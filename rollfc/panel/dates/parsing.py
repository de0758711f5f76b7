"""Read a column of cells as dates or as counted steps, by the one reading that fits all of it.

`parse_times` is the way in. Only the distinct cells are parsed, and each row keeps an index into
them. Columns of a date type and ISO texts are converted at once. Other cells are read by the user's
`date_format`, or else as numbers or as words.

A *reading* is one way to take all cells as dates, such as "Excel dates", or "my" for month and year
(see `spellings.py`). A table's `labels` and a column's `side` tell whether a date is the start or
the end of its period. `as_before_format_5` and `keeps_former_rule` are true only in a run that an
older release began, whose rules then apply.
"""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollfc.common.errors import InputError
from rollfc.common.pieces import looked_up
from rollfc.files import cells
from rollfc.files.cell_table import Table, is_numeric
from rollfc.files.options import ReadOptions, cure, keeps_former_rule
from rollfc.panel.dates import spellings as date_spellings
from rollfc.panel.dates.clock_changes import checked_zone, in_zone
from rollfc.panel.dates.offsets import needs_only_days, seconds_ahead, with_offsets
from rollfc.panel.dates.periods import Period, placed_periods
from rollfc.panel.dates.readings import DateColumn
from rollfc.panel.dates.sides import SECONDS_IN_A_DAY, settle_labels, side_of_clock_times
from rollfc.panel.dates.spellings import Stamps

# A heading that speaks of weeks, in English or German: "YearWeek", "Woche", "KW".
_WEEK = re.compile(r"(?i)week|woche|\b(wk|kw)\b")
# The readings of `spellings.py` in which a cell names a whole period, and which period that is.
_PERIODS_OF_READINGS: dict[str, Period] = {
    "years": "year",
    "years and months": "month",
    "my": "month",
    "ym": "month",
    "years and weeks": "week",
    "weeks": "week",
}


class Times(NamedTuple):
    """Each row's index into `distinct`, which rises and holds dates or whole numbers."""

    codes: NDArray[np.int32]
    distinct: pd.Index


def ranked(codes: NDArray[np.int32], values: pd.Index) -> Times:
    """Return `Times` for rows whose `codes` index `values`, which may be unsorted and repeat."""
    ranks, distinct = values.factorize(sort=True)
    in_order = np.array_equal(ranks, np.arange(len(values)))
    return Times(
        codes if in_order else looked_up(ranks.astype(np.int32), codes), pd.Index(distinct)
    )


def _first_days(
    column: DateColumn, period: Period | None, stamps: Stamps, options: ReadOptions
) -> pd.DatetimeIndex:
    """Return a column's dates: the first day of each `period`, or the `stamps` if that is None.

    Fiscal years and weeks that are not ISO's are moved to their real dates. With a period, this
    also sets whether the column `is_dated_by_starts`.
    """
    table = column.table
    if period is None:
        return pd.DatetimeIndex(stamps)
    placed = placed_periods(table, column.name, period, column.texts, stamps, options)
    # A month may also be the last of a quarter, and a week may come with its day.
    names_its_end = period == "month" and table.year_rule is None
    # After the year, the pattern finds a week's number and a weekday: "W05-3" in "2011-W05-3".
    has_weekdays = period == "week" and re.search(r"\D\d\d?-[1-7]$", column.texts[0][4:])
    column.is_dated_by_starts = not (names_its_end or has_weekdays)
    return pd.DatetimeIndex(placed)


def _from_numbers(column: DateColumn, options: ReadOptions) -> pd.Index:
    """Read numbers by the first kind of date that they all spell, or else as counted steps.

    Raise if a kind of date fits more than nine in ten of the distinct numbers, but not all.
    """
    values = np.asarray(
        pd.to_numeric(pd.Series(column.texts).str.replace(",", "."), errors="coerce"), dtype=float
    )
    finite = np.isfinite(values)
    if not finite.all():
        raise column.refuse(~finite, "which is not a number like the others. Correct it.")
    # In a frame, whole numbers under `ds` are the user's own keys, on which results should join.
    # They are read as dates only if they spell a year and more, as 202401 does.
    own_keys = not column.table.from_file and column.name == "ds" and not (values % 1).any()
    may_be_dates = options.date_format != "count"
    separated = date_spellings.with_separators(column.texts)
    if separated and may_be_dates and not own_keys:
        column.note(f"{column.texts[0]!r} read as {separated[0]!r}")
        column.texts = separated
        return _from_words(column, options)
    readings = list(date_spellings.from_numbers(values)) if may_be_dates else []
    if _WEEK.search(column.name) and readings and readings[0][0] == "years and months":
        readings = [("years and weeks", date_spellings.iso_weeks(values // 100, values % 100))]
    for reading, stamps in readings:
        if own_keys and not reading.startswith("years"):
            continue
        misfits = np.isnat(stamps)
        if not misfits.any() and not (own_keys and reading == "years"):
            column.note(f"numbers in {column.name!r} read as {reading}")
            if reading.endswith("hours"):
                column.side = side_of_clock_times(3600 * (values % 100))
            period = None if (values % 1).any() else _PERIODS_OF_READINGS.get(reading)
            column.texts = [cells.as_text(value) for value in values.tolist()]
            return _first_days(column, period, stamps, options)
        if 0 < misfits.mean() < 0.1:
            raise column.refuse(
                misfits,
                f"where the others are {reading}. Correct it, or give "
                f"{cure('date_format', 'count')}.",
            )
    # Beyond 2**53, a float cannot hold every whole number.
    cannot_be_counts = (values % 1 != 0) | (np.abs(values) > 2**53)
    if cannot_be_counts.any():
        raise column.refuse(
            cannot_be_counts, f"which is neither a date nor a count. Give {cure('time_col')}."
        )
    return pd.Index(values.astype(np.int64))


def in_format(texts: list[str], date_format: str) -> pd.DatetimeIndex:
    """Parse texts by a strptime format, with NaT where it does not fit. A range gives its start."""
    texts = [cells.range_start(text) for text in texts]
    if "%y" in date_format:
        # Give each lone digit a leading zero, as %y needs two digits: "1/2/3" becomes "01/02/03".
        texts = [re.sub(r"\b(\d)\b", r"0\1", text) for text in texts]
    try:
        dates = pd.to_datetime(texts, format=date_format, errors="coerce", utc="%z" in date_format)
    except (ValueError, re.error) as error:
        raise InputError(f"date_format {date_format!r} cannot be used: {error}.") from None
    return dates.as_unit("us")


def _with_zones(
    column: DateColumn, clock: pd.DatetimeIndex, zones: pd.Series, options: ReadOptions
) -> pd.DatetimeIndex:
    """Return the times of a written `clock`, given the offset or short name of each in `zones`.

    Raise if a zone is missing. An unknown name raises too, unless only the days are needed.
    """
    if zones.hasnans:
        raise column.refuse(
            zones.isna().to_numpy(), "without the time zone that the others have. Add it."
        )
    offsets = seconds_ahead(zones, clock, options.timezone)
    if not np.isnan(offsets).any():
        return with_offsets(clock, offsets, column.table, options)
    if needs_only_days(options):
        return clock
    raise column.refuse(
        np.isnan(offsets),
        "whose short name does not tell the time zone. Give the zone that has that name, as in "
        f"{cure('timezone', 'America/Chicago')}.",
    )


def _by_format(column: DateColumn, date_format: str, options: ReadOptions) -> pd.DatetimeIndex:
    """Return the dates by the user's strptime format, and raise if a cell does not match it."""
    parsed = in_format(column.texts, date_format)
    if parsed.hasnans:
        raise column.refuse(np.asarray(parsed.isna()), f"which does not match {date_format!r}.")
    if not date_format.endswith("%z"):
        return parsed
    starts = pd.Series([cells.range_start(text).casefold() for text in column.texts])
    # pandas has turned the times into UTC. The offset at the end of each text ("z", "+0100" or
    # "-05:00") gives back the clock that was written.
    written_offsets = starts.str.extract(r"(z|[-+]\d\d:?\d\d)$")[0].fillna("z")
    offsets = seconds_ahead(written_offsets, parsed, zone=None)
    clock = parsed.tz_localize(None) + pd.to_timedelta(offsets, unit="s")
    return with_offsets(clock.as_unit("us"), offsets, column.table, options)


def _period_of(reading: str, dates: pd.Series) -> Period | None:
    """Return the kind of period that each cell names in this reading, or None if there is none.

    A "part" is a quarter or a half of a year.
    """
    if reading != "periods":
        return _PERIODS_OF_READINGS.get(reading)
    letters = date_spellings.letters_of_periods(dates)
    if letters <= {"m", "p"}:
        return "month"
    if "w" in letters:
        return "week" if letters == {"w"} else None
    return "part"


def _from_words(column: DateColumn, options: ReadOptions) -> pd.DatetimeIndex:
    """Read dates that have separators or words, and perhaps a time of day and a zone."""
    dates, seconds, zones = date_spellings.split_times(column.texts)
    ends_days = (seconds == SECONDS_IN_A_DAY).all()
    if ends_days and not keeps_former_rule(options, "took 24:00 for a time of the next day"):
        seconds = np.zeros_like(seconds)  # Each row is the whole day that its date names.
    readings = dict(date_spellings.from_texts(dates, seconds))
    reading = column.choose(readings, options.dayfirst)
    column.side = side_of_clock_times(seconds) or column.side
    period = None if seconds.any() else _period_of(reading, dates)
    clock = _first_days(column, period, readings[reading], options)
    # If all cells have one time of day, their zones are ignored, unless `timezone` is given.
    has_one_time = np.ptp(seconds) == 0 and options.timezone is None and not zones.hasnans
    if zones.isna().all() or has_one_time:
        return clock
    return _with_zones(column, clock, zones, options)


def _from_text(column: DateColumn, options: ReadOptions) -> pd.Index:
    """Read the distinct cells of a column by the user's format, as numbers, or as words."""
    if cells.range_start(column.texts[0]) != column.texts[0]:
        column.is_dated_by_starts = True
    if options.date_format not in (None, "count"):
        return _by_format(column, str(options.date_format), options)
    plain = [cells.undecorated(text) for text in column.texts]
    pairs = zip(column.texts, plain, strict=True)
    changed = next((text for text, plain_text in pairs if text != plain_text), None)
    if changed:
        column.note(f"{changed!r} read as {cells.undecorated(changed)!r}")
    column.texts = plain
    if (years := date_spellings.fiscal_years(plain)) is not None:
        column.note("fiscal years dated by the year in which they start")
        return _first_days(column, "year", years, options)
    kinds = [cells.kind(text) for text in column.texts[:200]]
    if kinds.count("number") > len(kinds) / 2:
        return _from_numbers(column, options)
    return _from_words(column, options)


def _from_iso(values: pa.Array) -> pd.Index | None:
    """Convert plain ISO dates and times quickly with Arrow. Return None if a cell is not one."""
    if values.null_count:
        return None
    for unit in ("us", "ns"):  # Some programs write nine decimals of a second.
        with suppress(pa.ArrowException):
            times = pc.cast(values, pa.timestamp(unit)).cast(pa.timestamp("us"))
            return pd.DatetimeIndex(times.to_numpy())
    return None


def in_timezone(
    table: Table, name: str, times: Times, options: ReadOptions, series: NDArray[np.int32] | None
) -> Times:
    """Return times in the user's zone. Each row's `series` settles an hour that comes twice."""
    if not options.timezone or not isinstance(dates := times.distinct, pd.DatetimeIndex):
        return times
    zone = checked_zone(options.timezone)
    if dates.tz is not None:
        return Times(times.codes, dates.tz_convert(zone))
    series = np.zeros_like(times.codes) if series is None else series
    placed = in_zone(dates.take(times.codes), zone, series)
    if placed.hasnans:
        raise InputError(
            f"{table.place(int(placed.isna().argmax()), name)} holds a time that clocks in {zone} "
            "skipped. Check the time zone."
        )
    return ranked(np.arange(len(placed), dtype=np.int32), placed)


def parse_headings(table: Table, headings: list[str], options: ReadOptions) -> Times:
    """Read the headings of columns as dates, and set the table's `labels` by them."""
    # They become the one column of a small table, so that a message gives a column's number as its
    # row.
    first = list(table.columns).index(headings[0]) + 1
    columns = {"header": pa.chunked_array([headings])}
    header = Table(columns, range(first, first + len(headings)), notes=table.notes)
    times = parse_times(header, "header", options)
    table.labels = header.labels
    return times


def at_local_midnights(times: Times, table: Table) -> Times:
    """Return local midnights that were stored in UTC as plain dates, and other times as they are.

    Such times move by an hour when the clocks change: midnight in Berlin is 23:00 UTC in winter,
    and 22:00 in summer. So they are known by having just two times of day, an hour apart, and at
    least 23 hours between any two.
    """
    dates = times.distinct
    if not isinstance(dates, pd.DatetimeIndex) or str(dates.tz) not in ("None", "UTC"):
        return times
    hour = np.timedelta64(1, "h")
    stamps = dates.tz_localize(None).to_numpy()
    # Three hours later, the midnight of a zone up to three hours east lies in its own day.
    hours = np.unique((stamps + 3 * hour - (stamps + 3 * hour).astype("datetime64[D]")) / hour)
    # `hours` up to 12 reach from three hours east to nine west. Elsewhere, the zone must be named.
    if hours.size != 2 or np.ptp(hours) != 1 or hours[1] > 12 or np.diff(stamps).min() < 23 * hour:
        return times
    table.notes.append("times that move by an hour with the clocks read as local dates")
    days = (stamps + 3 * hour).astype("datetime64[D]").astype(stamps.dtype)
    return Times(times.codes, pd.DatetimeIndex(days))


def times_as_written(table: Table, name: str, options: ReadOptions) -> Times:
    """Read a column as dates or counted times, without putting them into the user's zone.

    This also sets the table's `labels`: which end of its period a date names.
    """
    codes, values = table.coded(name, is_last_use=True)
    if pa.types.is_duration(values.type):
        raise InputError(f"Column {name!r} holds durations, not dates. Add a start date to them.")
    if pa.types.is_date(values.type):
        values = values.cast(pa.timestamp("us"))
    distinct: pd.Index | None = None
    if pa.types.is_timestamp(values.type) and not values.null_count:
        distinct = pd.DatetimeIndex(values.to_pandas())
    elif not (options.date_format or is_numeric(values)):
        distinct = _from_iso(values)
    if distinct is not None:
        settle_labels(table, name, options, in_cells=None)
        if name in table.periods and not options.as_before_format_5:
            table.labels = "start"
        return ranked(codes, distinct)
    column = DateColumn(table, name, codes, values)
    distinct = _from_text(column, options)
    if column.is_dated_by_starts:
        table.labels = "start"
    else:
        settle_labels(table, name, options, column.side)
    return ranked(codes, distinct)


def parse_times(
    table: Table, name: str, options: ReadOptions, series: NDArray[np.int32] | None = None
) -> Times:
    """Read a column as dates or counted times, in the user's time zone if one is given.

    `series` has the code of each row's series. It settles the hour that comes twice when the clocks
    go back.
    """
    return in_timezone(table, name, times_as_written(table, name, options), options, series)
