"""Pairing pandas objects by their labels, where a function pairs its arrays by position."""

from typing import Any

import pandas as pd

from rollfc.common.errors import warn, written_time


def _dates(labels: pd.Index) -> pd.Index | None:
    """Return the dates among the labels of rows, or None if they have none."""
    for level in range(labels.nlevels):
        values = labels.get_level_values(level)
        if isinstance(values, pd.DatetimeIndex | pd.PeriodIndex):
            return values
    return None


def _are_reordered(labels: pd.Index, wanted: pd.Index) -> bool:
    """Tell whether the same labels stand in another order."""
    if labels.nlevels != wanted.nlevels or labels.equals(wanted):
        return False
    return len(labels) == len(wanted) and wanted.is_unique and set(labels) == set(wanted)


def _warn_of_other_dates(names: tuple[str, str], first: pd.Index, second: pd.Index) -> None:
    """Warn if two arguments of equal length have different dates, and name the first such pair."""
    dates = _dates(first)
    others = _dates(second)
    if dates is None or others is None or len(dates) != len(others) or dates.equals(others):
        return
    for date, other in zip(dates, others, strict=True):
        if not _are_the_same(date, other):
            warn(
                f"{names[0]} and {names[1]} have different dates, and are paired by position: "
                f"{written_time(date)} with {written_time(other)}. To pair them by date, first "
                "use a.align(b, join='inner'). If you mean their positions, give .to_numpy()."
            )
            return


def _are_the_same(date: Any, other: Any) -> bool:
    """Tell whether two labels name one time. A period is named by any date within it."""
    if isinstance(date, pd.Period) == isinstance(other, pd.Period):
        return bool(date == other)
    period, moment = (date, other) if isinstance(date, pd.Period) else (other, date)
    return bool(period.start_time <= moment.tz_localize(None) <= period.end_time)


def paired_by_label(named: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments, with each pandas object in the order of the first one's labels.

    An object is reordered only if it has the same dates or names. Other dates, and row numbers, are
    left as they are, with a warning: they may be meant, as when a series is its own forecast one
    step later.
    """
    labelled = [name for name in named if isinstance(named[name], pd.Series | pd.DataFrame)]
    paired = dict(named)
    for name in labelled[1:]:
        first = named[labelled[0]]
        values = named[name]
        if not _are_reordered(values.index, first.index):
            _warn_of_other_dates((labelled[0], name), first.index, values.index)
        elif values.index.dtype.kind in "iuf":
            warn(
                f"{labelled[0]} and {name} have their row numbers in different orders, and are "
                "paired by position. To pair them by number, use .sort_index() on both. If you "
                "mean their positions, give .to_numpy()."
            )
        else:
            values = values.reindex(first.index)
        have_named_columns = first.ndim == values.ndim == 2 and values.columns.dtype.kind == "O"
        if have_named_columns and _are_reordered(values.columns, first.columns):
            values = values.reindex(columns=first.columns)
        paired[name] = values
    return paired
