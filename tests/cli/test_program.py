"""The program around the commands: its help, its version and how it ends."""

import errno
import io
import sys
from contextlib import redirect_stdout
from unittest.mock import Mock

import pytest

import rollfc as rf
from rollfc.cli.app import main


@pytest.mark.parametrize("command", ["", "demo", "backtest", "compare", "diagnose", "report"])
def test_help_has_an_example(cli, command):
    assert f"Example: rollfc {command}" in cli(*command.split(), "--help").stdout


def test_the_version_is_printed(cli):
    assert cli("--version").stdout == f"rollfc {rf.__version__}\n"


def test_the_program_prints_to_a_stream_that_is_no_file(monkeypatch):
    monkeypatch.setattr("rollfc.cli.app.gc", Mock())  # The program would freeze this process's.
    monkeypatch.setattr(sys, "argv", ["rollfc", "--version"])
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)  # Typer sets its own.
    with redirect_stdout(io.StringIO()) as stream, pytest.raises(SystemExit):
        main()
    assert stream.getvalue() == f"rollfc {rf.__version__}\n"


def test_ctrl_c_ends_with_code_130_and_a_way_to_resume(cli, beer, monkeypatch):
    monkeypatch.setattr(rf, "backtest", Mock(side_effect=KeyboardInterrupt))
    said = cli("backtest", beer, code=130).stderr
    assert said == "Interrupted. With --out DIR, a backtest can be resumed.\n"


def test_a_closed_pipe_ends_the_program_without_a_message(cli, beer, monkeypatch):
    monkeypatch.setattr(rf, "backtest", Mock(side_effect=BrokenPipeError(errno.EPIPE, "closed")))
    assert not cli("backtest", beer, code=1).stderr


def test_a_scheduler_needs_dask(cli, beer, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    said = cli("backtest", beer, "--scheduler", "tcp://127.0.0.1:8786", code=2).stderr
    assert "pip install distributed" in said


def test_a_scheduler_that_does_not_answer_is_named(cli, beer, monkeypatch):
    dask = Mock(Client=Mock(side_effect=OSError("Timed out")))
    monkeypatch.setitem(sys.modules, "distributed", dask)
    said = cli("backtest", beer, "--scheduler", "tcp://127.0.0.1:8786", code=2).stderr
    assert "No Dask scheduler answers at 'tcp://127.0.0.1:8786': Timed out" in said
