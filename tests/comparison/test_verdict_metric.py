"""The metric by which the verdict ranks: its default, and the measures that may be named."""

import numpy as np
import pytest
from simulated_scores import run, simulated

import rollfc as rf

MODELS = {"a": rf.Naive(), "b": rf.Drift()}


def test_zero_does_not_win_on_intermittent_demand():
    rng = np.random.default_rng(0)
    y = rng.poisson(rng.uniform(0.1, 0.6, (60, 1)), (60, 80))
    c = run(y, {"Zero": lambda y, h: np.zeros(h), "Mean": rf.Mean()}, n_origins=24).compare()
    assert (c.leader, c.metric) == ("Mean", "squared_scaled_error")
    assert max(c.p_series, c.p_time) < 0.05


def test_samples_are_judged_by_the_scaled_crps(panel):
    assert rf.backtest(panel, MODELS, samples=9).compare().metric == "scaled_crps"


@pytest.mark.parametrize(("quantiles", "metric"), [(0.9, "wis"), ((), "squared_error")])
def test_one_series_is_judged_without_a_scale(panel, quantiles, metric):
    one = panel[panel["unique_id"] == "a"]
    assert rf.backtest(one, MODELS, quantiles=quantiles).compare().metric == metric


def test_points_are_judged_when_one_model_gave_no_quantiles(panel):
    c = rf.backtest(panel, MODELS | {"f": lambda y, h: y[-1:]}, quantiles=0.9, n_jobs=1).compare()
    assert c.metric == "squared_scaled_error"
    assert "f gave none" in str(c)


def test_a_table_without_scales_is_judged_by_its_squared_errors(panel):
    bare = rf.compare(rf.backtest(panel, MODELS).forecasts.drop(columns=["abs_scale", "sq_scale"]))
    assert bare.metric == "squared_error"
    assert "no scales" in str(bare)


@pytest.mark.filterwarnings("ignore:The series differ in size")
@pytest.mark.parametrize(
    "name", ["RMSE", "MSE", "MAE", "WAPE", "MAPE", "sMAPE", "MASE", "RMSSE", "WIS", "CRPS"]
)
def test_a_measure_of_the_accuracy_table_is_a_metric(panel, name):
    bt = rf.backtest(panel, [rf.Naive(), rf.Mean(), rf.Drift()], 2, quantiles=0.9, samples=9)
    weights = {"a": 1, "b": 2, "c": 5}
    values = bt.accuracy(weights=weights).set_index("model")[name].sort_values()
    verdict = bt.compare(name, weights)
    assert (verdict.metric, verdict.leader) == (name, values.index[0])
    np.testing.assert_allclose(verdict.table["score"], values)
    np.testing.assert_allclose(verdict.table["ratio"], values / values.min())
    assert bt.pairwise(name).verdict.startswith(bt.compare(name).leader)
    assert bt.best(name).mode()[0] == bt.compare(name).leader
    if name != "CRPS":
        assert rf.compare(bt.forecasts, name, weights).table["score"][0] == pytest.approx(
            values.min()
        )


def test_a_measure_of_bias_is_no_metric(panel):
    with pytest.raises(rf.InputError, match="ME cannot rank models"):
        rf.backtest(panel, [rf.Naive(), rf.Mean()]).compare("ME")


def test_a_table_without_a_usual_score_needs_a_metric():
    table = simulated(0).rename(columns={"squared_error": "dispersion"})
    with pytest.raises(rf.InputError, match="none of the usual scores"):
        rf.compare(table)
