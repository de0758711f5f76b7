"""The review's figures against plain pandas, its claim of a lasting bias, and its page."""

import io
import shutil

import numpy as np
import pandas as pd
import pytest

import rollfc as rf
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.report.review.findings import Review
from rollfc.view.run import view_of

DAYS = pd.date_range("2024-01-01", periods=60)
CUTOFFS = DAYS[[44, 47, 50, 53, 57]]
SCRIPT = "</script><b>&amp;'"


@pytest.fixture
def history():
    keys = pd.MultiIndex.from_product([["north", SCRIPT], ["jam", "oil", "tea"], DAYS])
    table = keys.to_frame(index=False, name=["store", "item", "ds"])
    means = (1 + table.index // 60) * (10 + table["ds"].dt.day_of_week)
    return table.assign(y=np.random.default_rng(1).poisson(means) * 1.0)


def plans_of(history, **options):
    known = (history[history["ds"] <= cutoff] for cutoff in CUTOFFS)
    return [rf.forecast(data, rf.Recent(rf.Mean(), 9), 8, (0.1, 0.9), **options) for data in known]


def review_of(plans, history, **verdict_options):
    return Review(
        view_of(rf.combine(rf.read_table(plans, history=history))),
        VerdictOptions(**verdict_options),
    )


def by_hand(plans, history):
    rows = pd.concat(plans).astype({"unique_id": str, "store": str, "item": str})
    keys = ["store", "item"]
    rows = rows.merge(history, on=[*keys, "ds"])
    rows = rows.merge(history.rename(columns={"ds": "cutoff", "y": "naive"}), on=[*keys, "cutoff"])
    rows["a season ago"] = rows["ds"] - pd.to_timedelta(7 * np.ceil(rows["h"] / 7), "D")
    return rows.merge(history.rename(columns={"ds": "a season ago", "y": "seasonal"}))


def figures(rows):
    weights = rows.get("weight", pd.Series(1.0, rows.index))
    size = (weights * rows["y"].abs()).sum() / 100
    return [
        (weights * (rows["mean"] - rows["y"]).abs()).sum() / size,
        (weights * (rows["mean"] - rows["y"])).sum() / size,
        100 * np.average(rows["y"].between(rows["q0.1"], rows["q0.9"]), weights=weights),
        (weights * (rows["naive"] - rows["y"]).abs()).sum() / size,
    ]


def assert_figures(table, rows, by):
    expected = [figures(group) for _, group in rows.groupby(by)]
    np.testing.assert_allclose(table[["WAPE", "bias", "cover", "naive WAPE"]], expected)


@pytest.mark.parametrize("options", [{}, {"hierarchy": "store * item"}])
@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("chunk_numbers", [300, 10**6])
def test_the_figures_equal_plain_pandas(history, options, is_weighted, chunk_numbers, monkeypatch):
    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", chunk_numbers)
    plans = plans_of(history, **options)
    rows = by_hand(plans, history)
    prices = (
        history[["store", "item"]]
        .drop_duplicates(ignore_index=True)
        .assign(weight=[9.0, 1, 5, 2, 1, 1])
    )
    rows = rows.merge(prices) if is_weighted else rows.assign(weight=1.0)
    review = review_of(plans, history, weights=prices if is_weighted else None)

    np.testing.assert_allclose(review.overall[:4], figures(rows))
    seasonal = figures(rows.assign(mean=rows["seasonal"]))[:2]
    np.testing.assert_allclose(review.naive_figures.loc["SeasonalNaive"], seasonal)
    assert_figures(review.by_plan(), rows, "cutoff")
    assert_figures(review.trend, rows[rows["h"] <= 2], "cutoff")
    assert_figures(review.by_step(), rows, "h")
    assert_figures(review.by_groups()["item"].sort_values("group"), rows, "item")
    assert_figures(review.items.sort_values("series"), rows, "unique_id")
    misses = ((rows["mean"] - rows["y"]).abs() * rows["weight"]).groupby(rows["unique_id"]).sum()
    assert review.items["series"].tolist() == misses.nlargest(6).index.tolist()
    assert review.sums.n_to_come == (pd.concat(plans)["ds"] > DAYS[-1]).sum()

    both = plans[-1].merge(plans[-2], on=["unique_id", "ds"]).astype({"unique_id": str})
    changes = (both["mean_x"] - both["mean_y"]).abs().groupby(both["unique_id"]).sum()
    changes = (changes * rows.groupby("unique_id")["weight"].first()).dropna()
    found = review.changes.set_index("series")["change"]
    pd.testing.assert_series_equal(
        found, changes[changes > 0].nlargest(6), check_names=False, check_index_type=False
    )


def test_the_command_prints_the_accuracy_of_one_plan_of_chosen_models(history, cli, tmp_path):
    plans = plans_of(history)
    plans[1]["model"] = np.where(plans[1]["item"] == "jam", "Theta", "AutoETS")
    for number, plan in enumerate(plans):
        plan.to_parquet(tmp_path / f"plan{number}.parquet")
    history.assign(brand=history["item"] == "tea").to_csv(tmp_path / "sales.csv", index=False)
    words = "compare", tmp_path / "plan*", "--history", tmp_path / "sales.csv", "--format", "csv"
    table = pd.read_csv(io.StringIO(cli(*words, "--by", "brand").stdout))
    rows = by_hand(plans, history)
    expected = [figures(group)[:2] for _, group in rows.groupby(rows["item"] == "tea")]
    np.testing.assert_allclose(table[["WAPE", "bias"]], expected)
    assert set(table["model"]) == {"Plan"}


def test_a_table_whose_outcomes_were_changed_does_not_use_its_history(history, tmp_path):
    table = rf.read_table(plans_of(history), history=history)
    table[["y", "mean", "median", "q0.1", "q0.9"]] *= 3
    review = Review(view_of(rf.combine(table)), VerdictOptions())
    rows = by_hand(plans_of(history), history)
    assert np.isnan(review.overall["naive WAPE"])
    assert_figures(review.by_plan()[1:], rows[rows["cutoff"] > CUTOFFS[0]], "cutoff")
    assert (
        "no naive forecast beside 48" in rf.combine(table).report(tmp_path / "r.html").read_text()
    )


def test_a_series_that_reports_late_makes_no_plan_of_its_own(history):
    plans = plans_of(history)
    is_late = plans[0]["unique_id"] == "north/oil"
    plans[0].loc[is_late, ["ds", "cutoff"]] -= pd.Timedelta(days=1)
    by_plan = review_of(plans, history).by_plan()
    assert by_plan["cutoff"].tolist() == CUTOFFS.strftime("%F").tolist()
    assert by_plan["forecasts"].iloc[0] == len(plans[0])


def named_as_biased(values, forecasts, n_plans):
    """Review weekly plans of four steps, each of which repeats its column of `forecasts`."""
    series, ds = np.indices(values.shape).reshape(2, -1)
    history = pd.DataFrame({"unique_id": series, "ds": ds, "y": values.ravel()})
    series, plan, step = np.indices((len(values), n_plans, 4)).reshape(3, -1)
    cutoffs = values.shape[1] - n_plans - 1 + plan
    means = np.broadcast_to(forecasts, values.shape)[series, cutoffs]
    plans = pd.DataFrame(
        {"unique_id": series, "model": "m", "ds": cutoffs + step + 1, "h": step + 1}
    )
    return review_of(plans.assign(mean=means), history).lasting_bias[0]


def test_a_bias_that_lasts_is_named_and_one_large_miss_is_not():
    values = np.random.default_rng(0).normal(100, 10, (1000, 52))
    values[3, -12:] -= 40
    values[4, -12:] += 60
    values[5, -3] += 900
    named = named_as_biased(values, 100.0, 12)
    assert named["series"].tolist() == ["4", "3"]
    assert named["plans"].tolist() == ["too low in 12 of 12", "too high in 12 of 12"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["normal", "lumpy", "walks", "shock", "persistent"])
def test_few_reviews_name_an_unbiased_series(kind):
    n_named = 0
    for seed in range(100):
        rng = np.random.default_rng([44, seed])
        values, forecasts = rng.normal(size=(1000, 48)), 0.0
        if kind == "lumpy":
            forecasts = rng.lognormal(0, 1, (1000, 1))
            values = rng.negative_binomial(0.3, 0.3 / (0.3 + forecasts), values.shape)
        elif kind == "walks":
            values = forecasts = values.cumsum(axis=1)
        elif kind == "shock":
            values += rng.normal(size=48)
        elif kind == "persistent":
            persistence = rng.uniform(0, 0.8, 1000)
            for week in range(1, 48):
                values[:, week] += persistence * values[:, week - 1]
        n_named += len(named_as_biased(values, forecasts, 8)) > 0
    assert n_named <= 8


@pytest.mark.parametrize("models", [[rf.Naive()], [rf.Naive(), rf.Mean()]])
def test_a_page_of_many_long_series_has_200_charts_and_stays_small(models, tmp_path):
    values = np.random.default_rng(0).normal(1e7, 1e6, (320, 700))
    series, ds = np.indices(values.shape).reshape(2, -1)
    data = pd.DataFrame({"unique_id": series, "ds": ds, "y": values.ravel()})
    bt = rf.backtest(data, models, 220, n_origins=2, period=168, quantiles=(0.1, 0.9), n_jobs=1)
    page = bt.report(tmp_path / "report.html")
    assert page.stat().st_size < 5e6
    rows = page.read_text().partition('<section id="series">')[2].split("<tr")[2:202]
    assert all(row.startswith(" data-chart=") for row in rows)


@pytest.mark.parametrize("is_review", [True, False])
@pytest.mark.parametrize("width", [375, 1200])
def test_a_click_on_a_series_shows_its_chart(history, is_review, width, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on the PATH")
    history = history.replace({"tea": "Extraordinarily_long_name_of_a_tea"})
    if is_review:
        run = rf.combine(rf.read_table(plans_of(history), history=history))
    else:
        models = {"SeasonalNaiveAgain": rf.SeasonalNaive(), SCRIPT: rf.Naive()}
        run = rf.backtest(history, models, 3, quantiles=(0.1, 0.9))
    address, problems, requests = run.report(tmp_path / "report.html").as_uri(), [], []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": width, "height": 700})
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", problems.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        for button in page.locator("#series td button").all():
            button.click()
            assert page.inner_text("#series-chart strong") == button.inner_text()
            assert page.locator("#series-chart polyline").count() > 2
            assert page.locator("#series-chart polygon").count() > 0
        assert page.locator("#series button:has-text('north/Extra')").bounding_box()["height"] < 30
        assert SCRIPT in page.inner_text("#series") and page.locator("b").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator(".answers strong >> nth=0").bounding_box()["height"] < 40
        assert not page.locator("#murphy svg, #accuracy details table").first.is_visible()
    assert (problems, requests) == ([], [address])
