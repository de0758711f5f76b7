"""The command that compares forecasts made elsewhere."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import rollfc as rf
from rollfc.cli import flags
from rollfc.cli.flags import File, FormatFlag, Seed, items
from rollfc.cli.output import Format, conclude, save_figures, show, tell


def _column(table: Any, name: str) -> str:
    return next((str(own) for own in table.columns if str(own).casefold() == name.casefold()), name)


@flags.reads(flags.TEXT_FLAGS)
def compare(
    file: File,
    metric: Annotated[
        str, Option(help="The score to compare, such as wis or squared_error.")
    ] = "auto",
    by: Annotated[str | None, Option(help="Columns whose groups are compared separately.")] = None,
    baseline: Annotated[str | None, Option(help="The model that scaled skill divides by.")] = None,
    include_baseline: Annotated[
        bool, Option(help="Keep ratios against the baseline in skill.")
    ] = False,
    test: Annotated[str, Option(help="auto, wilcoxon or permutation.")] = "auto",
    blocks: Annotated[
        str, Option(help="What the automatic test flips: auto, origins or series.")
    ] = "auto",
    n_permutations: Annotated[int, Option(help="Random sign flips.")] = 999,
    n_bootstrap: Annotated[int, Option(help="Resamples for intervals of skill.")] = 0,
    unit: Annotated[str | None, Option(help="The columns that identify a forecast.")] = None,
    seed: Seed = 0,
    form: FormatFlag = Format.TABLE,
    ratios: Annotated[bool, Option(help="Print each pair instead of each model.")] = False,
    out: Annotated[Path | None, Option(help="A folder for the heat map.")] = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Compare models on a table of forecasts or of scores, and say who is ahead and how surely.

    Example: rollfc compare cross_validation.csv --metric squared_error
    """
    table = rf.read_table(file, **reading)
    tell(f"Read {len(table):,} rows; {table.attrs['description']}.")
    if table.attrs["holds"] == "forecasts" and _column(table, metric) not in table:
        table = rf.score(table)
    choices: dict[str, Any] = {"test": test, "blocks": blocks}
    tournament = rf.pairwise_comparison(
        table,
        _column(table, metric),
        by=[_column(table, name) for name in items(by)],
        baseline=baseline,
        include_baseline=include_baseline,
        n_permutations=n_permutations,
        unit=[_column(table, name) for name in items(unit)] or None,
        seed=seed,
        n_bootstrap=n_bootstrap,
        **choices,
    )
    show(tournament.ratios if ratios else tournament.skill.dropna(axis=1, how="all"), form)
    if out:
        save_figures(out, {"tournament": tournament.plot})
    conclude("\n".join([tournament.method, *tournament.notes, tournament.verdict]), form)
