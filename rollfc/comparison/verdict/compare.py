"""`rf.compare`, and the steps that lead from forecasts or scores to a verdict."""

from collections.abc import Sequence

from rollfc.common.errors import InputError, listed
from rollfc.common.types import Frame, Names
from rollfc.comparison.verdict import caveats, sentences
from rollfc.comparison.verdict.entries import Entries, entries_of_table
from rollfc.comparison.verdict.judgement import judge
from rollfc.comparison.verdict.overrides import on_changed_cells
from rollfc.comparison.verdict.ranking import Ranking
from rollfc.comparison.verdict.result import Comparison, Grounds
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.scoring.by_series import Grouping, Weights


def compare_entries(
    entries: Entries, verdict_options: VerdictOptions, notes: Sequence[str] = ()
) -> Comparison:
    """Judge the entries, test the two claims, and put it into words, with further `notes`.

    The entries are the forecasts or scores (`entries.py`), and `compare` names the two claims.
    Where one of two models is the other with a planner's overrides, only the forecasts that were
    changed are judged (`overrides.py`).
    """
    entries, about_overrides = on_changed_cells(entries, verdict_options.metric)
    judgement = judge(entries, verdict_options)
    ranking = Ranking(judgement)
    alike = caveats.about_alike_series(ranking) if ranking.rivals else None
    overtaken = caveats.about_latest_origins(ranking)
    doubts = [note for note in (alike, overtaken) if note]
    return Comparison(
        leader=ranking.leader,
        metric=judgement.measure.name,
        p_series=ranking.across_series.pvalue,
        p_time=ranking.at_other_times.pvalue,
        table=ranking.table(),
        notes=[
            *about_overrides,
            *doubts,
            *caveats.about_the_lead(ranking),
            *caveats.about_the_forecasts(judgement.standings),
            *notes,
            *judgement.notes,
        ],
        _findings=sentences.findings(ranking),
        _grounds=Grounds(
            ranking, series_are_alike=alike is not None, lead_has_reversed=overtaken is not None
        ),
    )


def check_several_models(entries: Entries) -> None:
    """Refuse a table that has only one model."""
    if len(entries.models) < 2:
        raise InputError(
            f"A comparison needs at least two models, and there is only {listed(entries.models)}."
        )


def compare(
    table: Frame,
    metric: str = "auto",
    weights: Weights | None = None,
    fill: str | None = None,
    unit: Names | None = None,
    groups: Grouping | None = None,
) -> Comparison:
    """Say which model is ahead, by how much, and how surely.

    Two claims are tested: that the leader beats every rival across series in these periods, and
    that it does so at other times. docs/verdict.md describes the tests.

    Parameters
    ----------
    table : DataFrame
        Forecasts or scores, in rollfc's layout or in that of another tool.
    metric : str, default "auto"
        A score such as "wis", or a measure of the accuracy table such as "MASE". The default suits
        what was forecast and is free of the series' size. Under it, a series whose scores are over
        20 times the panel's median is weighed down to that. A named metric is the plain mean.
    weights : dict or Series, optional
        A weight for each series.
    fill : str, optional
        The model whose forecast stands in for a missing one. Without it, the models are judged on
        the forecasts that all of them made.
    unit : str or list of str, optional
        The columns that identify a forecast. By default, all that hold no value or score.
    groups : str, dict or Series, optional
        A column that is fixed for each series, or a group for each series. The series of a group
        count as one piece of evidence. Use it where series move together.

    Returns
    -------
    Comparison
        The leader, the two p-values and the ranked table. Printing it gives the verdict.

    Examples
    --------
    >>> bt = rf.backtest(rf.simulate_hyndman(120), [rf.Naive(), rf.Mean()])
    >>> rf.compare(bt.forecasts, "RMSE").leader
    'Mean'
    """
    entries = entries_of_table(table, metric, unit)
    check_several_models(entries)
    return compare_entries(entries, VerdictOptions(metric, weights, fill, groups))
