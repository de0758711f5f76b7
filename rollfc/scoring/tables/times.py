"""The dates, origins and steps of a forecast table, from its calendar.

The `keys` of a table are the columns that identify its forecasts. A *fold* is the number of an
origin, which some tools give in place of a cutoff.
"""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from rollfc.common.arrays import IntArray
from rollfc.common.calendar import ONE_DAY, Calendar
from rollfc.common.spacing import Steps, find_unit
from rollfc.scoring.forecast_table import (
    DATE_WORDS,
    FOLDS,
    TIME_NAMES,
    hub_time_names,
    series_columns,
)
from rollfc.scoring.groups import group_rows

# The headings that a table's index gets when it is saved or reset without a name.
ROW_NUMBERS = re.compile(r"Unnamed: \d+|column \d+|\.\.\.1|index|level_0|")


def as_times(column: pd.Series) -> pd.Index | None:
    """Return a column as dates or whole numbers, or None if it is neither or has missing cells.

    Text counts as dates only in ISO form, such as 2024-01-31. Periods give their first dates.
    """
    times: pd.Index = pd.Index(
        column.astype(column.cat.categories.dtype) if column.dtype == "category" else column
    )
    if times.hasnans or times.empty:
        return None
    if isinstance(times, pd.PeriodIndex):
        return times.to_timestamp()
    if times.dtype.kind in "iuf":
        return pd.Index(times.to_numpy(np.int64)) if not np.any(times.to_numpy() % 1) else None
    if times.dtype.kind == "M" or re.match(r"\d{4}-\d\d", str(times[0])):
        with suppress(ValueError, TypeError):
            return times if times.dtype.kind == "M" else pd.to_datetime(times, format="ISO8601")
    return None


def _calendar(dates: pd.Index, series: IntArray) -> Calendar:
    """Return the calendar that the moves from one date of a series to its next lie on.

    `series` has a code for each date. The step is the greatest common divisor of the moves, or 0 if
    no series has two dates.
    """
    codes, distinct = pd.factorize(dates, sort=True)
    # Two numbers a and b are packed as a * len(distinct) + b, so that np.unique sorts pairs and
    # drops repeats. First come the pairs (series, date), with each date as its place in `distinct`.
    owners, places = np.divmod(np.unique(series * len(distinct) + codes), len(distinct))
    within = np.diff(owners) == 0
    if not within.any():
        return Calendar("day" if dates.dtype.kind == "M" else "count", 0)
    # Then come the moves (earlier date, later date) between neighbours of one series.
    pairs = np.unique(places[:-1][within] * len(distinct) + places[1:][within])
    steps = Steps(*np.divmod(pairs, len(distinct)), np.ones_like(pairs))
    unit = find_unit(pd.Index(distinct), steps)
    step = int(np.gcd.reduce(steps.sizes(unit.ticks(pd.Index(distinct)))))
    return replace(unit, step=step)


def _distances(calendar: Calendar, cutoffs: pd.Index, dates: pd.Index) -> IntArray:
    """Return how far each date lies after its cutoff, in the calendar's units.

    A cutoff may lie between the calendar's dates.
    """
    if isinstance(cutoffs, pd.DatetimeIndex) and calendar.unit == "workday":
        after, days = (
            times.tz_localize(None).to_numpy("datetime64[D]")
            for times in (cutoffs, pd.DatetimeIndex(dates))
        )
        return np.asarray(
            np.busday_count(after + ONE_DAY, days + ONE_DAY, weekmask=calendar.workdays), np.int64
        )
    distances = calendar.ticks(dates) - calendar.ticks(cutoffs)
    if isinstance(cutoffs, pd.DatetimeIndex) and calendar.unit == "month" and not calendar.retail:
        # A cutoff may be over 5 days earlier in its month than the date is in its own. Then one
        # more date lies ahead: from 10 January, the end of February is 2 steps away.
        distances += np.asarray(cutoffs.day + 5 < pd.DatetimeIndex(dates).day)
    return distances


