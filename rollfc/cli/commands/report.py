"""The command that reports on a stored run."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import rollfc as rf
from rollfc.cli import flags
from rollfc.cli.flags import OUTPUT, ReadingFlags, flag, items
from rollfc.cli.results_file import ResultsFile, check_results_file, write_results
from rollfc.cli.table_files import check_is_no_input
from rollfc.cli.verdict_options import static_for_groups, verdict_options_of


@flags.reads(flags.TABLE_FLAGS)
def report(
    folders: Annotated[
        list[str],
        Argument(metavar="DIR...", help="Finished run folders, plans and forecast tables."),
    ],
    out: Annotated[
        Path | None, Option(help="The file to write; by default report.html in the first run.")
    ] = None,
    title: Annotated[str, Option(help="The page's heading.")] = "Backtest report",
    metric: flags.Metric = "auto",
    weights: flags.WeightsFile = None,
    fill: flags.Fill = None,
    groups: flags.GroupsFlag = None,
    results_table: ResultsFile = None,
    baseline: Annotated[
        str | None, flag("The model that --results-table is relative to.", OUTPUT)
    ] = None,
    by: Annotated[
        str | None, flag("The columns across --results-table; by default the step h.", OUTPUT)
    ] = None,
    *,
    reading: ReadingFlags,
) -> None:
    """Write the one-file HTML report of a stored run, or of several joined.

    Of a single model, such as your earlier plans with their --history, it writes a review.

    Example: rollfc report runs/march --out march.html
    """
    from rollfc.cli.forecast_files import read_forecast_files
    from rollfc.store.parts import is_run_folder

    check_results_file(results_table)
    if results_table is None and (baseline or by):
        raise rf.InputError("--baseline and --by are for --results-table, so give that too.")
    first = folders[0]
    sources: list[Any] = [path for path in folders if is_run_folder(path)]
    files = [path for path in folders if path not in sources]
    check_is_no_input([*files, reading.get("history"), weights, groups], [out, results_table])
    if files:
        static = static_for_groups(groups)
        sources.append(read_forecast_files(files, reading, alone=len(folders) == 1, static=static))
    run = rf.load(first) if len(folders) == 1 and not files else rf.combine(*sources)
    del sources  # The run has its own copy of any table.
    path = out
    if path is None:
        is_first_a_run = Path(first).is_dir() and first not in files
        path = Path(first, "report.html") if is_first_a_run else Path("report.html")
    verdict_options = vars(verdict_options_of(metric, weights, fill, groups, reading))
    if results_table:
        results = run.results_table(
            baseline=baseline, by=items(by) if by else "h", **verdict_options
        )
        write_results(results, results_table)
    print(run.report(path, title, **verdict_options))
