"""Read plans as one table of forecasts, with their cutoffs, outcomes and overrides.

A plan is a table that `rf.forecast` made. The outcomes come from the history, the actual values of
the series. An override is a value that a planner typed over a forecast in a workbook. `series` has
a row for each series, with its labels. Start at `read_plans`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rollfc.api.history import OutcomeHistory, with_history
from rollfc.api.history_dates import on_the_historys_clock
from rollfc.api.kept_history import HISTORY
from rollfc.api.plans.files import NamedTable
from rollfc.api.plans.hierarchy import formula_of_plans, levels_of
from rollfc.api.plans.mismatches import (
    about_unplanned_values,
    check_calendar,
    without_incomplete_sums,
)
from rollfc.api.plans.overrides import overrides_in, with_overrides
from rollfc.api.plans.parsing import parsed_plan, sample_columns
from rollfc.api.plans.repeats import PLAN, IssuedPlan, about_one_plan, are_one_plan, joined_plans
from rollfc.common.errors import InputError, counted, held_warnings, listed
from rollfc.common.hierarchy import LEVEL
from rollfc.comparison.verdict.overrides import OVERRIDES
from rollfc.files.options import ReadOptions
from rollfc.panel.panel import Panel
from rollfc.panel.time_search import like_times
from rollfc.scoring.groups import group_rows
from rollfc.scoring.tables.times import cutoffs_by_steps
from rollfc.scoring.totals import FIRST_STEP


def _issued_plan(named: NamedTable, options: ReadOptions) -> IssuedPlan:
    """Return one file's parsed forecasts, with any overrides that were typed into it."""
    try:
        frame = parsed_plan(named.table, options)
    except InputError as error:
        raise InputError(f"In {named.name!r}: {error}") from None
    return IssuedPlan(named.name, frame, overrides_in(named, frame))


def _label_columns(frame: pd.DataFrame) -> list[str]:
    """Return the columns that describe a series, which are the categories other than the model."""
    return [str(name) for name in frame.select_dtypes("category") if name != "model"]


def _series_of(plans: list[IssuedPlan]) -> pd.DataFrame:
    """Return a row for each series, with its labels from the last plan that has them."""
    tables: list[pd.DataFrame] = []
    for plan in plans:
        rows = group_rows(plan.frame, ["unique_id"]).examples
        labels = plan.frame.iloc[rows][_label_columns(plan.frame)].astype(object)
        if not tables or not np.array_equal(labels, tables[-1]):  # Most plans have the same.
            tables.append(labels)
    labels = pd.concat(tables)
    return labels.groupby("unique_id", sort=False).last().reset_index()


def _with_labels(frame: pd.DataFrame, series: pd.DataFrame) -> pd.DataFrame:
    """Give every row the labels of its series in place, also where its file lacked the column."""
    names = frame["unique_id"].cat
    rows = pd.Index(series["unique_id"]).get_indexer(names.categories)[names.codes.to_numpy()]
    for name, column in series.drop(columns="unique_id").items():
        frame[name] = pd.Categorical(column).take(rows)
    return frame


def _with_cutoffs(plan: IssuedPlan, like: pd.Index, history: Panel | None) -> IssuedPlan:
    """Give a plan's times the zone and type of `like`, and add its cutoffs if it lacks them.

    A plan of an earlier release has none. They are then `h` steps before each date, if the calendar
    can be told. The plan is changed in place and returned. Raise if its steps have another length
    than the history's.
    """
    frame = plan.frame
    for name in ("ds", "cutoff"):
        if name in frame:
            frame[name] = like_times(pd.Index(frame[name]), like).astype(like.dtype)
    # Only rollfc's own tables, which all have a median, are sure to count steps as a history does.
    if history is not None and "median" in frame and like.dtype.kind == history.times.dtype.kind:
        check_calendar(plan.name, frame, history)
    if "cutoff" not in frame and frame["h"].min() >= 1:
        cutoffs = cutoffs_by_steps(frame, None if history is None else history.calendar)
        if cutoffs is not None:
            frame["cutoff"] = cutoffs.astype(like.dtype)
    return plan


def _check_are_alike(plans: list[IssuedPlan]) -> None:
    """Refuse totals beside single dates, and plans with cutoffs beside ones that cannot get any."""

    def kind(frame: pd.DataFrame) -> str:
        if FIRST_STEP not in frame:
            return "a forecast for each date"
        lengths = sorted(set((frame["h"] - frame[FIRST_STEP] + 1).unique().tolist()))
        return f"totals of {' and '.join(map(str, lengths))} steps"

    for plan in plans[1:]:
        if kind(plan.frame) != kind(plans[0].frame):
            raise InputError(
                f"{plans[0].name!r} has {kind(plans[0].frame)}, but {plan.name!r} has "
                f"{kind(plan.frame)}. Review the two kinds apart."
            )
        if ("cutoff" in plan.frame) != ("cutoff" in plans[0].frame):
            raise InputError(
                "A plan of an earlier release has no cutoff, and with one date it does not tell "
                "its calendar. Give the history (--history), which does."
            )


