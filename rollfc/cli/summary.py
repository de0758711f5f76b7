"""A run in the terminal: the verdict, and a ranked table that fits 80 columns."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import rollfc as rf
from rollfc.cli.output import Format, conclude, say, show

if TYPE_CHECKING:
    from rollfc.comparison.verdict.rules import Judging


def summarise(
    bt: rf.Backtest,
    judging: Judging,
    by: list[str] | None = None,
    point: Any = "mean",
    form: Format = Format.TABLE,
    every_measure: bool = False,
) -> None:
    """Print the accuracy table, and the verdict if there are several models."""
    from rollfc.view.ranked import ranked_table, what_concerns
    from rollfc.view.run import view_of

    by = ["model"] if by is None else by
    comparison, verdict = view_of(bt).verdict(judging) if len(bt.models) > 1 else (None, "")
    if form is not Format.TABLE or every_measure:
        show(bt.accuracy(by, point, judging.weights), form)
    else:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", rf.RollfcWarning)
            accuracy = bt.accuracy(by, point, judging.weights)
        table = ranked_table(view_of(bt), accuracy, by, comparison)
        for text in what_concerns(table, [str(warning.message) for warning in caught]):
            warnings.warn(text, rf.RollfcWarning, stacklevel=1)
        show(table, fit=True)
        if "ratio" in table and comparison:
            say(f"ratio: {comparison.metric} over the leader's. For more: --all-measures")
    if verdict:
        conclude(verdict, form)
