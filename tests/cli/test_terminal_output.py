"""Output differs between a terminal, which a person reads, and a pipe, which a program reads."""

import io
from contextlib import redirect_stdout

import pandas as pd
import pytest

from rollfc.cli.output import Format, conclude, show


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "name"), [(Terminal, r"\x1b[2J"), (io.StringIO, "\x1b[2J")], ids=["terminal", "pipe"]
)
def test_csv_spells_out_control_characters_only_on_a_terminal(stream, name):
    with redirect_stdout(stream()) as printed:
        show(pd.DataFrame({"\x1b[2J": ["\x1b[2J"], "n": [3]}), Format.CSV)
    assert printed.getvalue() == f"{name},n\n{name},3\n"


@pytest.mark.parametrize(
    ("stream", "lengths"), [(Terminal, [79, 19]), (io.StringIO, [99])], ids=["terminal", "pipe"]
)
def test_a_verdict_wraps_at_80_columns_only_on_a_terminal(stream, lengths):
    with redirect_stdout(stream()) as printed:
        conclude(" ".join(["word"] * 20), Format.TABLE)
    assert list(map(len, printed.getvalue().strip().splitlines())) == lengths
