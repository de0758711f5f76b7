"""A series or a model that a run does not have is refused by name."""

import pytest

import rollfc as rf


@pytest.fixture
def bt(panel):
    return rf.backtest(panel, [rf.Naive(), rf.Mean()], n_origins=2, engine="numba")


def test_a_plot_of_an_unknown_series_lists_those_with_forecasts(bt):
    with pytest.raises(rf.InputError, match="no forecasts of a series 'z', only of 'a', 'b'.*'c'"):
        rf.plot.forecasts(bt, series="z")


def test_an_unknown_series_among_several_is_named(bt):
    with pytest.raises(rf.InputError, match=r"There is no series 'z'\."):
        bt.murphy(series=["a", "z"])


def test_an_unknown_model_is_named_beside_the_known_ones(bt):
    with pytest.raises(rf.InputError, match="no model 'Theta', only 'Naive'.*'Mean'"):
        bt.murphy(models=["Naive", "Theta"])
