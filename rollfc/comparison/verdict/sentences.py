"""A ranking in words that a planner can read."""

import math

from rollfc.common.errors import counted
from rollfc.comparison.verdict.ranking import Claim, Ranking
from rollfc.comparison.wording import spoken_measure, spoken_names, spoken_pvalue, spoken_share


def _lead(ranking: Ranking) -> str:
    closest, n_series = ranking.rivals[0], ranking.standings.n_series
    metric = spoken_measure(ranking.judgement.measure)
    if ranking.judgement.judging.weights is not None:
        metric = f"weighted {metric}"
    if closest.is_level:
        twins = spoken_names(rival.name for rival in ranking.rivals if rival.is_level)
        reason = "" if closest.difference == 0 else ", as their difference is only rounding"
        return f"{ranking.leader} is level with {twins} on {metric}{reason}."

    if math.isnan(closest.ratio):
        amount = f"{closest.difference:.3g}"
    else:
        amount = spoken_share(1 - 1 / closest.ratio)
    sentence = (
        f"{ranking.leader} is ahead: its {metric} is {amount} lower than that of {closest.name}"
    )
    if len(ranking.rivals) > 1:
        sentence += ", the closest rival"
    if n_series > 1:
        sentence += f", and lower on {int((closest.gains > 0).sum()):,} of {n_series:,} series"
    return f"{sentence}."


def _claim(opening: str, claim: Claim, ranking: Ranking) -> str:
    close = [rival.name for rival in ranking.rivals if rival.name not in claim.beaten]
    pvalue = spoken_pvalue(claim.pvalue)
    if not close:
        return f"{opening}, the lead is unlikely to be chance ({pvalue})."
    ending = f", though it beats {spoken_names(claim.beaten)}" if claim.beaten else ""
    return (
        f"{opening}, the data cannot tell it apart from {spoken_names(close)} ({pvalue}){ending}."
    )


def _units_across_series(ranking: Ranking) -> str:
    units = ranking.series_units
    separate = ranking.standings.terms.separate
    if separate is None:
        return units.in_words if units.pooled else "series"
    kind = "groups of series" if units.pooled else "series"
    return f"the {units.size:,} {kind} of the level {separate.level}, which share no data"


def _about_series(ranking: Ranking) -> str | None:
    units = ranking.series_units
    if units.suffice:
        opening = f"Across {_units_across_series(ranking)}, in these periods"
        if ahead := [rival.name for rival in ranking.ahead_on_separate_series]:
            return f"{opening}, it does not lead: it is behind {spoken_names(ahead)}."
        return _claim(opening, ranking.across_series, ranking)
    if units.pooled:
        return "All series are in one group, so nothing is claimed across series."
    return None


def _about_time(ranking: Ranking) -> str | None:
    units = ranking.design.origins
    origins = counted(units.size, "origin")
    if units.pooled:
        n_cutoffs = int((ranking.sums.origin_counts > 0).sum())
        origins += f" (pooled from {n_cutoffs:,} cutoffs)"
    if units.suffice:
        return _claim(f"As for other times, judging by {origins}", ranking.at_other_times, ranking)
    if ranking.standings.has_origins:
        return (
            f"From {origins}, the data cannot tell whether the lead would hold at other times. "
            f"{ranking.design.cure()}"
        )
    return None


def findings(ranking: Ranking) -> str:
    """Say who is ahead, by how much, and how surely in each of the two senses."""
    if not ranking.rivals:
        return f"{ranking.leader} is the only model, so there is nothing to compare it with."
    if all(rival.is_level for rival in ranking.rivals):
        return f"{_lead(ranking)} The data cannot tell them apart."
    return " ".join(filter(None, [_lead(ranking), _about_series(ranking), _about_time(ranking)]))
