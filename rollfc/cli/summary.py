"""A run in the terminal: the verdict, and a ranked table that fits 80 columns."""

import warnings
from typing import Any

import rollfc as rf
from rollfc.cli.output import Format, conclude, say, show


def verdict_of(bt: "rf.Backtest", **judging: Any) -> tuple["rf.Comparison | None", str]:
    """With other than the default options, a comparison that cannot be made is an error."""
    try:
        comparison = bt.compare(**judging)
    except rf.InputError as error:
        if judging.get("metric", "auto") != "auto" or any(
            judging.get(name) is not None for name in ("weights", "fill")
        ):
            raise
        return None, f"The models cannot be ranked. {error}"
    return comparison, str(comparison)


def summarise(
    bt: "rf.Backtest",
    by: list[str] | None = None,
    point: Any = "mean",
    form: Format = Format.TABLE,
    every_measure: bool = False,
    **judging: Any,
) -> None:
    from rollfc.view.ranked import ranked_table, what_concerns
    from rollfc.view.run import view_of

    by = ["model"] if by is None else by
    comparison, verdict = verdict_of(bt, **judging) if len(bt.models) > 1 else (None, "")
    if form is not Format.TABLE or every_measure:
        show(bt.accuracy(by, point, judging.get("weights")), form)
    else:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", rf.RollfcWarning)
            accuracy = bt.accuracy(by, point, judging.get("weights"))
        table = ranked_table(view_of(bt), accuracy, by, comparison)
        for text in what_concerns(table, [str(own.message) for own in caught]):
            warnings.warn(text, rf.RollfcWarning, stacklevel=1)
        show(table, fit=True)
        if "ratio" in table and comparison:
            say(f"ratio: {comparison.metric} over the leader's. For more: --all-measures")
    if verdict:
        conclude(verdict, form)
