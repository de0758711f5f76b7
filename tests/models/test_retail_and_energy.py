"""The families for intermittent demand and long seasons, and `Auto`."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.seasonal import MSTL, STL

import rollfc as rf
from rollfc.cli.model_names import parse_models
from rollfc.models.counts.demand import NegativeBinomial
from rollfc.models.protocol import as_batch
from rollfc.models.seasons import decompose_all
from rollfc.models.windows import Copies

DECILES = np.arange(1, 10) / 10


def demand(seed=0, n=60):
    rng = np.random.default_rng(seed)
    return np.append(3.0, rng.poisson(3, n - 1) * (rng.random(n - 1) < 0.35))


def load(seed=0, n=24 * 7 * 5, noise=1.0):
    t = np.arange(n)
    shape = 10 * np.sin(2 * np.pi * t / 24) + 6 * np.cos(2 * np.pi * t / 168)
    return 100 + shape + np.random.default_rng(seed).normal(0, noise, n)


def long_frame(rows):
    ids, times = np.indices(np.shape(rows)).reshape(2, -1)
    return pd.DataFrame({"unique_id": ids, "ds": times, "y": np.ravel(rows)})


def smoothed(values):
    return pd.Series(values, dtype=float).ewm(alpha=0.1, adjust=False).mean().iloc[-1]


@pytest.mark.parametrize("seed", range(5))
def test_croston_is_its_formulas(seed):
    y = demand(seed)
    size, interval = smoothed(y[y > 0]), smoothed(np.diff(np.flatnonzero(y), prepend=-1))
    expected = {
        "classic": size / interval,
        "sba": 0.95 * size / interval,
        "tsb": size * smoothed(y > 0),
    }
    for method, mean in expected.items():
        np.testing.assert_allclose(rf.fit(y, rf.Croston(method)).forecast(2)["mean"], mean)


@pytest.mark.parametrize(
    "model", [rf.Croston(), rf.Croston("tsb"), rf.Counts(), rf.Auto()], ids=repr
)
def test_zeros_before_the_launch_are_not_demand(model):
    y = demand()
    plain, late = (rf.fit(np.append(np.zeros(k), y), model) for k in (0, 40))
    pd.testing.assert_frame_equal(late.forecast(3, DECILES), plain.forecast(3, DECILES))
    assert "40 zeros before the launch" in late.message
    quantiles = plain.forecast(3, DECILES).filter(like="q0").to_numpy()
    assert (quantiles % 1 == 0).all() and quantiles.min() == 0 < quantiles.max()


@pytest.mark.parametrize("model", [rf.Croston(), rf.Counts()], ids=repr)
@pytest.mark.filterwarnings("ignore:The data has")
def test_counts_pass_over_gaps_and_refuse_returns(model):
    y = demand()
    holed = np.insert(y, [5, 5, 30], np.nan)
    whole, found = (rf.fit(own, model).forecast(1)["mean"] for own in (y, holed))
    np.testing.assert_allclose(found, whole, rtol=0.01)
    assert rf.fit(np.zeros(9), model).forecast(1, 0.99).iloc[0].tolist() == [1, 0, 0, 0]
    with pytest.raises(rf.InputError, match="non-negative values, and the window holds -2"):
        rf.fit(np.append(y, -2), model)


def test_negative_binomial_quantiles_are_scipys():
    means = np.repeat([1e-3, 0.4, 3.0, 80.0, 2500.0], 3)
    variances = means * np.tile([1.01, 2.0, 30.0], 5)
    levels = np.array([0.001, *DECILES, 0.999])
    shape, chance = means**2 / (variances - means), means / variances
    expected = stats.nbinom.ppf(levels, shape[:, None], chance[:, None])
    np.testing.assert_array_equal(NegativeBinomial(means, variances).quantiles(levels), expected)
    huge = NegativeBinomial(np.array([1e9]), np.array([4e9])).quantiles(levels)
    np.testing.assert_allclose(huge[0] - 1e9, stats.norm.ppf(levels) * 4e9**0.5, atol=20)


def test_counts_find_a_weekly_pattern_and_invent_none():
    rng, week = np.random.default_rng(0), np.array([1, 1, 1, 2, 4, 6, 0.0])
    fit = rf.fit(rng.poisson(np.tile(week, 60)), rf.Counts(), 7)
    np.testing.assert_allclose(fit.forecast(7)["mean"], week, rtol=0.3, atol=0.1)
    flat = rf.backtest(long_frame(rng.poisson(1.0, (100, 70))), rf.Counts(), n_origins=1, period=7)
    assert (flat.fits["spec"] == "Counts").mean() > 0.9


def test_the_decomposition_is_statsmodels():
    y, periods = load(n=1200), (24, 168)
    ours = decompose_all(Copies(as_batch(rf.Window(y))), periods)
    left, seasons = y, np.zeros((2, y.size))
    for place, span in [(0, 11), (1, 15)] * 2:
        left, plain = left + seasons[place], STL(y, periods[place], span).config
        # Every tenth of a span is smoothed and the rest interpolated, as in R.
        jumps = {
            f"{name}_jump": -(-plain[name] // 10) for name in ("seasonal", "trend", "low_pass")
        }
        theirs = STL(left, periods[place], span, seasonal_deg=0, **jumps).fit(inner_iter=2)
        seasons[place], left = theirs.seasonal, left - theirs.seasonal
    np.testing.assert_allclose(ours.seasons, seasons, atol=1e-3)
    np.testing.assert_allclose(ours.remainder, theirs.resid, atol=1e-3)
    whole = MSTL(y, periods=periods, stl_kwargs={"seasonal_deg": 0, "seasonal_jump": 2}).fit()
    assert np.std(np.transpose(ours.seasons) - whole.seasonal) < 0.05


@pytest.mark.parametrize("family", [rf.MSTL, rf.Harmonic, rf.Auto])
@pytest.mark.filterwarnings("ignore:The data has")
def test_the_calendar_proposes_the_periods(family):
    y = load()
    y[[50, 51, 700]] = np.nan
    hours = pd.Series(y, pd.date_range("2024-01-01", periods=y.size, freq="h"))
    fit = rf.fit(hours[:-168], family(), engine="numba")
    assert "168" in fit.spec and "8766" not in fit.spec
    errors = fit.forecast(168)["mean"] - load(noise=0)[-168:]
    assert errors.abs().mean() < 0.7
    assert "168" not in rf.fit(hours[:200], family(), engine="numba").spec


@pytest.mark.parametrize("family", [rf.MSTL, rf.Harmonic])
def test_a_window_too_short_for_any_period_fails(family):
    with pytest.raises(rf.InputError, match="too short for any period"):
        rf.fit(load(n=30), family(periods=(24, 168)))
    with pytest.raises(rf.InputError, match="needs a seasonal period"):
        rf.fit(load(), family())


def test_harmonic_follows_a_period_that_is_not_whole():
    t, rng = np.arange(430), np.random.default_rng(1)
    x = rng.normal(size=t.size)
    truth = 50 + 8 * np.sin(2 * np.pi * t / 52.18) + 3 * np.cos(6 * np.pi * t / 52.18) + 2 * x
    fit = rf.fit(truth[:400] + rng.normal(0, 0.3, 400), rf.Harmonic(52.18), exog=x[:400])
    assert fit.spec.startswith("Harmonic[52.18: ")
    np.testing.assert_allclose(fit.forecast(30, exog=x[400:])["mean"], truth[400:], atol=0.3)


@pytest.mark.parametrize("cycles", [3, 10])
@pytest.mark.parametrize("model", [rf.Decomposed(rf.AutoETS()), rf.Harmonic()], ids=repr)
def test_intervals_allow_for_the_estimated_season(model, cycles):
    rng, n = np.random.default_rng(0), 12 * cycles + 12
    rows = 50 + np.tile(rng.normal(0, 4, (300, 12)), cycles + 1) + rng.normal(size=(300, n))
    options = {"n_origins": 1, "period": 12, "quantiles": (0.1, 0.9), "engine": "numba"}
    bt = rf.backtest(long_frame(rows), model, 12, n_jobs=1, **options)
    assert bt.accuracy()["coverage_80"].item() == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize("model", [rf.Theta(), rf.AutoETS(), lambda y, h: np.resize(y[-12:], h)])
def test_regression_takes_neither_trend_nor_season_for_an_effect(model):
    t, rng = np.arange(132), np.random.default_rng(2)
    season = np.sin(t * np.pi / 6)
    x = np.column_stack([0.05 * t + season + rng.normal(size=t.size), np.full(t.size, 4.99)])
    y = 100 + 0.3 * t + 9 * season - 3 * x[:, 0] + rng.normal(0, 0.3, t.size)
    fit = rf.fit(y[:120], rf.Regression(model), 12, "numba", exog=x[:120])
    assert fit.params["exog1"] == pytest.approx(-3, abs=0.1)
    assert "regressor 2 left out" in fit.message
    plain = rf.fit(y[:120], model, 12, "numba").forecast(12)["mean"]
    assert np.std(fit.forecast(12, exog=x[120:])["mean"] - y[120:]) < np.std(plain - y[120:])


def test_non_negative_has_the_mean_of_the_clipped_distribution():
    y = np.random.default_rng(0).normal(size=60).cumsum()
    y += 0.5 - y[-1]
    plain, clipped = (
        rf.fit(y, m).forecast(4, 0.1) for m in (rf.Naive(), rf.NonNegative(rf.Naive()))
    )
    sd = (plain["mean"] - plain["q0.1"]) / stats.norm.ppf(0.9)
    expected = 0.5 * stats.norm.cdf(0.5 / sd) + sd * stats.norm.pdf(0.5 / sd)
    np.testing.assert_allclose(clipped["mean"], expected, rtol=0.01)
    assert (clipped["q0.1"] == 0).all() and np.allclose(clipped["median"], 0.5)


def test_the_median_ensemble_is_the_middle_member(air):
    members = [rf.Naive(), rf.Mean(), rf.Drift()]
    own = [rf.fit(air, member).forecast(3, 0.9) for member in members]
    found = rf.fit(air, rf.Ensemble(members, how="median")).forecast(3, 0.9)
    np.testing.assert_allclose(found, np.median(own, axis=0))
    with pytest.raises(rf.InputError, match="no weights"):
        rf.Ensemble(members, [1, 2, 3], "median")


@pytest.mark.parametrize(
    ("y", "chosen"),
    [
        (demand(), "Counts"),
        (demand() * 1.7, "Croston(tsb)"),
        ([4.5, 7.5], "Naive"),
        ([0.0] * 20 + [7.5], "Croston(tsb)"),
        (load(), "Lags[24, 168]"),
        (np.maximum(load(noise=0.1) - 100, 0), "Lags[24, 168]"),
        (load(n=100) - 100, "Harmonic[24"),
    ],
)
def test_auto_says_what_it_chose(y, chosen):
    fit = rf.fit(y, rf.Auto((24, 168)))
    assert chosen in fit.spec
    forecast = fit.forecast(2000, 0.01).drop(columns="h")
    assert np.isfinite(forecast).all(axis=None)
    assert np.min(y) < 0 or (forecast >= 0).all(axis=None)


@pytest.mark.filterwarnings("ignore::rollfc.RollfcWarning")
def test_auto_never_fails_and_its_batches_are_its_single_fits():
    rows = np.array([load(seed, 560) for seed in range(3)])
    rows[1, 540], rows[2, :548] = -5, 0
    frame = long_frame(rows).assign(x=np.random.default_rng(0).normal(size=rows.size))
    options = {
        "n_origins": 4,
        "step": 7,
        "refit": False,
        "quantiles": 0.9,
        "exog": "x",
        "n_jobs": 1,
    }
    batch, single = (rf.backtest(frame, rf.Auto(24), 3, samples=k, **options) for k in (0, 1))
    pd.testing.assert_frame_equal(batch.forecasts, single.forecasts, check_exact=True)
    assert (batch.fits["status"] == "ok").all()
    assert batch.fits["message"].str.contains("refitted").any()


def test_every_family_has_its_word():
    words = "auto(24,168),croston(tsb),counts,mstl(theta,7),harmonic,regression(ets),median(naive)"
    assert list(parse_models(f"{words},nonnegative(drift),pooledar(1,12)").values()) == [
        rf.Auto((24, 168)),
        rf.Croston("tsb"),
        rf.Counts(),
        rf.MSTL(rf.Theta(), 7),
        rf.Harmonic(),
        rf.Regression(rf.AutoETS()),
        rf.Ensemble([rf.Naive()], how="median"),
        rf.NonNegative(rf.Drift()),
        rf.PooledAR((1, 12)),
    ]


@pytest.mark.parametrize("n", [476, 588, 676])
def test_auto_continues_an_exact_hourly_line(n):
    line = 10 + 0.5 * np.arange(n + 24)
    y = pd.Series(line[:n], pd.date_range("2024-01-01", periods=n, freq="h"))
    forecast = rf.forecast(y, rf.Auto(), 24, quantiles=(0.1, 0.9))
    for column in ("mean", "q0.1", "q0.9"):
        np.testing.assert_allclose(forecast[column], line[n:], rtol=0.02)
