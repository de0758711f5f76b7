"""The few measures that suit a run, with the models ranked."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from rollfc.comparison.verdict.result import Comparison
from rollfc.scoring.measures import MEASURES
from rollfc.view.run import RunView

_MEASURES = re.compile(rf"\b({'|'.join(measure.name for measure in MEASURES)})\b")
# The words of a caveat, and those with which the verdict tells the same.
_SAME_FACTS = {
    "whose outcome is missing": "whose outcome is missing",
    "whose scale": "too short to give a scale",
    "the history has no change": "too short to give a scale",
    "Left out ": "Left out for every model",
    "as from failed fits": "as from failed fits",
}


def suitable_measures(run: RunView, accuracy: pd.DataFrame) -> list[str]:
    """Free of size on a panel. No absolute error where most outcomes are zero: it rewards that."""
    plain = ["RMSE", "MAE", "MASE"]
    if run.store.is_panel and accuracy["RMSSE"].notna().any():
        plain = ["RMSSE", "MASE", "WAPE"]
    if run.share_of_zeros() >= 0.5:
        plain = [plain[0], "ME"]
    intervals = [name for name in accuracy.columns if name.startswith("coverage_")]
    nearest = sorted(intervals, key=lambda name: abs(float(name.removeprefix("coverage_")) - 80))
    wanted = [*plain, "WIS" if "WIS" in accuracy else "CRPS", *nearest[:1]]
    return [name for name in wanted if name in accuracy and accuracy[name].notna().any()]


def _with_seconds_and_ratios(
    run: RunView, table: pd.DataFrame, comparison: Comparison | None
) -> pd.DataFrame:
    if not np.isnan(run.store.seconds).all():
        seconds = dict(zip(run.models, run.store.seconds.round(2), strict=True))
        table = table.assign(seconds=[seconds[model] for model in table["model"]])
    if comparison is None:
        return table
    ranking = comparison.table[["model", "ratio"]]
    return ranking.merge(table.astype({"model": object}), on="model")


def ranked_models(run: RunView, comparison: Comparison | None) -> pd.DataFrame:
    """Return the models from the best on, without a measure, which a hierarchy has by level."""
    return _with_seconds_and_ratios(run, pd.DataFrame({"model": run.models}), comparison)


def ranked_table(
    run: RunView, accuracy: pd.DataFrame, by: list[str], comparison: Comparison | None
) -> pd.DataFrame:
    """The best model first, within each of the other groups."""
    measures, keys = suitable_measures(run, accuracy), list(dict.fromkeys(by))
    table = accuracy[[*keys, *measures, "n"]]
    if keys == ["model"]:
        table = _with_seconds_and_ratios(run, table, comparison)
        if comparison is not None:
            return table
    if "model" not in keys or not measures:
        return table
    others = [name for name in keys if name != "model"]
    return table.sort_values([*others, measures[0]], kind="stable", ignore_index=True)


def not_in_the_verdict(caveats: list[str], verdict: str) -> list[str]:
    """Return the caveats, less those about forecasts that the verdict says it left out.

    The verdict counts each such case once, and the accuracy table once for each model.
    """
    said = [of_caveat for of_caveat, of_verdict in _SAME_FACTS.items() if of_verdict in verdict]
    return [text for text in caveats if not any(words in text for words in said)]


def what_concerns(columns: Iterable[object], caveats: list[str]) -> list[str]:
    """Return the caveats, less those that are only about measures which are no `columns`."""
    shown = set(columns)
    scaled = {"RMSSE", "MASE"} & shown
    return [
        text
        for text in caveats
        if not (named := set(_MEASURES.findall(text)))
        or (named & shown and not ("differ in size" in text and scaled))
    ]
