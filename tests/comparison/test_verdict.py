"""The verdict's two claims, its table and its sentences."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, stats
from scipy.signal import lfilter

import rollfc as rf
from rollfc.comparison.cosine_test import cosines
from rollfc.comparison.timeline import Timeline
from rollfc.comparison.units import Units

SURE = "unlikely to be chance"


def scores(errors, step=1):
    """From errors by model, series, origin and step."""
    model, series, origin, h = np.indices(errors.shape).reshape(4, -1)
    return pd.DataFrame(
        {
            "model": np.array(list("abcdefgh"))[model],
            "unique_id": series,
            "cutoff": origin * step,
            "h": h + 1,
            "squared_error": errors.ravel() ** 2,
        }
    )


def simulated(seed, series=1, origins=50, horizon=1, shock=0.0, memory=0.0, sizes=(1, 1)):
    rng, shape = np.random.default_rng(seed), (len(sizes), series, 30 + origins + horizon - 1)
    shocks = rng.normal(size=shape) + shock * rng.normal(size=(shape[0], 1, shape[2]))
    shocks = lfilter([1], [1, -memory], shocks)[..., 30:] * np.reshape(sizes, (-1, 1, 1))
    return scores(np.lib.stride_tricks.sliding_window_view(shocks, horizon, -1).cumsum(axis=-1))


def run(y, models, **options):
    return rf.backtest(pd.DataFrame(np.transpose(y)), models, layout="wide", n_jobs=1, **options)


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


def test_claims_without_support_are_withheld_with_the_cure():
    c = rf.compare(simulated(0, series=30, origins=12, horizon=12, sizes=(1, 2)))
    assert c.p_series < 0.05
    assert np.isnan(c.p_time)
    assert "24 origins, or a larger step" in str(c)
    alone = rf.compare(simulated(0, origins=2, sizes=(1, 9)))
    assert np.isnan([alone.p_series, alone.p_time, alone.table["lower"][1]]).all()
    assert SURE not in str(alone)
    undated = rf.compare(simulated(0, series=20, origins=1, horizon=3).drop(columns="cutoff"))
    assert np.isnan(undated.p_time)
    assert "no column 'cutoff'" in str(undated)


def test_the_cosines_are_the_dct():
    np.testing.assert_allclose(
        cosines(9, 4), fft.dct(np.eye(9), norm="ortho", axis=0)[1:5], atol=1e-14
    )


def test_a_few_series_get_the_jackknife_t_test():
    table = simulated(1, series=5, origins=1, horizon=9, sizes=(1, 3))
    a, b = table.groupby(["model", "unique_id"])["squared_error"].sum().to_numpy().reshape(2, 5)
    without = np.log((b.sum() - b) / (a.sum() - a))
    se, lead, c = without.std() * 2, np.log(b.sum() / a.sum()), rf.compare(table)
    dof = min((a + b).sum() ** 2 / ((a + b) ** 2).sum() - 0.5, 4)
    assert dof < 4 and c.p_series == pytest.approx(2 * stats.t.sf(lead / se, dof))
    margin = stats.t.isf(0.025, np.floor(100 * dof) / 100) * se
    assert c.table["upper"][1] == pytest.approx(np.exp(lead + margin))


@pytest.mark.parametrize("freq", ["YS", "MS", "ME", "W", "B", "h"])
@pytest.mark.parametrize(
    ("horizon", "step", "overlap"), [(1, 1, 1), (6, 6, 1), (6, 4, 2), (12, 1, 12)]
)
def test_overlap_comes_from_the_calendar(freq, horizon, step, overlap):
    dates, at = pd.date_range("2001", periods=200, freq=freq), np.arange(25) * step
    keys = pd.DataFrame({"cutoff": dates[at], "ds": dates[at + horizon]})
    timeline, _ = Timeline.of(keys, np.zeros(25, dtype=int))
    assert Units.of_origins(np.ones(25), timeline).overlap == overlap


def test_undated_series_are_aligned_at_their_ends():
    table = simulated(0, series=12, origins=9, shock=1)
    shifted = table.assign(cutoff=table["cutoff"] + 7 * table["unique_id"])
    assert rf.compare(shifted).p_time == rf.compare(table).p_time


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
    ranks, ours = (
        shared.groupby(level=0).sum().rank(axis=1),
        c.table.set_index("model").sort_index(),
    )
    expected = [means, means / means.min(), (ranks == 1).sum(), ranks.mean(), wide.isna().sum()]
    np.testing.assert_allclose(
        ours[["score", "ratio", "series_won", "mean_rank", "n_missing"]].T, expected
    )
    assert (ours["n"] == len(shared)).all()
    assert str(c).startswith(f"{'abc'[means.argmin()]} is ahead")


def test_chunks_folders_and_tables_give_one_verdict(panel, tmp_path, monkeypatch):
    models = [rf.Naive(), rf.SeasonalNaive(), rf.Drift()]
    whole = rf.backtest(panel, models, 2, quantiles=(0.1, 0.9))
    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", 100)
    chunked = rf.backtest(panel, models, 2, quantiles=(0.1, 0.9))
    others = chunked.compare(), rf.load(chunked.save(tmp_path)).compare()
    for c in (*others, rf.compare(whole.forecasts), rf.compare(whole.score())):
        assert (str(c), c.metric) == (whole.verdict(), "scaled_wis")
        pd.testing.assert_frame_equal(c.table, whole.compare().table)


def test_zero_does_not_win_on_intermittent_demand():
    rng = np.random.default_rng(0)
    y = rng.poisson(rng.uniform(0.1, 0.6, (60, 1)), (60, 80))
    c = run(y, {"Zero": lambda y, h: np.zeros(h), "Mean": rf.Mean()}, n_origins=24).compare()
    assert (c.leader, c.metric) == ("Mean", "squared_scaled_error")
    assert max(c.p_series, c.p_time) < 0.05


def test_the_metric_follows_what_was_forecast(panel):
    models, one = {"a": rf.Naive(), "b": rf.Drift()}, panel[panel["unique_id"] == "a"]
    assert rf.backtest(panel, models, samples=9).compare().metric == "scaled_crps"
    assert rf.backtest(one, models, quantiles=0.9).compare().metric == "wis"
    assert rf.backtest(one, models).compare().metric == "squared_error"
    c = rf.backtest(panel, models | {"f": lambda y, h: y[-1:]}, quantiles=0.9).compare()
    assert c.metric == "squared_scaled_error"
    assert "f gave none" in str(c)
    bare = rf.compare(rf.backtest(panel, models).forecasts.drop(columns=["abs_scale", "sq_scale"]))
    assert bare.metric == "squared_error"
    assert "no scales" in str(bare)


def test_failures_are_said_and_a_stand_in_makes_them_count():
    rng = np.random.default_rng(0)
    y = np.vstack([50 + rng.normal(size=(12, 40)), -50 + rng.normal(size=(8, 40)).cumsum(axis=1)])

    def fragile(y, h):
        return np.full(h, y.mean() if y[0] > 0 else 1 / 0)

    models = {
        "Fragile": fragile,
        "Naive": rf.Naive(),
        "Mean": rf.Mean(),
        "Never": lambda y, h: 1 / 0,
    }
    with pytest.warns(rf.RollfcWarning, match="failed"):
        bt = run(y, models, n_origins=10)
    c = bt.compare()
    assert c.table.set_index("model")["n_missing"].to_dict() == {
        "Fragile": 80,
        "Mean": 0,
        "Naive": 0,
        "Never": 200,
    }
    assert "failed fits, for Fragile (80)" in str(c)
    assert "Never is not ranked" in str(c)
    filled = bt.compare(fill="Mean")
    assert filled.leader == "Naive"
    assert filled.table["score"][1:].tolist() == pytest.approx([filled.table["score"][1]] * 3)
    with pytest.raises(rf.InputError, match="fill must name one of"):
        bt.compare(fill="Theta")
    with pytest.warns(rf.RollfcWarning, match="failed"):
        assert "fallback stood in" in run(y, models, n_origins=3, on_error=rf.Naive()).verdict()


def test_one_series_that_carries_the_lead_is_named():
    errors = np.random.default_rng(0).normal(size=(2, 15, 40, 1))
    errors[0] *= 1.4
    errors[1, 3] *= 20
    c = rf.compare(scores(errors))
    assert "One series ('3') carries the lead: without it, b would do better." in c.notes
    assert c.p_series > 0.5
    assert "carr" not in str(rf.compare(simulated(0, series=15, sizes=(1, 2))))


def test_a_lead_of_rounding_is_no_lead():
    y = np.random.default_rng(0).normal(size=(20, 40)).cumsum(axis=1)
    bt = run(y, {"Mean": rf.Mean(), "Twin": lambda y, h: [y.mean() + 1e-9 * (y[-1] - y.mean())]})
    c = bt.compare()
    assert (c.leader, c.p_series, c.p_time) == ("Mean", 1, 1)
    assert "only rounding" in str(c)
    assert len(rf.model_confidence_set(bt.score())) == 2
    assert "level" in rf.backtest(np.full(60, 0.1), [rf.Mean(), rf.Naive()]).verdict()


@pytest.mark.parametrize("history", [np.zeros(30), np.resize([1.1 + 2.2, 3.3], 30)])
@pytest.mark.parametrize("later", [0.0, 3.5])
def test_undefined_scales_are_left_out_for_every_model(history, later):
    y = np.random.default_rng(0).normal(10, size=(5, 31))
    sound, flawed = (
        run(rows, [rf.Naive(), rf.Mean()], n_origins=1) for rows in (y, [*y, [*history, later]])
    )
    with pytest.warns(rf.RollfcWarning) as caught:
        table = flawed.accuracy()
    assert any("leave out 2 forecasts whose scale" in str(own.message) for own in caught)
    pd.testing.assert_frame_equal(table[["MASE", "RMSSE"]], sound.accuracy()[["MASE", "RMSSE"]])
    pd.testing.assert_frame_equal(flawed.compare().table, sound.compare().table)
    assert "1 forecast whose history is flat" in flawed.verdict()


def test_a_whole_weight_counts_a_series_so_many_times(panel):
    bt = rf.backtest(panel, [rf.Naive(), rf.Drift()], 2, quantiles=(0.1, 0.9))
    a, b = (bt.forecasts.astype({"unique_id": str}).query(f"unique_id == '{own}'") for own in "ab")
    repeated = rf.accuracy(pd.concat([a, a.assign(unique_id="again"), b]))
    weighted = bt.accuracy(weights={"a": 2, "b": 1, "c": 0})
    pd.testing.assert_frame_equal(weighted.iloc[:, 2:], repeated.iloc[:, 2:])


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


def test_totals_sum_over_the_horizon(panel):
    bt = rf.backtest(panel, [rf.Naive(), rf.Drift()], 3, quantiles=0.9, samples=50)
    totals = bt.totals()
    sums = bt.forecasts.groupby(["unique_id", "model", "cutoff"], observed=True)[
        ["y", "mean"]
    ].sum()
    np.testing.assert_allclose(totals[["y", "mean"]], sums)
    assert totals["q0.9"][0] == pytest.approx(np.quantile(bt.samples[:3].sum(axis=0), 0.9))
    assert rf.compare(totals).table["n"][0] == rf.accuracy(totals)["n"][0] == len(sums) / 2
    with pytest.warns(rf.RollfcWarning, match="no quantiles"):
        assert "q0.9" not in rf.backtest(panel, rf.Naive(), 3, quantiles=0.9).totals()


def test_the_commands_and_the_report_give_the_same_verdict(cli, panel, tmp_path):
    bt = rf.backtest(panel, [rf.Naive(), rf.Drift()], 2)
    files = {name: tmp_path / f"{name}.csv" for name in ("data", "forecasts", "weights")}
    panel.to_csv(files["data"], index=False)
    bt.forecasts.to_csv(files["forecasts"], index=False)
    files["weights"].write_text("series,weight\na,3\nb,1\nc,1\n")
    assert bt.verdict() in cli("compare", files["forecasts"]).stdout
    assert bt.verdict()[:90] in bt.report(tmp_path / "report.html").read_text(encoding="utf-8")
    flags = (
        "--models",
        "naive,drift",
        "--horizon",
        2,
        "--fill",
        "naive",
        "--weights",
        files["weights"],
    )
    weighted = bt.compare(weights={"a": 3, "b": 1, "c": 1})
    assert str(weighted) in cli("backtest", files["data"], *flags).stdout
    assert weighted.plot().get_yticklabels()[0].get_text() == weighted.leader


def test_a_held_table_is_summarised_in_chunks_with_the_users_changes(panel, monkeypatch):
    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", 100)
    bt = rf.backtest(panel, [rf.Naive(), rf.Drift()], 2, n_origins=8, samples=5, n_jobs=1)
    before = bt.accuracy()
    table = bt.forecasts
    pd.testing.assert_frame_equal(bt.accuracy(), before)
    table.loc[table["unique_id"] == "c", "mean"] += 7.0
    errors = (table["y"] - table["mean"]).groupby(table["model"], observed=True).mean()
    np.testing.assert_allclose(bt.accuracy()["ME"], errors)
