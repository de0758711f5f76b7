"""A tournament's outcome in a sentence."""

import numpy as np
import pandas as pd

from rollfc.common.test_result import SIGNIFICANCE
from rollfc.comparison.leads import ROUNDING
from rollfc.comparison.tournament.all_pairs import Pairing
from rollfc.comparison.wording import spoken_measure, spoken_metric, spoken_names, spoken_pvalue


def describe_group(ratios: pd.DataFrame, negative: bool, pairing: Pairing) -> str:
    """Who is ahead, by how much, and how surely."""
    ratios = ratios[ratios["mean_scores_ratio"].notna()]
    # Among negative scores the better one has the larger ratio.
    ratios = ratios.assign(log=np.log(ratios["mean_scores_ratio"]) * (-1 if negative else 1))
    rivals = ratios[ratios["model"] != ratios["compare_against"]]
    if rivals.empty:
        return "The models cannot be compared."
    standing = (
        ratios[ratios["model"].isin(rivals["model"])]
        .groupby("model", sort=False, observed=True)["log"]
        .mean()
    )
    leader = standing.idxmin()
    rows = rivals[rivals["model"] == leader].sort_values("log", ascending=False, kind="stable")
    closest = rows.iloc[0]
    what = spoken_metric(pairing.measure.name)
    if abs(closest["log"]) <= ROUNDING:
        return (
            f"{leader} and {closest['compare_against']} are level on {what}: the data cannot tell "
            "them apart."
        )
    lead = (
        f"{leader} is ahead: its {spoken_measure(pairing.measure)} is "
        f"{100 * abs(1 - closest['mean_scores_ratio']):.3g}% "
        f"{'lower' if closest['log'] < 0 else 'higher'} than that of "
        f"{closest['compare_against']}{', the closest rival' * (len(rows) > 1)}"
    )
    if pairing.too_few_blocks:
        return (
            f"{lead}, but there are too few independent blocks of forecasts for a verdict: the "
            "data cannot tell whether that is chance."
        )
    if rows["adj_pval"].isna().all():
        return f"{lead}."
    clear = (rows["adj_pval"] < SIGNIFICANCE) & (rows["log"] < 0)
    adjusted = "adjusted " * (len(rows) > 1)
    if clear.all():
        return (
            f"{lead}, and the lead is unlikely to be chance{pairing.scope} "
            f"({adjusted}{spoken_pvalue(rows['adj_pval'].max())})."
        )
    close, beaten = (rows[mask]["compare_against"].tolist() for mask in (~clear, clear))
    sentences = [
        f"{lead}, but the data cannot tell it apart from {spoken_names(close)} "
        f"({adjusted}{spoken_pvalue(rows[~clear]['adj_pval'].fillna(1).iloc[0])})."
    ]
    if all({leader, rival} in pairing.short_of_origins for rival in close):
        sentences.append(
            "The difference is consistent across series, but they may move together, and "
            "these origins do not show that it would hold at other times."
        )
    if beaten:
        sentences.append(f"It is clearly ahead of {spoken_names(beaten)}.")
    return " ".join(sentences)
