"""A column of dates: the one reading that fits all of it."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollfc.common.errors import InputError
from rollfc.common.pieces import looked_up
from rollfc.files import cells
from rollfc.files.cell_table import Table, first_row, is_numeric
from rollfc.files.options import ReadOptions, cure
from rollfc.panel.dates import spellings as date_spellings
from rollfc.panel.dates.clock_changes import checked_zone, in_zone
from rollfc.panel.dates.spellings import Stamps

_WEEK = re.compile(r"(?i)week|woche|\b(wk|kw)\b")


class Times(NamedTuple):
    """Each row's index into `distinct`, which rises and holds dates or whole numbers."""

    codes: NDArray[np.int32]
    distinct: pd.Index


def ranked(codes: NDArray[np.int32], values: pd.Index) -> Times:
    """Return times whose codes follow the order of the distinct values."""
    ranks, distinct = values.factorize(sort=True)
    in_order = np.array_equal(ranks, np.arange(len(values)))
    return Times(
        codes if in_order else looked_up(ranks.astype(np.int32), codes), pd.Index(distinct)
    )


def _regularity(stamps: Stamps) -> float:
    """The share of its own evenly spaced grid that a set of dates fills."""
    stamps = np.unique(stamps)
    months = stamps.astype("datetime64[M]")
    ticks = (months if np.unique(months).size == months.size else stamps).astype(np.int64)
    steps = np.diff(ticks)
    return float(steps.size * np.gcd.reduce(steps) / steps.sum()) if steps.size else 1.0


class _Column:
    """The distinct texts of a column, and messages that point at their rows."""

    def __init__(self, table: Table, name: str, codes: NDArray[np.int32], values: pa.Array) -> None:
        self.table, self.name, self.codes = table, name, codes
        self.texts = [cells.as_text(value) for value in values.to_pylist()]

    def note(self, text: str) -> None:
        self.table.notes.append(text)

    def refuse(self, flagged: NDArray[np.bool_], problem: str) -> InputError:
        row = first_row(self.codes, flagged)
        text = self.texts[self.codes[row]]
        fault = (
            "has no date. Fill it in or remove the row."
            if cells.is_missing(text)
            else f"holds {text[:80]!r}, {problem}"
        )
        return InputError(
            f"{self.table.place(row, self.name)} {fault}{self.table.footer_advice(row)}"
        )

    def choose(self, readings: dict[str, Stamps], dayfirst: bool | None) -> Stamps:
        if dayfirst is not None and re.match(r"\d\d?\D\d\d?\D\d", self.texts[0]):
            wanted = "dmy" if dayfirst else "mdy"
            readings = {wanted: readings[wanted]}
        complete = {name: stamps for name, stamps in readings.items() if not np.isnat(stamps).any()}
        if not complete:
            misfits = min(map(np.isnat, readings.values()), key=np.count_nonzero)
            raise self.refuse(
                misfits,
                "which is not a date like the others. Correct it, or give "
                f"{cure('date_format', '%d.%m.%Y')}.",
            )
        if list(complete) == ["weeks"] or (
            list(complete) == ["ym"] and re.match(r"\d\d?\D", self.texts[0])
        ):
            self.note(f"{self.texts[0]!r} read as {str(next(iter(complete.values()))[0])[:10]}")
        if len(complete) == 1:
            return self._settle(*next(iter(complete.items())))
        scores = {name: _regularity(stamps) for name, stamps in complete.items()}
        close = [name for name in complete if scores[name] > max(scores.values()) / 2]
        if {"dmy", "mdy"} <= set(close) and (differ := complete["dmy"] != complete["mdy"]).any():
            raise self.refuse(
                differ,
                "and the column reads as well day first as month first. Give "
                f"{cure('dayfirst', True)} or {cure('dayfirst', False)}.",
            )
        if {"my", "ym"} <= set(close) and (differ := complete["my"] != complete["ym"]).any():
            mark = re.sub(r"\d", "", self.texts[0])
            raise self.refuse(
                differ,
                "and the column reads as well month first as year first. Give "
                f"{cure('date_format', f'%m{mark}%y')} or {cure('date_format', f'%y{mark}%m')}.",
            )
        if close[0] in ("my", "ym"):
            self.note(f"{self.texts[0]!r} read as {str(complete[close[0]][0])[:7]}")
        if close[0] in ("dmy", "mdy"):
            self.table.notes.append(
                f"dates read {'day' if close[0] == 'dmy' else 'month'} first, which is the "
                "regular reading"
            )
        return self._settle(close[0], complete[close[0]])

    def _settle(self, reading: str, stamps: Stamps) -> Stamps:
        if reading in ("dmy", "mdy"):
            self.table.dayfirst = reading == "dmy"
        return stamps


