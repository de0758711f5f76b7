"""The Murphy sweep against the plain formula and R's murphydiagram."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rollfc as rf

functionals = st.sampled_from([("mean", 0.5), ("quantile", 0.9), ("expectile", 0.3)])


@st.composite
def cases(draw):
    """Outcomes and three forecasts: continuous or full of ties, near zero or near 1e9."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    values = rng.normal(size=(4, draw(st.integers(2, 40)))) * 2
    return (values.round() if draw(st.booleans()) else values) + draw(st.sampled_from([0, 1e9]))


def elementary(x, y, thetas, functional, level):
    """Return the elementary scores (Ehm and others 2016), by threshold and case."""
    thetas = np.asarray(thetas)[:, None]
    inside = (np.minimum(x, y) <= thetas) & (thetas < np.maximum(x, y))
    weight = 1 if functional == "mean" else np.abs((y < x) - level)
    return inside * weight * (1 if functional == "quantile" else np.abs(y - thetas))


@settings(max_examples=150)
@given(cases(), functionals, st.integers(0, 5), st.booleans())
def test_curves_and_bands_equal_the_plain_formula(values, functional, lags, on_grid):
    """The band's variance is Newey and West's, with no covariance between series."""
    y, a, b, _ = values
    n = y.size
    series = np.arange(y.size) // 11
    grid = np.round(y[0]) + np.array([3, -2, 0, 0.5, 1, 1, -1e12, 1e12, -4]) if on_grid else None
    m = rf.murphy(y, {"a": a, "b": b}, *functional, thetas=grid, series=series)
    thetas = m.curves["theta"]
    np.testing.assert_array_equal(thetas, grid if on_grid else np.unique([y, a, b]))
    first, second = (elementary(x, y, thetas, *functional) for x in (a, b))
    np.testing.assert_allclose(
        m.curves[["a", "b"]].T, [first.mean(axis=1), second.mean(axis=1)], atol=1e-12
    )
    d = first - second
    centred = d - d.mean(axis=1, keepdims=True)
    distance = np.abs(np.subtract.outer(range(n), range(n)))
    weights = np.maximum(1 - distance / (lags + 1), 0) * np.equal.outer(series, series)
    band = m.difference("a", "b", lags)
    np.testing.assert_allclose(
        band["se"] ** 2, np.sum(centred @ weights * centred, axis=1) / (n - 1) / n, atol=1e-11
    )
    np.testing.assert_allclose(
        band["upper"], d.mean(axis=1) + 1.959963984540054 * band["se"], atol=1e-12
    )


@given(cases())
def test_the_area_is_half_the_mse_and_the_pinball_loss(values):
    y, x = values[:2] - values[0, 0]
    knots = np.unique([y, x])
    middles = (knots[1:] + knots[:-1]) / 2
    widths = np.diff(knots)
    if widths.size:
        of_mean = rf.murphy(y, {"x": x}, thetas=middles).curves["x"]
        assert of_mean @ widths == pytest.approx(rf.mse(y, x) / 2)
        of_quantile = rf.murphy(y, {"x": x}, "quantile", 0.8, middles).curves["x"]
        assert of_quantile @ widths == pytest.approx(rf.pinball(y, x, 0.8).mean())


def test_survey_inflation_matches_r(reference):
    data = pd.read_csv(reference / "survey_inflation.csv")
    for (functional, level, lags), r in pd.read_csv(
        reference / "survey_inflation_murphy.csv"
    ).groupby(["functional", "level", "lags"]):
        m = rf.murphy(
            data["y"],
            {"first": data["spf"], "second": data["michigan"]},
            functional,
            level,
            r["theta"],
        )
        np.testing.assert_allclose(m.curves, r[["theta", "first", "second"]], rtol=0, atol=1e-8)
        np.testing.assert_allclose(
            m.difference("first", "second", int(lags))["se"], r["se"], rtol=0, atol=1e-8
        )


@given(cases(), functionals)
def test_winning_ranges_are_where_a_curve_is_lowest(values, functional):
    y, *forecasts = values - values[0, 0]
    ranges = rf.murphy(y, dict(zip("abc", forecasts, strict=True)), *functional).winners()
    thetas = np.random.default_rng(0).uniform(-8, 8, 300)
    heights = np.array([elementary(x, y, thetas, *functional).mean(axis=1) for x in forecasts])
    for theta, column in zip(thetas, heights.T, strict=True):
        lowest = ["abc"[i] for i in np.flatnonzero(column < column.min() + 1e-12)]
        found = ranges[(ranges["lower"] <= theta) & (theta < ranges["upper"])][
            "forecaster"
        ].tolist()
        assert found == (lowest if len(lowest) == 1 else [])


