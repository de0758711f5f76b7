"""Write the notes that end a verdict: what weakens its claims, and what it leaves out.

The *leader* is the model with the lowest mean score, and the other ranked models are its *rivals*.
The two *claims* are that it beats them across series, and at other times. The leader's *gain* in a
series is the rival's total score there minus its own. A function that writes one note returns None
if the note does not apply.
"""

import math

import numpy as np

from rollfc.common.errors import counted, listed
from rollfc.comparison.verdict.judgement import Judgement
from rollfc.comparison.verdict.likeness import count_copies
from rollfc.comparison.verdict.ranking import Ranking, Rival, gains_over
from rollfc.comparison.verdict.reversals import late_reversal, reversed_pairs
from rollfc.comparison.verdict.rules import LARGEST_MULTIPLE
from rollfc.comparison.verdict.standings import Standings
from rollfc.comparison.wording import spoken_names, spoken_share

# A few series *carry* a lead if their gains make at least the share `MOST_OF_A_LEAD` of it. "A few"
# is one in every `FEW_IN` series, but at least 1 and at most `MOST_FEW`.
FEW_IN = 20
MOST_FEW = 10
MOST_OF_A_LEAD = 2 / 3
# A lead of this many standard errors is sure.
SURE_DEVIATE = 3.0
NAME_THE_GROUPS = (
    "So the claim across series is less sure than it says. Name those that belong together with "
    "groups= (--groups)."
)


def about_alike_series(ranking: Ranking) -> str | None:
    """Return a note if series are copies or move together, and the user has named no groups.

    Moving together is checked for the closest rival, and for each rival that is said to be beaten.
    It gets a note only if the leader's total gain is less than `SURE_DEVIATE` standard errors, with

        se = sqrt(inflation * number of series) * sd(gain in a series)

    The inflation is the factor by which moving together raises the variance (`likeness.py`).
    """
    standings = ranking.standings
    sums = standings.separate_sums
    n_series = ranking.series_units.size
    if sums.series_groups is not None or not ranking.series_units.suffice:
        return None
    if n_copies := count_copies(sums):
        return (
            f"Some series look like copies: {n_copies:,} of the {n_series:,} have the same scores "
            f"as another. {NAME_THE_GROUPS}"
        )
    # In a hierarchy there may be no claim across series to doubt.
    if ranking.ahead_on_separate_series:
        return None
    for rival in ranking.rivals:
        if rival is not ranking.rivals[0] and rival.name not in ranking.across_series.beaten:
            continue
        inflation = standings.movements.inflation(sums, ranking.leader_place, rival.place)
        gains = gains_over(sums, ranking.leader_place, rival.place)[sums.series_counts > 0]
        se = math.sqrt(inflation * n_series) * gains.std()
        # Series of one panel nearly always share some shocks. That matters only for a narrow lead.
        if inflation > 1 and gains.sum() < SURE_DEVIATE * se:
            n_independent = max(round(n_series / inflation), 1)
            return (
                f"The series move together: the {n_series:,} vary like about {n_independent:,} "
                f"independent series. {NAME_THE_GROUPS}"
            )
    return None


def about_latest_origins(ranking: Ranking) -> str | None:
    """Return a note on the closest rival that has overtaken the leader at the latest origins."""
    for rival in ranking.rivals:
        pair = ranking.sums.pair(ranking.leader_place, rival.place)
        if reversal := late_reversal(pair, len(ranking.rivals)):
            # The lead is a share of the total scores. For RMSE, the ratio's root is needed.
            lead = 1 - ranking.judgement.measure.ratio(1 - reversal.lead)
            return (
                f"The lead has reversed at the latest {reversal.n_origins:,} origins: there "
                f"{rival.name} scores {spoken_share(lead)} lower than {ranking.leader}."
            )
    return None


def _about_reversed_pairs(judgement: Judgement) -> str | None:
    """Return a note on the pairs of models whose order would swap if they were judged alone."""
    pairs = list(reversed_pairs(judgement))
    if not pairs:
        return None
    first = pairs[0]
    if first.by_missing_forecasts:
        cause = (
            "Other models' missing forecasts change the order: on all the forecasts that both made"
        )
    else:
        cause = "Other models' large errors change the weights and the order: judged as a pair"
    note = f"{cause}, {first.behind} does better than {first.ahead}."
    if others := [f"{pair.behind} than {pair.ahead}" for pair in pairs[1:]]:
        note += f" So does {spoken_names(others)}."
    return note


