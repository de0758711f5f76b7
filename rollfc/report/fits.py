"""Gather all that a page says about a run's fits, in one pass over their table."""

from collections import Counter
from typing import NamedTuple

import pandas as pd

from rollfc.store.base import Store
from rollfc.store.fit_problems import FitProblems, PartStart
from rollfc.view.run import fallback_models, notes_on_fallbacks

_REASON = ["model", "status", "message"]


class FitSummary(NamedTuple):
    """The failed and doubtful fits of a run.

    `statuses` counts the fits of each status that occurs. `reasons` has a row for each model,
    status and message of the fits that were not ok, from the commonest on, with their number and
    one of their series. `doubts` and `fallback_notes` are sentences.
    """

    statuses: Counter[str]
    reasons: pd.DataFrame
    doubts: list[str]
    fallback_notes: list[str]


def summarise_fits(store: Store) -> FitSummary:
    """Read a run's fits, and return their summary."""
    statuses = Counter[str]()
    fallbacks = Counter[str]()
    problems = FitProblems()
    pieces = list[pd.DataFrame]()
    for fits in store.fits(_REASON):
        statuses.update({str(status): n for status, n in fits["status"].value_counts().items()})
        # In a table in memory, the user may have turned the categories into plain text.
        coded = fits[["unique_id", *_REASON]].astype({"status": "category", "message": "category"})
        problems.add(FitProblems.of_fits(coded, PartStart()))
        not_ok = fits[fits["status"] != "ok"]
        fallbacks.update(fallback_models(not_ok))
        if len(not_ok) or not pieces:  # Even an empty first piece gives the table its columns.
            by_reason = not_ok.astype(str).groupby(_REASON)["unique_id"]
            pieces.append(pd.DataFrame({"fits": by_reason.size(), "example": by_reason.first()}))
    reasons = pd.concat(pieces).groupby(_REASON).agg({"fits": "sum", "example": "first"})
    return FitSummary(
        statuses=+statuses,  # The plus drops the counts of zero.
        reasons=reasons.sort_values("fits", ascending=False).reset_index(),
        doubts=problems.doubts(),
        fallback_notes=notes_on_fallbacks(fallbacks),
    )