def test_dominance_is_checked_at_left_limits():
    m = rf.murphy([0.0], {"far": [2.0], "near": [1.0]})
    assert m.curves["far"].tolist() == [0, 1, 0]
    assert m.dominance("near", "far").strict
    assert m.dominance("far", "near").statistic == 1.5


def test_curves_that_agree_at_every_knot_can_still_differ_in_dominance():
    hidden = rf.murphy([0.0], {"wrong": [1.0], "right": [0.0]})
    assert (hidden.curves[["wrong", "right"]] == 0).all(axis=None)
    assert not hidden.dominance("wrong", "right")


@pytest.fixture(scope="module")
def diagrams():
    """150 diagrams in which a and b are equally good, and bad knows nothing."""
    rng = np.random.default_rng(0)
    made = []
    for _ in range(150):
        y = rng.normal(size=60)
        a = y + rng.normal(size=60)
        b = y + rng.normal(size=60)
        made.append(rf.murphy(y, {"a": a, "b": b, "bad": 3 * rng.normal(size=60)}))
    return made


def test_the_dominance_test_holds_its_level(diagrams):
    rejected = sum(m.dominance("a", "b", 39).pvalue <= 0.1 for m in diagrams)
    assert 7 <= rejected <= 25


def test_the_dominance_test_has_power(diagrams):
    m = diagrams[-1]
    assert m.dominance("bad", "a").pvalue < 0.01
    assert m.dominance("a", "bad").pvalue > 0.5


@pytest.mark.parametrize(
    "arguments",
    [
        {"forecasts": {"a": [1]}},
        {"forecasts": [1, 2]},
        {"y": [1, np.nan]},
        {"functional": "mode"},
        {"level": 1},
        {"thetas": []},
    ],
    ids=str,
)
def test_bad_input_is_refused(arguments):
    with pytest.raises(rf.InputError):
        rf.murphy(**{"y": [1, 2], "forecasts": {"a": [1, 3]}} | arguments)


@pytest.fixture
def bt(panel):
    return rf.backtest(panel, [rf.Naive(), rf.Drift()], 3, quantiles=0.9)


def test_a_backtests_diagram_of_a_scaled_quantile_at_one_step_is_that_of_its_rows(bt):
    rows = bt.forecasts.query("h == 3")
    naive, drift = (rows[rows["model"] == name] for name in bt.models)
    scale = naive["abs_scale"].to_numpy()
    m = bt.murphy("quantile", 0.9, horizon=3, scaled=True)
    plain = rf.murphy(
        naive["y"] / scale,
        {"Naive": naive["q0.9"] / scale, "Drift": drift["q0.9"] / scale},
        "quantile",
        0.9,
        series=naive["unique_id"],
    )
    assert m.lags >= 2
    pd.testing.assert_frame_equal(
        m.difference("Naive", "Drift", m.lags), plain.difference("Naive", "Drift", m.lags)
    )


def test_a_backtests_diagram_of_one_series_has_only_its_cases(bt):
    assert bt.murphy(series="b").n == (bt.forecasts["unique_id"] == "b").sum() / 2


def test_a_quantile_that_the_backtest_lacks_is_refused(bt):
    with pytest.raises(rf.InputError, match="quantiles="):
        bt.murphy("quantile", 0.2)


def test_a_backtests_band_is_the_t_interval_of_its_series_at_one_origin():
    y = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 12)))
    bt = rf.backtest(y, [rf.Naive(), rf.Mean()], 3, n_origins=1, layout="wide")
    naive, mean = (bt.forecasts[bt.forecasts["model"] == name] for name in bt.models)
    first, second = (
        elementary(rows["mean"].to_numpy(), naive["y"].to_numpy(), [0.2], "mean", 0.5)
        for rows in (naive, mean)
    )
    expected = stats.ttest_1samp((first - second).reshape(12, 3).mean(axis=1), 0)
    band = bt.murphy(thetas=[0.2]).difference("Naive", "Mean").iloc[0]
    assert (band["lower"], band["upper"]) == pytest.approx(tuple(expected.confidence_interval()))


