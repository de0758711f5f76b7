"""The flag --results-table, which writes a paper's table in the format of the file's suffix."""

from pathlib import Path
from typing import Annotated

import rollfc as rf
from rollfc.cli.flags import OUTPUT, flag
from rollfc.cli.output import for_spreadsheets, tell
from rollfc.common.whole_files import replacing

SUFFIXES = (".tex", ".md", ".txt", ".csv")
ResultsFile = Annotated[
    Path | None,
    flag(
        "Also write the table for a paper, by step or by --by: a .tex, .md, .txt or .csv file.",
        OUTPUT,
        metavar="FILE",
    ),
]


def check_results_file(path: Path | None) -> None:
    """Raise unless the table can be written at `path`. None, for no table, passes."""
    if path and (path.suffix.lower() not in SUFFIXES or path.is_dir() or not path.parent.is_dir()):
        raise rf.InputError(
            f"--results-table takes a {', '.join(SUFFIXES)} file in a folder that exists."
        )


def write_results(results: "rf.ResultsTable", path: Path) -> None:
    """Write the table whole, or not at all."""
    suffix = path.suffix.lower()
    if suffix == ".csv":
        text = for_spreadsheets(results.table).to_csv(index=False, lineterminator="\n")
    elif suffix == ".txt":
        text = f"{results}\n"
    elif suffix == ".tex":
        text = results.to_latex()
    else:
        text = results.to_markdown()
    with replacing(path) as file:
        file.write(text.encode())
    tell(f"Saved {path}")
