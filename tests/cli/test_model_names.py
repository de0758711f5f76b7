"""Models as the command line spells them."""

import pytest

import rollfc as rf
from rollfc.cli.model_names import parse_models

SPELLINGS = {
    "ets": rf.AutoETS(),
    "ARIMA": rf.AutoARIMA(),
    "theta": rf.Theta(),
    "drift": rf.Drift(),
    "stl": rf.Decomposed(rf.AutoETS()),
    "boxcox(arima, 0)": rf.BoxCox(rf.AutoARIMA(), 0),
    "ets(aadn)": rf.ETS("AAdN"),
    "arima(0,1,1)(0,1,1)": rf.ARIMA((0, 1, 1), (0, 1, 1)),
    "ensemble(naive,stl(mean))": rf.Ensemble([rf.Naive(), rf.Decomposed(rf.Mean())]),
}


@pytest.mark.parametrize("text", SPELLINGS)
def test_a_spelling_gives_its_model(text):
    assert list(parse_models(text).values()) == [SPELLINGS[text]]


def test_a_list_of_models_is_split_only_at_the_commas_outside_brackets():
    assert list(parse_models(",".join(SPELLINGS)).values()) == list(SPELLINGS.values())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("naive,drift,naive", "--models names Naive twice"),
        ("inputerror", "Unknown model 'inputerror'"),
        ("reconciled(ets,sideways)", "^method must be .*'sideways'"),
    ],
    ids=["twice", "a class that is no model", "the model's own complaint"],
)
def test_a_bad_list_of_models_is_refused(text, words):
    with pytest.raises(rf.InputError, match=words):
        parse_models(text)
