"""Plans as one table of forecasts, with their cutoffs, outcomes and overrides."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rollfc.api.history import OutcomeHistory, on_the_historys_clock, with_history
from rollfc.api.kept_history import HISTORY
from rollfc.api.plans.files import NamedTable
from rollfc.api.plans.fit_with_history import (
    about_unplanned_values,
    check_calendar,
    without_incomplete_sums,
)
from rollfc.api.plans.hierarchy import formula_of_plans, levels_of
from rollfc.api.plans.overrides import Override, overrides_in
from rollfc.api.plans.repeats import PLAN, IssuedPlan, about_one_plan, are_one_plan, joined_plans
from rollfc.common.errors import InputError, counted, held_remarks, listed
from rollfc.common.hierarchy import LEVEL
from rollfc.comparison.verdict.overrides import OVERRIDES
from rollfc.files import cells
from rollfc.files.arrow_columns import is_text
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions
from rollfc.panel.columns.typed import typed_columns
from rollfc.panel.panel import Panel
from rollfc.panel.time_search import like_times
from rollfc.scoring.forecast_table import numbers, quantile_columns, quantile_level
from rollfc.scoring.groups import group_rows
from rollfc.scoring.tables.times import as_times, cutoffs_by_steps
from rollfc.scoring.totals import FIRST_STEP

_PARSED = ("ds", "h", "mean", "median", "cutoff", FIRST_STEP)
_SAMPLES = re.compile(r"samples|sample_\d+")


def _labels(table: Table, name: str) -> pd.Categorical:
    codes, values = table.coded(name)
    if is_text(values.type) and not values.null_count and _are_plain(values):
        return pd.Categorical.from_codes(codes, pd.Index(values.to_pandas(), dtype=object))
    texts = np.array([cells.as_label(value) or None for value in values.to_pylist()], object)
    places, labels = pd.factorize(texts)
    return pd.Categorical.from_codes(places[codes], pd.Index(labels, dtype=object))


def _are_plain(texts: pa.Array) -> bool:
    """Tell whether all texts are labels as they stand, which saves cleaning each."""
    return bool(pc.all(pc.match_substring_regex(texts, r"^[[:alnum:]*]([ -~]*[!-~])?$")).as_py())


def _is_fixed_by_series(series: pd.Categorical, labels: pd.Categorical) -> bool:
    examples = np.empty(len(series.categories) + 1, dtype=labels.codes.dtype)
    examples[series.codes] = labels.codes
    return bool((examples[series.codes] == labels.codes).all())


def _frame_of(plan: NamedTable, options: ReadOptions, unused: dict[str, None]) -> pd.DataFrame:
    """Parse a plan. Other columns are kept, as text, if they are fixed for each series."""
    table = plan.table
    parsed = [name for name in table.columns if name in _PARSED or quantile_level(name)]
    columns: dict[Any, Any] = dict(typed_columns(table, parsed, options, strict=True).items())
    for name in ("unique_id", "model"):
        columns[name] = _labels(table, name)
    for name in (name for name in table.columns if name not in columns):
        if _SAMPLES.fullmatch(name):
            unused["samples"] = None
        elif _is_fixed_by_series(columns["unique_id"], labels := _labels(table, name)):
            columns[name] = labels
        else:
            unused[name] = None
    frame = pd.DataFrame(
        {name: columns[name] for name in table.columns if name in columns}, copy=False
    )
    for name in (
        name for name in ("unique_id", "model", "ds", "h", "cutoff", FIRST_STEP) if name in frame
    ):
        if (is_empty := frame[name].isna()).any():
            raise InputError(f"{table.place(int(is_empty.argmax()), name)} is empty.")
        if name in _PARSED:
            if (times := as_times(frame[name])) is None:
                raise InputError(f"Column {name!r} must hold dates or whole numbers.")
            frame[name] = times
    return frame


def _plan_of(named: NamedTable, options: ReadOptions, unused: dict[str, None]) -> IssuedPlan:
    try:
        frame = _frame_of(named, options, unused)
    except InputError as error:
        raise InputError(f"In {named.name!r}: {error}") from None
    return IssuedPlan(named.name, frame, overrides_in(named, frame))


def _label_columns(frame: pd.DataFrame) -> list[str]:
    return [str(name) for name in frame.select_dtypes("category") if name != "model"]


def _series_of(plans: list[IssuedPlan]) -> pd.DataFrame:
    """Return the labels of all series, with a row for each."""
    tables: list[pd.DataFrame] = []
    for plan in plans:
        rows = group_rows(plan.frame, ["unique_id"]).examples
        labels = plan.frame.iloc[rows][_label_columns(plan.frame)].astype(object)
        if not tables or not np.array_equal(labels, tables[-1]):  # Most plans have the same.
            tables.append(labels)
    labels = pd.concat(tables)
    return labels.groupby("unique_id", sort=False).last().reset_index()


def _with_labels(frame: pd.DataFrame, series: pd.DataFrame) -> pd.DataFrame:
    """Give every row the labels of its series, also where its own file lacked the column."""
    names = frame["unique_id"].cat
    rows = pd.Index(series["unique_id"]).get_indexer(names.categories)[names.codes.to_numpy()]
    for name, column in series.drop(columns="unique_id").items():
        frame[name] = pd.Categorical(column).take(rows)
    return frame


def _with_cutoffs(plan: IssuedPlan, like: pd.Index, history: Panel | None) -> IssuedPlan:
    """Put a plan on the clock of `like`. One of an earlier release tells its cutoffs by steps."""
    frame = plan.frame
    for name in (name for name in ("ds", "cutoff") if name in frame):
        frame[name] = like_times(pd.Index(frame[name]), like).astype(like.dtype)
    if history is not None and (like.dtype.kind == "M") == (history.times.dtype.kind == "M"):
        check_calendar(plan.name, frame, history)
    if "cutoff" not in frame:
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


def _with_overrides(frame: pd.DataFrame, overrides: list[Override]) -> pd.DataFrame:
    """Add the overridden plan as a model. An override moves the quantiles as far as the mean."""
    rows = np.array([override.row for override in overrides])
    models = frame["model"].iloc[rows]
    if (is_another := (models != models.iloc[0]).to_numpy()).any():
        raise InputError(
            f"The {overrides[0].cell} overrides {models.iloc[0]!r}, and the "
            f"{overrides[int(is_another.argmax())].cell} another model. Override only one."
        )
    if OVERRIDES in frame["model"].cat.categories:
        raise InputError(f"A model is named {OVERRIDES!r}, as the overrides are. Rename it.")
    typed = np.array([override.value for override in overrides])
    moves = typed - numbers(frame, "mean")[rows]
    changed = {}
    for name in ("mean", "median", *quantile_columns(frame).values()):
        if name in frame:
            values = changed[name] = numbers(frame, name)
            lowest = np.where((values[rows] >= 0) & (typed >= 0), 0.0, -np.inf)
            moved = np.maximum(values[rows] + moves, lowest)
            values[rows] = typed if name == "mean" else moved
    frame = frame.assign(model=frame["model"].cat.add_categories(OVERRIDES))
    second = frame.assign(**changed)[frame["model"] == models.iloc[0]]
    second = second.assign(model=pd.Series(OVERRIDES, second.index, frame["model"].dtype))
    return pd.concat([frame, second], ignore_index=True)


def _history_panel(
    history: OutcomeHistory, series: pd.DataFrame, reading: Mapping[str, Any]
) -> Panel:
    """Read the history, with the sums that the plans have."""
    formula = None if reading.get("hierarchy") else formula_of_plans(series)
    keys = series if levels_of(series) is None else series.drop(columns=LEVEL, errors="ignore")
    # Beside a column of times, all others are known to name series.
    return history.panel_for(keys.assign(ds=0), reading, formula)


def _with_levels(series: pd.DataFrame, history: Panel | None) -> pd.DataFrame:
    """Give the series their levels. The history's come first for plans that wrote none."""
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
    """Do what `read_plans` says, without keeping the warnings."""
    unused: dict[str, None] = {}
    table_notes = dict.fromkeys(note for named in tables for note in named.table.notes)
    zones = []
    plans = []
    while tables:  # Each table's cells are let go as soon as they are parsed.
        plans.append(_plan_of(tables[0], options, unused))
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

    notes = [f"{counted(len(series), 'series')}"]
    if "cutoff" in frame:
        notes[0] += f" from {counted(frame['cutoff'].nunique(), 'cutoff')}"
    if (overrides or as_one_plan) and are_one_plan(frame):
        notes.append(about_one_plan(frame["model"]))
        frame["model"] = pd.Categorical.from_codes(np.zeros(len(frame), np.int8), pd.Index([PLAN]))
    else:
        notes.append(f"models {listed(frame['model'].unique(), 12)}")
    if unused:
        notes.append(f"not used: {listed(unused, 12)}")
    if history is not None:
        frame = with_history(frame, history, for_history, period, notes)
        kept = frame.attrs[HISTORY]
        frame = without_incomplete_sums(frame, series, kept)
        kept.remarks += filter(None, [about_unplanned_values(frame, kept)])
        notes += [remark[0].lower() + remark[1:-1] for remark in kept.remarks]
    attrs = frame.attrs
    if overrides:
        frame = _with_overrides(frame, overrides)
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
    The list of `tables` is emptied. The warnings also stay with any history, for the report.
    """
    try:
        with held_remarks() as remarks:
            frame = _read(tables, options, history, for_history, period, as_one_plan)
    finally:
        remarks.say()
    if history is not None:
        frame.attrs[HISTORY].warnings = remarks.texts()
    return frame