@pytest.mark.slow
def test_a_backtests_band_and_dominance_test_allow_for_a_common_shock():
    """Each model knows one of two equal parts of the outcome. A series starts with its number."""
    rng = np.random.default_rng(0)
    covered = []
    rejected = []
    for _ in range(60):
        a, b = rng.normal(size=(2, 25, 20)) + rng.normal(size=(2, 1, 20))
        y = np.column_stack([np.arange(25), (a + b)[:, 1:]])
        models = {
            name: lambda past, h, known=known: known[int(past[0]), [len(past)]]
            for name, known in (("a", a), ("b", b))
        }
        m = rf.backtest(pd.DataFrame(y.T), models, n_origins=8, layout="wide", n_jobs=1).murphy()
        band = m.difference("a", "b").query("theta > 0").iloc[0]
        covered.append(band["lower"] <= 0 <= band["upper"])
        rejected.append(m.dominance("a", "b", 39).pvalue <= 0.05)
    assert np.mean(covered) >= 0.9
    assert np.mean(rejected) <= 0.1


@pytest.fixture
def walk():
    return np.random.default_rng(0).normal(size=100).cumsum()


def test_a_backtests_dominance_test_has_power(walk):
    m = rf.backtest(walk, [rf.Naive(), rf.Mean()]).murphy()
    assert m.dominance("Mean", "Naive").pvalue < 0.05


def test_a_backtests_band_and_dominance_test_are_withheld_on_few_origins(walk):
    m = rf.backtest(walk, [rf.Naive(), rf.Mean()], 12, n_origins=12).murphy()
    with pytest.warns(rf.RollfcWarning, match="withheld.*24 origins"):
        assert m.difference("Naive", "Mean")["lower"].isna().all()
    with pytest.warns(rf.RollfcWarning, match="withheld"):
        assert np.isnan(m.dominance("Mean", "Naive").pvalue)


def test_a_row_of_samples_is_judged_by_its_mean():
    found = rf.murphy([1.0, 2.0], {"a": [[0, 1, 5], [3, 4, 8]]})
    pd.testing.assert_frame_equal(found.curves, rf.murphy([1.0, 2.0], {"a": [2, 5]}).curves)


def test_samples_need_a_row_for_each_case():
    with pytest.raises(rf.InputError, match="a row of samples for each of the 2 cases"):
        rf.murphy([1, 2], {"a": np.ones((3, 2))})


def test_series_needs_a_label_for_each_case():
    with pytest.raises(rf.InputError, match="a label for each of the 2 cases"):
        rf.murphy([1, 2], {"a": [1, 3]}, series=["north"])


def test_an_unknown_forecaster_is_refused():
    with pytest.raises(rf.InputError, match="no forecaster 'z', only 'a'"):
        rf.murphy([1, 2], {"a": [1, 3]}).difference("a", "z")


def test_nobody_wins_when_all_values_are_equal():
    ranges = rf.murphy([1, 1], {"a": [1, 1], "b": [1, 1]}).winners()
    assert ranges.empty
    assert list(ranges.columns) == ["lower", "upper", "forecaster"]


def test_one_case_gives_a_difference_without_a_standard_error():
    band = rf.murphy([0.0], {"far": [2.0], "near": [1.0]}, thetas=[1.5]).difference("far", "near")
    assert band["difference"].tolist() == [1.5]
    assert band["se"].isna().all()


def test_given_thresholds_are_all_drawn_even_among_outliers():
    y = np.append(np.random.default_rng(0).normal(size=100), 1000)
    ax = rf.murphy(y, {"a": y + 1}, thetas=[-1, 0, 500]).plot()
    assert ax.lines[0].get_xdata().tolist() == [-1, 0, 500]


def test_a_bulk_without_width_cuts_nothing_from_the_figure():
    y = np.append(np.zeros(200), 50)
    ax = rf.murphy(y, {"zero": np.zeros(201)}).plot()
    assert ax.lines[0].get_xdata().max() == 50


def test_the_median_serves_as_the_quantile_at_one_half(bt):
    medians = {name: rows["median"] for name, rows in bt.forecasts.groupby("model", observed=True)}
    y = bt.forecasts.query("model == 'Naive'")["y"].to_numpy()
    expected = rf.murphy(y, {name: own.to_numpy() for name, own in medians.items()}, "quantile")
    pd.testing.assert_frame_equal(bt.murphy("quantile", 0.5).curves, expected.curves)


def test_an_expectile_of_a_backtest_needs_samples(bt):
    with pytest.raises(rf.InputError, match="no expectile but the mean.*samples=1000"):
        bt.murphy("expectile", 0.9)


def test_a_backtest_without_a_case_that_all_models_forecast_is_refused(walk):
    with pytest.warns(rf.RollfcWarning, match="failed"):
        bt = rf.backtest(
            walk, {"Naive": rf.Naive(), "Never": lambda y, h: 1 / 0}, n_origins=3, n_jobs=1
        )
    with pytest.raises(rf.InputError, match="No case has an outcome and a forecast from every"):
        bt.murphy()
