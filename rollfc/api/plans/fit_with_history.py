"""Where plans and their history do not correspond: in their calendars, or in their series."""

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

# Months and working days differ in length, but not by this factor on the whole.
_OTHER_LENGTH = 1.5


def check_calendar(name: str, frame: pd.DataFrame, history: Panel) -> None:
    """Refuse a plan whose steps are longer or shorter than those of the history."""
    frame = frame.iloc[:100_000]
    by_history = cutoffs_by_steps(frame, history.calendar)
    if by_history is None or history.calendar.unit == "count":
        return
    dates = instants(frame["ds"])
    theirs = dates - instants(by_history)
    if "cutoff" in frame:
        ours = dates - instants(frame["cutoff"])
    else:  # Then only the distance from one step to the next tells.
        series = frame["unique_id"].cat.codes.to_numpy()
        follows = (np.diff(frame["h"]) == 1) & (np.diff(series) == 0)
        ours, theirs = np.diff(dates)[follows], np.diff(theirs)[follows]
    ratios = ours[theirs > 0] / theirs[theirs > 0]
    if ratios.size and not 1 / _OTHER_LENGTH < (ratio := np.median(ratios)) < _OTHER_LENGTH:
        raise InputError(
            f"The steps of {name!r} are {ratio:.2g} times as long as those of the history, which "
            f"is {history.calendar.name}. Give the freq (--freq) and duplicates (--duplicates) "
            "with which you forecast."
        )


def _sums_holding(items: pd.DataFrame, sums: pd.DataFrame) -> np.ndarray:
    """Tell which sums may hold one of the items. Without their keys, any of them may."""
    keys = [name for name, column in sums.items() if name != "unique_id" and (column == ALL).any()]
    if len(keys) != max(name.split("/").count(ALL) for name in sums["unique_id"]) or len(keys) < 2:
        return np.ones(len(sums), dtype=bool)
    holds = np.zeros(len(sums), dtype=bool)
    for rows in sums.groupby(LEVEL).indices.values():
        kept = [key for key in keys if sums[key].iloc[rows[0]] != ALL]
        of_sums = sums.iloc[rows][kept].itertuples(index=False, name=None)
        of_items = set(items[kept].itertuples(index=False, name=None))
        holds[rows] = [cells in of_items for cells in of_sums] if kept else True
    return holds


def without_incomplete_sums(
    frame: pd.DataFrame, series: pd.DataFrame, history: KeptHistory
) -> pd.DataFrame:
    """Take the outcomes from sums that were planned with an item which the history lacks."""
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
    """Say which series had values on the plans' dates that no plan forecast, as after a launch."""
    panel = history.panel
    cells = frame[["unique_id", "ds"]].iloc[group_rows(frame, ["unique_id", "ds"]).examples]
    names = cells["unique_id"].cat
    planned_series = history.places_of(names.categories)[names.codes.to_numpy()]
    places, dates = pd.factorize(instants(like_times(pd.Index(cells["ds"]), panel.times)))
    # A date that only a few late series were forecast for is none of the plans' dates.
    n_series = np.bincount(places)
    is_usual = np.append(2 * n_series >= n_series.max(), False)

    owners = np.arange(len(panel.ids)).repeat(panel.lengths)
    on_dates = pd.Index(dates).get_indexer(pd.Index(instants(panel.times)))
    is_counted = is_usual[on_dates] & (np.nan_to_num(panel.values) != 0)
    if panel.hierarchy is not None:
        is_counted &= np.isin(owners, panel.hierarchy.bottom)
    rows = np.flatnonzero(is_counted)
    is_planned = np.isin(
        owners[rows] * dates.size + on_dates[rows], planned_series * dates.size + places
    )
    if is_planned.all():
        return None
    sizes = pd.Series(np.abs(panel.values[rows]), owners[rows])
    unplanned = sizes[~is_planned].groupby(level=0).sum().sort_values(ascending=False)
    where = "no figure" if panel.hierarchy is None else "the outcomes of the sums alone"
    return (
        f"No plan had a forecast for {spoken_share(unplanned.sum() / sizes.sum())} of the "
        f"outcomes on the plans' dates, in {counted(len(unplanned), 'series')}: "
        f"{listed(panel.ids[unplanned.index], 3)}. Those are in {where}."
    )
