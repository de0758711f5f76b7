"""Selection, combination and calibration use what was known at each origin, and no more."""

import numpy as np
import pandas as pd
import pytest
from daily_panels import DAYS, MODELS, frame_of, with_launch
from hypothesis import given, settings
from hypothesis import strategies as st

import rollfc as rf
from rollfc.choosing.records import PanelRecord
from rollfc.common.calendar import instants
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.view.run import view_of

pytestmark = pytest.mark.filterwarnings("ignore:Too few errors", "ignore:The size of the errors")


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
    found = made(data)
    pd.testing.assert_frame_equal(made(changed), found, check_exact=True)
    assert found["q0.8"].notna().any() and found["mean"].notna().all()


def test_a_series_leaves_the_leader_only_on_strong_evidence():
    """Only the last series has a trend. Among the walks, the best model is a matter of luck."""
    rng = np.random.default_rng(0)
    rows = [*rng.normal(size=(60, 80)).cumsum(axis=1), np.arange(80.0) + rng.normal(0, 0.05, 80)]
    bt = rf.backtest(frame_of(rows), MODELS, n_origins=6, period=1)
    best = bt.best()
    assert best["s060"] == "Drift" and (best.iloc[:60] == bt.compare().leader).mean() > 0.95
    own = bt.score().groupby(["unique_id", "model"], observed=True)["squared_error"].sum()
    assert (own.unstack().idxmin(axis=1) != best).mean() > 0.25


@pytest.fixture(scope="module")
def launch():
    """Mean is better on 60 series, and Naive by far on the launch that comes last."""
    data = with_launch(50 + np.random.default_rng(0).normal(size=(60, 48)))
    return rf.backtest(data, [rf.Naive(), rf.Mean()], n_origins=12, period=1)


def test_a_launch_does_not_choose_for_the_other_series(launch):
    assert (launch.best().iloc[:60] == "Mean").all()


def test_a_launch_has_its_full_weight_under_a_metric_that_is_named(launch):
    assert (launch.best("squared_scaled_error").iloc[:60] == "Naive").mean() > 0.5


def test_a_launch_does_not_select_for_the_other_series_at_an_origin(launch):
    last = launch.with_selection().fits.query("model == 'Selected' and cutoff == cutoff.max()")
    assert (last["spec"].iloc[:60] == "Mean").all()


def test_a_launch_does_not_set_the_combination_of_the_other_series(launch):
    assert launch.combination()["Mean"].iloc[:60].mean() > 0.8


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


@pytest.fixture(scope="module")
def noise_and_walks():
    """Mean suits the first 30 series, and Naive the other 30."""
    rng = np.random.default_rng(0)
    rows = [*rng.normal(size=(30, 40)), *rng.normal(size=(30, 40)).cumsum(axis=1)]
    return rf.backtest(frame_of(rows), [rf.Naive(), rf.Mean()], n_origins=2, period=1)


def test_weights_move_the_choice_as_they_move_the_verdict(noise_and_walks):
    bt = noise_and_walks
    weights = {f"s{i:03}": float(i < 30) for i in range(60)}
    assert bt.compare().leader == bt.best().mode()[0] == "Naive"
    assert bt.compare(weights=weights).leader == bt.best(weights=weights).mode()[0] == "Mean"


def test_the_choice_needs_a_weight_for_every_series(noise_and_walks):
    with pytest.raises(rf.InputError, match="missing for the series 's001'"):
        noise_and_walks.best(weights={"s000": 1})
