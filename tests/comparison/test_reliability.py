"""The parts of a score, their figures, and the faults that are named."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from scipy import optimize, sparse, stats

import rollfc as rf
from rollfc.comparison.reliability.bands import pit_histogram, reliability_curve
from rollfc.comparison.reliability.cases import groups_of_cases
from rollfc.scoring.tables.reading import read_forecasts

DATA = Path(__file__).parents[1] / "data" / "reliability"
PARTS = ["score", "miscalibration", "discrimination", "uncertainty", "share_at_or_below"]
few_cases = pytest.mark.filterwarnings("ignore:.*fewer than 30 cases")
A_FAULT = re.compile(r"(is|are) too (low|high|narrow|wide)|would lead")


def ideal(seed, series=20, origins=40, horizon=3, common=0.3):
    """Ideal forecasts of random walks that share some of their shocks."""
    rng = np.random.default_rng(seed)
    own = rng.normal(size=(series, origins + horizon))
    shared = rng.normal(size=origins + horizon)
    walks = 100 + (np.sqrt(1 - common) * own + np.sqrt(common) * shared).cumsum(axis=1)
    name, origin, step = np.indices((series, origins, horizon)).reshape(3, -1)
    dates = pd.date_range("2020", periods=origins + horizon, freq="D")
    keys = {
        "unique_id": name,
        "model": "A",
        "cutoff": dates[origin],
        "ds": dates[origin + step + 1],
    }
    table = pd.DataFrame({**keys, "y": walks[name, origin + step + 1], "mean": walks[name, origin]})
    for level in (0.1, 0.9):
        table[f"q{level}"] = table["mean"] + stats.norm.ppf(level) * np.sqrt(step + 1)
    return table.assign(abs_scale=1.0, sq_scale=1.0)


def moved(table, name, by, columns=("mean", "q0.1", "q0.9")):
    """Return the table as that of the model `name`, with `by` added to the `columns`."""
    return table.assign(model=name, **{column: table[column] + by for column in columns})


def group_of(table):
    return groups_of_cases(read_forecasts(table), ["model"], scaled=False)[0]


def test_the_parts_are_those_of_model_diagnostics():
    expected = pd.read_csv(DATA / "expected_decomposition.csv", index_col=["model", "forecast"])
    found = rf.reliability(pd.read_csv(DATA / "forecasts.csv")).table
    assert list(found.columns[:7]) == ["model", "forecast", *PARTS]
    found = found.set_index(["model", "forecast"]).loc[expected.index]
    np.testing.assert_allclose(found[PARTS], expected[PARTS], rtol=1e-9)


def least_pinball_loss(x, y, level):
    """By a linear programme over a rising value for each distinct forecast."""
    distinct, which = np.unique(x, return_inverse=True)
    n = y.size
    k = distinct.size
    equal = sparse.hstack([sparse.eye(k, format="csr")[which], sparse.eye(n), -sparse.eye(n)])
    rising = np.hstack([-np.diff(np.eye(k), axis=0), np.zeros((k - 1, 2 * n))])
    costs = np.concatenate([np.zeros(k), np.full(n, level), np.full(n, 1 - level)])
    bounds = [(None, None)] * k + [(0, None)] * 2 * n
    return optimize.linprog(costs, rising, np.zeros(k - 1), equal, y, bounds).fun / n


@few_cases
@given(
    seed=st.integers(0, 10**6),
    level=st.sampled_from([0.025, 0.1, 0.5, 0.75]),
    digits=st.integers(0, 2),
)
def test_recalibration_is_the_best_that_keeps_the_order(seed, level, digits):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=rng.integers(5, 90)).round(digits)
    y = (rng.choice([-1, 1, 5]) * x + rng.standard_t(3, x.size)).round(digits)
    table = rf.reliability(pd.DataFrame({"y": y, "mean": x, f"q{level}": x})).table
    of_mean, of_quantile = table["score"] - table["miscalibration"]
    by_forecast = pd.Series(y).groupby(x).agg(["mean", "size"])
    fitted = optimize.isotonic_regression(by_forecast["mean"], weights=by_forecast["size"]).x
    fitted = pd.Series(fitted, by_forecast.index)[x]
    assert of_mean == pytest.approx(np.mean((y - fitted) ** 2), abs=1e-12)
    assert of_quantile == pytest.approx(least_pinball_loss(x, y, level), abs=1e-9)
    parts = table["miscalibration"] - table["discrimination"] + table["uncertainty"]
    np.testing.assert_allclose(parts, table["score"], atol=1e-12)


def test_the_parts_keep_their_digits_far_from_zero():
    table = ideal(0)
    far = moved(table, "A", 1e9, ("y", "mean", "q0.1", "q0.9"))
    found, expected = (rf.reliability(rows).table[PARTS] for rows in (far, table))
    np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.fixture
def probabilities():
    """Chances of 0.2 and 0.9, whose events come with frequencies of 0.2 and 0.6."""
    chance = np.repeat([0.2, 0.9], 50)
    events = np.concatenate([np.arange(50) < 10, np.arange(50) < 30]).astype(float)
    return pd.DataFrame({"observed": events, "predicted": chance})


def test_probabilities_split_the_brier_score(probabilities):
    (row,) = rf.reliability(probabilities).table.to_dict("records")
    assert row["forecast"] == "probability"
    assert [row[name] for name in PARTS[:4]] == pytest.approx([0.245, 0.045, 0.04, 0.24])


def test_the_curve_of_probabilities_shows_frequencies(probabilities):
    checked = rf.reliability(probabilities)
    assert checked.plot().get_ylabel() == "Outcomes' frequency"


def test_a_run_is_checked_by_its_static_columns_and_scales(panel):
    data = panel.assign(region=np.where(panel["unique_id"] == "a", "north", "south"))
    bt = rf.backtest(data, [rf.Naive(), rf.Mean()], 2, n_origins=20, quantiles=0.9, static="region")
    found = bt.reliability(["model", "region"], scaled=True).table
    found = found.set_index(["model", "region", "forecast"]).sort_index()
    rows = bt.forecasts.query("model == 'Mean' and unique_id != 'a'")
    by_hand = rows[["y", "mean", "q0.9"]].div(rows["abs_scale"], axis=0)
    np.testing.assert_allclose(
        found.loc["Mean", "south"][PARTS], rf.reliability(by_hand).table[PARTS]
    )


def test_a_group_with_too_few_cases_gets_only_its_score():
    table = ideal(0, series=1, origins=3, horizon=1)
    with pytest.warns(rf.RollfcWarning, match="NaN for 1 group with too few cases"):
        checked = rf.reliability(table)
    assert checked.table["miscalibration"].isna().all()
    assert checked.table["score"].notna().all()
    assert checked.plot("pit").texts[0].get_text() == "Too few cases"


def test_cases_without_an_outcome_are_left_out_with_a_warning():
    table = ideal(0)
    with pytest.warns(rf.RollfcWarning, match="Left out: 7 cases without an outcome"):
        checked = rf.reliability(table.assign(y=table["y"].mask(table.index < 7)))
    assert (checked.table["n"] == len(table) - 7).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda table: rf.reliability(table, "store"), "by needs the column 'store'"),
        (lambda table: rf.reliability(table[["y", "mean"]], scaled=True), "needs the scales"),
        (lambda table: rf.reliability(table[["y", "mean"]]).plot("pit"), "quantiles or samples"),
        (lambda table: rf.reliability(table).plot(forecast="q0.3"), "forecast must be one of"),
        (lambda table: rf.reliability(table).plot("bars"), "kind must be one of"),
        (lambda table: rf.reliability(table, "unique_id").plot(), "too many for one figure"),
    ],
)
def test_what_cannot_be_checked_or_drawn_is_refused(call, message):
    with pytest.raises(rf.InputError, match=message):
        call(ideal(0))


def counts(kind, factor=1.0):
    """Return forecasts of Poisson counts, which are calibrated if `factor` is 1."""
    rng = np.random.default_rng(0)
    rates = rng.uniform(0.2, 2, 4000)
    table = pd.DataFrame({"ds": range(rates.size), "y": rng.poisson(rates)})
    if kind == "quantiles":
        levels = (0.1, 0.3, 0.5, 0.7, 0.9)
        return table.assign(
            **{f"q{level}": stats.poisson.ppf(level, factor * rates) for level in levels}
        )
    table = table.loc[table.index.repeat(30)]
    draws = rng.poisson(factor * rates.repeat(30))
    return table.assign(sample_id=np.tile(range(30), rates.size), predicted=draws)


@pytest.mark.parametrize("kind", ["quantiles", "samples"])
def test_the_pit_of_counts_is_flat_only_for_calibrated_forecasts(kind):
    flat, sloped = (pit_histogram(group_of(counts(kind, factor))) for factor in (1.0, 0.5))
    np.testing.assert_allclose(flat.heights, 1, atol=0.1)
    assert flat.heights @ np.diff(flat.edges) == pytest.approx(1)
    assert sloped.heights[-1] > 1.5 + sloped.margins[-1]


def test_quantiles_of_counts_have_no_fault_for_their_ties():
    assert "No fault is sure" in str(rf.reliability(counts("quantiles")))


def test_a_low_quantile_of_counts_is_found_despite_the_ties():
    assert "90% quantile is too low" in str(rf.reliability(counts("quantiles", 0.4)))


def test_the_bands_of_the_pit_hold_under_overlap_and_common_shocks():
    bars = []
    for seed in range(40):
        pit = pit_histogram(group_of(ideal(seed, common=0.5)))
        bars += list(np.abs(pit.heights - 1) <= pit.margins)
    assert np.mean(bars) >= 0.9


def test_the_bands_of_the_curves_hold_under_overlap_and_common_shocks():
    bins = []
    for seed in range(40):
        table = ideal(seed, common=0.5)
        # A walk's own level says something of its later errors, so these levels are drawn apart.
        levels = np.random.default_rng(seed).normal(size=len(table)) - table["mean"]
        group = group_of(moved(table, "A", levels, ("y", "mean", "q0.1", "q0.9")))
        for name in ("mean", "q0.9"):
            curve = reliability_curve(group, name)
            bins += list((curve.lower <= curve.centres) & (curve.centres <= curve.upper))
    assert np.mean(bins) >= 0.9


def test_each_kind_of_fault_is_named():
    table = ideal(0, origins=120, horizon=1, common=0.1)
    models = [table, moved(table, "high", 0.7), moved(table, "short", -0.7, ["q0.9"])]
    lines = str(rf.reliability(pd.concat(models))).splitlines()
    assert any(line.startswith("high: its forecasts are too high, by 0.") for line in lines)
    assert any(line.startswith("short: its 90% quantile is too low") for line in lines)
    assert any(line.startswith("short: its 80% intervals are too narrow") for line in lines)
    assert not any(line.startswith("A:") for line in lines)


def test_intervals_that_only_lie_aside_are_not_called_narrow():
    said = str(rf.reliability(moved(ideal(0, horizon=1, common=0), "A", 1000)))
    assert "too high, by 1,000 on average" in said
    assert "intervals miss too often on one side" in said
    assert "narrow" not in said


@pytest.mark.parametrize(("spread", "words"), [(1, "No fault is sure"), (0.3, "too narrow")])
def test_the_intervals_of_samples_are_checked(spread, words):
    table = ideal(0, horizon=1, common=0).drop(columns=["q0.1", "q0.9"])
    table = table.loc[table.index.repeat(8)]
    draws = table.pop("mean") + spread * np.random.default_rng(1).normal(size=len(table))
    table = table.assign(predicted=draws, sample_id=np.resize(range(8), len(table)))
    assert words in str(rf.reliability(table))


def test_models_with_different_cases_get_a_warning():
    table = ideal(0)
    with pytest.warns(rf.RollfcWarning, match="different forecasts"):
        rf.reliability(pd.concat([table, moved(table[100:], "B", 0)]))


def test_one_origin_names_no_fault():
    table = moved(ideal(0, series=300, origins=1), "A", 3)
    assert "too few origins" in str(rf.reliability(table))


def report_of(table, tmp_path, **options):
    """Return the report's page without its figures."""
    page = rf.combine(table).report(tmp_path / "report.html", **options).read_text("utf-8")
    return re.sub(r"<svg.*?</svg>", "", page, flags=re.DOTALL)


