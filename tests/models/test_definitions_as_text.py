"""A built-in model is made again from its definition, and nothing else is."""

import inspect

import numpy as np
import pytest
from statsmodels.tsa.statespace import exponential_smoothing, sarimax

import rollfc as rf
from rollfc.models.definitions import built_from, definition_of

BUILT_IN = [
    rf.Mean(),
    rf.Naive(),
    rf.SeasonalNaive(),
    rf.Drift(),
    rf.Theta(),
    rf.Counts(),
    rf.Naive2(),
    rf.ETS("MAdM"),
    rf.AutoETS(damped=True, ic="bic"),
    rf.ARIMA((1, 0, 2), (0, 1, 1), constant=False),
    rf.AutoARIMA(stepwise=False, d=1, max_P=1),
    rf.Auto([24, 168]),
    rf.Harmonic(365.25),
    rf.Croston("tsb", 0.3),
    rf.BoxCox(rf.Recent(rf.Mean(), 7), np.float64(-0.1)),
    rf.MSTL(rf.Decomposed(rf.NonNegative(rf.Drift())), (4, 8)),
    rf.SpecialDays(rf.Regression(rf.Theta())),
    # Dividing these weights by their sum a second time changes their last bits.
    rf.Ensemble([rf.Mean(), rf.Naive(), rf.PooledAR([1, 7])], [0.1, 0.7, 0.3]),
    rf.Reconciled(rf.Ensemble([rf.Mean(), rf.Drift()], how="median"), "wls_var"),
    rf.Statsmodels(sarimax.SARIMAX, {"maxiter": 5}, order=(1, 0, 0), trend=[1, 0]),
    rf.Chronos("amazon/chronos-bolt-tiny"),
]


@pytest.mark.parametrize("model", BUILT_IN, ids=lambda model: model.name)
def test_a_built_in_model_is_made_again_from_its_definition(model):
    assert vars(built_from(definition_of(model))) == vars(model)


def test_every_family_is_among_those_that_are_made_again():
    public = (getattr(rf, name) for name in rf.__all__)
    families = {c.__name__ for c in public if inspect.isclass(c) and issubclass(c, rf.Model)}
    tried = " ".join(map(definition_of, BUILT_IN))
    assert {name for name in families if f"{name}(" not in tried} == {"Model", "Global"}


@pytest.mark.parametrize(
    "definition",
    [
        "print('run')",
        "backtest(data=[1, 2, 3], models=Naive())",
        "BoxCox(model=Mean(), lam=len('x'))",
        "Statsmodels(os.system, fit={}, **{})",
        definition_of(rf.BoxCox(lambda y, h: y[-h:], 0)),
        definition_of(rf.Statsmodels(exponential_smoothing.ExponentialSmoothing)),
    ],
)
def test_nothing_but_a_family_is_made_from_a_definition(definition):
    assert built_from(definition) is None
