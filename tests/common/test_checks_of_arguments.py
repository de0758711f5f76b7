"""The checks of plain arguments: what they return, and how they refuse."""

import numpy as np
import pytest

import rollfc as rf
from rollfc.common import checks


@pytest.mark.parametrize("value", [0, 2.0, True, "2", None], ids=repr)
def test_only_an_integer_from_the_least_on_is_a_whole_number(value):
    with pytest.raises(rf.InputError, match=f"n must be a whole number .* 1, not {value!r}"):
        checks.whole_number("n", value)


def test_a_whole_number_past_its_limit_is_refused():
    with pytest.raises(rf.InputError, match="n is 1,001, past the limit of 1,000"):
        checks.whole_number("n", np.int64(1001), most=1000)


@pytest.mark.parametrize("value", [0, 1, np.nan, "0.5"], ids=repr)
def test_a_probability_lies_strictly_between_0_and_1(value):
    with pytest.raises(rf.InputError, match="p must lie strictly between 0 and 1"):
        checks.probability("p", value)


def test_a_choice_must_have_the_type_of_the_choices():
    with pytest.raises(rf.InputError, match="flag must be one of 'True', 'False', not 1"):
        checks.one_of("flag", 1, (True, False))


def test_quantile_levels_rise_without_repeats():
    assert checks.quantile_levels([0.9, 0.1 + 0.2, 0.3]) == (0.3, 0.9)


@pytest.mark.parametrize(
    ("names", "expected"),
    [(None, []), ("ab", ["ab"]), (7, [7]), (("a", "b"), ["a", "b"])],
    ids=["none", "text", "number", "several"],
)
def test_any_number_of_names_becomes_a_list(names, expected):
    assert checks.names_of(names) == expected


NO_VECTORS = {
    "y must hold numbers": ["a", "b"],
    "y must be one-dimensional": [[1, 2]],
    "y has 3 values where 2 are needed": [1, 2, 3],
    "y is missing at position 1": [1, np.nan],
    "y is infinite at position 0": [np.inf, 1],
}


@pytest.mark.parametrize("message", NO_VECTORS)
def test_a_bad_vector_is_refused_with_its_fault(message):
    with pytest.raises(rf.InputError, match=message):
        checks.vector("y", NO_VECTORS[message], size=2)


def test_a_vector_may_be_allowed_gaps():
    np.testing.assert_array_equal(checks.vector("y", [1, None], gaps=True), [1, np.nan])


def test_a_whole_float_serves_as_a_period():
    assert repr(checks.seasonal_period(12.0)) == "12"


def test_several_periods_rise_without_repeats():
    assert checks.seasonal_periods([365.25, 7, 7.0]) == (7, 365.25)


@pytest.mark.parametrize("period", [1, "7", np.nan], ids=repr)
def test_each_of_several_periods_must_be_a_number_from_2_on(period):
    with pytest.raises(rf.InputError, match=f"periods must be numbers from 2 .* not {period!r}"):
        checks.seasonal_periods([7, period])
