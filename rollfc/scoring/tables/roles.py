"""Which columns of a forecast table hold the outcomes and the models, and which only identify.

`find_roles` first takes the columns whose names tell what they hold, in rollfc's spelling or in
that of a tool in `forms.py`. Any other column of numbers may be a model's point forecasts, or a
*label* such as a store's number. Its name, place and values decide that.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.errors import InputError, listed, warn
from rollfc.scoring.forecast_table import (
    ALIASES,
    DATE_WORDS,
    FOLDS,
    SCALES,
    TIME_KEYS,
    quantile_level,
)
from rollfc.scoring.point import FUNCTIONALS
from rollfc.scoring.tables.forms import FORMS, Meaning, meaning
from rollfc.scoring.tables.times import ROW_NUMBERS

# Headings of labels, such as store_id.
IDENTIFYING = re.compile(
    r"(.*[_. ])?(id|no|nr|num|nbr|number|code|key|index|idx|store|shop|sku|item|product|series|"
    r"region|location|level|step|lead|run|seed|day|hour)",
    re.IGNORECASE,
)
# Columns that have a fixed meaning, and so are never a model's.
RESERVED = {"y", "model", "quantile_level", "sample_id", "output_type_id", *TIME_KEYS, *SCALES}
_NAME_THEM = "If they are models, give rf.read_table(table, models=...) (--models)."
_DISTRIBUTION = r"[\w.]+[(\[].*[)\]]"
# The share of rows in which a pattern must hold to be believed.
MOSTLY = 0.95
# One model's columns: the table's heading by our name, as in {"q0.9": "ETS-hi-80"}.
Sources = dict[str, str]


@dataclass(frozen=True)
class ColumnOptions:
    """What the user said of the columns, as the arguments of `rf.read_table`.

    `level` is the percentage of intervals whose name has none.
    """

    target_col: str | None = None
    id_col: tuple[str, ...] = ()
    time_col: str | None = None
    cutoff_col: str | None = None
    model_col: str | None = None
    models: tuple[str, ...] = ()
    level: float | None = None


class ForecastColumns(NamedTuple):
    """The columns of each model, the columns that are not used, and the tools that were seen.

    In `models`, the key None stands for the columns whose headings name no model. They belong to
    the table's one model, or to those in its column `model`.
    """

    models: dict[str | None, Sources]
    unused: list[str]
    tools: list[str]


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "fiu"


def _outcome_of_mlforecast(frame: pd.DataFrame) -> str | None:
    """Return the column of outcomes in mlforecast's output, or None for another table.

    It comes right after the cutoff. Of the numeric columns from there on, it is the only one that
    is neither the end of an interval nor a model with such intervals.
    """
    names = list(frame.columns)
    rest = names[names.index("cutoff") + 1 :] if "cutoff" in names else []
    meanings = {name: meaning(name, percent=None) for name in rest}
    bounded = {column.model for column in meanings.values() if column}
    plain = [
        name
        for name in rest
        if name not in bounded and not meanings[name] and _is_numeric(frame[name])
    ]
    return rest[0] if bounded and plain == rest[:1] else None


def outcome_column(frame: pd.DataFrame) -> str | None:
    """Return the column that holds the outcomes, if its name or its place tells."""
    if "y" in frame:
        return "y"
    pattern = "|".join(
        [*ALIASES["y"], "actuals", *(form.outcome for form in FORMS if form.outcome)]
    )
    named = (name for name in frame.columns if re.fullmatch(pattern, name, re.IGNORECASE))
    return next(named, None) or _outcome_of_mlforecast(frame)


def _is_like_outcomes(frame: pd.DataFrame, name: str) -> bool:
    """Tell whether a column's median lies in or near the range of the outcomes.

    Without numeric outcomes, any column passes. A large table is judged by a sample of its rows.
    """
    if "y" not in frame or not _is_numeric(frame["y"]):
        return True
    low = frame["y"].min()
    high = frame["y"].max()
    middle = frame[name].iloc[:: max(len(frame) // 10_000, 1)].median()
    slack = max(high - low, min(abs(low), abs(high))) / 2
    return bool(low - slack <= middle <= high + slack)


def _is_label(frame: pd.DataFrame, name: str) -> bool:
    """Tell whether a column of numbers names a series, a fold or a row, and so is no model."""
    column = frame[name]
    names = list(frame.columns)
    if name in FOLDS or name.lower() in (*DATE_WORDS, *ALIASES["y"]) or ROW_NUMBERS.fullmatch(name):
        return True
    if np.any(column.iloc[:: max(len(frame) // 10_000, 1)].fillna(0) % 1):
        return False  # It has fractions.
    if IDENTIFYING.fullmatch(name):
        return True
    times = [names.index(key) for key in ("ds", "cutoff") if key in names]
    if times and "y" in names and names.index(name) < min(*times, names.index("y")):
        return True  # It stands before the dates and the outcomes.
    # Else it has to look like a label, and lie far from the outcomes.
    values = np.sort(column.dropna().unique())
    n_series = frame["unique_id"].nunique() if "unique_id" in frame else 1
    is_numbering = values.size > 2 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))
    has_few_values = values.size <= n_series < len(frame) / 2
    looks_like_label = has_few_values or is_numbering
    return bool(looks_like_label and values.any() and not _is_like_outcomes(frame, name))


def _stated_percent(frame: pd.DataFrame) -> float | None:
    """Return the level of the intervals in percent if a column states it, or else None."""
    for form in FORMS:
        if form.level_column not in frame:
            continue
        column = frame[str(form.level_column)]
        if _is_numeric(column):
            if column.nunique() > 1:
                raise InputError(f"Column {form.level_column!r} has several levels. Keep one.")
            return 100 * float(column.max())
    return None


def _are_quantiles(frame: pd.DataFrame, meanings: dict[str, Meaning]) -> bool:
    """Tell whether columns rise with their levels in nearly every row, as models would not.

    A single column has nothing to rise from. It counts as a quantile only if it names no model.
    """
    if len(meanings) < 2:
        return any(column.model is None for column in meanings.values())
    values = frame[sorted(meanings, key=lambda name: meanings[name].rank)].dropna().to_numpy()
    return bool(values.size and np.mean(np.diff(values) >= 0) >= MOSTLY)


def _meanings_by_form(frame: pd.DataFrame, naming: ColumnOptions) -> dict[str, Meaning]:
    """Return the meaning of each numeric column whose name matches a tool's form.

    A match is *loose* if the name could as well be a model's, as q90 could. Loose matches are
    dropped if the user named one as a model, or if they do not behave like quantiles. It warns of
    intervals whose level the table does not tell.
    """
    percent = naming.level or _stated_percent(frame)
    meanings: dict[str, Meaning] = {}
    for name in frame.columns:
        if _is_numeric(frame[name]):
            found = meaning(name, percent)
            if found:
                meanings[name] = found
    for model in {column.model for column in meanings.values()}:
        loose = {
            name: column
            for name, column in meanings.items()
            if column.form.loose and column.model == model and column.column != "mean"
        }
        if set(loose) & set(naming.models) or not _are_quantiles(frame, loose):
            meanings = {name: column for name, column in meanings.items() if name not in loose}
    if assumed := [name for name, column in meanings.items() if column.assumed]:
        usual = meanings[assumed[0]].form.usual_percent
        fate = f"taken as {usual:g}%, the tool's default" if usual else "not used"
        warn(
            f"The table does not tell the level of {listed(assumed)}, so they are {fate}. Give it "
            "with rf.read_table(table, level=90) (--level 90)."
        )
    return meanings


def _without_side_columns(meanings: dict[str, Meaning]) -> dict[str, Meaning]:
    """Drop the loose matches that a recognised tool writes beside its forecasts.

    Prophet's trend_lower, for example, only looks like a quantile of a model named trend.
    """
    others = {column.form.others for column in meanings.values()}
    return {
        name: column
        for name, column in meanings.items()
        if not (column.form.loose and any(re.fullmatch(pattern, name) for pattern in others))
    }


def _describes_distributions(column: pd.Series) -> bool:
    """Tell whether a column holds distributions as fable prints them, such as N(191, 25)."""
    return column.dtype.kind == "O" and bool(re.fullmatch(_DISTRIBUTION, str(column.iloc[0])))


def _rollfc_columns(frame: pd.DataFrame) -> Sources:
    """Return the forecast columns in rollfc's own spelling, and the prediction of a long table."""
    sources = {name: name for name in frame.columns if name in FUNCTIONALS or quantile_level(name)}
    # yhat is left to Prophet's form.
    named = (
        name for name in ("predicted", *ALIASES["predicted"]) if name in frame and name != "yhat"
    )
    if "mean" not in sources and (name := next(named, None)):
        sources["predicted"] = name
    return sources


