"""Put the outcome of a tournament into words."""

import numpy as np
import pandas as pd

from rollfc.common.test_result import SIGNIFICANCE
from rollfc.comparison.leads import ROUNDING
from rollfc.comparison.tournament.all_pairs import AllPairs
from rollfc.comparison.wording import spoken_measure, spoken_metric, spoken_names, spoken_pvalue


def describe_group(ratios: pd.DataFrame, negative: bool, all_pairs: AllPairs) -> str:
    """Return sentences on which model is ahead in one group, by how much, and how surely.

    `ratios` has the group's rows of `Tournament.ratios`, and `negative` tells whether the scores
    are negative. `all_pairs` has the group's measure, and the limits of its tests. The leader has
    the best mean log ratio. Its closest rival is the one against which its ratio is worst, and
    which may even beat it.
    """
    ratios = ratios[ratios["mean_scores_ratio"].notna()]
    # Among negative scores the better one has the larger ratio. In `log`, lower is always better.
    ratios = ratios.assign(log=np.log(ratios["mean_scores_ratio"]) * (-1 if negative else 1))
    rivals = ratios[ratios["model"] != ratios["compare_against"]]
    if rivals.empty:
        return "The models cannot be compared."
    mean_logs = (
        ratios[ratios["model"].isin(rivals["model"])]
        .groupby("model", sort=False, observed=True)["log"]
        .mean()
    )
    leader = mean_logs.idxmin()
    rows = rivals[rivals["model"] == leader].sort_values("log", ascending=False, kind="stable")
    closest = rows.iloc[0]
    what = spoken_metric(all_pairs.measure.name)
    if abs(closest["log"]) <= ROUNDING:
        return (
            f"{leader} and {closest['compare_against']} are level on {what}: the data cannot tell "
            "them apart."
        )
    has_several_rivals = len(rows) > 1
    percent = 100 * abs(1 - closest["mean_scores_ratio"])
    side = "lower" if closest["log"] < 0 else "higher"
    lead = (
        f"{leader} is ahead: its {spoken_measure(all_pairs.measure)} is {percent:.3g}% {side} "
        f"than that of {closest['compare_against']}"
    )
    if has_several_rivals:
        lead += ", the closest rival"
    if all_pairs.too_few_blocks:
        return (
            f"{lead}, but there are too few independent blocks of forecasts for a verdict: the "
            "data cannot tell whether that is chance."
        )
    if rows["adj_pval"].isna().all():
        return f"{lead}."
    clear = (rows["adj_pval"] < SIGNIFICANCE) & (rows["log"] < 0)
    adjusted = "adjusted " if has_several_rivals else ""
    if clear.all():
        return (
            f"{lead}, and the lead is unlikely to be chance{all_pairs.scope} "
            f"({adjusted}{spoken_pvalue(rows['adj_pval'].max())})."
        )
    close = rows[~clear]["compare_against"].tolist()
    beaten = rows[clear]["compare_against"].tolist()
    pvalue_of_closest = rows[~clear]["adj_pval"].fillna(1).iloc[0]
    sentences = [
        f"{lead}, but the data cannot tell it apart from {spoken_names(close)} "
        f"({adjusted}{spoken_pvalue(pvalue_of_closest)})."
    ]
    if all({leader, rival} in all_pairs.short_of_origins for rival in close):
        sentences.append(
            "The difference is consistent across series, but they may move together, and "
            "these origins do not show that it would hold at other times."
        )
    if beaten:
        sentences.append(f"It is clearly ahead of {spoken_names(beaten)}.")
    return " ".join(sentences)