def _from_numbers(column: _Column, options: ReadOptions) -> pd.Index:
    values = np.asarray(
        pd.to_numeric(pd.Series(column.texts).str.replace(",", "."), errors="coerce"), dtype=float
    )
    if not (finite := np.isfinite(values)).all():
        raise column.refuse(~finite, "which is not a number like the others. Correct it.")
    # In a frame, whole numbers under `ds` are its owner's keys, and results should join on them.
    own_keys = not column.table.from_file and column.name == "ds" and not (values % 1).any()
    readings = list(date_spellings.from_numbers(values))
    if _WEEK.search(column.name) and readings and readings[0][0] == "years and months":
        readings = [("years and weeks", date_spellings.iso_weeks(values // 100, values % 100))]
    for reading, stamps in () if options.date_format == "count" else readings:
        if own_keys and not reading.startswith("years"):
            continue
        misfits = np.isnat(stamps)
        if not misfits.any() and not (own_keys and reading == "years"):
            column.table.notes.append(f"numbers in {column.name!r} read as {reading}")
            return pd.DatetimeIndex(stamps)
        if 0 < misfits.mean() < 0.1:
            raise column.refuse(
                misfits,
                f"where the others are {reading}. Correct it, or give "
                f"{cure('date_format', 'count')}.",
            )
    if (fractions := (values % 1 != 0) | (np.abs(values) > 2**53)).any():
        raise column.refuse(
            fractions, f"which is neither a date nor a count. Give {cure('time_col')}."
        )
    return pd.Index(values.astype(np.int64))


def in_format(texts: list[str], date_format: str) -> pd.DatetimeIndex:
    """Parse texts by a strptime format. Those that do not match become NaT."""
    texts = [cells.range_start(text) for text in texts]
    if "%y" in date_format:
        texts = [re.sub(r"\b(\d)\b", r"0\1", text) for text in texts]
    try:
        dates = pd.to_datetime(texts, format=date_format, errors="coerce", utc="%z" in date_format)
    except (ValueError, re.error) as error:
        raise InputError(f"date_format {date_format!r} cannot be used: {error}.") from None
    return dates.as_unit("us")


def _from_text(column: _Column, options: ReadOptions) -> pd.Index:
    if options.date_format not in (None, "count"):
        parsed = in_format(column.texts, str(options.date_format))
        if parsed.hasnans:
            raise column.refuse(
                np.asarray(parsed.isna()), f"which does not match {options.date_format!r}."
            )
        return parsed
    plain = [cells.undecorated(text) for text in column.texts]
    if changed := next((a for a, b in zip(column.texts, plain, strict=True) if a != b), None):
        column.note(f"{changed!r} read as {cells.undecorated(changed)!r}")
    column.texts = plain
    if (years := date_spellings.fiscal_years(plain)) is not None:
        column.note("fiscal years dated by the year in which they start")
        return pd.DatetimeIndex(years)
    kinds = [cells.kind(text) for text in column.texts[:200]]
    if kinds.count("number") > len(kinds) / 2:
        return _from_numbers(column, options)
    dates, seconds, offsets = date_spellings.split_times(column.texts)
    wall = pd.DatetimeIndex(
        column.choose(dict(date_spellings.from_texts(dates, seconds)), options.dayfirst)
    )
    if np.isnan(offsets).all():
        return wall
    if np.isnan(offsets).any():
        raise column.refuse(
            np.isnan(offsets), "without the time zone that the others have. Add it."
        )
    if np.ptp(seconds) == 0 and options.timezone is None:
        return wall  # One time of day: the dates are what counts, whatever the clocks did.
    return (wall - pd.to_timedelta(offsets, unit="s")).as_unit("us").tz_localize("UTC")


def _iso(values: pa.Array) -> pd.Index | None:
    """The quick way, for plain ISO dates and times."""
    if values.null_count:
        return None
    try:
        return pd.DatetimeIndex(pc.cast(values, pa.timestamp("us")).to_numpy())
    except pa.ArrowException:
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
    """Read the headings of columns as dates."""
    first = list(table.columns).index(headings[0]) + 1
    columns = {"header": pa.chunked_array([headings])}
    header = Table(columns, range(first, first + len(headings)), notes=table.notes)
    return parse_times(header, "header", options)


def at_local_midnights(times: Times, table: Table) -> Times:
    """Days stored in UTC move by an hour when the clocks change. They are dates all the same."""
    dates = times.distinct
    if not isinstance(dates, pd.DatetimeIndex) or str(dates.tz) not in ("None", "UTC"):
        return times
    hour, stamps = np.timedelta64(1, "h"), dates.tz_localize(None).to_numpy()
    hours = np.unique((stamps + 3 * hour - (stamps + 3 * hour).astype("datetime64[D]")) / hour)
    # From three hours east to nine west. Elsewhere, the zone has to be named.
    if hours.size != 2 or np.ptp(hours) != 1 or hours[1] > 12 or np.diff(stamps).min() < 23 * hour:
        return times
    table.notes.append("times that move by an hour with the clocks read as local dates")
    days = (stamps + 3 * hour).astype("datetime64[D]").astype(stamps.dtype)
    return Times(times.codes, pd.DatetimeIndex(days))


def times_as_written(table: Table, name: str, options: ReadOptions) -> Times:
    """Read a column as dates or counted times, without putting them into the user's zone."""
    codes, values = table.coded(name, is_last_use=True)
    if pa.types.is_duration(values.type):
        raise InputError(f"Column {name!r} holds durations, not dates. Add a start date to them.")
    if pa.types.is_date(values.type):
        values = values.cast(pa.timestamp("us"))
    distinct: pd.Index | None
    if pa.types.is_timestamp(values.type) and not values.null_count:
        distinct = pd.DatetimeIndex(values.to_pandas())
    elif options.date_format or is_numeric(values) or (distinct := _iso(values)) is None:
        distinct = _from_text(_Column(table, name, codes, values), options)
    return ranked(codes, distinct)


def parse_times(
    table: Table, name: str, options: ReadOptions, series: NDArray[np.int32] | None = None
) -> Times:
    """Read a column as dates or counted times. Each row's `series` helps to settle doubts."""
    return in_timezone(table, name, times_as_written(table, name, options), options, series)
