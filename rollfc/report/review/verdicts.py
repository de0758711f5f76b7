"""The verdicts of a review: on the model beside a naive forecast, and on any overrides.

A verdict says which of two models is ahead, and how surely. Overrides are what a planner typed over
the model's forecasts, the plan. An item is a series that is no sum of others in a hierarchy.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from rollfc.common.errors import InputError
from rollfc.common.hierarchy import LEVEL
from rollfc.comparison.verdict.compare import compare_entries
from rollfc.comparison.verdict.overrides import OVERRIDES, are_plan_and_overrides, changed_rows
from rollfc.report.html import Percentage
from rollfc.report.review.findings import WAPE, Review, wape_and_bias
from rollfc.report.review.naive import NAIVE, forecasts_of, naive_forecasts
from rollfc.report.review.sums import error_terms
from rollfc.scoring.forecast_table import SCALES, Forecasts, numbers
from rollfc.view.run import UNIT


def _with_naive(review: Review, naive: str, models: list[str]) -> Iterator[Forecasts]:
    """Yield chunks with the items' scored forecasts, and below them the `naive` ones.

    `models` has the names to give the two.
    """
    for frame in forecasts_of(review.run, review.model):
        is_judged = review.is_separate[frame["unique_id"].cat.codes.to_numpy()]
        is_judged &= frame[["y", "mean"]].notna().all(axis=1).to_numpy()
        if not is_judged.any():
            continue
        ours = frame.loc[is_judged, [*UNIT, "y", "mean", *SCALES]]
        forecasts = naive_forecasts(review.run, ours)
        theirs = ours.assign(mean=forecasts.get(naive, forecasts[NAIVE]))
        both = pd.concat([ours, theirs], ignore_index=True)
        codes = np.arange(2, dtype=np.int8).repeat(len(ours))
        both["model"] = pd.Categorical.from_codes(codes, pd.Index(models))
        yield Forecasts(both)


def beside_naive(review: Review) -> list[str]:
    """Return the lines of the verdict on the model against the better naive forecast.

    Its default metric is WAPE. Without a naive forecast, there are no lines.
    """
    if review.naive_figures.empty:
        return []
    naive = str(review.naive_figures.index[0])
    models = [review.model, f"{naive} (benchmark)" if naive == review.model else naive]
    entries = replace(
        review.run.entries(),
        chunks=lambda _: _with_naive(review, naive, models),
        models=models,
        levels=None,
    )
    metric = WAPE if review.verdict_options.metric == "auto" else review.verdict_options.metric
    verdict_options = replace(review.verdict_options, metric=metric, fill=None)
    try:
        verdict = compare_entries(entries, verdict_options)
    except InputError as error:
        return [f"There is no verdict beside the naive forecast. {error}"]
    return str(verdict).split("\n")


def on_overrides(review: Review) -> list[str]:
    """Return the lines that say whether any overrides helped.

    The review's tables show WAPE, so the first line also tells if that points the other way.
    """
    if not are_plan_and_overrides(review.run.models):
        return []
    try:
        verdict = review.run.compare(review.verdict_options)
    except InputError as error:
        return [str(error)]
    first, *others = str(verdict).split("\n")
    if review.verdict_options.metric == WAPE:
        return [first, *others]
    with suppress(InputError):  # Where all outcomes are zero, there is no WAPE.
        by_wape = compare_entries(
            review.run.entries(), replace(review.verdict_options, metric=WAPE)
        )
        if by_wape.leader != verdict.leader:
            wapes = by_wape.table.set_index("model")["score"]
            ours = Percentage(wapes[OVERRIDES])
            plans = Percentage(wapes[review.model])
            first += f" Their WAPE says the opposite: it is {ours}, and the plan's is {plans}."
    return [first, *others]


def changed_cells(review: Review) -> pd.DataFrame | None:
    """Return WAPE and bias of the plan and of its overrides, or None if there are no overrides.

    A cell is one forecast. It counts only if it was changed, has an outcome, and both models have a
    value for it.
    """
    run = review.run
    if not are_plan_and_overrides(run.models):
        return None
    chunks = run.chunks(samples=False)
    frame = pd.concat(changed_rows(chunk, "mean", UNIT).frame for chunk in chunks)
    frame = run.described(frame.reset_index(drop=True), LEVEL)
    is_scored = frame["mean"].notna() & frame["y"].notna()
    cases = [frame[name] for name in UNIT]
    frame = frame[is_scored.groupby(cases, observed=True).transform("all").astype(bool)]

    terms = pd.DataFrame(error_terms(numbers(frame, "y"), numbers(frame, "mean")), frame.index)
    terms = terms.mul(review.weights[frame["unique_id"].cat.codes.to_numpy()], axis=0)
    keys = ["model"] if run.levels is None else [LEVEL, "model"]
    grouped = terms.groupby([frame[name] for name in keys], observed=True)
    return wape_and_bias(grouped.sum()).assign(cells=grouped.size()).reset_index()