def _history_panel(
    history: OutcomeHistory, series: pd.DataFrame, reading: Mapping[str, Any]
) -> Panel:
    """Return the history's series, with the sums of any hierarchy that the plans have."""
    formula = None if reading.get("hierarchy") else formula_of_plans(series)
    keys = series if levels_of(series) is None else series.drop(columns=LEVEL, errors="ignore")
    # The dummy `ds` shows `series_columns` that no other column holds the times.
    return history.panel_for(keys.assign(ds=0), reading, formula)


def _with_levels(series: pd.DataFrame, history: Panel | None) -> pd.DataFrame:
    """Return the series with their levels, if they are a hierarchy whose levels can be told.

    If the plans have no column of levels, the history's levels are preferred to those that follow
    from the plans' labels.
    """
    levels = levels_of(series)
    if levels is not None and LEVEL not in series and history and history.hierarchy:
        assert history.static is not None
        of_history = series["unique_id"].map(history.static[LEVEL])
        levels = of_history.where(of_history.notna(), levels)
    return series if levels is None or levels.isna().all() else series.assign(**{LEVEL: levels})


def _read(
    tables: list[NamedTable],
    options: ReadOptions,
    history: OutcomeHistory | None,
    for_history: Mapping[str, Any],
    period: int | None,
    as_one_plan: bool,
) -> pd.DataFrame:
    """Return the table of `read_plans`, which calls this while it collects the warnings."""
    table_notes = dict.fromkeys(note for named in tables for note in named.table.notes)
    zones = []
    plans = []
    while tables:  # Each table's cells are let go as soon as they are parsed.
        plans.append(_issued_plan(tables[0], options))
        zones.append(tables.pop(0).table.written_zone)
    pa.default_memory_pool().release_unused()

    series = _series_of(plans)
    panel = None if history is None else _history_panel(history, series, for_history)
    if panel is not None:
        plans = [
            plan._replace(frame=on_the_historys_clock(plan.frame, zone, panel))
            for plan, zone in zip(plans, zones, strict=True)
        ]
    like = pd.Index(plans[0].frame["ds"].iloc[:1])
    plans = [_with_cutoffs(plan, like, panel) for plan in plans]
    _check_are_alike(plans)
    _, frame, overrides = joined_plans(plans)
    del plans
    series = _with_levels(series, panel)
    frame = _with_labels(frame, series)

    notes = [counted(len(series), "series")]
    if "cutoff" in frame:
        notes[0] += f" from {counted(frame['cutoff'].nunique(), 'cutoff')}"
    if (overrides or as_one_plan) and are_one_plan(frame):
        notes.append(about_one_plan(frame["model"]))
        frame["model"] = pd.Categorical.from_codes(np.zeros(len(frame), np.int8), pd.Index([PLAN]))
    else:
        notes.append(f"models {listed(frame['model'].unique(), 12)}")
    if history is not None:
        if samples := sample_columns(frame):
            frame = frame.drop(columns=samples)
            notes.append("samples not used")
        frame = with_history(frame, history, for_history, period, notes)
        kept = frame.attrs[HISTORY]
        frame = without_incomplete_sums(frame, series, kept)
        kept.remarks += filter(None, [about_unplanned_values(frame, kept)])
        # Each remark is a sentence, and becomes a clause without its capital and its full stop.
        notes += [remark[0].lower() + remark[1:-1] for remark in kept.remarks]
    attrs = frame.attrs
    if overrides:
        frame = with_overrides(frame, overrides)
        notes.append(f"{counted(len(overrides), 'override')}, as the model {OVERRIDES!r}")
    notes += table_notes
    frame.attrs = {**attrs, "holds": "forecasts", "description": "; ".join(notes)}
    return frame


def read_plans(
    tables: list[NamedTable],
    options: ReadOptions,
    history: OutcomeHistory | None,
    for_history: Mapping[str, Any],
    period: int | None,
    as_one_plan: bool = False,
) -> pd.DataFrame:
    """Return plans as one table of forecasts, with their labels as categories.

    Models that share no forecast become one model if there are overrides, or with `as_one_plan`.
    `options` are for reading the plans, and `for_history` for the history. `period` is the lag of
    the scales of MASE and RMSSE. The list of `tables` is emptied, to free their cells. With a
    history, samples are dropped, and the warnings are also kept with that history, for the report.
    """
    try:
        with held_warnings() as remarks:
            frame = _read(tables, options, history, for_history, period, as_one_plan)
    finally:
        remarks.say()
    if history is not None:
        frame.attrs[HISTORY].warnings = remarks.texts()
    return frame
