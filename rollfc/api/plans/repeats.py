"""Join several plans as one table, in which each forecast stands once.

A plan is a table that `rf.forecast` made. A unit is what a forecast is for: a series, a cutoff and
a date. A row is left out in two cases. It is a repeat if its model has that unit already, as when a
file is given twice. It is stale if a plan that was issued earlier has that unit, by whatever model.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.api.plans.files import model_named_by
from rollfc.api.plans.overrides import Override, are_same
from rollfc.common.arrays import BoolArray, IntArray
from rollfc.common.errors import InputError, counted, first_few, listed, warn, written_time
from rollfc.scoring.forecast_table import TIME_KEYS, key_columns, numbers
from rollfc.scoring.groups import group_rows
from rollfc.scoring.totals import FIRST_STEP

# The name of a plan whose series, or whose weeks, were forecast by different models.
PLAN = "Plan"


class IssuedPlan(NamedTuple):
    """The forecasts in one file, and what a planner typed over them."""

    name: str
    frame: pd.DataFrame
    overrides: list[Override]


def _unit_columns(frame: pd.DataFrame) -> list[str]:
    """Return the columns that identify a unit. In an old plan, the step stands for the cutoff."""
    return ["unique_id", "cutoff", "ds"] if "cutoff" in frame else ["unique_id", "h", "ds"]


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Return the frames one below the other, and keep categories, which are far faster than text.

    pandas keeps them only if all frames have the same, so each is first given the union.
    """
    if len(frames) == 1:
        return frames[0]
    names = dict.fromkeys(name for frame in frames for name in frame.select_dtypes("category"))
    frames = [frame.copy(deep=False) for frame in frames]
    for name in names:
        columns = [frame[name].astype("category") for frame in frames if name in frame]
        first, *others = [column.cat.categories for column in columns]
        labels = first.append(others).unique()
        kind = pd.CategoricalDtype(labels)
        for frame in frames:
            cells = frame[name] if name in frame else pd.Series(None, frame.index, dtype=object)
            own = cells.astype("category").cat
            # The shared code for each of the frame's own. The last keeps a missing cell at -1.
            shared_codes = np.append(labels.get_indexer(own.categories), -1)
            frame[name] = pd.Categorical.from_codes(
                shared_codes[own.codes], dtype=kind, validate=False
            )
    return pd.concat(frames, ignore_index=True)


def _first_of_same(frame: pd.DataFrame, keys: list[str], order: IntArray) -> IntArray:
    """Return for each row the first, in this `order`, that has the same keys."""
    groups = group_rows(frame, keys)
    firsts = np.empty(groups.size, dtype=np.int64)
    # The rows are written from last to first, so that the first of each group is what remains.
    firsts[groups.codes[order[::-1]]] = order[::-1]
    return firsts[groups.codes]


def _named_by_files(plans: list[IssuedPlan]) -> list[IssuedPlan]:
    """Return the plans with each one's model named after its file, and warn of that.

    Different plans from one cutoff can then be compared, although their models had one name.
    """
    names = [model_named_by(plan.name) for plan in plans]
    if len(set(names)) < len(names):
        names = [plan.name for plan in plans]
    warn(f"The plans differ, but have one cutoff. They are compared as the models {listed(names)}.")
    return [
        plan._replace(frame=plan.frame.assign(model=pd.Categorical([name] * len(plan.frame))))
        for plan, name in zip(plans, names, strict=True)
    ]


def _moved_overrides(overrides: list[Override], new_rows: IntArray) -> list[Override]:
    """Return the overrides at the `new_rows` of their rows, with at most one for each.

    Raise if two for one forecast disagree.
    """
    by_row: dict[int, Override] = {}
    for override in overrides:
        row = int(new_rows[override.row])
        other = by_row.setdefault(row, override._replace(row=row))
        if other.value != override.value:
            raise InputError(
                f"One forecast has two overrides: {other.value:g} in {other.cell}, and "
                f"{override.value:g} in {override.cell}. Keep one."
            )
    return list(by_row.values())


def _order_of_issue(plans: list[IssuedPlan]) -> IntArray:
    """Return each plan's rank by its latest cutoff, from 0. Equal cutoffs get the same rank.

    Plans without cutoffs go by their latest date.
    """
    latest = [plan.frame.get("cutoff", plan.frame["ds"]).max() for plan in plans]
    return np.asarray(pd.factorize(pd.Series(latest), sort=True)[0], np.int64)


