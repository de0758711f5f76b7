"""The command that ranks models over many tasks.

Here a task is one forecasting problem of a benchmark, such as a run on one data set.
"""

import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import rollfc as rf
from rollfc.cli import flags, table_files, typeset
from rollfc.cli.output import Format, conclude, for_spreadsheets, save_figures, show, tell
from rollfc.common.checks import check_report_path
from rollfc.common.locations import locate
from rollfc.common.whole_files import replacing

if TYPE_CHECKING:
    import pandas as pd


class BoardFormat(StrEnum):
    """The choices of --format."""

    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    MARKDOWN = "markdown"
    LATEX = "latex"


def _csv(frame: "pd.DataFrame") -> str:
    return for_spreadsheets(frame).to_csv(index=False, lineterminator="\n")


_WRITERS = {".csv": _csv, ".md": typeset.markdown, ".tex": typeset.latex}


def _tasks(sources: list[str]) -> list[Any]:
    """Return the inputs of `rf.leaderboard`: the tables of scores, then any runs by task name.

    Each run folder is a task, named like the folder. If two folders have the same name, all tasks
    are named by their paths as given. Any other source is taken to hold tables of scores.
    """
    from rollfc.store.parts import MANIFEST

    runs = [source for source in sources if (locate(source) / MANIFEST).exists()]
    tables = [source for source in sources if source not in runs]
    names = [locate(run).resolve().name for run in runs]
    if len({str(locate(run).resolve()) for run in runs}) < len(runs):
        raise rf.InputError("A run is named twice, and would count as two tasks. Give each once.")
    if len(set(names)) < len(names):
        names = runs
    by_name = dict(zip(names, runs, strict=True))
    return [*tables, by_name] if runs else tables


def _print(table: "pd.DataFrame", form: BoardFormat) -> None:
    if form is BoardFormat.MARKDOWN:
        print(typeset.markdown(table), end="")
    elif form is BoardFormat.LATEX:
        print(typeset.latex(table), end="")
    else:
        show(table, Format(form.value))


def leaderboard(
    runs: Annotated[
        list[str],
        Argument(
            metavar="RUN...",
            help="A run folder for each task; tables of scores; or published results.",
        ),
    ],
    metric: flags.Metric = "auto",
    baseline: Annotated[
        str | None, Option(help="The model that skill is measured against.")
    ] = None,
    missing: Annotated[
        str, Option(help="If a task lacks a model: raise, baseline or drop.")
    ] = "raise",
    pairwise: Annotated[bool, Option(help="Give each pair instead of each model.")] = False,
    form: Annotated[
        BoardFormat, Option("--format", help="How to print the table.")
    ] = BoardFormat.TABLE,
    out: Annotated[
        Path | None, Option(help="Also write the table to a .csv, .md or .tex file.")
    ] = None,
    figures: Annotated[Path | None, Option(help="A folder for the figures.")] = None,
    report: flags.Report = None,
) -> None:
    """Rank models over many tasks, by their skill against a baseline.

    Example: rollfc leaderboard runs/monthly runs/daily runs/hourly --report board.html
    """
    if out and (out.suffix.lower() not in _WRITERS or not out.parent.is_dir()):
        raise rf.InputError(f"--out takes a {', '.join(_WRITERS)} file in a folder that exists.")
    if report:
        check_report_path(report)
    table_files.check_is_no_input([run for run in runs if Path(run).is_file()], [out, report])
    options: dict[str, Any] = {"metric": metric, "baseline": baseline, "missing": missing}
    board = rf.leaderboard(_tasks(runs), **options)
    table = board.pairwise if pairwise else board.table
    _print(table, form)
    # As after CSV, the sentences after Markdown or LaTeX go to standard error.
    conclude(str(board), Format.TABLE if form is BoardFormat.TABLE else Format.CSV)
    if out:
        with replacing(out) as file:
            file.write(_WRITERS[out.suffix.lower()](table).encode())
        tell(f"Saved {out}")
    if figures:
        drawings = {"skill": board.plot, "pairs": lambda: board.plot(kind="pairs")}
        timed = {"cost": board.plot_cost} if board.table["seconds"].notna().any() else {}
        if not math.isnan(board.critical_distance):
            drawings["ranks"] = lambda: board.plot(kind="ranks")
        save_figures(figures, {**drawings, **timed})
    if report:
        tell(f"Saved {board.report(report)}")
