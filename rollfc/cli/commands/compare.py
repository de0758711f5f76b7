"""The command that compares forecasts made elsewhere, or stored runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import rollfc as rf
from rollfc.cli import flags
from rollfc.cli.flags import OUTPUT, TESTS, FormatFlag, ReadingFlags, Seed, items
from rollfc.cli.output import Format, conclude, save_figures, show, tell
from rollfc.cli.results_file import ResultsFile, check_results_file, write_results
from rollfc.cli.summary import show_levels
from rollfc.cli.table_files import check_is_no_input
from rollfc.cli.verdict_options import static_for_groups, verdict_options_of
from rollfc.common.checks import check_report_path

if TYPE_CHECKING:
    import pandas as pd

Files = Annotated[
    list[str],
    Argument(metavar="FILE...", help="Tables of forecasts or scores, plans, or run folders."),
]


def _column(table: "pd.DataFrame", name: str) -> str:
    return next(
        (str(heading) for heading in table.columns if str(heading).casefold() == name.casefold()),
        name,
    )


@flags.reads(flags.TABLE_FLAGS)
def compare(
    files: Files,
    metric: flags.Metric = "auto",
    by: Annotated[
        str | None,
        Option(help="Columns whose groups are compared separately.", rich_help_panel=TESTS),
    ] = None,
    baseline: Annotated[
        str | None,
        Option(help="The model by whose skill the others' is divided.", rich_help_panel=TESTS),
    ] = None,
    include_baseline: Annotated[
        bool,
        Option(
            help="Count the ratios against the baseline in the skill too.", rich_help_panel=TESTS
        ),
    ] = False,
    test: Annotated[
        str, Option(help="auto, wilcoxon or permutation.", rich_help_panel=TESTS)
    ] = "auto",
    blocks: Annotated[
        str,
        Option(
            help="What the tests take as independent: auto, origins or series.",
            rich_help_panel=TESTS,
        ),
    ] = "auto",
    n_permutations: Annotated[int, Option(help="Random sign flips.", rich_help_panel=TESTS)] = 999,
    n_bootstrap: Annotated[
        int,
        Option(
            help="The number of resamples for the intervals of the skill.", rich_help_panel=TESTS
        ),
    ] = 0,
    unit: Annotated[
        str | None, Option(help="The columns that identify a forecast.", rich_help_panel=TESTS)
    ] = None,
    seed: Seed = 0,
    form: FormatFlag = Format.TABLE,
    ratios: Annotated[
        bool, Option(help="Print each pair instead of each model.", rich_help_panel=OUTPUT)
    ] = False,
    out: Annotated[
        Path | None, Option(help="A folder for the heat map.", rich_help_panel=OUTPUT)
    ] = None,
    weights: flags.WeightsFile = None,
    fill: flags.Fill = None,
    report: flags.Report = None,
    groups: flags.GroupsFlag = None,
    results_table: ResultsFile = None,
    *,
    reading: ReadingFlags,
) -> None:
    """Compare models on their forecasts or scores, and say who is ahead and how surely.

    Of a single model, such as your earlier plans, it prints the accuracy table and a review.

    Example: rollfc compare ets.csv prophet.csv --history sales.csv --report report.html
    """
    from rollfc.cli.forecast_files import read_forecast_files
    from rollfc.cli.review import run_to_review, show_review
    from rollfc.comparison.results.tabulate import tabulate_table
    from rollfc.comparison.tournament.pairwise import Chunks
    from rollfc.comparison.verdict.by_group import Verdicts
    from rollfc.store.parts import is_run_folder

    if report:
        check_report_path(report)
    check_results_file(results_table)
    runs: list[Any] = [file for file in files if is_run_folder(file)]
    tables = [file for file in files if file not in runs]  # A run may hold its report.
    check_is_no_input([*tables, reading.get("history"), weights, groups], [report, results_table])
    static = [*items(by), *static_for_groups(groups)]
    table: Any = read_forecast_files(tables, reading, len(files) == 1, static) if tables else None
    sources = [*runs, table] if tables else runs
    needs_pairs = ratios or baseline or out or results_table or n_bootstrap or unit
    if not needs_pairs and len(sources) == 1 and (reviewed := run_to_review(sources[0])):
        del sources, table  # The run has its own copy of any table.
        verdict_options = verdict_options_of(metric, weights, fill, groups, reading)
        show_review(reviewed, verdict_options, items(by), form, report)
        return
    run = rf.combine(*sources) if runs or report else None
    if run is not None and runs:
        from rollfc.common.hierarchy import LEVEL, levels_from_the_top
        from rollfc.view.levels import from_the_total_down
        from rollfc.view.run import view_of

        table = view_of(run).described(run.forecasts, static)
    separately = [_column(table, name) for name in items(by) if name.casefold() != "model"]
    keys = [_column(table, name) for name in items(unit)] or None
    verdict_options = verdict_options_of(_column(table, metric), weights, fill, groups, reading)
    levels = None
    if run is not None and runs:  # Their table has the series' names, but not their id columns.
        verdict_options = verdict_options.by_names(view_of(run).store.keys)
        levels = view_of(run).levels
        if levels is not None and LEVEL in table:
            table[LEVEL] = table[LEVEL].cat.set_categories(levels_from_the_top(levels))
    verdicts = Verdicts(table, separately, verdict_options, keys, levels)
    choices: dict[str, Any] = {"test": test, "blocks": blocks}
    tournament = rf.pairwise_comparison(
        Chunks(lambda: [verdicts.weighted], verdicts.groups),
        verdicts.metric,
        by=separately,
        baseline=baseline,
        include_baseline=include_baseline,
        n_permutations=n_permutations,
        unit=keys,
        seed=seed,
        n_bootstrap=n_bootstrap,
        **choices,
    )
    skill = tournament.skill.dropna(axis=1, how="all")
    if form is Format.TABLE:
        skill = skill.sort_values([*separately, "relative_skill"], kind="stable")
    if run is not None and levels is not None:
        skill = from_the_total_down(view_of(run), skill)
        if form is Format.TABLE and not separately:
            show_levels(
                run, verdict_options, list(skill["model"]), verdict=" ".join(verdicts.sentences)
            )
    show(tournament.ratios if ratios else skill, form)
    if out:
        save_figures(out, {"tournament": tournament.plot})
    # The tournament's test shows only in its p-values and intervals.
    details = [tournament.method, *tournament.notes] if ratios or n_bootstrap or out else []
    conclude("\n".join([*details, *verdicts.sentences]), form)
    if results_table:
        results = tabulate_table(
            verdicts.entries, verdict_options, baseline, separately if by else "h"
        )
        write_results(results, results_table)
    if run is not None and report:
        tell(f"Saved {run.report(report, **vars(verdict_options))}")
