"""The review's figures against plain pandas."""

import io
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from store_plans import CUTOFFS, DAYS, review_of, sales_history, usual_plans

import rollfc as rf
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.report.review.findings import Review
from rollfc.view.run import view_of


@pytest.fixture
def history():
    return sales_history()


def by_hand(plans, history):
    """Return the items' forecasts with their outcomes and the naive and seasonal naive values."""
    rows = pd.concat(plans).astype({"unique_id": str, "store": str, "item": str})
    keys = ["store", "item"]
    rows = rows.merge(history, on=[*keys, "ds"])
    rows = rows.merge(history.rename(columns={"ds": "cutoff", "y": "naive"}), on=[*keys, "cutoff"])
    rows["a season ago"] = rows["ds"] - pd.to_timedelta(7 * np.ceil(rows["h"] / 7), "D")
    return rows.merge(history.rename(columns={"ds": "a season ago", "y": "seasonal"}))


def figures(rows):
    """Return the WAPE, the bias, the cover and the naive WAPE, in percent."""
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


class Case(NamedTuple):
    review: Review
    plans: list
    rows: pd.DataFrame  # From `by_hand`, with weights.


@pytest.fixture(scope="module", params=[{}, {"hierarchy": "store * item"}], ids=["items", "sums"])
def options(request):
    return request.param


@pytest.fixture(scope="module", params=[False, True], ids=["plain", "weighted"])
def is_weighted(request):
    return request.param


@pytest.fixture(scope="module", params=[300, 10**6], ids=["many chunks", "one chunk"])
def case(request, options, is_weighted):
    history = sales_history()
    plans = usual_plans(**options)
    rows = by_hand(plans, history)
    prices = history[["store", "item"]].drop_duplicates(ignore_index=True)
    prices["weight"] = [9.0, 1, 5, 2, 1, 1]
    rows = rows.merge(prices) if is_weighted else rows.assign(weight=1.0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rollfc.store.base.CHUNK_NUMBERS", request.param)
        review = review_of(plans, history, weights=prices if is_weighted else None)
    return Case(review, plans, rows)


def test_the_overall_figures_equal_plain_pandas(case):
    np.testing.assert_allclose(case.review.overall[:4], figures(case.rows))


def test_the_seasonal_naive_figures_equal_plain_pandas(case):
    seasonal = figures(case.rows.assign(mean=case.rows["seasonal"]))[:2]
    np.testing.assert_allclose(case.review.naive_figures.loc["SeasonalNaive"], seasonal)


def test_the_figures_by_plan_equal_plain_pandas(case):
    assert_figures(case.review.by_plan(), case.rows, "cutoff")


def test_the_trend_is_on_the_two_steps_that_the_last_plan_has_outcomes_for(case):
    assert_figures(case.review.trend, case.rows[case.rows["h"] <= 2], "cutoff")


def test_the_figures_by_step_equal_plain_pandas(case):
    assert_figures(case.review.by_step(), case.rows, "h")


def test_the_figures_by_group_equal_plain_pandas(case):
    assert_figures(case.review.by_groups()["item"].sort_values("group"), case.rows, "item")


def test_the_figures_by_series_equal_plain_pandas(case):
    assert_figures(case.review.items.sort_values("series"), case.rows, "unique_id")


def test_the_series_with_the_largest_weighted_miss_comes_first(case):
    review, _, rows = case
    misses = ((rows["mean"] - rows["y"]).abs() * rows["weight"]).groupby(rows["unique_id"]).sum()
    assert review.items["series"].tolist() == misses.nlargest(6).index.tolist()


def test_forecasts_past_the_history_are_counted_as_still_to_come(case):
    review, plans, _ = case
    assert review.sums.n_to_come == (pd.concat(plans)["ds"] > DAYS[-1]).sum()


def test_the_changes_are_those_between_the_last_two_plans(case):
    review, plans, rows = case
    both = plans[-1].merge(plans[-2], on=["unique_id", "ds"]).astype({"unique_id": str})
    changes = (both["mean_x"] - both["mean_y"]).abs().groupby(both["unique_id"]).sum()
    changes = (changes * rows.groupby("unique_id")["weight"].first()).dropna()
    found = review.changes.set_index("series")["change"]
    pd.testing.assert_series_equal(
        found, changes[changes > 0].nlargest(6), check_names=False, check_index_type=False
    )


def test_the_command_prints_the_accuracy_of_one_plan_of_chosen_models(history, cli, tmp_path):
    plans = usual_plans()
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


@pytest.fixture
def tripled(history):
    """A run of the plans, whose outcomes were changed after they were read with their history."""
    table = rf.read_table(usual_plans(), history=history)
    table[["y", "mean", "median", "q0.1", "q0.9"]] *= 3
    return rf.combine(table)


def test_a_table_whose_outcomes_were_changed_does_not_use_its_history(tripled, history):
    """Without the history, the first plan has no value to make a naive forecast from."""
    review = Review(view_of(tripled), VerdictOptions())
    rows = by_hand(usual_plans(), history)
    assert np.isnan(review.overall["naive WAPE"])
    assert_figures(review.by_plan()[1:], rows[rows["cutoff"] > CUTOFFS[0]], "cutoff")


def test_the_page_counts_the_forecasts_without_a_naive_one(tripled, tmp_path):
    assert "no naive forecast beside 48" in tripled.report(tmp_path / "r.html").read_text()


def test_a_series_that_reports_late_makes_no_plan_of_its_own(history):
    plans = usual_plans()
    is_late = plans[0]["unique_id"] == "north/oil"
    plans[0].loc[is_late, ["ds", "cutoff"]] -= pd.Timedelta(days=1)
    by_plan = review_of(plans, history).by_plan()
    assert by_plan["cutoff"].tolist() == CUTOFFS.strftime("%F").tolist()
    assert by_plan["forecasts"].iloc[0] == len(plans[0])
