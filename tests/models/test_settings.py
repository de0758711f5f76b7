"""Any settings: the searches' options against R, `Recent`, grids and names."""

from functools import partial

import numpy as np
import pytest

import rollfc as rf
from rollfc.cli.model_names import parse_models
from rollfc.store.fingerprint import identity_of


def test_the_options_choose_as_r_does(r_values, engine):
    cases, others = r_values["search_options"], []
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
        assert rf.fit(y, rf.AutoETS(error="A", ic=ic), engine="numba").spec == min(
            scores, key=scores.get
        )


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
        (lambda: rf.Recent(rf.Mean(), 0), "n must be"),
    ],
)
def test_what_nothing_satisfies_is_refused(make, message):
    with pytest.raises(rf.InputError, match=message):
        make()


@pytest.mark.parametrize("refit", [1, 3])
def test_recent_is_the_runs_window_for_one_model(air, refit):
    run = partial(rf.backtest, air, horizon=3, n_origins=7, refit=refit, period=12, engine="numba")
    np.testing.assert_array_equal(
        run(rf.Recent(rf.Theta(), 40)).forecasts["mean"],
        run(rf.Theta(), window=40).forecasts["mean"],
    )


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
    words = "ets(damped=true,error=A),arima(d=1,max_P=0),recent(mean,5)"
    assert list(parse_models(words).values()) == [
        rf.AutoETS("A", damped=True),
        rf.AutoARIMA(d=1, max_P=0),
        models[2],
    ]


def test_default_models_are_recorded_as_they_always_were():
    models = {"AutoETS": rf.AutoETS(), "AutoARIMA": rf.AutoARIMA()}
    assert list(map(repr, models.values())) == ["AutoETS()", "AutoARIMA(stepwise=True)"]
    assert identity_of(models, None).code.startswith("4efda3142eb9bd12")


def test_a_window_has_its_dates_and_the_names_of_its_regressors(sales):
    seen = []

    class Spy(rf.Model):
        takes_exog = True

        def fit(self, window):
            seen.append(
                (
                    str(window.ds[0].date()),
                    str(window.ds[-1].date()),
                    len(window.ds),
                    sorted(window.exog_names),
                )
            )
            return window.fit(rf.Naive())

    one = sales[:42].assign(offer=["none", "flyer", "shelf"] * 14)
    rf.backtest(
        one,
        rf.BoxCox(rf.Recent(Spy(), 10), 1),
        n_origins=1,
        target_col="sales",
        exog=["price", "offer"],
    )
    assert seen == [("2024-02-01", "2024-02-10", 10, ["offer=flyer", "offer=shelf", "price"])]


@pytest.mark.parametrize("options", [{}, {"refit": 2, "gap": 1}, {"samples": 5}])
def test_models_across_series_stand_in_ensembles(panel, tmp_path, monkeypatch, options):
    monkeypatch.setattr("rollfc.workers.plan.MOST_NUMBERS", 200)
    panel = panel.assign(y=panel["y"] - 100)
    pooled = rf.PooledAR(2)
    run = partial(
        rf.backtest,
        panel,
        horizon=2,
        cutoffs=["2013-01", "2013-06", "2014-01"],
        quantiles=(0.1, 0.9),
        n_jobs=1,
        **options,
    )
    columns = ["mean", "q0.1", "q0.9"]
    alone = {
        name: run(model).forecasts[columns]
        for name, model in (("pooled", pooled), ("drift", rf.Drift()))
    }
    blend = rf.Ensemble([pooled, rf.Drift()], [3, 1])
    np.testing.assert_allclose(
        run(blend).forecasts[columns], 0.75 * alone["pooled"] + 0.25 * alone["drift"]
    )
    clipped = run(rf.NonNegative(pooled), out=tmp_path)
    np.testing.assert_array_equal(clipped.forecasts[columns], alone["pooled"].clip(0))
    with pytest.raises(rf.InputError, match="cannot be used in BoxCox"):
        rf.BoxCox(blend)


def test_a_member_across_series_is_fitted_once_and_its_failure_is_said(panel):
    calls = []

    def pooled(history, future):
        calls.append(len(history))
        return future.assign(mean=1 / (len(calls) - 1))

    member = rf.Global(pooled)
    with pytest.warns(rf.RollfcWarning, match="6 fits failed.*ZeroDivisionError"):
        bt = rf.backtest(
            panel,
            [rf.Ensemble([member, rf.Naive()]), member],
            cutoffs=["2013-01", "2013-06"],
            n_jobs=1,
        )
    assert len(calls) == 2
    assert (bt.fits["status"] == "ok").sum() == 6
