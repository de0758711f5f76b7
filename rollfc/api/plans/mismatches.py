"""Find where plans and their history do not correspond: in their calendars, or in their series.

A plan is a table that `rf.forecast` made. The history is the actual values of its series. In a
hierarchy, an item is a series of the lowest level, and a sum adds up items. The keys are the
columns that say which: a sum has "*" in each key that it adds up over.
"""

import numpy as np
import pandas as pd

from rollfc.api.kept_history import KeptHistory
from rollfc.common.calendar import instants
from rollfc.common.errors import InputError, counted, listed, warn
from rollfc.common.hierarchy import ALL, LEVEL, levels_from_the_top, readable_names
from rollfc.comparison.wording import spoken_share
from rollfc.panel.panel import Panel
from rollfc.panel.time_search import like_times
from rollfc.scoring.groups import group_rows
from rollfc.scoring.tables.times import cutoffs_by_steps

# A plan has another calendar if its steps are longer or shorter than the history's by this factor.
# Months and working days differ in length too, but on the whole by less.
_OTHER_LENGTH = 1.5
# Only the first rows of a plan are used to check its calendar.
_ROWS_CHECKED = 100_000


def check_calendar(name: str, frame: pd.DataFrame, history: Panel) -> None:
    """Refuse a plan whose steps are longer or shorter than those of the history."""
    frame = frame.iloc[:_ROWS_CHECKED]
    history_cutoffs = cutoffs_by_steps(frame, history.calendar)
    if history_cutoffs is None or history.calendar.unit == "count":
        return
    # The time that each row's `h` steps take, on the history's calendar and in the plan.
    dates = instants(frame["ds"])
    history_spans = dates - instants(history_cutoffs)
    if "cutoff" in frame:
        plan_spans = dates - instants(frame["cutoff"])
    else:  # Then only the distance from one step to the next tells.
        series = frame["unique_id"].cat.codes.to_numpy()
        follows = (np.diff(frame["h"]) == 1) & (np.diff(series) == 0)
        plan_spans = np.diff(dates)[follows]
        history_spans = np.diff(history_spans)[follows]
    ratios = plan_spans[history_spans > 0] / history_spans[history_spans > 0]
    if not ratios.size:
        return
    ratio = np.median(ratios)
    if not 1 / _OTHER_LENGTH < ratio < _OTHER_LENGTH:
        raise InputError(
            f"The steps of {name!r} are {ratio:.2g} times as long as those of the history, which "
            f"is {history.calendar.name}. Give the freq (--freq) and duplicates (--duplicates) "
            "with which you forecast."
        )


def _sums_holding(items: pd.DataFrame, sums: pd.DataFrame) -> np.ndarray:
    """Mark the sums that may hold one of the items, or all if the keys' columns do not tell."""
    keys = [name for name, column in sums.items() if name != "unique_id" and (column == ALL).any()]
    n_keys_in_names = max(name.split("/").count(ALL) for name in sums["unique_id"])
    if len(keys) != n_keys_in_names or len(keys) < 2:
        return np.ones(len(sums), dtype=bool)
    holds = np.zeros(len(sums), dtype=bool)
    for rows in sums.groupby(LEVEL).indices.values():
        # A sum holds an item if they agree in all keys that its level keeps. The total keeps none.
        kept = [key for key in keys if sums[key].iloc[rows[0]] != ALL]
        of_sums = sums.iloc[rows][kept].itertuples(index=False, name=None)
        of_items = set(items[kept].itertuples(index=False, name=None))
        holds[rows] = [cells in of_items for cells in of_sums] if kept else True
    return holds


def without_incomplete_sums(
    frame: pd.DataFrame, series: pd.DataFrame, history: KeptHistory
) -> pd.DataFrame:
    """Blank the outcomes of the sums that were planned with an item which the history lacks.

    The history's sum is without that item, so it is not what was forecast. `frame` is changed in
    place and returned. `series` has the labels of each series.
    """
    if history.panel.hierarchy is None or LEVEL not in series:
        return frame
    is_item = (series[LEVEL] == levels_from_the_top(series[LEVEL].dropna())[-1]).to_numpy()
    is_known = history.places_of(pd.Index(series["unique_id"])) >= 0
    if is_known[is_item].all() or is_item.all():
        return frame
    sums = series[~is_item]
    is_incomplete = _sums_holding(series[is_item & ~is_known], sums) & is_known[~is_item]
    names = sums["unique_id"][is_incomplete]
    readable = pd.Series(readable_names(series["unique_id"]), series.index)[names.index]
    warn(
        f"Left out {counted(len(names), 'sum')} whose plans may hold an item that the history "
        f"lacks: {listed(readable)}."
    )
    frame["y"] = frame["y"].mask(frame["unique_id"].isin(names))
    return frame


def about_unplanned_values(frame: pd.DataFrame, history: KeptHistory) -> str | None:
    """Return a remark on the actual values that no plan forecast, or None if there are none.

    Only values on the plans' dates count, and in a hierarchy only those of items. A series has such
    values after its launch, for instance.
    """
    panel = history.panel
    # The distinct pairs of series and date that were planned. A series is numbered as in the panel,
    # and a date by its place in `dates`.
    pairs = frame[["unique_id", "ds"]].iloc[group_rows(frame, ["unique_id", "ds"]).examples]
    names = pairs["unique_id"].cat
    planned_series = history.places_of(names.categories)[names.codes.to_numpy()]
    planned_dates, dates = pd.factorize(instants(like_times(pd.Index(pairs["ds"]), panel.times)))
    # A date counts only if it was planned for at least half as many series as the fullest date.
    # That leaves out the dates of a few late series. The last entry is for the place -1, that of a
    # date which no plan has.
    n_series = np.bincount(planned_dates)
    is_usual = np.append(2 * n_series >= n_series.max(), False)

    # The same two numbers for each row of the history. Only values other than zero count.
    row_series = np.arange(len(panel.ids)).repeat(panel.lengths)
    row_dates = pd.Index(dates).get_indexer(pd.Index(instants(panel.times)))
    is_counted = is_usual[row_dates] & (np.nan_to_num(panel.values) != 0)
    if panel.hierarchy is not None:
        is_counted &= np.isin(row_series, panel.hierarchy.bottom)
    rows = np.flatnonzero(is_counted)
    # Pairs are compared as one number: series * the number of dates + date.
    is_planned = np.isin(
        row_series[rows] * dates.size + row_dates[rows], planned_series * dates.size + planned_dates
    )
    if is_planned.all():
        return None
    sizes = pd.Series(np.abs(panel.values[rows]), row_series[rows])
    unplanned = sizes[~is_planned].groupby(level=0).sum().sort_values(ascending=False)
    where = "no figure" if panel.hierarchy is None else "the outcomes of the sums alone"
    return (
        f"No plan had a forecast for {spoken_share(unplanned.sum() / sizes.sum())} of the "
        f"outcomes on the plans' dates, in {counted(len(unplanned), 'series')}: "
        f"{listed(panel.ids[unplanned.index], 3)}. Those are in {where}."
    )
