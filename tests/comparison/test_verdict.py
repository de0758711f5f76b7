"""The verdict's two claims, across series and over time, with its table and its sentences."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, stats
from simulated_scores import normal, run, scores, simulated

import rollfc as rf
from rollfc.comparison.cosine_test import cosines
from rollfc.comparison.timeline import Timeline
from rollfc.comparison.units import Units

SURE = "unlikely to be chance"


@pytest.mark.parametrize(
    "design",
    [
        {"origins": 8, "memory": 0.8},
        {"origins": 20, "memory": 0.8},
        {"origins": 50, "horizon": 6},
        {"series": 20, "origins": 12, "horizon": 3, "shock": 1},
    ],
    ids=str,
)
def test_the_claim_about_time_is_honest(design):
    """The models are equally good, so about 5% of the p-values should be below 0.05."""
    pvalues = np.array([rf.compare(simulated(seed, **design)).p_time for seed in range(200)])
    assert not np.isnan(pvalues).any()
    assert np.mean(pvalues < 0.05) <= 0.08


@pytest.mark.parametrize(
    ("design", "claim", "least"),
    [
        ({"origins": 100, "horizon": 5, "sizes": (1, 2)}, "p_time", 0.8),
        ({"series": 60, "origins": 1, "horizon": 6, "sizes": (1, 1.7)}, "p_series", 0.9),
        ({"origins": 60, "sizes": (1, *[1.9] * 7)}, "p_time", 0.75),
    ],
    ids=str,
)
def test_real_leads_are_found(design, claim, least):
    found = [rf.compare(simulated(seed, **design)) for seed in range(60)]
    assert np.mean([c.leader == "a" and getattr(c, claim) < 0.05 for c in found]) >= least


def test_the_claim_about_time_is_withheld_with_the_cure_when_origins_overlap_too_much():
    c = rf.compare(simulated(0, series=30, origins=12, horizon=12, sizes=(1, 2)))
    assert c.p_series < 0.05
    assert np.isnan(c.p_time)
    assert "24 origins, or a larger step" in str(c)


def test_two_origins_of_one_series_support_no_claim():
    alone = rf.compare(simulated(0, origins=2, sizes=(1, 9)))
    assert np.isnan([alone.p_series, alone.p_time, alone.table["lower"][1]]).all()
    assert SURE not in str(alone)


def test_a_table_without_cutoffs_supports_no_claim_about_time():
    undated = rf.compare(simulated(0, series=20, origins=1, horizon=3).drop(columns="cutoff"))
    assert np.isnan(undated.p_time)
    assert "no column 'cutoff'" in str(undated)


def test_the_origins_asked_for_are_more_than_those_counted():
    """A few series end at other dates, so the thin origins at both ends are pooled."""
    rng = np.random.default_rng(0)
    dates = pd.date_range("2010", periods=46, freq="QS")
    data = {
        f"s{n}{i}": pd.Series(rng.normal(size=n), dates[:n])
        for i, n in enumerate([43, *[44] * 11, 45, 46])
    }
    verdict = rf.backtest(pd.DataFrame(data), [rf.Mean(), rf.Naive()], 4, n_origins=4).verdict()
    has, needs = re.search(
        r"Over time .(\d+) origins, pooled from 7.*least (\d+) origins", verdict
    ).groups()
    assert int(has) < int(needs)


def test_the_cosines_are_the_dct():
    np.testing.assert_allclose(
        cosines(9, 4), fft.dct(np.eye(9), norm="ortho", axis=0)[1:5], atol=1e-14
    )


def test_a_few_series_get_the_jackknife_t_test():
    table = simulated(1, series=5, origins=1, horizon=9, sizes=(1, 3))
    a, b = table.groupby(["model", "unique_id"])["squared_error"].sum().to_numpy().reshape(2, 5)
    without = np.log((b.sum() - b) / (a.sum() - a))
    se = without.std() * 2
    lead = np.log(b.sum() / a.sum())
    c = rf.compare(table)
    dof = min((a + b).sum() ** 2 / ((a + b) ** 2).sum() - 0.5, 4)
    assert dof < 4 and c.p_series == pytest.approx(2 * stats.t.sf(lead / se, dof))
    margin = stats.t.isf(0.025, np.floor(100 * dof) / 100) * se
    assert c.table["upper"][1] == pytest.approx(np.exp(lead + margin))


@pytest.mark.parametrize("freq", ["YS", "MS", "ME", "W", "B", "h"])
@pytest.mark.parametrize(
    ("horizon", "step", "overlap"), [(1, 1, 1), (6, 6, 1), (6, 4, 2), (12, 1, 12)]
)
def test_overlap_comes_from_the_calendar(freq, horizon, step, overlap):
    dates = pd.date_range("2001", periods=200, freq=freq)
    at = np.arange(25) * step
    keys = pd.DataFrame({"cutoff": dates[at], "ds": dates[at + horizon]})
    timeline, _ = Timeline.of(keys, np.zeros(25, dtype=int))
    assert Units.of_origins(np.ones(25), timeline).overlap == overlap


def test_undated_series_are_aligned_at_their_ends():
    table = simulated(0, series=12, origins=9, shock=1)
    shifted = table.assign(cutoff=table["cutoff"] + 7 * table["unique_id"])
    assert rf.compare(shifted).p_time == rf.compare(table).p_time


@pytest.mark.parametrize("shape", [(8, 40, 1), (8, 1, 40)], ids=["series", "origins"])
def test_the_leader_of_many_equal_models_is_seldom_said_to_beat_one(shape):
    claims = [" beats " in str(rf.compare(scores(normal(*shape, seed=s)))) for s in range(100)]
    assert np.mean(claims) <= 0.08


@pytest.mark.parametrize("shape", [(8, 40, 1), (8, 1, 40)], ids=["series", "origins"])
def test_the_leader_is_said_to_beat_a_far_worse_model(shape):
    errors = normal(*shape) * np.reshape([1, 1, 1, 1, 1, 1, 1, 9], (8, 1, 1, 1))
    assert "though it beats h." in str(rf.compare(scores(errors)))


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


@given(st.integers(0, 999))
def test_the_table_equals_the_plain_formulas(seed):
    table = simulated(seed, series=6, origins=5, sizes=(1, 1.2, 1.4)).sample(
        frac=0.9, random_state=seed
    )
    weights = pd.Series(np.random.default_rng(seed).uniform(1, 3, 6))
    c = rf.compare(table, weights=weights)
    wide = table.pivot(index=["unique_id", "cutoff"], columns="model", values="squared_error")
    shared = wide.dropna()
    means = np.average(shared, 0, weights[shared.index.get_level_values(0)])
    ranks = shared.groupby(level=0).sum().rank(axis=1)
    ours = c.table.set_index("model").sort_index()
    expected = [means, means / means.min(), (ranks == 1).sum(), ranks.mean(), wide.isna().sum()]
    np.testing.assert_allclose(
        ours[["score", "ratio", "series_won", "mean_rank", "n_missing"]].T, expected
    )
    assert (ours["n"] == len(shared)).all()
    assert str(c).startswith(f"{'abc'[means.argmin()]} is ahead")


def test_a_lead_of_rounding_is_no_lead():
    y = np.random.default_rng(0).normal(size=(20, 40)).cumsum(axis=1)
    bt = run(y, {"Mean": rf.Mean(), "Twin": lambda y, h: [y.mean() + 1e-9 * (y[-1] - y.mean())]})
    c = bt.compare()
    assert (c.leader, c.p_series, c.p_time) == ("Mean", 1, 1)
    assert "only rounding" in str(c)
    assert len(rf.model_confidence_set(bt.score())) == 2


def test_models_are_level_on_a_constant_series():
    assert "level" in rf.backtest(np.full(60, 0.1), [rf.Mean(), rf.Naive()]).verdict()


def test_chunks_folders_and_tables_give_one_verdict(panel, tmp_path, monkeypatch):
    models = [rf.Naive(), rf.SeasonalNaive(), rf.Drift()]
    whole = rf.backtest(panel, models, 2, quantiles=(0.1, 0.9))
    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", 100)
    chunked = rf.backtest(panel, models, 2, quantiles=(0.1, 0.9))
    others = chunked.compare(), rf.load(chunked.save(tmp_path)).compare()
    expected = whole.compare()
    verdict = whole.verdict()
    for c in (*others, rf.compare(whole.forecasts), rf.compare(whole.score())):
        assert (str(c), c.metric) == (verdict, "scaled_wis")
        pd.testing.assert_frame_equal(c.table, expected.table)


@pytest.fixture
def bt(panel):
    return rf.backtest(panel, [rf.Naive(), rf.Drift()], 2)


def test_the_compare_command_prints_the_verdict(bt, cli, tmp_path):
    file = tmp_path / "forecasts.csv"
    bt.forecasts.to_csv(file, index=False)
    assert bt.verdict() in cli("compare", file).stdout


def test_the_report_gives_the_verdict(bt, tmp_path):
    assert bt.verdict()[:90] in bt.report(tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_backtest_command_prints_the_weighted_verdict(bt, cli, panel, tmp_path):
    data = tmp_path / "data.csv"
    panel.to_csv(data, index=False)
    weights = tmp_path / "weights.csv"
    weights.write_text("series,weight\na,3\nb,1\nc,1\n")
    flags = ("--models", "naive,drift", "--horizon", 2, "--fill", "naive", "--weights", weights)
    weighted = bt.compare(weights={"a": 3, "b": 1, "c": 1})
    assert str(weighted) in cli("backtest", data, *flags).stdout


def test_the_figure_has_the_leader_first(bt):
    weighted = bt.compare(weights={"a": 3, "b": 1, "c": 1})
    assert weighted.plot().get_yticklabels()[0].get_text() == weighted.leader


def test_a_model_with_one_error_gets_the_interval_of_the_difference():
    """Without the last series, the total of a is zero and has no logarithm."""
    errors = np.ones((2, 5, 1, 1))
    errors[0, :4] = 0
    errors[1, :, 0, 0] = [2, 2.1, 1.9, 2, 2.2]
    rival = rf.compare(scores(errors)).table.iloc[1]
    assert 1 < rival["lower"] < rival["ratio"]
    assert (rival["lower"] + rival["upper"]) / 2 == pytest.approx((errors[1] ** 2).sum())


def test_a_model_whose_errors_are_all_in_one_series_is_still_tested_over_time():
    errors = normal(2, 30, 20)
    errors[0, 1:] = 0
    c = rf.compare(scores(errors))
    assert c.leader == "a"
    assert c.p_time < 0.05


def test_a_notebook_shows_the_sentences_and_the_table_with_names_as_text():
    table = simulated(0, sizes=(1, 3)).replace({"model": {"a": "<b>"}})
    shown = rf.compare(table)._repr_html_()
    assert shown.startswith("<p>&lt;b&gt; is ahead")
    assert "<th>ratio</th>" in shown
    assert "<b>" not in shown


def test_scores_whose_outcomes_differ_between_models_are_refused():
    table = simulated(0)
    with pytest.raises(rf.InputError, match="different outcomes"):
        rf.compare(table.assign(y=np.arange(len(table))))


def test_a_group_that_cannot_be_judged_gets_the_reason_in_place_of_its_verdict(cli, tmp_path):
    """At the second step, each origin lacks one of the three models."""
    table = simulated(0, origins=30, horizon=2, sizes=(1, 3, 4))
    is_lacking = table["cutoff"] % 3 == table["model"].map({"a": 0, "b": 1, "c": 2})
    table[~is_lacking | (table["h"] == 1)].to_csv(tmp_path / "scores.csv", index=False)
    printed = cli("compare", tmp_path / "scores.csv", "--by", "h").stdout
    assert re.search(r"h=1\S*: a is ahead", printed)
    assert re.search(r"h=2\S*: No forecast has a squared error from every model", printed)