def _warn_of_what_is_left_out(
    frame: pd.DataFrame, repeated_in: list[str], n_repeats: int, is_stale: BoolArray
) -> None:
    """Warn of the repeats, which are in the files `repeated_in`, and of the stale rows."""
    if n_repeats:
        files = first_few(list(map(repr, repeated_in)))
        warn(f"{counted(n_repeats, 'forecast')} in {files} came before, and each counts once.")
    if n_stale := int(is_stale.sum()):
        warn(
            f"The series {listed(frame['unique_id'][is_stale].unique())} had no new value between "
            f"two plans. Left out {counted(n_stale, 'later forecast')} from the same cutoff."
        )


def _is_one_table_with_more_keys(plans: list[IssuedPlan]) -> bool:
    """Tell whether there is one plan, whose rows a column such as a scenario may tell apart."""
    keys = plans[0].frame.iloc[:1][key_columns(plans[0].frame)].select_dtypes(exclude="category")
    return len(plans) == 1 and bool(set(keys.columns) - {*TIME_KEYS, FIRST_STEP})


def joined_plans(plans: list[IssuedPlan]) -> IssuedPlan:
    """Return the plans as one without a name, in which a forecast that comes again stands once.

    A series that has ended or reports late is forecast from the same cutoff in a later plan too.
    That forecast is stale: what counts is the one that was issued first. A repeat with another
    value is an error, unless the plans can be compared as models (`_named_by_files`). A single plan
    with a further key, such as a scenario, keeps all its rows.
    """
    frame = _stacked([plan.frame for plan in plans])
    sizes = [len(plan.frame) for plan in plans]
    starts = np.cumsum(sizes) - sizes
    overrides = [
        override._replace(row=override.row + start)
        for plan, start in zip(plans, starts.tolist(), strict=True)
        for override in plan.overrides
    ]
    if _is_one_table_with_more_keys(plans) or group_rows(frame, _unit_columns(frame)).size == len(
        frame
    ):
        return IssuedPlan("", frame, overrides)

    # For each row, the number of its plan, and that plan's place in the order of issue.
    files = np.arange(len(plans)).repeat(sizes)
    issued = _order_of_issue(plans)[files]
    order = np.argsort(issued, kind="stable")
    # For each row, the row that is kept for it. That is the first of its unit: of any model if the
    # row is stale, and else of its own model.
    firsts = _first_of_same(frame, _unit_columns(frame), order)
    is_stale = issued > issued[firsts]
    if frame["model"].nunique() > 1:
        with_model = ["model", *_unit_columns(frame)]
        firsts = np.where(is_stale, firsts, _first_of_same(frame, with_model, order))
    is_kept = firsts == np.arange(len(frame))
    is_repeat = ~is_kept & ~is_stale

    means = numbers(frame, "mean")
    if (differs := is_repeat & ~are_same(means, means[firsts])).any():
        row = int(differs.argmax())
        one = plans[files[firsts[row]]]
        other = plans[files[row]]
        has_one_model_each = all(plan.frame["model"].nunique() == 1 for plan in plans)
        have_one_cutoff = not issued.any()
        if have_one_cutoff and has_one_model_each and one.name != other.name:
            return joined_plans(_named_by_files(plans))
        raise InputError(
            f"Two forecasts of {str(frame['unique_id'].iloc[row])!r} for "
            f"{written_time(frame['ds'].iloc[row])} have the same cutoff and model, but differ: "
            f"{means[firsts[row]]:.6g} in {one.name!r}, and {means[row]:.6g} in {other.name!r}. "
            "Keep the plan that was issued."
        )
    repeated_in = [plans[file].name for file in np.unique(files[is_repeat])]
    _warn_of_what_is_left_out(frame, repeated_in, int(is_repeat.sum()), is_stale)

    # A kept row's new number is the count of kept rows before it.
    overrides = _moved_overrides(overrides, (np.cumsum(is_kept) - 1)[firsts])
    if not is_kept.all():
        frame = frame[is_kept].reset_index(drop=True)
    return IssuedPlan("", frame, overrides)


def are_one_plan(frame: pd.DataFrame) -> bool:
    """Tell whether a table has several models, but only one forecast of each unit."""
    if frame["model"].nunique() < 2:
        return False
    return group_rows(frame, _unit_columns(frame)).size == len(frame)


def about_one_plan(models: pd.Series) -> str:
    """Return the clause that tells the user why these models are judged as one."""
    return f"the models {listed(models.unique())} share no forecast, and count as one, {PLAN!r}"
