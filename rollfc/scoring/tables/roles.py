"""Which columns of a forecast table hold the outcomes and the models, and which only identify."""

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

IDENTIFYING = re.compile(
    r"(.*[_. ])?(id|no|nr|num|nbr|number|code|key|index|idx|store|shop|sku|item|product|series|"
    r"region|location|level|step|lead|run|seed|day|hour)",
    re.IGNORECASE,
)
RESERVED = {"y", "model", "quantile_level", "sample_id", "output_type_id", *TIME_KEYS, *SCALES}
_NAME_THEM = "If they are models, give rf.read_table(table, models=...) (--models)."
_DISTRIBUTION = r"[\w.]+[(\[].*[)\]]"
MOSTLY = 0.95
Sources = dict[str, str]  # Our name for a column, and the table's.


@dataclass(frozen=True)
class Naming:
    """What the user said of the columns. `level` is that of intervals whose name has none."""

    target_col: str | None = None
    id_col: tuple[str, ...] = ()
    time_col: str | None = None
    cutoff_col: str | None = None
    model_col: str | None = None
    models: tuple[str, ...] = ()
    level: float | None = None


class ForecastColumns(NamedTuple):
    """The columns of each model; None is the table's one model, or those in its column `model`."""

    models: dict[str | None, Sources]
    unused: list[str]
    tools: list[str]


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "fiu"


def _outcome_of_mlforecast(frame: pd.DataFrame) -> str | None:
    """It follows the cutoff, and is the only number there without intervals."""
    names = list(frame.columns)
    rest = names[names.index("cutoff") + 1 :] if "cutoff" in names else []
    bounded = {column.model for name in rest if (column := meaning(name, None))}
    plain = [n for n in rest if n not in bounded and not meaning(n, None) and _is_numeric(frame[n])]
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
    if "y" not in frame or not _is_numeric(frame["y"]):
        return True
    low, high = frame["y"].min(), frame["y"].max()
    middle = frame[name].iloc[:: max(len(frame) // 10_000, 1)].median()
    slack = max(high - low, min(abs(low), abs(high))) / 2
    return bool(low - slack <= middle <= high + slack)


def _identifies(frame: pd.DataFrame, name: str) -> bool:
    """Whether a column of numbers names a series, a fold or a row, and so is no model."""
    column, names = frame[name], list(frame.columns)
    if name in FOLDS or name.lower() in (*DATE_WORDS, *ALIASES["y"]) or ROW_NUMBERS.fullmatch(name):
        return True
    if np.any(column.iloc[:: max(len(frame) // 10_000, 1)].fillna(0) % 1):
        return False
    if IDENTIFYING.fullmatch(name):
        return True
    times = [names.index(key) for key in ("ds", "cutoff") if key in names]
    if times and "y" in names and names.index(name) < min(*times, names.index("y")):
        return True
    # Else it has to look like a label, and lie far from the outcomes.
    values = np.sort(column.dropna().unique())
    series = frame["unique_id"].nunique() if "unique_id" in frame else 1
    counts = values.size > 2 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))
    labels = values.size <= series < len(frame) / 2 or counts
    return bool(labels and values.any() and not _is_like_outcomes(frame, name))


def _stated_percent(frame: pd.DataFrame) -> float | None:
    """Return the level of the intervals where a column states it."""
    for form in FORMS:
        if form.level_column in frame and _is_numeric(column := frame[str(form.level_column)]):
            if column.nunique() > 1:
                raise InputError(f"Column {form.level_column!r} has several levels. Keep one.")
            return 100 * float(column.max())
    return None


def _are_quantiles(frame: pd.DataFrame, meanings: dict[str, Meaning]) -> bool:
    """Tell whether columns rise with their levels in nearly every row, as models would not."""
    if len(meanings) < 2:
        return any(column.model is None for column in meanings.values())
    values = frame[sorted(meanings, key=lambda name: meanings[name].rank)].dropna().to_numpy()
    return bool(values.size and np.mean(np.diff(values) >= 0) >= MOSTLY)


def _of_forms(frame: pd.DataFrame, naming: Naming) -> dict[str, Meaning]:
    percent = naming.level or _stated_percent(frame)
    numeric = (name for name in frame.columns if _is_numeric(frame[name]))
    meanings = {name: column for name in numeric if (column := meaning(name, percent))}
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


def _without_repeats(meanings: dict[str, Meaning]) -> dict[str, Meaning]:
    """Leave out the columns that a tool writes beside its forecasts, whatever they look like."""
    others = {column.form.others for column in meanings.values()}
    return {
        name: column
        for name, column in meanings.items()
        if not (column.form.loose and any(re.fullmatch(pattern, name) for pattern in others))
    }


def _describes_distributions(column: pd.Series) -> bool:
    return column.dtype.kind == "O" and bool(re.fullmatch(_DISTRIBUTION, str(column.iloc[0])))


def _rollfc_columns(frame: pd.DataFrame) -> Sources:
    """Those in rollfc's own spelling, and the prediction of a long table."""
    sources = {name: name for name in frame.columns if name in FUNCTIONALS or quantile_level(name)}
    named = (
        name for name in ("predicted", *ALIASES["predicted"]) if name in frame and name != "yhat"
    )
    if "mean" not in sources and (name := next(named, None)):
        sources["predicted"] = name
    return sources


def _further_models(
    frame: pd.DataFrame, plain: list[str], lone: Sources, naming: Naming
) -> list[str]:
    """Of the numbers that nothing explains, those that are forecasts."""
    if naming.models:
        return [name for name in plain if name in naming.models]
    candidates = [name for name in plain if not _identifies(frame, name)]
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


def find_roles(frame: pd.DataFrame, naming: Naming) -> ForecastColumns:
    """Find the columns that hold each model's forecasts, and those that are not used."""
    known = _without_repeats(_of_forms(frame, naming))
    sources: dict[str | None, Sources] = {None: _rollfc_columns(frame)}
    unused = [name for name, column in known.items() if column.column is None]
    for name, column in known.items():
        if column.column is not None:
            sources.setdefault(column.model, {}).setdefault(column.column, name)
    forms = list(dict.fromkeys(column.form for column in known.values()))
    if "target_name" in frame and frame["target_name"].nunique() == 1:  # Chronos repeats it.
        unused.append("target_name")
    unused += [n for n in frame.columns if any(re.fullmatch(form.others, n) for form in forms)]
    if any(form.tool == "fable" for form in forms):
        unused += [
            name
            for name in frame.columns
            if name != "model" and _describes_distributions(frame[name])
        ]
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
    # A fraction that is no forecast does not identify one either.
    if naming.models or len(sources) > 1 or None not in sources:
        unused += [n for n in plain if n not in sources and not _identifies(frame, n)]
    order = {name: place for place, name in enumerate(frame.columns)}
    ranked = sorted(sources.items(), key=lambda item: min(map(order.__getitem__, item[1].values())))
    return ForecastColumns(dict(ranked), list(dict.fromkeys(unused)), [form.tool for form in forms])
