"""Write the times of forecasts as their history writes them, so that the two can be matched.

The history is the series' actual values, here the `panel`. Two things can differ. The clock: one
table has offsets such as +01:00, and the other has local times. And the day that names a period:
one table calls March "2024-03-01", and the other "2024-03-31". In both cases the forecasts' times
are changed, and the history's stay.
"""

import pandas as pd

from rollfc.common.errors import InputError
from rollfc.panel.dates.offsets import NO_ZONE
from rollfc.panel.matching_periods import PeriodMatch
from rollfc.panel.panel import Panel
from rollfc.panel.time_search import like_times
from rollfc.scoring.tables.times import as_times


def on_the_historys_clock(frame: pd.DataFrame, zone: str | None, panel: Panel) -> pd.DataFrame:
    """Return the forecasts with local times in place of zoned ones, if the history has no zone.

    Times with offsets were parsed into UTC, and here get back the clock time that was written.
    `zone` is the zone of those offsets: None if there were none, and `NO_ZONE` if no zone explains
    them. Without offsets, or if the history has a zone, `frame` itself is returned.
    """
    if zone is None or getattr(panel.times, "tz", None) is not None:
        return frame
    zoned = [str(name) for name, column in frame.items() if getattr(column.dtype, "tz", None)]
    if zoned and zone == NO_ZONE:
        raise InputError(
            "The forecasts' times have offsets, and the history's have none. Name the zone of "
            "the history with timezone (--timezone)."
        )
    local = {name: frame[name].dt.tz_convert(zone).dt.tz_localize(None) for name in zoned}
    return frame.assign(**local)


def on_the_historys_dates(frame: pd.DataFrame, panel: Panel, notes: list[str]) -> pd.DataFrame:
    """Return the forecasts with each week or month named by the day that the history uses for it.

    If any date moves, a note is appended to `notes`. Otherwise `frame` itself is returned.
    """
    columns = {name: as_times(frame[name]) for name in ("ds", "cutoff") if name in frame}
    dated = {name: times for name, times in columns.items() if times is not None}
    if "ds" not in dated or _matching_dates(dated["ds"], panel) is None:
        return frame
    notes.append("dates moved to those by which the history names their periods")
    for name, times in dated.items():
        if (moved := _matching_dates(times, panel)) is not None:
            frame = frame.assign(**{name: moved.reindex(times).array})
    return frame


def _matching_dates(dates: pd.Index, panel: Panel) -> pd.Series | None:
    """Return the history's date for the period of each distinct date, indexed by those dates.

    None means that the dates are to stay as they are: some are in the history already, or they
    cannot be matched with its periods one to one.
    """
    if not isinstance(dates, pd.DatetimeIndex) or panel.calendar.unit not in ("day", "month"):
        return None
    written = dates.unique()
    forecast_dates = like_times(written, panel.times)
    history_dates = panel.times.unique()
    match = PeriodMatch(panel, forecast_dates, labels=None)
    if forecast_dates.isin(history_dates).any() or not match.is_needed(history_dates):
        return None
    # Two dates name the same period if their periods have the same start.
    forecast_starts, history_starts = match.starts(history_dates)
    if forecast_starts.has_duplicates or history_starts.has_duplicates:  # One has shorter periods.
        return None
    # A week is named by its first or its last day. Any other day names another week.
    days_in = (pd.DatetimeIndex(forecast_dates) - forecast_starts).days
    if panel.calendar.unit == "day" and not days_in.isin([0, panel.calendar.step - 1]).all():
        return None
    places = history_starts.get_indexer(forecast_starts)
    if (places < 0).all():
        return None
    # Dates beyond the history stay, as they have no outcome under either name.
    return pd.Series(history_dates.take(places).where(places >= 0, forecast_dates), written)
