"""The column that names the models, where it is not called "model"."""

import re

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import warn
from rollfc.scoring.forecast_table import FOLDS, key_columns, numbers
from rollfc.scoring.groups import group_rows
from rollfc.scoring.tables.roles import IDENTIFYING, MOSTLY, RESERVED, ColumnOptions
from rollfc.scoring.tables.times import as_times

_MODEL_WORDS = re.compile(
    r"(.*[_. ])?(model|method|algo(rithm)?|forecaster|estimator)([_. ].*)?", re.IGNORECASE
)


def _has_one_outcome_for_all(keys: pd.DataFrame, name: str, outcomes: FloatArray) -> bool:
    """Tell whether the rows that differ only in the column `name` nearly always share an outcome.

    Over a quarter of the rows must be such repeats, and the outcomes must vary. Outcomes of zero
    are not counted, because different series may well share them.
    """
    groups = group_rows(keys, [other for other in keys.columns if other != name])
    # For each row, the one row that stands for its group. All others of the group are repeats.
    example_row = groups.examples[groups.codes]
    is_repeat = np.arange(len(keys)) != example_row
    is_telling = is_repeat & ~np.isnan(outcomes) & (outcomes != 0)
    is_same = np.isclose(outcomes, outcomes[example_row])
    varies = np.unique(outcomes[~np.isnan(outcomes)]).size > 1
    return bool(is_repeat.mean() > 0.25 and varies and is_same[is_telling].mean() >= MOSTLY)


def column_of_models(keys: pd.DataFrame, naming: ColumnOptions) -> str | None:
    """Return a column of text that names the models, or None if there is none.

    `keys` is the table without its forecasts, and `naming` is what the user said of its columns.
    Columns with a heading such as "method" are tried first. If the table has outcomes, they must
    repeat under each value of the column. Without outcomes, only the heading decides.
    """
    texts = [
        name
        for name in key_columns(keys)
        if keys[name].dtype.kind == "O"
        and name not in ("unique_id", *RESERVED, *naming.id_col, *FOLDS)
        and as_times(keys[name].iloc[:1]) is None
    ]
    for name in sorted(texts, key=lambda name: not _MODEL_WORDS.fullmatch(name)):
        has_model_heading = _MODEL_WORDS.fullmatch(name) is not None
        if keys[name].nunique() < 2 or (IDENTIFYING.fullmatch(name) and not has_model_heading):
            continue
        if "y" not in keys:
            return name if has_model_heading else None
        if _has_one_outcome_for_all(keys[key_columns(keys)], name, numbers(keys, "y")):
            if not has_model_heading:
                warn(
                    f"The same outcomes repeat under each value of {name!r}, so it is taken to "
                    "name the models. Say so with rf.read_table(table, model_col=...) "
                    "(--model-col), or give it as id_col (--id-col)."
                )
            return name
    return None
