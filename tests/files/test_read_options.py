"""An option of reading that has no meaning is refused by its name."""

import pandas as pd
import pytest
from shop_table import read_text

import rollfc as rf


@pytest.mark.parametrize("code", ["W-JAN", "M-JAN", "Q-SAT", "D-MON", "W-"])
def test_an_anchor_has_to_fit_its_code(code):
    with pytest.raises(rf.InputError, match="freq must be"):
        rf.read(pd.Series(1.0, pd.date_range("2024", periods=9)), freq=code)


@pytest.mark.parametrize(
    "options", [{"labels": "middle"}, {"year_starts": 13}, {"year_starts": "4"}], ids=str
)
def test_bad_options_are_named(options):
    with pytest.raises(rf.InputError, match=next(iter(options))):
        rf.read([1.0, 2.0], **options)


@pytest.mark.parametrize("sep", ["::", "§", '"'])
def test_a_separator_has_to_be_one_plain_character(sep):
    with pytest.raises(rf.InputError, match=f"sep must be one character.*{sep}"):
        read_text("y\n1\n2\n", sep=sep)
