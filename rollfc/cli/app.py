"""The `rollfc` program: the list of its commands, and its entry point `main`."""

import gc
import io
import sys
from typing import Annotated

import typer

import rollfc as rf
from rollfc.cli.commands.backtest import backtest
from rollfc.cli.commands.compare import compare
from rollfc.cli.commands.demo import demo
from rollfc.cli.commands.diagnose import diagnose
from rollfc.cli.commands.forecast import forecast
from rollfc.cli.commands.leaderboard import leaderboard
from rollfc.cli.commands.report import report
from rollfc.cli.output import reporting

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for _command in (demo, backtest, forecast, compare, leaderboard, diagnose, report):
    app.command()(reporting(_command))


@app.callback(invoke_without_command=True)
def _options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Which forecasting method would have done better on your series, and how surely.

    Example: rollfc backtest sales.csv --horizon 12
    """
    if version:
        print(f"rollfc {rf.__version__}")
        raise typer.Exit


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A series' name may have characters that the console cannot encode.
        sys.stdout.reconfigure(errors="backslashreplace")
    # Collect garbage less often. Importing and compiling make a million objects that stay, and
    # collections keep going through them.
    gc.set_threshold(20_000)
    try:
        app(prog_name="rollfc")
    finally:
        gc.freeze()  # So that the last collection, when Python exits, skips them all.
