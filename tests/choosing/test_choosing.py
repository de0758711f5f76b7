"""Selection and calibration use what was known at each origin, and no more."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rollfc as rf

pytestmark = pytest.mark.filterwarnings("ignore:Too few errors")
DAYS = pd.date_range("2024-01-01", periods=200)
MODELS = [rf.Naive(), rf.Mean(), rf.Drift()]


def frame_of(rows, starts=None):
    return pd.concat(
        (
            pd.DataFrame({"unique_id": f"s{i:03}", "ds": DAYS[first : first + len(y)], "y": y})
            for i, (y, first) in enumerate(zip(rows, starts or [0] * len(rows), strict=True))
        ),
        ignore_index=True,
    )


def walks(count, n, seed=0):
    rng = np.random.default_rng(seed)
    return rng.standard_t(3, (count, n)).cumsum(axis=1) * rng.lognormal(0, 2, (count, 1))


@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), gap=st.integers(0, 2), day=st.integers(22, 45))
@pytest.mark.filterwarnings("ignore:.*far outside")
def test_nothing_after_a_cutoff_changes_what_is_made_at_it(seed, gap, day):
    rng = np.random.default_rng(seed)
    rows = [rng.normal(size=rng.integers(30, 50)).cumsum() ** (1 + i % 2) for i in range(6)]
    data = frame_of(rows, rng.integers(0, 8, 6).tolist())
    later = data["ds"] > DAYS[day]

    def made(frame):
        bt = rf.backtest(frame, MODELS, 3, initial=10, gap=gap, period=1, n_jobs=1)
        table = bt.with_selection().calibrated((0.2, 0.8)).forecasts.drop(columns="y")
        return table[table["cutoff"] <= DAYS[day]]

    changed = data.assign(y=data["y"] + later * rng.normal(0, 1000, len(data)))
    pd.testing.assert_frame_equal(made(changed), found := made(data), check_exact=True)
    assert found["q0.8"].notna().any() and found["mean"].notna().all()


def test_a_series_leaves_the_leader_only_on_strong_evidence():
    rng = np.random.default_rng(0)
    rows = [*rng.normal(size=(60, 80)).cumsum(axis=1), np.arange(80.0) + rng.normal(0, 0.05, 80)]
    bt = rf.backtest(frame_of(rows), MODELS, n_origins=6, period=1)
    best = bt.best()
    assert best["s060"] == "Drift" and (best.iloc[:60] == bt.compare().leader).mean() > 0.95
    own = bt.score().groupby(["unique_id", "model"], observed=True)["squared_error"].sum()
    assert (own.unstack().idxmin(axis=1) != best).mean() > 0.25


@pytest.mark.filterwarnings("ignore:.* failed", "ignore:Skipped")
def test_every_series_gets_one_of_the_models_forecasts(tmp_path, monkeypatch):
    def fussy(y, horizon):
        return [y[-1]] * horizon if len(y) % 3 else 1 / 0

    data = frame_of([*walks(12, 40), [1.0]])
    options = {"n_origins": 14, "period": 1, "n_jobs": 1, "samples": 2}
    bt = rf.backtest(data, [fussy, rf.Mean()], 2, **options)
    selected = bt.with_selection("Pick")
    wide = selected.forecasts.pivot(index=["unique_id", "cutoff", "h"], columns="model")["mean"]
    assert ((wide["Pick"] == wide["fussy"]) | (wide["Pick"] == wide["Mean"])).all()
    specs = selected.fits.query("model == 'Pick' and status == 'ok'")["spec"]
    assert set(specs) == {"fussy", "Mean"} and bt.best().size == 13
    assert selected.samples.shape == (len(selected.forecasts), 2)
    with pytest.raises(rf.InputError, match="name that no model has"):
        bt.with_selection("Mean")
    # The same from a folder in many chunks, and after saving that.
    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", 500)
    stored = rf.load(rf.backtest(data, [fussy, rf.Mean()], 2, **options).save(tmp_path / "a"))
    again = rf.load(stored.with_selection("Pick").calibrated(0.9).save(tmp_path / "b"))
    pd.testing.assert_frame_equal(again.forecasts, selected.calibrated(0.9).forecasts)
    pd.testing.assert_series_equal(stored.best(), bt.best())


def test_calibrated_quantiles_are_those_of_the_earlier_errors():
    y, levels = walks(1, 60)[0], (0.1, 0.5, 0.9)
    bt = rf.backtest(y, lambda y, h: np.full(h, y[-1]), 2, initial=5)
    with pytest.warns(rf.RollfcWarning, match="quantiles of 19 forecasts"):
        table = bt.calibrated(levels).forecasts
    for row in table.itertuples():
        known = table[(table["h"] == row.h) & (table["ds"] <= row.cutoff)]
        errors, found = (
            known["y"] - known["mean"],
            table.loc[row.Index, "q0.1":"q0.9"].astype(float),
        )
        expected = np.quantile(errors, levels, method="weibull") if len(errors) >= 9 else np.nan
        np.testing.assert_allclose(found, row.mean + expected)


def test_calibrated_intervals_cover_heavy_tails():
    bt = rf.backtest(frame_of(walks(300, 120)), rf.Naive(), 3, n_origins=40, period=1)
    table = bt.calibrated((0.1, 0.25, 0.75, 0.9)).forecasts.dropna()
    assert table["y"].between(table["q0.1"], table["q0.9"]).mean() == pytest.approx(0.8, abs=0.02)
    assert (np.diff(table[["q0.1", "q0.25", "median", "q0.75", "q0.9"]]) >= 0).all()