def steps_ahead(keys: pd.DataFrame) -> IntArray:
    """Return how many steps of the calendar each `ds` lies after its `cutoff`, rounded up.

    If the two are not times of one kind, the distinct `ds` of each origin are numbered from 1.
    """
    pairs = group_rows(keys, ["cutoff", "ds"])
    cutoffs, dates = (as_times(keys[name].iloc[pairs.examples]) for name in ("cutoff", "ds"))
    if cutoffs is None or dates is None or cutoffs.dtype.kind != dates.dtype.kind:
        origin = [name for name in ("unique_id", "cutoff") if name in keys]
        ranks = keys.groupby(origin, observed=True, dropna=False)["ds"].rank(method="dense")
        return np.asarray(ranks.fillna(0), np.int64)
    origins = np.asarray(pd.factorize(cutoffs)[0], np.int64)
    calendar = _calendar(dates, origins)
    if not calendar.step:  # One date for each origin: then the cutoffs show the calendar too.
        both = dates.append(cutoffs)
        calendar = _calendar(both, np.zeros(len(both), dtype=np.int64))
    distances = _distances(calendar, cutoffs, dates)
    steps = -(-distances // max(calendar.step, 1))  # A division that rounds up.
    return np.asarray(steps)[pairs.codes]


def cutoffs_before(frame: pd.DataFrame, origin: list[str]) -> pd.Index | None:
    """Return for each row the date one step before the first date of its origin.

    `origin` lists the columns that identify an origin. The result is None if `ds` holds no times.
    """
    dates = as_times(frame["ds"])
    if dates is None:
        return None
    # With a column `cutoff`, `series_columns` does not take a fold for the name of a series.
    calendar = _calendar(dates, group_rows(frame, series_columns(frame.assign(cutoff=0))).codes)
    calendar = replace(calendar, step=max(calendar.step, 1))
    origins = group_rows(frame, origin).codes
    firsts = pd.Index(pd.Series(dates).groupby(origins).min())
    at_month_ends = calendar.unit == "month" and bool(pd.DatetimeIndex(dates).is_month_end.all())
    return calendar.advance(firsts, np.full(len(firsts), -1), at_month_ends).take(origins)


def cutoffs_by_steps(frame: pd.DataFrame, calendar: Calendar | None) -> pd.Index | None:
    """Return for each row the date `h` steps before its `ds`, or None if no calendar is known.

    Without the `calendar`, it is found from the series that have several dates.
    """
    pairs = group_rows(frame, ["ds", "h"])
    dates = pd.Index(frame["ds"].iloc[pairs.examples])
    is_dated = isinstance(dates, pd.DatetimeIndex)
    if calendar is None or (is_dated and calendar.unit == "count"):
        calendar = _calendar(pd.Index(frame["ds"]), group_rows(frame, ["unique_id"]).codes)
    if not calendar.step:
        return None
    steps = frame["h"].to_numpy(np.int64)[pairs.examples]
    at_month_ends = calendar.unit == "month" and bool(pd.DatetimeIndex(dates).is_month_end.all())
    return calendar.advance(dates, -steps, at_month_ends).take(pairs.codes)


def _date_column(frame: pd.DataFrame) -> str | None:
    """Return the column that holds the dates under another name than `ds`, or None.

    There must be exactly one. Cutoffs do not count. A table with a forecast hub's `target_end_date`
    gives None.
    """
    others = ("cutoff", *TIME_NAMES["cutoff"], *TIME_NAMES["ds"])
    dated: list[str] = []
    for name in frame.columns:
        if name in others:
            continue
        times = as_times(frame[name].iloc[:1])
        if times is not None and (times.dtype.kind == "M" or name.lower() in DATE_WORDS):
            dated.append(name)
    return dated[0] if len(dated) == 1 and "target_end_date" not in frame else None


def _fold_column(frame: pd.DataFrame) -> str | None:
    """Return the column that numbers the origins, or None."""
    return next((name for name in FOLDS if name in frame and frame[name].dtype.kind in "iuf"), None)


def with_dates(frame: pd.DataFrame, notes: list[str], needed: bool = False) -> pd.DataFrame:
    """Return the table without its row numbers, and with its dates in `ds` if they are of use.

    A column of dates under another name is copied to `ds` if the table has cutoffs or folds, if the
    column is a saved index, or if `ds` is `needed`. Row numbers stay if they repeat and the table
    has no dates. What was found is appended to `notes`.
    """
    if "ds" not in frame and (name := _date_column(frame)):
        notes.append(f"dates in {name!r}")
        if ROW_NUMBERS.fullmatch(name) or _fold_column(frame) or "cutoff" in frame or needed:
            frame = frame.assign(ds=frame[name])
            if ROW_NUMBERS.fullmatch(name):
                frame = frame.drop(columns=name)
    numbering = [
        name
        for name in frame.columns
        if ROW_NUMBERS.fullmatch(name) and frame[name].dtype.kind in "iuf"
    ]
    if numbering and ("ds" in frame or "target_end_date" in frame or frame[numbering[0]].is_unique):
        notes.append(f"row numbers in {numbering[0]!r} left out")
        frame = frame.drop(columns=numbering)
    return frame


def cutoffs_of_folds(keys: pd.DataFrame, notes: list[str]) -> dict[str, pd.Index]:
    """Return {"cutoff": dates} for keys that number their origins instead, or else an empty dict.

    The assumption behind those dates is appended to `notes`.
    """
    if (fold := _fold_column(keys)) and "ds" in keys and "cutoff" not in keys:
        origin = [*series_columns(keys.assign(cutoff=0)), fold]
        if (cutoffs := cutoffs_before(keys, origin)) is not None:
            notes.append(f"the cutoff of each {fold!r} taken as one step before its first date")
            return {"cutoff": cutoffs}
    return {}


def with_origins(keys: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that identify forecasts, with a `cutoff` if they tell the origins.

    They may do so under a forecast hub's name, or by numbering folds. All statistical tests and
    confidence bands find their origins with this function.
    """
    if "cutoff" in keys and "ds" in keys:
        return keys
    keys = keys.rename(columns=hub_time_names(keys))
    if "cutoff" in keys or _fold_column(keys):
        keys = with_dates(keys.rename(columns=str), notes=[])
    return keys.assign(**cutoffs_of_folds(keys, notes=[]))


def with_times(keys: pd.DataFrame) -> pd.DataFrame:
    """Return keys in any spelling with the columns `ds` and `cutoff`, as far as they tell them."""
    if renamed := hub_time_names(keys):
        keys = keys.rename(columns=renamed)
    return with_origins(with_dates(keys, notes=[], needed=True))
