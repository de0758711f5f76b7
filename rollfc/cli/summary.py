"""Printing a backtest's summary: a ranked table that fits 80 columns, and the verdict.

The verdict is the sentences that say which model is ahead, and how surely. A caveat is the text of
a warning about the accuracy table.
"""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import rollfc as rf
from rollfc.cli.output import Format, conclude, say, show

if TYPE_CHECKING:
    import pandas as pd

    from rollfc.comparison.verdict.rules import VerdictOptions


def _accuracy(
    bt: rf.Backtest, by: list[str], point: Any, verdict_options: VerdictOptions
) -> tuple[pd.DataFrame, list[str]]:
    """Return the accuracy table, and the texts of its warnings, which are held back.

    The caller gives only those caveats that concern what it prints.
    """
    from rollfc.view.run import view_of

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rf.RollfcWarning)
        table = view_of(bt).accuracy(by, point, verdict_options.weights)
    return table, [str(warning.message) for warning in caught]


def _warn_of(caveats: list[str]) -> None:
    for text in caveats:
        warnings.warn(text, rf.RollfcWarning, stacklevel=1)


def show_levels(
    bt: rf.Backtest,
    verdict_options: VerdictOptions,
    models: list[str],
    point: Any = "mean",
    verdict: str = "",
) -> None:
    """Print a hierarchy's tables, one for each measure, with levels down and models across.

    Caveats that the text `verdict` already gives are not repeated.
    """
    from rollfc.view.levels import tables_by_level
    from rollfc.view.ranked import caveats_about, not_in_the_verdict
    from rollfc.view.run import view_of

    accuracy, caveats = _accuracy(bt, ["level", "model"], point, verdict_options)
    tables = tables_by_level(view_of(bt), accuracy, models)
    _warn_of(caveats_about(tables, not_in_the_verdict(caveats, verdict)))
    for measure, table in tables.items():
        headings = [f"{measure} by level", *table.columns[1:]]
        show(table.set_axis(headings, axis=1))
        say("")


def summarise(
    bt: rf.Backtest,
    verdict_options: VerdictOptions,
    by: list[str] | None = None,
    point: Any = "mean",
    form: Format = Format.TABLE,
    every_measure: bool = False,
) -> None:
    """Print the accuracy table by the columns `by`, and the verdict if there are several models.

    In the terminal's format the table is brief, unless `every_measure`: it is ranked, and has only
    a few measures. For a hierarchy, a table by level for each measure is printed before the brief
    table by model.
    """
    from rollfc.comparison.wording import spoken_metric
    from rollfc.view.levels import from_the_total_down
    from rollfc.view.ranked import caveats_about, not_in_the_verdict, ranked_models, ranked_table
    from rollfc.view.run import view_of

    run = view_of(bt)
    by = ["model"] if by is None else by
    comparison = None
    verdict = ""
    if len(bt.models) > 1:
        comparison, verdict = run.verdict(verdict_options)
    is_brief = form is Format.TABLE and not every_measure
    if is_brief and run.levels is not None and set(by) - {"level"} == {"model"}:
        table = ranked_models(run, comparison)
        show_levels(bt, verdict_options, list(table["model"]), point, verdict)
    else:
        table, caveats = _accuracy(bt, by, point, verdict_options)
        caveats = not_in_the_verdict(caveats, verdict)
        if is_brief:
            table = ranked_table(run, table, by, comparison)
            caveats = caveats_about(table.columns, caveats)
        _warn_of(caveats)
    show(from_the_total_down(run, table), form, fit=is_brief)
    if is_brief and "ratio" in table and comparison:
        metric = spoken_metric(comparison.metric)
        say(f"ratio: each model's {metric} over the leader's. For more: --all-measures")
    if verdict:
        conclude(verdict, form)
