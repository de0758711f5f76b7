"""`rf.results_table`: compute each model's score, ratio and tests in each group of forecasts.

The *entries* are the forecasts or scores (`verdict/entries.py`). To *judge* them is to choose the
metric, the weights and the models to rank, as `rf.compare` does (`verdict/judgement.py`).
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, counted, warn
from rollfc.common.types import Frame, Names
from rollfc.comparison.baseline import choose_baseline
from rollfc.comparison.confidence_set import USUAL_CONFIDENCE, pvalues_of_being_best
from rollfc.comparison.leads import Lead
from rollfc.comparison.results.group_sums import GroupTotals, totals_by_group
from rollfc.comparison.results.result import ResultsTable
from rollfc.comparison.unit_sums import UnitSums
from rollfc.comparison.verdict.caveats import about_the_forecasts
from rollfc.comparison.verdict.compare import check_several_models
from rollfc.comparison.verdict.entries import Entries, entries_of_table
from rollfc.comparison.verdict.judgement import Judgement, judge
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.comparison.wording import spoken_measure
from rollfc.scoring.by_series import Grouping, Weights
from rollfc.scoring.measures import NAIVE2, plain_mean_of
from rollfc.scoring.tables.times import steps_ahead, with_origins

# As in the tournament, so that the two give the same p-values.
PERMUTATIONS = 999


def _pvalues_against(baseline: int, sums: UnitSums) -> FloatArray:
    """Return the p-value of each model against the baseline, which is a column of `sums`.

    The test counts whole series or whole origins as observations (`comparison/units.py`). Where
    both are used, the larger p-value counts. It is NaN for the baseline itself, and where series
    and origins are too few.
    """
    pvalues = np.full(sums.by_series.shape[1], np.nan)
    for model in range(pvalues.size):
        if model != baseline:
            leads = (
                Lead(sums.pair(baseline, model), units) for units in sums.design.units_to_use()
            )
            pvalues[model] = max((lead.pvalue(PERMUTATIONS, 0) for lead in leads), default=np.nan)
    return pvalues


def _has_scores(sums: UnitSums) -> bool:
    """Tell whether a group has any forecast that counts, and only finite totals."""
    return bool(sums.series_counts.any() and np.isfinite(sums.by_series).all())


def _results_of_a_group(group: GroupTotals, judgement: Judgement, baseline: int) -> pd.DataFrame:
    """Return a row for each ranked model. A group without any scores has NaN.

    `baseline` is that model's column in the sums. The ratios are NaN if its mean is not positive,
    or if any score is negative.
    """
    table = pd.DataFrame({"model": judgement.standings.terms.ranked})
    sums = group.sums
    if not _has_scores(sums):
        return table.assign(score=np.nan, ratio=np.nan, pvalue=np.nan, in_confidence_set=False)
    count = sums.series_counts.sum()
    means = sums.by_series.sum(axis=0) / count
    has_ratios = means[baseline] > 0 and not judgement.standings.has_negative_scores
    return table.assign(
        score=judgement.measure.value(means, group.outcome_total / count),
        ratio=judgement.measure.ratio(means / means[baseline]) if has_ratios else np.nan,
        pvalue=_pvalues_against(baseline, sums),
        in_confidence_set=pvalues_of_being_best(sums) > 1 - USUAL_CONFIDENCE,
    )


def _about_the_groups(groups: list[GroupTotals], results: list[pd.DataFrame]) -> list[str]:
    """Return notes on why some groups have NaN, and on the limits of the tests.

    The causes of NaN are also given as warnings.
    """
    # Both count the groups that each text applies to.
    causes: dict[str, int] = {}
    scopes: dict[str, int] = {}
    for group, table in zip(groups, results, strict=True):
        found = []
        if not _has_scores(group.sums):
            found.append("there is no score, as no forecast has one from every model.")
        else:
            design = group.sums.design
            if not design.units_to_use():
                found.append(
                    f"there are too few series and origins for a test. {design.advice_on_origins()}"
                )
            elif not design.origins.suffice:
                scope = "the tests hold across series in these periods, and not at other times."
                scopes[scope] = scopes.get(scope, 0) + 1
            if table["score"].isna().all():
                found.append("there is no score, as all outcomes are zero.")
            if table["ratio"].isna().all():
                found.append("there are no ratios, as scores are zero or negative.")
        for cause in found:
            causes[cause] = causes.get(cause, 0) + 1

    def sentence(text: str, count: int) -> str:
        """Make a sentence of a text. It gives the `count` of groups, unless that is all of them."""
        if count == len(groups):
            return text[0].upper() + text[1:]
        return f"In {count:,} of the {counted(len(groups), 'column')}, {text}"

    for cause, count in causes.items():
        warn(sentence(cause, count))
    return [sentence(text, count) for text, count in (causes | scopes).items()]


def tabulate(
    entries: Entries,
    verdict_options: VerdictOptions,
    baseline: str | None,
    by: list[str],
    notes: list[str],
) -> ResultsTable:
    """Judge the entries, and return their table of results for the groups of `by`.

    The entries' chunks must have the columns `by`. The caller's `notes` join the table's own.
    """
    check_several_models(entries)
    judgement = judge(entries, verdict_options)
    terms = judgement.standings.terms
    if baseline is None and terms.measure.pooling == "against Naive2":
        baseline = NAIVE2
    baseline = choose_baseline(terms.ranked if baseline is None else entries.models, baseline)
    if baseline not in terms.ranked:
        raise InputError(
            f"The baseline {baseline!r} has no score on most of the forecasts. Choose another, or "
            "name a stand-in for its failed fits with fill= (--fill)."
        )
    groups = totals_by_group(entries, terms, by)
    baseline_column = terms.ranked.index(baseline)
    results = [_results_of_a_group(group, judgement, baseline_column) for group in groups]

    table = pd.concat(results, ignore_index=True)
    labels = pd.DataFrame([group.labels for group in groups], columns=by)
    for position, name in enumerate(by, 1):
        table.insert(position, name, labels[name].array.repeat(len(terms.ranked)))
    # The rows are sorted by group. Sort them by model instead, from the leader on.
    row_numbers = np.arange(len(table)).reshape(len(groups), -1)  # [group, model]
    rows = row_numbers[:, judgement.order].T.ravel()
    in_words = spoken_measure(terms.measure)
    return ResultsTable(
        table=table.iloc[rows].reset_index(drop=True),
        metric=terms.measure.name,
        baseline=baseline,
        by=by,
        notes=[
            *_about_the_groups(groups, results),
            *about_the_forecasts(judgement.standings, with_advice=False),
            *notes,
            *judgement.notes,
        ],
        _in_words=in_words if verdict_options.weights is None else f"weighted {in_words}",
    )


def grouping_columns(by: Names | None) -> list[str]:
    """Return the distinct columns of `by` without "model", as the models are always the rows."""
    return [name for name in dict.fromkeys(names_of(by)) if name != "model"]


def tabulate_table(
    entries: Entries, verdict_options: VerdictOptions, baseline: str | None, by: Names | None
) -> ResultsTable:
    """Return the results of a plain table's entries.

    If `by` asks for "h" and the table lacks it, the steps ahead are worked out from other columns.
    Where that is not possible, "h" is dropped with a note.
    """
    columns = grouping_columns(by)
    (chunk,) = entries.chunks(plain_mean_of(verdict_options.metric))
    notes = []
    if "h" in columns and "h" not in chunk.frame:
        keys = with_origins(chunk.frame)
        if "horizon" in keys or {"cutoff", "ds"} <= set(keys):
            steps = keys["horizon"] if "horizon" in keys else steps_ahead(keys)
            with_steps = chunk._replace(frame=chunk.frame.assign(h=steps))
            entries = replace(entries, chunks=lambda _: [with_steps])
        else:
            columns.remove("h")
            notes.append("The table tells no steps ahead, so all its forecasts are taken together.")
    if entries.unit is not None:
        entries = replace(entries, unit=list(dict.fromkeys([*entries.unit, *columns])))
    return tabulate(entries, verdict_options, baseline, columns, notes)


def results_table(
    table: Frame,
    metric: str = "auto",
    baseline: str | None = None,
    by: Names | None = "h",
    weights: Weights | None = None,
    fill: str | None = None,
    groups: Grouping | None = None,
    unit: Names | None = None,
) -> ResultsTable:
    """Return the table for a paper: each model's score at each step, relative to a baseline.

    The metric, the weights and the forecasts that count are those of `rf.compare` on the whole
    table. Within each group, each model is tested against the baseline, and the 90% model
    confidence set is found.

    Parameters
    ----------
    table : DataFrame
        Forecasts or scores, in rollfc's layout or in that of another tool.
    metric : str, default "auto"
        A score or a measure, as in `rf.compare`.
    baseline : str, optional
        The model that the ratios are to. By default it is SeasonalNaive, else Naive, else the
        first model; for OWA it is Naive2.
    by : str, list of str or None, default "h"
        The columns whose groups go across the table. None gives one column for all forecasts.
    weights, fill, groups, unit
        As in `rf.compare`.

    Returns
    -------
    ResultsTable
        Print it, or call `to_latex` or `to_markdown`.

    Examples
    --------
    >>> bt = rf.backtest(rf.simulate_hyndman(120), [rf.Naive(), rf.Mean()], horizon=2)
    >>> rf.results_table(bt.forecasts, "RMSE").table["h"].tolist()
    [1, 2, 1, 2]
    """
    entries = entries_of_table(table, metric, unit)
    return tabulate_table(entries, VerdictOptions(metric, weights, fill, groups), baseline, by)