def _further_models(
    frame: pd.DataFrame, plain: list[str], lone: Sources, naming: ColumnOptions
) -> list[str]:
    """Return those of the `plain` columns that hold point forecasts of further models.

    `plain` are the numeric columns that no name explains, and `lone` are the forecast columns that
    name no model. It warns of columns that might be models but are not taken.
    """
    if naming.models:
        return [name for name in plain if name in naming.models]
    candidates = [name for name in plain if not _is_label(frame, name)]
    if not lone:
        after = list(frame.columns)[list(frame.columns).index("y") :] if "y" in frame else []
        named = {*FOLDS, *DATE_WORDS, *filter(IDENTIFYING.fullmatch, plain), *candidates}
        if doubtful := [name for name in plain if name in after and name not in named]:
            warn(
                f"The columns {listed(doubtful)} are taken as labels of the rows, and not as "
                f"forecasts. {_NAME_THEM}"
            )
        return candidates
    likely = [name for name in candidates if _is_like_outcomes(frame, name)]
    long = {"model", "quantile_level", "sample_id", "output_type_id"} & set(frame.columns)
    if likely and (long or any(name in FUNCTIONALS for name in lone.values())):
        cure = "" if long else f" {_NAME_THEM}"
        warn(f"The columns {listed(likely)} are not scored.{cure}")
        return []
    return likely


