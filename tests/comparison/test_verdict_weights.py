"""How much each series counts in the verdict: weights, groups, and series with a tiny scale."""

import io

import numpy as np
import pandas as pd
import pytest
from simulated_scores import run, simulated

import rollfc as rf


@pytest.fixture(scope="module")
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
    verdict = launch.compare()
    plain = launch.compare("squared_scaled_error")
    by_hand = launch.compare("squared_scaled_error", weights)
    pd.testing.assert_frame_equal(verdict.table, by_hand.table)
    assert (verdict.leader, plain.leader) == ("Mean", "Naive")
    assert "1 series ('0') was weighed down to 20 times" in str(verdict)
    assert "weighed down" not in str(plain)


@pytest.mark.parametrize("by", [(), ("--by", "h")], ids=["overall", "by step"])
def test_the_command_and_its_report_weigh_as_the_verdict_does(launch, cli, tmp_path, by):
    file = tmp_path / "forecasts.csv"
    launch.forecasts.to_csv(file, index=False)
    output = cli("compare", file, "--format", "csv", "--report", tmp_path / "r.html", *by)
    skill = pd.read_csv(io.StringIO(output.stdout)).set_index("model")["relative_skill"]
    assert skill["Naive"] / skill["Mean"] == pytest.approx(launch.compare().table["ratio"][1])
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<strong>Mean</strong>" in page and f"{skill['Naive']:#.4g}" in page


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"a": 1, "b": 1}, "missing for the series 'c'"),
        ({"a": 1, "b": 1, "c": 1, "z": 1}, "unknown series: 'z'"),
        ({"a": 1, "b": -1, "c": 1}, "negative.*'b'"),
        (pd.Series([1, np.nan, 1], list("abc")), "missing.*'b'"),
        (dict.fromkeys("abc", 0), "above zero"),
        ([1, 2, 3], "must be a dict"),
    ],
)
def test_bad_weights_are_refused(panel, weights, message):
    bt = rf.backtest(panel, [rf.Naive(), rf.Drift()])
    for verb in (bt.accuracy, bt.compare):
        with pytest.raises(rf.InputError, match=message):
            verb(weights=weights)


@pytest.mark.parametrize(
    "groups",
    ["region", {series: f"r{series // 5}" for series in range(60)}],
    ids=["column", "dict"],
)
def test_a_group_counts_as_its_sum(groups):
    table = simulated(0, series=60, origins=4, sizes=(1, 1.1))
    table["region"] = table["unique_id"] // 5
    keys = ["model", "region", "cutoff", "h"]
    expected = rf.compare(table.groupby(keys, as_index=False)["squared_error"].sum())
    found = rf.compare(table, groups=groups)
    assert (found.p_series, found.p_time) == pytest.approx((expected.p_series, expected.p_time))
    np.testing.assert_allclose(found.table["upper"], expected.table["upper"])
    assert "of 60, in 12 groups)" in str(found)


def test_the_verdict_says_when_all_series_are_in_one_group():
    table = simulated(0, series=60, origins=4, sizes=(1, 1.1))
    table["region"] = table["unique_id"] // 5
    assert "in one group" in str(rf.compare(table, groups="h"))


@pytest.fixture
def coastal(panel):
    return panel.assign(coast=np.where(panel["unique_id"] == "c", "no", "yes"))


@pytest.fixture
def bt(coastal):
    return rf.backtest(coastal, [rf.Naive(), rf.Drift()], static="coast")


def test_a_static_column_groups_the_series_of_a_run(bt):
    verdict = str(bt.compare(groups="coast"))
    assert "in 2 groups)" in verdict


def test_the_backtest_command_takes_groups_from_a_column_or_a_file(bt, coastal, cli, tmp_path):
    verdict = str(bt.compare(groups="coast"))
    data = tmp_path / "data.csv"
    coastal.to_csv(data, index=False)
    table = tmp_path / "groups.csv"
    table.write_text("series,group\na,x\nb,x\nc,y\n")
    for groups in ("coast", table):
        assert (
            verdict in cli("backtest", data, "--models", "naive,drift", "--groups", groups).stdout
        )


def test_the_compare_command_groups_a_saved_run(bt, cli, tmp_path):
    verdict = str(bt.compare(groups="coast"))
    assert verdict in cli("compare", bt.save(tmp_path / "run"), "--groups", "coast").stdout


def test_the_report_command_groups_a_saved_run(bt, cli, tmp_path):
    cli("report", bt.save(tmp_path / "run"), "--groups", "coast")
    assert "in 2 groups)" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"a": 1, "b": 1}, "missing for the series 'c'"),
        ({"a": 1, "b": None, "c": 2}, "missing for the series 'b'"),
        ("region", "static columns are 'coast'"),
        ([1, 2, 3], "groups must name"),
    ],
)
def test_bad_groups_are_refused(bt, groups, message):
    with pytest.raises(rf.InputError, match=message):
        bt.compare(groups=groups)


def test_a_column_that_changes_within_a_series_is_refused_as_groups(bt):
    with pytest.raises(rf.InputError, match="'cutoff' changes within 'a'"):
        rf.compare(bt.forecasts, groups="cutoff")
