"""What the verdict weighs, what it doubts, and that every part rests on the same judgement."""

import ast
import io
import re

import numpy as np
import pandas as pd
import pytest
from test_verdict import run, scores, simulated

import rollfc as rf


def scaled(errors):
    return scores(errors).rename(columns={"squared_error": "squared_scaled_error"})


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 1))


@pytest.fixture
def launch():
    """Mean is better on 40 series, and Naive by far on one with a tiny scale."""
    y = 50 + np.random.default_rng(0).normal(size=(41, 48))
    y[0] = np.r_[np.zeros(39), 0.1, np.full(8, 9.0)]
    return run(y, [rf.Mean(), rf.Naive()], n_origins=12)


@pytest.mark.filterwarnings("ignore:.* is undefined")
def test_a_series_with_a_tiny_scale_is_weighed_down_for_all_models(launch):
    table = launch.score().dropna(subset="squared_scaled_error")
    means = table.groupby("unique_id", observed=True)["squared_scaled_error"].mean()
    weights = np.minimum(20 * means.median() / means, 1)
    verdict, plain = launch.compare(), launch.compare("squared_scaled_error")
    by_hand = launch.compare("squared_scaled_error", weights)
    pd.testing.assert_frame_equal(verdict.table, by_hand.table)
    assert (verdict.leader, plain.leader) == ("Mean", "Naive")
    assert "1 series ('0') was weighed down to 20 times" in str(verdict)
    assert "weighed down" not in str(plain)


