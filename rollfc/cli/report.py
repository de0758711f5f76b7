"""The command that reports on a stored run."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rollfc as rf


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A finished run folder.")],
    out: Annotated[
        Path | None, Option(help="The file to write; by default report.html in DIR.")
    ] = None,
    title: Annotated[str, Option(help="The page's heading.")] = "Backtest report",
) -> None:
    """Write the one-file HTML report of a stored run.

    Example: rollfc report runs/march --out march.html
    """
    print(rf.load(folder).report(out or folder / "report.html", title))