def find_roles(frame: pd.DataFrame, naming: ColumnOptions) -> ForecastColumns:
    """Find the columns that hold each model's forecasts, and those that are not used."""
    known = _without_side_columns(_meanings_by_form(frame, naming))
    sources: dict[str | None, Sources] = {None: _rollfc_columns(frame)}
    unused = [name for name, column in known.items() if column.column is None]
    for name, column in known.items():
        if column.column is not None:
            sources.setdefault(column.model, {}).setdefault(column.column, name)
    forms = list(dict.fromkeys(column.form for column in known.values()))
    if "target_name" in frame and frame["target_name"].nunique() == 1:  # Chronos repeats it.
        unused.append("target_name")
    for name in frame.columns:
        if any(re.fullmatch(form.others, name) for form in forms):
            unused.append(name)
    if any(form.tool == "fable" for form in forms):
        unused += [
            name
            for name in frame.columns
            if name != "model" and _describes_distributions(frame[name])
        ]

    # The remaining numbers may be point forecasts. Those named like a model with quantiles are.
    taken = {*RESERVED, *naming.id_col, *unused, *known, *sources[None].values()}
    plain = [name for name in frame.columns if name not in taken and _is_numeric(frame[name])]
    bounded = [name for name in plain if name in sources]
    plain = [name for name in plain if name not in bounded]
    for name in (*bounded, *_further_models(frame, plain, sources[None], naming)):
        sources.setdefault(name, {})["mean"] = name
    if not sources[None]:
        del sources[None]
    if not sources:
        raise InputError(
            "The table has no forecasts: it needs a column 'mean', 'median', 'predicted' or such "
            f"as 'q0.9', or one for each model, but has {listed(frame.columns, 20)}. Name them "
            "with rf.read_table(table, models=...) (--models)."
        )

    # Numbers that are neither forecasts nor labels must not be left to serve as keys.
    if naming.models or len(sources) > 1 or None not in sources:
        unused += [name for name in plain if name not in sources and not _is_label(frame, name)]
    places = {name: place for place, name in enumerate(frame.columns)}

    def first_place(model: str | None) -> int:
        return min(places[heading] for heading in sources[model].values())

    return ForecastColumns(
        models={model: sources[model] for model in sorted(sources, key=first_place)},
        unused=list(dict.fromkeys(unused)),
        tools=[form.tool for form in forms],
    )
