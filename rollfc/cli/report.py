"""The command that reports on a stored run."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rollfc as rf
from rollfc.cli import flags
from rollfc.cli.judging import judging_of


def report(
    folders: Annotated[
        list[Path], Argument(metavar="DIR...", help="Finished run folders, and forecast tables.")
    ],
    out: Annotated[
        Path | None, Option(help="The file to write; by default report.html in the first DIR.")
    ] = None,
    title: Annotated[str, Option(help="The page's heading.")] = "Backtest report",
    metric: flags.Metric = "auto",
    weights: flags.WeightsFile = None,
    fill: flags.Fill = None,
    groups: flags.Groups = None,
) -> None:
    """Write the one-file HTML report of a stored run, or of several joined.

    Example: rollfc report runs/march --out march.html
    """
    first = folders[0]
    run = rf.load(first) if len(folders) == 1 and not first.is_file() else rf.combine(*folders)
    path = out or (first if first.is_dir() else Path()) / "report.html"
    print(run.report(path, title, **vars(judging_of(metric, weights, fill, groups))))
