"""Printing the review that `rollfc compare` gives of a single model, which has no rival.

A review tells how accurate the forecasts were beside naive ones, and which series need a look
(`report/review/`). Overrides are values that a planner typed over the forecasts.
"""

import warnings
from pathlib import Path

import pandas as pd

import rollfc as rf
from rollfc.cli.output import Format, conclude, show, tell
from rollfc.common.errors import held_warnings
from rollfc.comparison.verdict.overrides import are_plan_and_overrides
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.report.review import sentences, verdicts
from rollfc.report.review.findings import Review, is_reviewed
from rollfc.scoring.measures import is_score
from rollfc.scoring.tables.reading import by_model, understand
from rollfc.scoring.tables.roles import ColumnOptions
from rollfc.view.ranked import caveats_about, not_in_the_verdict
from rollfc.view.run import view_of

# The measures of the table in the terminal. CSV and JSON get all of them.
_BRIEF_MEASURES = ("WAPE", "bias", "MASE", "RMSSE")


def run_to_review(source: str | pd.DataFrame) -> "rf.Backtest | None":
    """Return a run folder or a table of forecasts as a run, or None if it gets no review.

    It gets one if it has a single model, with or without a planner's overrides. A table that has
    only scores gets none.
    """
    if isinstance(source, str):
        run = rf.load(source)
        return run if is_reviewed(view_of(run)) else None
    if source.attrs.get("holds") == "scores" and "mean" not in source:
        return None
    if "model" not in source:
        with held_warnings():  # The warnings are given later, when the table is judged.
            models = by_model(understand(source, ColumnOptions()))["model"].unique()
    elif any(map(is_score, source.columns)):
        return None
    else:
        models = source["model"].unique()
    if len(models) > 1 and not are_plan_and_overrides(list(models)):
        return None
    run = rf.combine(source)
    return run if is_reviewed(view_of(run)) else None


def show_review(
    run: "rf.Backtest",
    verdict_options: VerdictOptions,
    by: list[str],
    form: Format,
    report: Path | None,
) -> None:
    """Print the accuracy table by the columns `by`, and the review in a few sentences.

    With `report`, the whole review is written there.
    """
    view = view_of(run)
    review = Review(view, verdict_options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rf.RollfcWarning)
        table = review.accuracy(by)
    columns = list(table.columns)
    keys = columns[: columns.index("n")]  # The keys stand before the count, and the measures after.
    if form is Format.TABLE:
        coverages = [name for name in columns if name.startswith("coverage_")]
        table = table[[*keys, *_BRIEF_MEASURES, *coverages[:3], "n"]].dropna(axis=1, how="all")

    lines = [
        *sentences.summary(review),
        sentences.about_large_misses(review),
        sentences.about_lasting_bias(review),
        *sentences.left_out(review),
        *verdicts.on_overrides(review),
    ]
    text = "\n".join(filter(None, lines))
    caveats = not_in_the_verdict([str(warning.message) for warning in caught], text)
    for caveat in caveats_about(table.columns, caveats):
        warnings.warn(caveat, rf.RollfcWarning, stacklevel=1)
    show(table, form)
    conclude(text, form)
    if report:
        from rollfc.report.page import USUAL_TITLE, write_report

        path = write_report(view, report.expanduser(), USUAL_TITLE, verdict_options, None, review)
        tell(f"Saved {path}")
