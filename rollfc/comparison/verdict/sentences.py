"""Write the findings of a ranking in sentences that a planner can read.

The *leader* is the model with the lowest mean score, and the other ranked models are its *rivals*.
The two *claims* are that it beats them across series, and at other times (`ranking.py`). A special
case is the comparison of a *plan* with the same plan after a planner's *overrides*. A *cell* is
then one forecast (`overrides.py`).

In a hierarchy, a sum and its parts are no separate evidence. The claim across series is then tested
only on the *separate series*, those of the hierarchy's lowest level that has any weight
(`separate_series.py`). The leader over all levels can be behind on those.
"""

import math

from rollfc.common.errors import counted
from rollfc.comparison.verdict.overrides import OVERRIDES, are_plan_and_overrides
from rollfc.comparison.verdict.ranking import Claim, Ranking
from rollfc.comparison.wording import spoken_measure, spoken_names, spoken_pvalue, spoken_share

# A claim's sentence lists at most this many rivals by name.
MOST_NAMES = 3


def _about_overrides(ranking: Ranking, metric: str) -> str:
    """Return the sentence on whether a planner's overrides helped or did harm, and by how much."""
    ratio = ranking.rivals[0].ratio
    did_help = ranking.leader == OVERRIDES
    change = "lower" if did_help else "higher"
    if math.isfinite(ratio):
        # The ratio is the loser's over the leader's, and the share is always of the plan's value.
        share = 1 - 1 / ratio if did_help else ratio - 1
        change = f"{spoken_share(share)} {change}"
    cells = counted(ranking.standings.n_shared, "changed cell")
    return (
        f"The overrides {'helped' if did_help else 'did harm'}: on the {cells} with an outcome, "
        f"their {metric} is {change} than the plan's."
    )


def _about_lead(ranking: Ranking) -> str:
    """Return the sentence on which model is ahead, and by how much."""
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


def _claim_in_words(claim: Claim, ranking: Ranking) -> str:
    """Return the end of a claim's sentence: whether the lead could be chance, with the p-value."""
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
    """Return the sentence on the claim across series, or None for a single series."""
    units = ranking.series_units
    if units.suffice:
        opening = f"Across series, in these periods ({_series_in_words(ranking)})"
        if ahead := [rival.name for rival in ranking.ahead_on_separate_series]:
            return (
                f"{opening}: it does not lead, as it is behind {spoken_names(ahead, MOST_NAMES)}."
            )
        return f"{opening}: {_claim_in_words(ranking.across_series, ranking)}"
    if units.pooled:
        return "Across series: all series are in one group, so nothing is claimed."
    return None


def _about_time(ranking: Ranking) -> str | None:
    """Return the sentence on the claim about other times, or on why it cannot be tested."""
    if not ranking.standings.has_origins:
        return "Over time: nothing is claimed, as no column 'cutoff' tells the origins."
    units = ranking.design.origins
    of_overrides = are_plan_and_overrides(ranking.standings.models)
    origins = counted(units.size, "plan" if of_overrides else "origin")
    if units.pooled:
        n_cutoffs = int((ranking.sums.origin_counts > 0).sum())
        origins += f", pooled from {n_cutoffs:,} cutoffs"
    if units.suffice:
        return f"Over time ({origins}): {_claim_in_words(ranking.at_other_times, ranking)}"
    cure = (
        "That takes more plans with overrides."
        if of_overrides
        else ranking.design.advice_on_origins()
    )
    return f"Over time ({origins}): the data cannot tell. {cure}"


def findings(ranking: Ranking) -> list[str]:
    """Return the verdict's first lines: who is ahead, and how sure each of the two claims is."""
    if not ranking.rivals:
        return [f"{ranking.leader} is the only model, so there is nothing to compare it with."]
    if all(rival.is_level for rival in ranking.rivals):
        return [f"{_about_lead(ranking)} The data cannot tell them apart."]
    return list(filter(None, [_about_lead(ranking), _about_series(ranking), _about_time(ranking)]))
