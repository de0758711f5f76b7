"""The command that compares forecasts made elsewhere."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import rollfc as rf
from rollfc.cli import flags
from rollfc.cli.flags import File, FormatFlag, Seed, items
from rollfc.cli.output import Format, conclude, save_figures, show, tell


def _column(table: Any, name: str) -> str:
    return next((str(own) for own in table.columns if str(own).casefold() == name.casefold()), name)


def _automatic_metric(table: Any) -> str:
    from rollfc.comparison.verdict.entries import entries_of_table

    return next(iter(entries_of_table(table, "auto", None).metrics), "auto")


def _verdicts(scores: Any, groups: list[str], **options: Any) -> Iterator[str]:
    """The verdict on each group, or why it has none."""
    for key, rows in scores.groupby(groups, observed=True, dropna=False):
        label = ", ".join(f"{name}={value}" for name, value in zip(groups, key, strict=True))
        try:
            yield f"{label}: {rf.compare(rows, **options)}"
        except rf.InputError as error:
            yield f"{label}: {error}"


@flags.reads(flags.TEXT_FLAGS)
def compare(
    file: File,
    metric: flags.Metric = "auto",
    by: Annotated[str | None, Option(help="Columns whose groups are compared separately.")] = None,
    baseline: Annotated[str | None, Option(help="The model that scaled skill divides by.")] = None,
    include_baseline: Annotated[
        bool, Option(help="Keep ratios against the baseline in skill.")
    ] = False,
    test: Annotated[str, Option(help="auto, wilcoxon or permutation.")] = "auto",
    blocks: Annotated[
        str, Option(help="The tournament's units: auto, origins or series.")
    ] = "auto",
    n_permutations: Annotated[int, Option(help="Random sign flips.")] = 999,
    n_bootstrap: Annotated[int, Option(help="Resamples for intervals of skill.")] = 0,
    unit: Annotated[str | None, Option(help="The columns that identify a forecast.")] = None,
    seed: Seed = 0,
    form: FormatFlag = Format.TABLE,
    ratios: Annotated[bool, Option(help="Print each pair instead of each model.")] = False,
    out: Annotated[Path | None, Option(help="A folder for the heat map.")] = None,
    weights: flags.WeightsFile = None,
    fill: flags.Fill = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Compare models on a table of forecasts or of scores, and say who is ahead and how surely.

    Example: rollfc compare cross_validation.csv --metric squared_error
    """
    table = rf.read_table(file, **reading)
    tell(f"Read {len(table):,} rows; {table.attrs['description']}.")
    groups = [name for name in (_column(table, name) for name in items(by)) if name != "model"]
    keys = [_column(table, name) for name in items(unit)] or None
    options = {"weights": flags.read_weights(weights), "fill": fill, "unit": keys}
    metric, scores = _column(table, metric), table
    if table.attrs["holds"] == "forecasts" and metric not in table:
        scores = rf.score(table)
    if groups:
        metric = _automatic_metric(table) if metric == "auto" else metric
        verdicts = _verdicts(scores, groups, metric=metric, **options)
    else:
        comparison = rf.compare(table, metric, **options)
        metric, verdicts = comparison.metric, iter([str(comparison)])
    choices: dict[str, Any] = {"test": test, "blocks": blocks}
    tournament = rf.pairwise_comparison(
        scores,
        metric,
        by=groups,
        baseline=baseline,
        include_baseline=include_baseline,
        n_permutations=n_permutations,
        unit=keys,
        seed=seed,
        n_bootstrap=n_bootstrap,
        **choices,
    )
    show(tournament.ratios if ratios else tournament.skill.dropna(axis=1, how="all"), form)
    if out:
        save_figures(out, {"tournament": tournament.plot})
    # The tournament's test shows only in its p-values and intervals.
    details = [tournament.method, *tournament.notes] * bool(ratios or n_bootstrap or out)
    conclude("\n".join([*details, *verdicts]), form)
