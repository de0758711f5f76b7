"""The settings of models: the searches' options against R, grids, and the names of models."""

from functools import partial

import numpy as np
import pytest

import rollfc as rf
from rollfc.store.fingerprint import identity_of


def test_the_options_choose_as_r_does(r_values, engine):
    cases = r_values["search_options"]
    others = []
    assert len(cases["choices"]) > 20
    for case in cases["choices"]:
        series = cases["series"][case["series"]]
        model = getattr(rf, case["family"])(**case["options"])
        fit = rf.fit(series["y"], model, series["period"], engine)
        if fit.spec != case["spec"]:
            others.append(case["spec"])
            rs_form = rf.fit(series["y"], rf.ETS(case["spec"][4:-1]), series["period"], engine)
            assert fit.aicc < rs_form.aicc
    assert len(others) <= 1  # On the Nile, a damped trend has a lower AICc than R's choice.


@pytest.mark.parametrize("ic", ["aic", "bic"])
def test_a_criterion_picks_the_best_of_the_single_forms(air, ic):
    for y in (air[:20], np.log(air[:60]), air[::12]):
        scores = {}
        for form, size in {"ANN": 3, "AAN": 5, "AAdN": 6}.items():
            fit = rf.fit(y, rf.ETS(form), engine="numba")
            scores[fit.spec] = -2 * fit.loglik + size * (2 if ic == "aic" else np.log(y.size))
        chosen = rf.fit(y, rf.AutoETS(error="A", ic=ic), engine="numba")
        assert chosen.spec == min(scores, key=scores.get)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: rf.AutoETS(trend="N", damped=True),
            "No form satisfies AutoETS\\(trend='N', damped=True",
        ),
        (lambda: rf.AutoETS(error="A", season="M"), "No form satisfies"),
        (lambda: rf.AutoETS(trend="M"), "No form satisfies"),
        (lambda: rf.AutoETS(ic="hq"), "ic must be one of"),
        (lambda: rf.AutoARIMA(D=1, seasonal=False), "D=1 with seasonal=False"),
        (lambda: rf.AutoARIMA(max_p=-1), "max_p must be"),
        (lambda: rf.fit(np.arange(30), rf.AutoETS(season="A")), "the period is 1"),
        (lambda: rf.fit(np.arange(30), rf.AutoETS(error="M")), "needs positive values"),
        (lambda: rf.fit(np.arange(9), rf.AutoARIMA(D=1), period=12), "differences need more"),
        (lambda: rf.grid(rf.AutoARIMA, max_p=range(40), max_q=range(40)), "1,600 models"),
        (
            lambda: rf.grid(rf.AutoETS, trend=["N", "A"], damped=[True]),
            "AutoETS\\(trend=N, damped=True\\) cannot",
        ),
        (lambda: rf.grid(rf.AutoETS, damped=[]), "no value for 'damped'"),
        (lambda: rf.fit(np.arange(30), rf.AutoARIMA(D=1)), "D=1, but the period is 1"),
        (lambda: rf.grid("ARIMA", order=[(0, 1, 1)]), "takes a class such as rf.ARIMA"),
        (lambda: rf.grid(rf.Croston, alpha=[0.1, 0.1]), r"has Croston\(alpha=0.1\) twice"),
        (lambda: rf.Recent(rf.Mean(), 0), "n must be"),
    ],
)
def test_what_nothing_satisfies_is_refused(make, message):
    with pytest.raises(rf.InputError, match=message):
        make()


def test_models_of_one_family_get_names_that_show_their_settings(air):
    models = [
        rf.AutoETS(),
        rf.AutoETS(damped=True),
        rf.Recent(rf.Mean(), 5),
        rf.Recent(rf.Naive(), 5),
        rf.grid(rf.Croston, alpha=np.array([0.1, 0.3]), method="tsb"),
    ]
    assert rf.backtest(air, models, n_origins=1, engine="numba").models == [
        "AutoETS",
        "AutoETS(damped=True)",
        "Recent(Mean, n=5)",
        "Recent(Naive, n=5)",
        "Croston(alpha=0.1, method=tsb)",
        "Croston(alpha=0.3, method=tsb)",
    ]


def test_default_models_are_recorded_as_they_always_were():
    models = {"AutoETS": rf.AutoETS(), "AutoARIMA": rf.AutoARIMA()}
    assert list(map(repr, models.values())) == ["AutoETS()", "AutoARIMA(stepwise=True)"]
    # Run folders keep this digest, so another one would keep older runs from resuming.
    assert identity_of(models, None).code.startswith("4efda3142eb9bd12")


def test_functions_of_one_name_show_their_fixed_arguments(air):
    def lagged(y, horizon, lag):
        return np.full(horizon, y[-lag])

    models = [partial(lagged, lag=1), partial(lagged, lag=12)]
    first, second = rf.backtest(air, models, n_origins=1, n_jobs=1).models
    assert first.endswith("(lag=1)")
    assert second.endswith("(lag=12)")
