"""The command that compares forecasts made elsewhere, or stored runs.

The verdict says which model is ahead and how surely, and the tournament compares each pair of
models. A review tells how accurate a single model was. A plan is a table of `rollfc forecast`.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

import rollfc as rf
from rollfc.cli import flags
from rollfc.cli.flags import OUTPUT, TESTS, FormatFlag, ReadingFlags, Seed, flag, items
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


def _heading_matching(table: "pd.DataFrame", name: str) -> str:
    """Return the table's heading that equals `name` but for case, or `name` if there is none."""
    for heading in table.columns:
        if str(heading).casefold() == name.casefold():
            return str(heading)
    return name


@flags.reads(flags.TABLE_FLAGS)
def compare(
    files: Files,
    metric: flags.Metric = "auto",
    by: Annotated[str | None, flag("Columns whose groups are compared separately.", TESTS)] = None,
    baseline: Annotated[
        str | None, flag("The model by whose skill the others' is divided.", TESTS)
    ] = None,
    include_baseline: Annotated[
        bool, flag("Count the ratios against the baseline in the skill too.", TESTS)
    ] = False,
    test: Annotated[str, flag("auto, wilcoxon or permutation.", TESTS)] = "auto",
    blocks: Annotated[
        str, flag("What the tests take as independent: auto, origins or series.", TESTS)
    ] = "auto",
    n_permutations: Annotated[int, flag("Random sign flips.", TESTS)] = 999,
    n_bootstrap: Annotated[
        int, flag("The number of resamples for the intervals of the skill.", TESTS)
    ] = 0,
    unit: Annotated[str | None, flag("The columns that identify a forecast.", TESTS)] = None,
    seed: Seed = 0,
    form: FormatFlag = Format.TABLE,
    ratios: Annotated[bool, flag("Print each pair instead of each model.", OUTPUT)] = False,
    out: Annotated[Path | None, flag("A folder for the heat map.", OUTPUT)] = None,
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

    # Sort the inputs into run folders and tables, and read the tables as one.
    runs: list[Any] = [file for file in files if is_run_folder(file)]
    tables = [file for file in files if file not in runs]
    # The runs are left out of this check, as a run folder may hold its report.
    check_is_no_input([*tables, reading.get("history"), weights, groups], [report, results_table])
    static = [*items(by), *static_for_groups(groups)]
    is_alone = len(files) == 1
    table: Any = read_forecast_files(tables, reading, is_alone, static) if tables else None
    sources = [*runs, table] if tables else runs

    # A single model gets a review instead, unless a flag asks for a comparison.
    needs_pairs = ratios or baseline or out or results_table or n_bootstrap or unit
    if not needs_pairs and len(sources) == 1 and (reviewed := run_to_review(sources[0])):
        del sources, table  # The run has its own copy of any table.
        verdict_options = verdict_options_of(metric, weights, fill, groups, reading)
        show_review(reviewed, verdict_options, items(by), form, report)
        return

    # Bring all forecasts into one table. Tables alone become a run only for the report.
    run = rf.combine(*sources) if runs or report else None
    if run is not None and runs:
        from rollfc.common.hierarchy import LEVEL, levels_from_the_top
        from rollfc.view.levels import from_the_total_down
        from rollfc.view.run import view_of

        table = view_of(run).described(run.forecasts, static)
    by_columns = [
        _heading_matching(table, name) for name in items(by) if name.casefold() != "model"
    ]
    keys = [_heading_matching(table, name) for name in items(unit)] or None
    verdict_options = verdict_options_of(
        _heading_matching(table, metric), weights, fill, groups, reading
    )
    levels = None
    if run is not None and runs:  # Their table has the series' names, but not their id columns.
        verdict_options = verdict_options.by_names(view_of(run).store.keys)
        levels = view_of(run).levels
        if levels is not None and LEVEL in table:
            table[LEVEL] = table[LEVEL].cat.set_categories(levels_from_the_top(levels))

    # Judge the models. The tournament takes the verdicts' own scores, so that the two agree.
    verdicts = Verdicts(table, by_columns, verdict_options, keys, levels)
    test_options: dict[str, Any] = {"test": test, "blocks": blocks}
    tournament = rf.pairwise_comparison(
        Chunks(lambda: [verdicts.weighted], verdicts.groups),
        verdicts.metric,
        by=by_columns,
        baseline=baseline,
        include_baseline=include_baseline,
        n_permutations=n_permutations,
        unit=keys,
        seed=seed,
        n_bootstrap=n_bootstrap,
        **test_options,
    )

    # Print the table and the verdicts, and write the files.
    skill = tournament.skill.dropna(axis=1, how="all")
    if form is Format.TABLE:
        skill = skill.sort_values([*by_columns, "relative_skill"], kind="stable")
    if run is not None and levels is not None:
        skill = from_the_total_down(view_of(run), skill)
        if form is Format.TABLE and not by_columns:
            verdict = " ".join(verdicts.sentences)
            show_levels(run, verdict_options, list(skill["model"]), verdict=verdict)
    show(tournament.ratios if ratios else skill, form)
    if out:
        save_figures(out, {"tournament": tournament.plot})
    # Describe the tournament's test only if its p-values or intervals are shown.
    details = [tournament.method, *tournament.notes] if ratios or n_bootstrap or out else []
    conclude("\n".join([*details, *verdicts.sentences]), form)
    if results_table:
        results = tabulate_table(
            verdicts.entries, verdict_options, baseline, by_columns if by else "h"
        )
        write_results(results, results_table)
    if run is not None and report:
        tell(f"Saved {run.report(report, **vars(verdict_options))}")
