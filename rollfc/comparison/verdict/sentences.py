"""A ranking in words that a planner can read."""

import math

from rollfc.common.errors import counted
from rollfc.comparison.verdict.overrides import OVERRIDES, are_plan_and_overrides
from rollfc.comparison.verdict.ranking import Claim, Ranking
from rollfc.comparison.wording import spoken_measure, spoken_names, spoken_pvalue, spoken_share

MOST_NAMES = 3


def _about_overrides(ranking: Ranking, metric: str) -> str:
    ratio = ranking.rivals[0].ratio
    did_help = ranking.leader == OVERRIDES
    change = "lower" if did_help else "higher"
    if math.isfinite(ratio):
        change = f"{spoken_share(1 - 1 / ratio if did_help else ratio - 1)} {change}"
    cells = counted(ranking.standings.n_shared, "changed cell")
    return (
        f"The overrides {'helped' if did_help else 'did harm'}: on the {cells} with an outcome, "
        f"their {metric} is {change} than the plan's."
    )


def _lead(ranking: Ranking) -> str:
    closest = ranking.rivals[0]
    metric = spoken_measure(ranking.judgement.measure)
    if ranking.judgement.verdict_options.weights is not None:
        metric = f"weighted {metric}"
    if closest.is_level:
        twins = spoken_names(rival.name for rival in ranking.rivals if rival.is_level)
        reason = "" if closest.difference == 0 else ", as their difference is only rounding"
        return f"{ranking.leader} is level with {twins} on {metric}{reason}."

    if are_plan_and_overrides(ranking.standings.models):
        return _about_overrides(ranking, metric)
    if math.isnan(closest.ratio):
        amount = f"{closest.difference:.3g}"
    else:
        amount = spoken_share(1 - 1 / closest.ratio)
    sentence = (
        f"{ranking.leader} is ahead: its {metric} is {amount} lower than that of {closest.name}"
    )
    if len(ranking.rivals) > 1:
        sentence += ", the closest rival"
    return f"{sentence}."


def _claim(claim: Claim, ranking: Ranking) -> str:
    close = [rival.name for rival in ranking.rivals if rival.name not in claim.beaten]
    pvalue = spoken_pvalue(claim.pvalue)
    if are_plan_and_overrides(ranking.standings.models):
        return f"that {'could' if close else 'is unlikely to'} be chance ({pvalue})."
    if not close:
        return f"the lead is unlikely to be chance ({pvalue})."
    ending = f", though it beats {spoken_names(claim.beaten, MOST_NAMES)}" if claim.beaten else ""
    return f"its lead over {spoken_names(close, MOST_NAMES)} could be chance ({pvalue}){ending}."


def _series_in_words(ranking: Ranking) -> str:
    """Say what the claim across series counts, such as "lower on 3 of 5"."""
    units = ranking.series_units
    separate = ranking.standings.terms.separate
    if separate is not None:
        kind = "groups" if units.pooled else "series"
        return f"the {units.size:,} {kind} of the level {separate.level}"
    n_lower = int((ranking.rivals[0].gains > 0).sum())
    side = "lower"
    if are_plan_and_overrides(ranking.standings.models) and ranking.leader != OVERRIDES:
        side = "higher"
    words = f"{side} on {n_lower:,} of {ranking.standings.n_series:,}"
    return f"{words}, in {counted(units.size, 'group')}" if units.pooled else words


def _about_series(ranking: Ranking) -> str | None:
    units = ranking.series_units
    if units.suffice:
        opening = f"Across series, in these periods ({_series_in_words(ranking)})"
        if ahead := [rival.name for rival in ranking.ahead_on_separate_series]:
            return (
                f"{opening}: it does not lead, as it is behind {spoken_names(ahead, MOST_NAMES)}."
            )
        return f"{opening}: {_claim(ranking.across_series, ranking)}"
    if units.pooled:
        return "Across series: all series are in one group, so nothing is claimed."
    return None


def _about_time(ranking: Ranking) -> str | None:
    if not ranking.standings.has_origins:
        return "Over time: nothing is claimed, as no column 'cutoff' tells the origins."
    units = ranking.design.origins
    of_overrides = are_plan_and_overrides(ranking.standings.models)
    origins = counted(units.size, "plan" if of_overrides else "origin")
    if units.pooled:
        n_cutoffs = int((ranking.sums.origin_counts > 0).sum())
        origins += f", pooled from {n_cutoffs:,} cutoffs"
    if units.suffice:
        return f"Over time ({origins}): {_claim(ranking.at_other_times, ranking)}"
    cure = "That takes more plans with overrides." if of_overrides else ranking.design.cure()
    return f"Over time ({origins}): the data cannot tell. {cure}"


def findings(ranking: Ranking) -> list[str]:
    """Return a line on who is ahead, and one on how surely in each of the two senses."""
    if not ranking.rivals:
        return [f"{ranking.leader} is the only model, so there is nothing to compare it with."]
    if all(rival.is_level for rival in ranking.rivals):
        return [f"{_lead(ranking)} The data cannot tell them apart."]
    return list(filter(None, [_lead(ranking), _about_series(ranking), _about_time(ranking)]))
