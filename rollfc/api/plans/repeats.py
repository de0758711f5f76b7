"""Several plans as one table, in which each forecast stands once."""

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
_UNIT = ["unique_id", "cutoff", "ds"]


class IssuedPlan(NamedTuple):
    """The forecasts in one file, and what a planner typed over them."""

    name: str
    frame: pd.DataFrame
    overrides: list[Override]


def _unit(frame: pd.DataFrame) -> list[str]:
    """The columns that identify a forecast. An old plan may tell its cutoff only by the step."""
    return _UNIT if "cutoff" in frame else ["unique_id", "h", "ds"]


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Join the frames, and keep their categories, which are far faster than text."""
    if len(frames) == 1:
        return frames[0]
    names = dict.fromkeys(name for frame in frames for name in frame.select_dtypes("category"))
    frames = [frame.copy(deep=False) for frame in frames]
    for name in names:
        columns = [frame[name].astype("category") for frame in frames if name in frame]
        labels = columns[0].cat.categories.append([c.cat.categories for c in columns[1:]]).unique()
        kind = pd.CategoricalDtype(labels)
        for frame in frames:
            cells = frame[name] if name in frame else pd.Series(None, frame.index, dtype=object)
            own = cells.astype("category").cat
            codes = np.append(labels.get_indexer(own.categories), -1)[own.codes]
            frame[name] = pd.Categorical.from_codes(codes, dtype=kind, validate=False)
    return pd.concat(frames, ignore_index=True)


def _first_of_same(frame: pd.DataFrame, keys: list[str], order: IntArray) -> IntArray:
    """Return for each row the first, in this `order`, that has the same keys."""
    groups = group_rows(frame, keys)
    firsts = np.empty(groups.size, dtype=np.int64)
    firsts[groups.codes[order[::-1]]] = order[::-1]
    return firsts[groups.codes]


def _named_by_files(plans: list[IssuedPlan]) -> list[IssuedPlan]:
    """Take plans from one cutoff, with models of one name, for rivals."""
    names = [model_named_by(plan.name) for plan in plans]
    names = names if len(set(names)) == len(names) else [plan.name for plan in plans]
    warn(f"The plans differ, but have one cutoff. They are compared as the models {listed(names)}.")
    return [
        plan._replace(frame=plan.frame.assign(model=pd.Categorical([name] * len(plan.frame))))
        for plan, name in zip(plans, names, strict=True)
    ]


def _without_repeats(overrides: list[Override], new_rows: IntArray) -> list[Override]:
    """Move the overrides to their rows of the joined table. Two for one forecast must agree."""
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
    """Number the plans by their latest cutoffs. Plans from one cutoff get the same number."""
    latest = [plan.frame.get("cutoff", plan.frame["ds"]).max() for plan in plans]
    return np.asarray(pd.factorize(pd.Series(latest), sort=True)[0], np.int64)


def _warn_of_what_is_left_out(
    frame: pd.DataFrame, repeated_in: list[str], n_repeats: int, is_stale: BoolArray
) -> None:
    if n_repeats:
        files = first_few(list(map(repr, repeated_in)))
        warn(f"{counted(n_repeats, 'forecast')} in {files} came before, and each counts once.")
    if n_stale := int(is_stale.sum()):
        warn(
            f"The series {listed(frame['unique_id'][is_stale].unique())} had no new value between "
            f"two plans. Left out {counted(n_stale, 'later forecast')} from the same cutoff."
        )


def _has_keys_of_its_own(plans: list[IssuedPlan]) -> bool:
    """Tell whether there is one table, whose rows a column such as a scenario may tell apart."""
    keys = plans[0].frame.iloc[:1][key_columns(plans[0].frame)].select_dtypes(exclude="category")
    return len(plans) == 1 and bool(set(keys.columns) - {*TIME_KEYS, FIRST_STEP})


def joined_plans(plans: list[IssuedPlan]) -> IssuedPlan:
    """Join plans, which their cutoffs tell apart. A forecast that comes again counts once.

    A series that has ended or reports late is forecast from the same cutoff in a later plan too.
    That forecast is stale: what counts is the one that was issued first.
    """
    frame = _stacked([plan.frame for plan in plans])
    sizes = [len(plan.frame) for plan in plans]
    starts = np.cumsum(sizes) - sizes
    overrides = [
        override._replace(row=override.row + start)
        for plan, start in zip(plans, starts.tolist(), strict=True)
        for override in plan.overrides
    ]
    if _has_keys_of_its_own(plans) or group_rows(frame, _unit(frame)).size == len(frame):
        return IssuedPlan("", frame, overrides)

    files = np.arange(len(plans)).repeat(sizes)
    issued = _order_of_issue(plans)[files]
    order = np.argsort(issued, kind="stable")
    # For each row, the one that stands for it: of any model if it is stale, and else of its own.
    firsts = _first_of_same(frame, _unit(frame), order)
    is_stale = issued > issued[firsts]
    if frame["model"].nunique() > 1:
        firsts = np.where(is_stale, firsts, _first_of_same(frame, ["model", *_unit(frame)], order))
    is_kept = firsts == np.arange(len(frame))
    is_repeat = ~is_kept & ~is_stale

    means = numbers(frame, "mean")
    if (differs := is_repeat & ~are_same(means, means[firsts])).any():
        row = int(differs.argmax())
        one, other = plans[files[firsts[row]]], plans[files[row]]
        has_one_model_each = all(plan.frame["model"].nunique() == 1 for plan in plans)
        if not issued.any() and has_one_model_each and one.name != other.name:
            return joined_plans(_named_by_files(plans))
        raise InputError(
            f"Two forecasts of {str(frame['unique_id'].iloc[row])!r} for "
            f"{written_time(frame['ds'].iloc[row])} have the same cutoff and model, but differ: "
            f"{means[firsts[row]]:.6g} in {one.name!r}, and {means[row]:.6g} in {other.name!r}. "
            "Keep the plan that was issued."
        )
    repeated_in = [plans[file].name for file in np.unique(files[is_repeat])]
    _warn_of_what_is_left_out(frame, repeated_in, int(is_repeat.sum()), is_stale)

    overrides = _without_repeats(overrides, (np.cumsum(is_kept) - 1)[firsts])
    return IssuedPlan(
        "", frame if is_kept.all() else frame[is_kept].reset_index(drop=True), overrides
    )


def are_one_plan(frame: pd.DataFrame) -> bool:
    """Tell whether a table has several models, of which no two made the same forecast."""
    if frame["model"].nunique() < 2:
        return False
    return group_rows(frame, _unit(frame)).size == len(frame)


def about_one_plan(models: pd.Series) -> str:
    """Say why some models are judged together."""
    return f"the models {listed(models.unique())} share no forecast, and count as one, {PLAN!r}"
