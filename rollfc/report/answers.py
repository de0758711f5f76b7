"""The first screen: which model, by how much, how surely, and what to beware of."""

import math
from typing import NamedTuple

import pandas as pd

from rollfc.common.test_result import SIGNIFICANCE
from rollfc.comparison.verdict.result import Comparison, grounds_of
from rollfc.comparison.wording import spoken_measure, spoken_pvalue, spoken_share

# So many points from its level, an interval misleads, unless too few outcomes tell.
COVERAGE_SLACK, FEWEST_OUTCOMES = 5, 100


class Answer(NamedTuple):
    """A question at the top of the report, its short answer, and a line of detail."""

    question: str
    word: str
    detail: str


def _surely(question: str, pvalue: float, lacking: str, doubt: str | None) -> Answer:
    if math.isnan(pvalue):
        return Answer(question, "Cannot tell", lacking)
    if pvalue >= SIGNIFICANCE:
        return Answer(question, "Not proven", spoken_pvalue(pvalue))
    if doubt:
        return Answer(question, "Doubtful", f"{spoken_pvalue(pvalue)}, but {doubt}")
    return Answer(question, "Yes", spoken_pvalue(pvalue))


def answers(comparison: Comparison, panel: bool) -> list[Answer]:
    """Return the cards at the top of the page."""
    grounds, second = grounds_of(comparison), comparison.table.iloc[1]
    share = 1 - 1 / second["ratio"] if second["ratio"] > 0 else math.nan
    lead = "Unknown"
    if not math.isnan(share):
        lead = spoken_share(share) if share > 1e-9 else "None"
    metric = spoken_measure(grounds.ranking.judgement.measure)
    cards = [
        Answer("Best model", str(comparison.leader), f"by {metric}"),
        Answer("Lead", lead, f"over {second['model']}"),
    ]
    if panel:
        doubt = "the series are alike" if grounds.series_are_alike else None
        is_grouped = grounds.ranking.design.series.pooled
        lacking = "all series are one group" if is_grouped else "too few series"
        cards.append(_surely("Holds across series?", comparison.p_series, lacking, doubt))
    doubt = "it has reversed lately" if grounds.lead_has_reversed else None
    return [*cards, _surely("Holds at other times?", comparison.p_time, "too few origins", doubt)]


def about_intervals(accuracy: pd.DataFrame, leader: str, counts: bool) -> list[str]:
    """Intervals of `counts` hold more than their level, as their ends are outcomes too."""
    row, sentences = accuracy[accuracy["model"] == leader].iloc[0], []
    for name in (str(name) for name in accuracy.columns if name.startswith("coverage_")):
        level, held = float(name.removeprefix("coverage_")), 100 * row[name]
        narrow, wide = held < level - COVERAGE_SLACK, held > level + COVERAGE_SLACK and not counts
        if row["n"] >= FEWEST_OUTCOMES and (narrow or wide):
            sentences.append(
                f"The {level:g}% intervals of {leader} are too {'narrow' if narrow else 'wide'}: "
                f"they held {held:.0f}% of the outcomes."
            )
    return sentences


def best_cells(table: pd.DataFrame) -> dict[str, float]:
    """Return each measure's best value: that nearest to zero, or to an interval's level."""
    best_by_column = {}
    for name, column in table.items():
        if column.dtype.kind == "f" and column.count() > 1:
            level = str(name).removeprefix("coverage_")
            target = float(level) / 100 if level != name else 0.0
            best_by_column[str(name)] = float(column.iloc[(column - target).abs().argmin()])
    return best_by_column
