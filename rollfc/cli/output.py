"""Printing results, remarks and errors, and saving figures.

Results go to standard output (`say`, `show`). Remarks, warnings and errors go to standard error
(`tell`), so that they stay out of a pipe. Names come from the user's files, so two things are
guarded against: `literal` spells out control characters, which could steer the terminal, and
`for_spreadsheets` keeps a name from being run as a formula.
"""

from __future__ import annotations

import functools
import io
import json
import logging
import math
import sys
import textwrap
import warnings
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import rollfc as rf
from rollfc.common.errors import written_time
from rollfc.common.typeset import literal
from rollfc.common.whole_files import replacing
from rollfc.files.cells import FORMULA_START

if TYPE_CHECKING:
    import pandas as pd

# Exit codes.
BAD_INPUT = 2
FAILURE = 1
INTERRUPTED = 130

WIDTH = 80  # The characters in a line of wrapped output.


class Format(StrEnum):
    """The choices of --format."""

    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def say(text: object) -> None:
    """Print a result to standard output."""
    print(*map(literal, str(text).split("\n")), sep="\n")


def tell(text: object) -> None:
    """Print a remark to standard error, where it stays out of a pipe."""
    print(literal(text), file=sys.stderr)


def cell_text(value: object) -> str:
    """Return a cell as a table shows it, with any control characters spelled out.

    A float has four significant digits, but from 10,000 to 1e12 it is written as a whole number.
    NaN is a dash.
    """
    if isinstance(value, float):
        if math.isnan(value):
            return "-"
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
    return written_time(literal(value))


def _as_spreadsheet_text(value: object) -> object:
    """Put an apostrophe before any text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and FORMULA_START.match(value) else value


def for_spreadsheets(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its text made safe from being run as formulas."""
    safe = frame.copy(deep=False)
    for name, column in frame.items():
        if column.dtype.kind == "O":
            safe[name] = frame[name].astype(object).map(_as_spreadsheet_text)
    return safe.rename(columns=_as_spreadsheet_text)


def _escaped_if_text(value: object) -> object:
    return literal(value) if isinstance(value, str) else value


def _print_table(frame: pd.DataFrame, fit: bool) -> None:
    """Print a table in aligned columns. With `fit`, text wraps so that it fits `WIDTH`."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, column in frame.items():
        is_numeric = column.dtype.kind in "fiu"
        table.add_column(
            Text(literal(name)),
            justify="right" if is_numeric else "left",
            no_wrap=not fit or is_numeric,
            overflow="fold",
        )
    for row in frame.itertuples(index=False):
        table.add_row(*(Text(cell_text(value)) for value in row))
    Console(width=WIDTH if fit else 100_000).print(table)  # Names may wrap, but no digit is cut.


def show(frame: pd.DataFrame, form: Format = Format.TABLE, fit: bool = False) -> None:
    """Print a table. With `fit`, names wrap so that it fits 80 columns."""
    if form is Format.JSON:
        records = frame.astype(object).where(frame.notna(), None).to_dict("records")
        print(json.dumps(records, indent=1, default=str))
    elif form is Format.CSV:
        safe = for_spreadsheets(frame)
        if sys.stdout.isatty():
            safe = safe.map(_escaped_if_text).rename(columns=_escaped_if_text)
        elif isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")  # Only a console needs its own encoding.
        print(safe.to_csv(index=False, lineterminator="\n"), end="")
    else:
        _print_table(frame, fit)


def conclude(text: str, form: Format) -> None:
    """Print the sentences that follow a table of the format `form`.

    After CSV or JSON they go to standard error, to stay out of what a program will parse.
    """
    if form is Format.TABLE:
        lines = [literal(line) for line in text.split("\n")]
        if sys.stdout.isatty():  # In a pipe, each verdict stays on one line for a program to find.
            lines = [textwrap.fill(line, WIDTH, break_on_hyphens=False) for line in lines]
        say("\n".join(["", *lines]))
    else:
        for line in text.splitlines():
            tell(line)


def save_figure(path: Path, draw: Callable[[], Any]) -> None:
    """Draw a figure, and write it whole or not at all."""
    import matplotlib

    matplotlib.use("Agg")
    drawn = draw()
    figure = getattr(drawn, "figure", drawn)  # A plot returns either its axes or its figure.
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)


def save_figures(folder: Path, drawings: dict[str, Callable[[], Any]]) -> None:
    """Draw each figure into a PNG file of its name."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, draw in drawings.items():
        save_figure(folder / f"{name}.png", draw)
    tell(f"Saved {', '.join(f'{name}.png' for name in drawings)} in {folder}")


class _LogToStderr(logging.Handler):
    """A handler that prints the library's log messages as remarks."""

    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())


def reporting(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that it reports warnings and errors as short messages.

    The library's log messages are printed as remarks, and each distinct warning is printed once.
    Bad input, an error of the operating system and Ctrl-C each give a message and an exit code,
    instead of a traceback.
    """

    @functools.wraps(command)
    def run(*args: object, **kwargs: object) -> None:
        logger = logging.getLogger("rollfc")
        logger.handlers = [_LogToStderr()]
        tell_once = functools.cache(tell)
        logger.setLevel(logging.INFO)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", rf.RollfcWarning)
                warnings.showwarning = lambda message, *_, **__: tell_once(f"Warning: {message}")
                command(*args, **kwargs)
        except BrokenPipeError:  # As after `| head`. Typer ends quietly on it.
            raise
        except KeyboardInterrupt as error:
            notes = getattr(error, "__notes__", ["With --out DIR, a backtest can be resumed."])
            tell(" ".join(["Interrupted.", *notes]))
            raise typer.Exit(INTERRUPTED) from None
        except (rf.InputError, OSError) as error:
            notes = getattr(error, "__notes__", [])
            tell(" ".join([f"Error: {str(error).rstrip('.')}.", *notes]))
            raise typer.Exit(FAILURE if isinstance(error, OSError) else BAD_INPUT) from None

    return run
