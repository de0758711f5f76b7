"""Every flag that a message recommends exists on each command that can print the message."""

import ast
import re
from pathlib import Path

import pytest
import typer

from rollfc.cli.app import app

PACKAGE = Path(__file__).parents[2] / "rollfc"
RUNS = {"backtest", "forecast"}
TABLES = {"compare", "report"}
# Which commands reach the messages of a folder, of a file or of a function. The longest match wins.
REACHED_BY = {
    "files": RUNS | TABLES | {"diagnose"},
    "panel": RUNS | TABLES | {"diagnose"},
    "panel/reading.py:read_series": {"diagnose"},
    "streaming": RUNS,
    "scoring": TABLES,
    "comparison": RUNS | TABLES,
    "comparison/score_table.py": {"compare"},  # A run's tables have no stray columns.
    "api/as_backtested.py": {"forecast"},
    "api/recorded_options.py": {"forecast"},
    "view/run.py": {"backtest"},  # The other commands show a hierarchy by level.
    "leaderboards": {"leaderboard"},
    "api/history.py": TABLES,
    "api/history_dates.py": TABLES,
    "api/plans": TABLES,
    "api/read_table.py": TABLES,
    "api/combining": TABLES,
    "rolling": RUNS,
    "runs": RUNS,
    "runs/forecasting": {"forecast"},
    "runs/execute.py:_warn_of_mixed_revisions": {"backtest"},
    "cli/forecasting.py": {"forecast"},
    "cli/app.py": set(),
    "cli/model_names.py": RUNS,
    "cli/flags.py": RUNS,
    "cli/run_flags.py": RUNS,
    "cli/cluster.py": RUNS,
    "cli/results_file.py": TABLES,
    "cli/summary.py": RUNS | {"demo"},
    "cli/output.py": {"backtest"},
    **{
        f"cli/commands/{name}.py": {name}
        for name in (*RUNS, *TABLES, "diagnose", "demo", "leaderboard")
    },
}


def flags_in(node):
    """Yield the flags that a piece of source names in its texts, or through `cure`."""
    docstrings = {id(part.value) for part in ast.walk(node) if isinstance(part, ast.Expr)}
    for part in ast.walk(node):
        if isinstance(part, ast.Call) and getattr(part.func, "id", "") == "cure":
            yield "--" + part.args[0].value.replace("_", "-")
        elif isinstance(part, ast.Constant) and id(part) not in docstrings:
            yield from re.findall(r"(?<![\w-])--[a-z][a-z-]*[a-z](?=[ )]|$)", str(part.value))


@pytest.fixture(scope="module")
def advice():
    """Each flag that the source names, with the place as "file:function"."""
    found = []
    for path in sorted(PACKAGE.rglob("*.py")):
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.FunctionDef | ast.ClassDef) or "cli" not in path.parts:
                place = f"{path.relative_to(PACKAGE).as_posix()}:{getattr(node, 'name', '')}"
                found += [(place, flag) for flag in sorted(set(flags_in(node)))]
    return found


@pytest.mark.parametrize("command", sorted({*RUNS, *TABLES, "diagnose", "demo", "leaderboard"}))
def test_a_command_has_every_flag_that_it_can_recommend(command, advice):
    parameters = typer.main.get_command(app).commands[command].params
    flags = {
        flag for parameter in parameters for flag in (*parameter.opts, *parameter.secondary_opts)
    }
    lacking = []
    for place, flag in advice:
        known = [start for start in REACHED_BY if place.startswith(start)]
        assert known, f"Say in REACHED_BY which commands print {flag} from {place}."
        if command in REACHED_BY[max(known, key=len)] and flag not in flags:
            lacking.append((place, flag))
    assert not lacking