@pytest.mark.parametrize("metric", ["auto", "RMSSE", "MAE"])
def test_the_report_says_who_would_lead_without_a_bias(tmp_path, metric):
    table = ideal(1, origins=60, horizon=1, common=0.1)
    noise = np.random.default_rng(0).normal(size=(2, len(table)))
    models = [moved(table, "noisy", 0.5 * noise[0]), moved(table, "high", 1.0)]
    page = report_of(
        pd.concat([*models, moved(table, "both", 1 + noise[1])]), tmp_path, metric=metric
    )
    lines = dict(re.findall(r"<li>(noisy|high|both): (.*?)</li>", page))
    assert "It would lead if its bias were removed." in lines["high"]
    assert "too high" in lines["both"]
    assert "would lead" not in lines["both"]


def test_a_large_report_checks_some_series_of_its_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", 2000)
    monkeypatch.setattr("rollfc.report.why.MOST_NUMBERS", 2000)
    table = ideal(0, horizon=1, common=0)
    page = report_of(pd.concat([table, moved(table, "high", 2)]), tmp_path)
    assert "These checks are of 5 series (evenly spaced)" in page
    assert "high: its forecasts are too high" in page


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(1, 100, 6, 0), (30, 24, 3, 0.5), (100, 2, 1, 0.5)])
def test_the_report_seldom_finds_a_fault_in_ideal_forecasts(shape, tmp_path):
    pages = (report_of(ideal(seed, *shape), tmp_path) for seed in range(40))
    assert sum(bool(A_FAULT.search(page)) for page in pages) <= 3


