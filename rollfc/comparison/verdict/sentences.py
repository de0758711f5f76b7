"""A ranking in words that a planner can read."""

from typing import Any

import numpy as np

from rollfc.common.errors import counted, listed
from rollfc.common.test_result import SIGNIFICANCE
from rollfc.comparison.verdict.entries import SCALED_FORMS
from rollfc.comparison.verdict.ranking import Ranking, Rival
from rollfc.comparison.verdict.standings import Standings
from rollfc.comparison.wording import spoken_metric, spoken_names, spoken_pvalue, spoken_share

# Series carry a lead if one in twenty of them, and at most ten, make two thirds of it.
FEW_IN, MOST_FEW, MOST_OF_A_LEAD = 20, 10, 2 / 3


def _lead(ranking: Ranking) -> str:
    closest, series = ranking.rivals[0], ranking.design.series.size
    what = (
        f"{'weighted ' * ranking.standings.weighted}mean {spoken_metric(ranking.standings.metric)}"
    )
    if closest.level:
        twins = spoken_names(rival.name for rival in ranking.rivals if rival.level)
        rest = "" if closest.difference == 0 else ", as their difference is only rounding"
        return f"{ranking.leader} is level with {twins} on {what}{rest}."
    lower = (
        f"{closest.difference:.3g}"
        if np.isnan(closest.ratio)
        else spoken_share(1 - 1 / closest.ratio)
    )
    which = ", the closest rival" * (len(ranking.rivals) > 1)
    where = f", and lower on {int((closest.gains > 0).sum()):,} of {series:,} series" * (series > 1)
    return (
        f"{ranking.leader} is ahead: its {what} is {lower} lower than that of "
        f"{closest.name}{which}{where}."
    )


def _claim(sense: str, pvalues: dict[Any, float]) -> str:
    close = [name for name, pvalue in pvalues.items() if pvalue >= SIGNIFICANCE]
    figure = spoken_pvalue(max(pvalues.values()))
    if not close:
        return f"{sense}, the lead is unlikely to be chance ({figure})."
    beaten = [name for name in pvalues if name not in close]
    rest = f", though it beats {spoken_names(beaten)}" if beaten else ""
    return f"{sense}, the data cannot tell it apart from {spoken_names(close)} ({figure}){rest}."


def _claims(ranking: Ranking) -> list[str]:
    design, rivals, claims = ranking.design, ranking.rivals, []
    if design.series.suffice:
        pvalues = {rival.name: rival.p_series for rival in rivals}
        claims.append(_claim("Across series, in these periods", pvalues))
    origins = counted(int((ranking.standings.sums.origin_counts > 0).sum()), "origin")
    if design.origins.suffice:
        pvalues = {rival.name: rival.p_time for rival in rivals}
        claims.append(_claim(f"As for other times, judging by {origins}", pvalues))
    elif ranking.standings.dated:
        claims.append(
            f"From {origins}, the data cannot tell whether the lead would hold at other times. "
            f"{design.cure()}"
        )
    return claims


def findings(ranking: Ranking) -> str:
    if all(rival.level for rival in ranking.rivals):
        return f"{_lead(ranking)} The data cannot tell them apart."
    return " ".join([_lead(ranking), *_claims(ranking)])


def _carriers(ranking: Ranking, rival: Rival) -> str:
    """A note on the few series that make most of the lead over a rival, if there are such."""
    series, lead = ranking.design.series.size, rival.gains.sum()
    if rival.level or series < 2 or lead <= 0:
        return ""
    largest = np.argsort(-rival.gains, kind="stable")[: np.clip(series // FEW_IN, 1, MOST_FEW)]
    shares = np.cumsum(rival.gains[largest]) / lead
    # Among a handful of series, one often makes most of a lead that all of them share.
    needed = 1 + 1e-9 if shares[-1] > 1 + 1e-9 or series < 5 else MOST_OF_A_LEAD
    if shares[-1] < needed:
        return ""
    count = int(np.argmax(shares >= needed)) + 1
    names = listed((ranking.standings.series[index] for index in largest[:count]), 3)
    who = f"One series ({names}) carries" if count == 1 else f"{count} series ({names}) carry"
    if needed > 1:
        without = "it" if count == 1 else "them"
        return f"{who} the lead: without {without}, {rival.name} would do better."
    return f"{who} {spoken_share(min(shares[count - 1], 1))} of the lead over {rival.name}."


def _failures(standings: Standings, models: list[Any], fill: Any) -> list[str]:
    missing = dict(zip(models, (standings.rows - standings.made).tolist(), strict=True))
    notes = [
        f"{model} is not ranked: it failed or has no score on {standings.rows - scored:,} of "
        f"{counted(standings.rows, 'forecast')}."
        for model, scored in zip(models, standings.scored.tolist(), strict=True)
        if model not in standings.ranked
    ]
    failing = [f"{model} ({missing[model]:,})" for model in standings.ranked if missing[model]]
    if failing:
        notes.append(
            f"Forecasts are missing, as from failed fits, for {spoken_names(failing)}, out of "
            f"{standings.rows:,}."
        )
    if filled := int(standings.filled.sum()):
        notes.append(f"{fill} stands in for {filled:,} of them.")
    scorable = standings.rows - standings.no_outcome - standings.unscorable
    if standings.shared < scorable:
        notes.append(f"All models are judged on the {standings.shared:,} that all of them made.")
    if notes and fill is None:
        notes.append("To count failures against a model, name a stand-in with fill= (--fill).")
    return notes


def _left_out(standings: Standings) -> list[str]:
    why = "whose score is undefined"
    if standings.metric in SCALED_FORMS.values():
        why = "whose history is flat or too short to give a scale"
    counts = {"whose outcome is missing": standings.no_outcome, why: standings.unscorable}
    return [
        f"Left out for every model: {counted(count, 'forecast')} {reason}."
        for reason, count in counts.items()
        if count
    ]


def caveats(ranking: Ranking, models: list[Any], fill: Any) -> list[str]:
    standings = ranking.standings
    carried = next(filter(None, (_carriers(ranking, rival) for rival in ranking.rivals)), "")
    notes = [*[carried] * bool(carried), *_failures(standings, models, fill), *_left_out(standings)]
    notes += standings.about_quantiles
    if not standings.dated:
        notes.append(
            "The table has no column 'cutoff' to tell the origins, so nothing is claimed about "
            "other times."
        )
    return notes