def test_the_commands_and_the_report_weigh_as_the_verdict_does(launch, cli, tmp_path):
    launch.forecasts.to_csv(file := tmp_path / "forecasts.csv", index=False)
    for by in ((), ("--by", "h")):
        output = cli("compare", file, "--format", "csv", "--report", tmp_path / "r.html", *by)
        skill = pd.read_csv(io.StringIO(output.stdout)).set_index("model")["relative_skill"]
        assert skill["Naive"] / skill["Mean"] == pytest.approx(launch.compare().table["ratio"][1])
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<strong>Mean</strong>" in page and f"{skill['Naive']:#.4g}" in page


def test_the_tournament_says_when_the_verdict_names_another_leader():
    rng = np.random.default_rng(0)
    y = [*10 + rng.normal(size=(90, 60)), 5000 + 100 * rng.normal(size=60).cumsum()]
    bt = run(y, [rf.Mean(), rf.Naive()], n_origins=20)
    assert bt.pairwise().verdict.startswith("Naive is ahead")
    for tournament in (
        bt.pairwise(),
        rf.pairwise_comparison(bt.score().drop(columns="scaled_error")),
    ):
        assert "the leader is Mean" in tournament.notes[-1] and "size" in tournament.notes[-1]
    assert not run(y[:30], [rf.Mean(), rf.Naive()], n_origins=20).pairwise().notes


@pytest.mark.parametrize("fault", [np.nan, 1e6])
def test_a_third_model_reverses_no_pair_in_silence(fault):
    errors = normal(3, 30, 10) * np.reshape([1, 1.3, 2], (3, 1, 1, 1))
    errors[0, :10] *= 2.5
    errors[2, :10] *= fault
    together, alone = rf.compare(scaled(errors)), rf.compare(scaled(errors[:2]))
    assert (together.leader, alone.leader) == ("a", "b")
    assert together.notes[0].endswith("b does better than a.")


def test_stray_columns_are_named_with_a_unit_that_works():
    table = simulated(0, origins=20, sizes=(1, 2, 3)).rename(columns={"cutoff": "task"})
    seconds = np.random.default_rng(0).uniform(1, 9, 60)
    table.insert(0, "training", seconds * (table["model"] == "a"))
    for strayed in (table, table.assign(inference=seconds)):
        for verb in (rf.compare, rf.pairwise_comparison):
            with pytest.raises(rf.InputError, match="'training'") as refusal:
                verb(strayed)
            unit = ast.literal_eval(re.search(r"unit=(\[.*\])", str(refusal.value))[1])
            assert (rf.pairwise_comparison(strayed, unit=unit).ratios["n"] == 20).all()


def test_a_model_that_meets_no_other_has_no_skill():
    table = simulated(0, origins=20, sizes=(1, 2, 3))
    table["cutoff"] += 50 * (table["model"] == "c")
    with pytest.warns(rf.RollfcWarning, match="Not compared.*'c'"):
        skill = rf.pairwise_comparison(table).skill["relative_skill"]
    assert skill.isna().tolist() == [False, False, True]


@pytest.mark.parametrize("shape", [(8, 40, 1), (8, 1, 40)])
def test_it_beats_a_rival_only_allowing_for_all_pairs(shape):
    claims = [" beats " in str(rf.compare(scores(normal(*shape, seed=s)))) for s in range(100)]
    assert np.mean(claims) <= 0.08
    errors = normal(*shape) * np.reshape([1, 1, 1, 1, 1, 1, 1, 9], (8, 1, 1, 1))
    assert "though it beats h." in str(rf.compare(scores(errors)))


def test_a_group_counts_as_its_sum():
    table = simulated(0, series=60, origins=4, sizes=(1, 1.1))
    table["region"] = table["unique_id"] // 5
    summed = table.groupby(["model", "region", "cutoff", "h"], as_index=False)[
        "squared_error"
    ].sum()
    expected = rf.compare(summed)
    for groups in ("region", {series: f"r{series // 5}" for series in range(60)}):
        found = rf.compare(table, groups=groups)
        assert (found.p_series, found.p_time) == pytest.approx((expected.p_series, expected.p_time))
        np.testing.assert_allclose(found.table["upper"], expected.table["upper"])
        assert "of 60, in 12 groups)" in str(found)
    assert "in one group" in str(rf.compare(table, groups="h"))


def test_groups_of_a_run_and_of_the_commands(panel, cli, tmp_path):
    panel["coast"] = np.where(panel["unique_id"] == "c", "no", "yes")
    bt = rf.backtest(panel, [rf.Naive(), rf.Drift()], static="coast")
    verdict = str(bt.compare(groups="coast"))
    assert "in 2 groups)" in verdict
    panel.to_csv(data := tmp_path / "data.csv", index=False)
    (table := tmp_path / "groups.csv").write_text("series,group\na,x\nb,x\nc,y\n")
    for groups in ("coast", table):
        assert (
            verdict in cli("backtest", data, "--models", "naive,drift", "--groups", groups).stdout
        )
    assert verdict in cli("compare", bt.save(tmp_path / "run"), "--groups", "coast").stdout
    cli("report", tmp_path / "run", "--groups", "coast")
    assert "in 2 groups)" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    refusals = [
        ({"a": 1, "b": 1}, "missing for the series 'c'"),
        ({"a": 1, "b": None, "c": 2}, "missing for the series 'b'"),
        ("region", "static columns are 'coast'"),
        ([1, 2, 3], "groups must name"),
    ]
    for groups, message in refusals:
        with pytest.raises(rf.InputError, match=message):
            bt.compare(groups=groups)
    with pytest.raises(rf.InputError, match="'cutoff' changes within 'a'"):
        rf.compare(bt.forecasts, groups="cutoff")


def test_series_that_are_alike_are_pointed_out():
    copies = normal(2, 10, 20).repeat(5, axis=1)
    assert "copies: 40 of the 50" in str(rf.compare(scores(copies[:, :, :1])))
    near = scores(copies + 0.2 * normal(2, 50, 20, seed=1))
    assert "move together" in str(rf.compare(near))
    assert "groups=" not in str(rf.compare(near, groups={i: i // 5 for i in range(50)}))
    independent = [simulated(seed, series=30, origins=12, memory=0.7) for seed in range(100)]
    assert np.mean(["groups=" in str(rf.compare(table)) for table in independent]) <= 0.08


def test_a_reversal_at_the_latest_origins_is_said():
    errors = normal(2, 80, 72)
    errors[1] *= 1.3
    assert "reversed" not in str(rf.compare(scores(errors)))
    errors[0, :, -6:] *= 1.7
    assert "reversed at the latest 6 origins: there b" in str(rf.compare(scores(errors)))


def test_the_origins_asked_for_are_more_than_those_counted():
    rng, dates = np.random.default_rng(0), pd.date_range("2010", periods=46, freq="QS")
    data = {
        f"s{n}{i}": pd.Series(rng.normal(size=n), dates[:n])
        for i, n in enumerate([43, *[44] * 11, 45, 46])
    }
    verdict = rf.backtest(pd.DataFrame(data), [rf.Mean(), rf.Naive()], 4, n_origins=4).verdict()
    has, needs = re.search(
        r"Over time .(\d+) origins, pooled from 7.*least (\d+) origins", verdict
    ).groups()
    assert int(has) < int(needs)


@pytest.mark.parametrize(
    ("shape", "scope"),
    [
        ((1, 20), "at other times"),
        ((20, 20), "across series and at other times"),
        ((20, 1), "across series, in these periods"),
        ((20, 2), "across series, widened for the variation between the few origins"),
    ],
)
def test_the_intervals_say_which_claim_they_serve(shape, scope):
    verdict = rf.compare(scores(normal(2, *shape)))
    sentence = f"Each 95% interval is for one pair, {scope}."
    assert sentence in repr(verdict) and sentence in verdict.plot().get_xlabel().replace("\n", " ")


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


@pytest.mark.slow
def test_the_test_of_a_long_overlapping_series_uses_its_level():
    tables = (simulated(seed, origins=150, horizon=12) for seed in range(600))
    rejected = [rf.pairwise_comparison(table).ratios["pval"][1] < 0.05 for table in tables]
    assert 0.025 <= np.mean(rejected) <= 0.08