@pytest.fixture(scope="module")
def two_models():
    """The second model's name would be a broken formula to matplotlib."""
    table = ideal(0)
    return rf.reliability(pd.concat([table, moved(table, "$_b", 1)]))


@pytest.mark.parametrize(("kind", "n_panels"), [("curve", 6), ("pit", 2), ("parts", 3)])
def test_each_figure_has_its_panels(two_models, kind, n_panels):
    assert len(two_models.plot(kind).axes) == n_panels


@pytest.mark.parametrize("kind", ["curve", "pit", "parts"])
def test_each_figure_draws_on_given_axes(two_models, kind):
    ax = pyplot.subplots()[1]
    assert two_models.plot(kind, ax) is ax
    ax.figure.canvas.draw()


def test_the_calibration_of_a_table_is_that_of_its_run(panel):
    bt = rf.backtest(panel, [rf.Naive(), rf.Mean()], quantiles=(0.1, 0.25, 0.75, 0.9), n_jobs=1)
    of_run, of_table = (rf.plot.calibration(given).lines for given in (bt, bt.forecasts))
    for found, expected in zip(of_table, of_run, strict=True):
        np.testing.assert_array_equal(found.get_xydata(), expected.get_xydata())


def test_a_median_without_a_mean_is_checked_as_a_quantile():
    table = ideal(0)[["y", "mean"]].rename(columns={"mean": "median"})
    (row,) = rf.reliability(table).table.to_dict("records")
    assert row["forecast"] == "q0.5"
    assert row["score"] == pytest.approx((table["y"] - table["median"]).abs().mean() / 2)


