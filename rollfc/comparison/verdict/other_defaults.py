"""Write a note when a tournament or a confidence set has another leader than the verdict.

The verdict is that of `rf.compare`, and the leader is the model with the best score. The leaders
can differ because the default metric of the other two follows R's scoringutils, and the verdict's
does not.
"""

from collections.abc import Collection

from rollfc.common.errors import InputError
from rollfc.comparison.verdict.entries import Entries
from rollfc.comparison.verdict.judgement import judge
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.scoring.measures import score_named


def about_other_leader(
    entries: Entries, score: str, leaders: Collection[object], result: str
) -> list[str]:
    """Return a note if the verdict's leader is none of the `leaders` by the mean of `score`.

    `result` names what ranked them so, such as "tournament". The list is empty if there is no note.
    There is also none if the verdict cannot be made, or has negative scores.
    """
    if entries.metrics in ([], [score]):  # The verdict has no other metric to go by.
        return []
    try:
        judgement = judge(entries, VerdictOptions())
    except InputError:  # A tournament needs no forecast that all models share; the verdict does.
        return []
    leader = judgement.ranking[0]
    if judgement.standings.has_negative_scores or leader in leaders:
        return []
    note = (
        f"By the verdict's metric, {judgement.measure.name}, the leader is {leader}. This "
        f"{result} is of the plain mean of {score}"
    )
    if judgement.measure.is_scaled and not score_named(score).scale:
        note += ", which is not scaled, so series of a larger size count for more"
    return [f"{note}."]
