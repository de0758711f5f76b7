"""Make the report's first screen: its cards, its warnings on intervals, and the best cells.

A card is a question with a short answer. The leader is the model with the best score.
"""

import math
from typing import NamedTuple

import pandas as pd

from rollfc.common.hierarchy import LEVEL
from rollfc.common.test_result import SIGNIFICANCE
from rollfc.comparison.reliability.faults import CalibrationCheck
from rollfc.comparison.verdict.result import Comparison, grounds_of
from rollfc.comparison.wording import spoken_measure, spoken_pvalue, spoken_share
from rollfc.scoring.measures import known_measure

# An interval is mentioned if its coverage is more than `COVERAGE_SLACK` percentage points from its
# level, over at least `FEWEST_OUTCOMES` outcomes.
COVERAGE_SLACK = 5
FEWEST_OUTCOMES = 100


class Answer(NamedTuple):
    """A question at the top of the report, its short answer, and a line of detail."""

    question: str
    word: str
    detail: str


def _how_sure(question: str, pvalue: float, lacking: str, doubt: str | None) -> Answer:
    """Return the card that says whether a lead holds, from the p-value of its test.

    `lacking` says why there is no test, for a p-value of NaN. A `doubt` is a reason not to trust a
    small p-value.
    """
    if math.isnan(pvalue):
        return Answer(question, "Cannot tell", lacking)
    if pvalue >= SIGNIFICANCE:
        return Answer(question, "Not proven", spoken_pvalue(pvalue))
    if doubt:
        return Answer(question, "Doubtful", f"{spoken_pvalue(pvalue)}, but {doubt}")
    return Answer(question, "Yes", spoken_pvalue(pvalue))


def answers(comparison: Comparison, is_panel: bool) -> list[Answer]:
    """Return the cards at the top of the page: which model leads, by how much, and how surely.

    `is_panel` tells that there are several series, which adds a card on whether the lead holds
    across them.
    """
    grounds = grounds_of(comparison)
    second = comparison.table.iloc[1]
    # The share by which the leader's score is lower than that of the second model.
    share = 1 - 1 / second["ratio"] if second["ratio"] > 0 else math.nan
    lead = "Unknown"
    if not math.isnan(share):
        lead = spoken_share(share) if share > 1e-9 else "None"
    metric = spoken_measure(grounds.ranking.judgement.measure)
    cards = [
        Answer("Best model", str(comparison.leader), f"by {metric}"),
        Answer("Lead", lead, f"over {second['model']}"),
    ]
    if is_panel:
        doubt = "the series are alike" if grounds.series_are_alike else None
        is_grouped = grounds.ranking.series_units.pooled
        lacking = "all series are one group" if is_grouped else "too few series"
        card = _how_sure("Holds across series?", comparison.p_series, lacking, doubt)
        if separate := grounds.ranking.standings.terms.separate:
            card = card._replace(detail=f"{card.detail}, on the level {separate.level}")
        cards.append(card)
    doubt = "it has reversed lately" if grounds.lead_has_reversed else None
    cards.append(_how_sure("Holds at other times?", comparison.p_time, "too few origins", doubt))
    return cards


def about_intervals(
    accuracy: pd.DataFrame, leader: str, are_counts: bool, faults: list[CalibrationCheck]
) -> list[str]:
    """Return a sentence for each of the leader's intervals whose coverage is far from its level.

    It is called too narrow or too wide only if that is among the `faults`, which a test has told
    from chance. If the outcomes `are_counts`, a high coverage is not mentioned, because many
    outcomes then lie exactly on an end of the interval.
    """
    sure = {(fault.kind, fault.percent) for fault in faults if fault.group.name == leader}
    coverages = [str(name) for name in accuracy.columns if name.startswith("coverage_")]
    sentences = []
    for _, row in accuracy[accuracy["model"] == leader].iterrows():
        where = f" on the level {row[LEVEL]}" if LEVEL in row else ""
        for name in coverages:
            level = float(name.removeprefix("coverage_"))
            held = 100 * row[name]
            is_narrow = held < level - COVERAGE_SLACK
            is_wide = held > level + COVERAGE_SLACK and not are_counts
            if row["n"] < FEWEST_OUTCOMES or not (is_narrow or is_wide):
                continue
            kind = "narrow" if is_narrow else "wide"
            ending = f"held {held:.0f}% of the outcomes{where} in these periods"
            if (kind, level) in sure:
                ending = f"are too {kind}{where}: they held {held:.0f}% of the outcomes"
            sentences.append(f"The {level:g}% intervals of {leader} {ending}.")
    return sentences


def _best_of(values: pd.Series, column: str) -> float:
    """Return the best of the values of this `column`, or NaN if there are fewer than two.

    The best is the one nearest to the measure's ideal value, which is zero unless it has another.
    """
    if values.count() < 2:
        return math.nan
    measure = known_measure(column)
    target = 0.0 if measure is None else measure.best_value or 0.0
    return float(values.iloc[(values - target).abs().argmin()])


def best_cells(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table that is true for the best value in each column of floats.

    In a measure, a model that was scored on fewer forecasts than another cannot be the best.
    """
    has_all = table["n"] == table["n"].max() if "n" in table else table["model"].notna()
    marks = {}
    for name, column in table.items():
        rivals = column.where(has_all) if known_measure(name) else column
        best = _best_of(rivals, str(name)) if column.dtype.kind == "f" else math.nan
        marks[name] = rivals == best  # Nothing equals NaN.
    return pd.DataFrame(marks)


def best_in_rows(table: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Return a table that is true for the best model in each row.

    The `table` is of one `measure`, and its columns of floats are the models.
    """
    is_model = [kind.kind == "f" for kind in table.dtypes]
    best = table.loc[:, is_model].apply(_best_of, axis=1, column=measure)
    return table.eq(best, axis=0) & is_model
