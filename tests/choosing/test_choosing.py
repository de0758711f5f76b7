"""Selection, combination and calibration use what was known at each origin, and no more."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rollfc as rf
from rollfc.choosing.records import PanelRecord
from rollfc.common.calendar import instants
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.view.run import view_of

pytestmark = pytest.mark.filterwarnings("ignore:Too few errors", "ignore:The size of the errors")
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
@given(
    seed=st.integers(0, 10**6), gap=st.integers(0, 2), day=st.integers(22, 45), own=st.booleans()
)
@pytest.mark.filterwarnings("ignore:.*far outside")
def test_nothing_after_a_cutoff_changes_what_is_made_at_it(seed, gap, day, own):
    rng = np.random.default_rng(seed)
    rows = [rng.normal(size=rng.integers(30, 50)).cumsum() ** (1 + i % 2) for i in range(6)]
    rows[:2] = rng.poisson([[0.3], [20]], (2, 45))
    data = frame_of(rows, rng.integers(0, 8, 6).tolist())
    levels = {"quantiles": (0.1, 0.9)} if own else {}
    later = data["ds"] > DAYS[day]

    def made(frame):
        bt = rf.backtest(frame, MODELS, 3, initial=10, gap=gap, period=1, n_jobs=1, **levels)
        derived = bt.with_selection().with_combination().calibrated((0.2, 0.8))
        table = derived.forecasts.drop(columns="y")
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


def with_launch(rows):
    launch = np.zeros(rows.shape[1])
    launch[-9], launch[-8:] = 0.1, 9.0
    return frame_of([*rows, launch])


def test_a_launch_does_not_choose_for_the_other_series():
    data = with_launch(50 + np.random.default_rng(0).normal(size=(60, 48)))
    bt = rf.backtest(data, [rf.Naive(), rf.Mean()], n_origins=12, period=1)
    assert (bt.best().iloc[:60] == "Mean").all()
    assert (bt.best("squared_scaled_error").iloc[:60] == "Naive").mean() > 0.5
    last = bt.with_selection().fits.query("model == 'Selected' and cutoff == cutoff.max()")
    assert (last["spec"].iloc[:60] == "Mean").all()
    assert bt.combination()["Mean"].iloc[:60].mean() > 0.8


@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), weighted=st.booleans())
@pytest.mark.filterwarnings("ignore:.* failed", "ignore:.*far outside")
def test_the_panels_order_at_each_cutoff_is_the_verdicts_on_the_errors_known_then(seed, weighted):
    def fussy(y, horizon):
        return [y[-5:].mean()] * horizon if (len(y) + int(y[0] * 99)) % 5 > 1 else 1 / 0

    rng = np.random.default_rng(seed)
    data = with_launch(rng.normal(size=(8, 30)) + 0.4 * rng.normal(size=(8, 30)).cumsum(axis=1))
    bt = rf.backtest(data, [*MODELS, fussy], 2, n_origins=10, period=1, n_jobs=1)
    weights = dict(zip(data["unique_id"].unique(), rng.uniform(1, 9, 9), strict=True))
    weights = weights if weighted else None
    record = PanelRecord(view_of(bt).evidence(VerdictOptions(weights=weights)), at_the_end=False)
    for cutoff in bt.forecasts["cutoff"].unique()[2:]:
        verdict = rf.compare(bt.forecasts[bt.forecasts["ds"] <= cutoff], weights=weights)
        ranks = record.ranks(instants(pd.DatetimeIndex([cutoff])))[0]
        assert np.take(bt.models, ranks.argsort()).tolist() == verdict.table["model"].tolist()


def test_weights_move_the_choice_as_they_move_the_verdict():
    rng = np.random.default_rng(0)
    rows = [*rng.normal(size=(30, 40)), *rng.normal(size=(30, 40)).cumsum(axis=1)]
    bt = rf.backtest(frame_of(rows), [rf.Naive(), rf.Mean()], n_origins=2, period=1)
    weights = {f"s{i:03}": float(i < 30) for i in range(60)}
    assert bt.compare().leader == bt.best().mode()[0] == "Naive"
    assert bt.compare(weights=weights).leader == bt.best(weights=weights).mode()[0] == "Mean"
    with pytest.raises(rf.InputError, match="missing for the series 's001'"):
        bt.best(weights={"s000": 1})