def _about_capped_series(standings: Standings, with_advice: bool) -> str | None:
    """Return a note that names the series that were weighed down, the smallest weight first."""
    caps = standings.terms.caps
    if caps is None:
        return None
    n_capped = int((caps < 1).sum())
    names = [standings.series_names[i] for i in np.argsort(caps, kind="stable")[:n_capped]]
    verb = "was" if n_capped == 1 else "were"
    advice = " For a plain mean, name a metric." if with_advice else ""
    return (
        f"{counted(n_capped, 'series')} ({listed(names, 3)}) {verb} "
        f"weighed down to {LARGEST_MULTIPLE} times the median score.{advice}"
    )


def _about_carriers(ranking: Ranking, rival: Rival) -> str | None:
    """Return a note that names the few series that make most of the lead over a rival.

    If they make more than all of it, the note says that the rival would do better without them.
    With fewer than five series, that is the only note.
    """
    n_series = ranking.standings.n_series
    lead = rival.gains.sum()
    if rival.is_level or n_series < 2 or lead <= 0:
        return None
    n_few = np.clip(n_series // FEW_IN, 1, MOST_FEW)
    few = np.argsort(-rival.gains, kind="stable")[:n_few]  # The series with the largest gains.
    shares = np.cumsum(rival.gains[few]) / lead  # Of the first series, the first two, and so on.
    more_than_all = 1 + 1e-9
    # Among a handful of series, one often makes most of a lead that all of them share.
    needed = more_than_all if shares[-1] > more_than_all or n_series < 5 else MOST_OF_A_LEAD
    if shares[-1] < needed:
        return None
    count = int(np.argmax(shares >= needed)) + 1
    names = listed((ranking.standings.series_names[index] for index in few[:count]), 3)
    who = f"One series ({names}) carries" if count == 1 else f"{count} series ({names}) carry"
    if needed == more_than_all:
        without = "it" if count == 1 else "them"
        return f"{who} the lead: without {without}, {rival.name} would do better."
    return f"{who} {spoken_share(min(shares[count - 1], 1))} of the lead over {rival.name}."


def _about_failures(standings: Standings, with_advice: bool) -> list[str]:
    """Return the notes on missing forecasts, and on what was done about them."""
    n_forecasts = standings.n_forecasts
    ranked = standings.terms.ranked
    notes = []
    failing = []
    for index, model in enumerate(standings.models):
        if model not in ranked:
            n_unscored = n_forecasts - standings.n_scored[index]
            notes.append(
                f"{model} is not ranked: it failed or has no score on "
                f"{n_unscored:,} of {counted(n_forecasts, 'forecast')}."
            )
        elif n_missing := n_forecasts - standings.n_made[index]:
            failing.append(f"{model} ({n_missing:,})")
    if failing:
        notes.append(
            f"Forecasts are missing, as from failed fits, for {spoken_names(failing)}, out of "
            f"{n_forecasts:,}."
        )
    if n_filled := int(standings.n_filled.sum()):
        notes.append(f"{standings.terms.fill} stands in for {n_filled:,} of them.")
    if standings.n_shared < n_forecasts - standings.left_out.total():
        notes.append(
            f"All models are judged on the {standings.n_shared:,} forecasts that all of them made."
        )
    if notes and with_advice and standings.terms.fill is None:
        notes.append("To count failures against a model, name a stand-in with fill= (--fill).")
    return notes


def about_the_forecasts(standings: Standings, with_advice: bool = True) -> list[str]:
    """Return the notes on how the series were weighed, and on what was left out.

    If `with_advice`, they also name the options that would change that.
    """
    notes = [_about_capped_series(standings, with_advice), *_about_failures(standings, with_advice)]
    for reason, count in standings.left_out.items():
        if count:
            notes.append(f"Left out for every model: {counted(count, 'forecast')} {reason}.")
    return [note for note in (*notes, *standings.about_the_scores) if note]


def about_the_lead(ranking: Ranking) -> list[str]:
    """Return the notes on pairs that would swap if judged alone, and on series that carry a lead.

    The second is only for the closest rival to which it applies.
    """
    notes = []
    if about_order := _about_reversed_pairs(ranking.judgement):
        notes.append(about_order)
    for rival in ranking.rivals:
        if about_carriers := _about_carriers(ranking, rival):
            notes.append(about_carriers)
            break
    return notes
