"""The words by which the command line knows the families and their settings."""

from statsmodels.tsa.api import SARIMAX

import rollfc as rf
from rollfc.cli.model_names import parse_model, parse_models


def test_every_family_has_its_word():
    words = "auto(24,168),croston(tsb),counts,mstl(theta,7),harmonic,regression(ets),median(naive)"
    assert list(parse_models(f"{words},nonnegative(drift),pooledar(1,12)").values()) == [
        rf.Auto((24, 168)),
        rf.Croston("tsb"),
        rf.Counts(),
        rf.MSTL(rf.Theta(), 7),
        rf.Harmonic(),
        rf.Regression(rf.AutoETS()),
        rf.Ensemble([rf.Naive()], how="median"),
        rf.NonNegative(rf.Drift()),
        rf.PooledAR((1, 12)),
    ]


def test_settings_are_given_by_name_or_by_place():
    words = "ets(damped=true,error=A),arima(d=1,max_P=0),recent(mean,5)"
    assert list(parse_models(words).values()) == [
        rf.AutoETS("A", damped=True),
        rf.AutoARIMA(d=1, max_P=0),
        rf.Recent(rf.Mean(), 5),
    ]


def test_a_class_of_statsmodels_is_known_by_its_lower_case_name():
    assert parse_model("statsmodels(sarimax,order=(1,0,0))") == rf.Statsmodels(
        SARIMAX, order=(1, 0, 0)
    )
