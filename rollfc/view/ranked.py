"""Make the short ranked table of a run, and pick the caveats that belong with it.

A *caveat* is the text of a warning about the accuracy table. The *verdict* is the text of the run's
`Comparison`. The *leader* is its best model, and a *ratio* is a model's score over the leader's.
"""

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
    """Return the few columns of the accuracy table that are worth showing for this run.

    A run of several series gets measures that do not depend on the series' size. Where at least
    half of the outcomes are zero, the mean error replaces the absolute errors, because those reward
    a forecast of zero. Then come a score of the distribution and the coverage nearest to 80%, if
    the table has them.
    """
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
    """Return a table by model with any CPU times, and with each model's ratio to the leader.

    With a `comparison`, the rows are its ranked models, from the best on. Without one, there are no
    ratios.
    """
    if not np.isnan(run.store.seconds).all():
        seconds = dict(zip(run.models, run.store.seconds.round(2), strict=True))
        table = table.assign(seconds=[seconds[model] for model in table["model"]])
    if comparison is None:
        return table
    ranking = comparison.table[["model", "ratio"]]
    return ranking.merge(table.astype({"model": object}), on="model")


def ranked_models(run: RunView, comparison: Comparison | None) -> pd.DataFrame:
    """Return the models' ratios and CPU times, from the best on if there is a `comparison`.

    The table has no measure, as it serves a hierarchy, whose measures are shown level by level.
    """
    return _with_seconds_and_ratios(run, pd.DataFrame({"model": run.models}), comparison)


def ranked_table(
    run: RunView, accuracy: pd.DataFrame, by: list[str], comparison: Comparison | None
) -> pd.DataFrame:
    """Return the suitable measures of an accuracy table, with the best model first.

    A table by model alone follows the `comparison`, if there is one. Otherwise the first measure
    orders the models, within each group of the other columns of `by`.
    """
    measures = suitable_measures(run, accuracy)
    keys = list(dict.fromkeys(by))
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

    The two counts would differ: the verdict counts each series, cutoff and step once, and the
    accuracy table counts it once for each model.
    """
    said = [of_caveat for of_caveat, of_verdict in _SAME_FACTS.items() if of_verdict in verdict]
    return [text for text in caveats if not any(words in text for words in said)]


def caveats_about(columns: Iterable[object], caveats: list[str]) -> list[str]:
    """Return the caveats that concern a table with these `columns`.

    A caveat is left out if it names measures and the table has none of them. The one on series that
    differ in size is also left out if the table has a scaled measure, which is what it advises.
    """
    shown = set(columns)
    has_scaled_measure = "RMSSE" in shown or "MASE" in shown
    kept = []
    for text in caveats:
        named = set(_MEASURES.findall(text))
        is_heeded = has_scaled_measure and "differ in size" in text
        if not named or (named & shown and not is_heeded):
            kept.append(text)
    return kept
