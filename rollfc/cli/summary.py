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
    from rollfc.comparison.wording import spoken_metric
    from rollfc.view.ranked import not_in_the_verdict, ranked_table, what_concerns
    from rollfc.view.run import view_of

    by = ["model"] if by is None else by
    comparison, verdict = view_of(bt).verdict(judging) if len(bt.models) > 1 else (None, "")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rf.RollfcWarning)
        table = bt.accuracy(by, point, judging.weights)
    caveats = not_in_the_verdict([str(warning.message) for warning in caught], verdict)
    is_brief = form is Format.TABLE and not every_measure
    if is_brief:
        table = ranked_table(view_of(bt), table, by, comparison)
        caveats = what_concerns(table, caveats)
    for text in caveats:
        warnings.warn(text, rf.RollfcWarning, stacklevel=1)
    show(table, form, fit=is_brief)
    if is_brief and "ratio" in table and comparison:
        metric = spoken_metric(comparison.metric)
        say(f"ratio: each model's {metric} over the leader's. For more: --all-measures")
    if verdict:
        conclude(verdict, form)