def test_a_table_with_only_another_kind_of_point_is_refused():
    table = pd.DataFrame({"ds": [1, 2], "y": [1.0, 2], "minus_one_median": 1.0})
    with pytest.raises(rf.InputError, match="no mean, quantile or probability to check"):
        rf.reliability(table)


def test_a_group_with_too_few_cases_gets_no_curve():
    with pytest.warns(rf.RollfcWarning, match="too few cases"):
        checked = rf.reliability(ideal(0, series=1, origins=3, horizon=1))
    assert checked.plot(forecast="mean").texts[0].get_text() == "Too few cases"


def test_faults_beyond_the_most_that_are_printed_are_counted(monkeypatch):
    table = ideal(0, horizon=1, common=0).drop(columns=["q0.1", "q0.9"])
    models = pd.concat([moved(table, name, 5, ["mean"]) for name in "ABC"])
    monkeypatch.setattr("rollfc.comparison.reliability.result.MOST_PRINTED_FAULTS", 1)
    said = str(rf.reliability(models))
    assert said.count("too high") == 1
    assert "There are 2 more faults." in said


def test_a_notebook_shows_the_table_and_the_faults_with_names_as_text():
    shown = rf.reliability(moved(ideal(0, horizon=1, common=0), "<b>", 5))._repr_html_()
    assert "<th>miscalibration</th>" in shown
    assert "&lt;b&gt;: its forecasts are too high" in shown
    assert "<b>" not in shown
