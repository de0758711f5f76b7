"""What a review says when it lacks outcomes, a history or misses, and how it takes its options."""

import numpy as np
import pandas as pd
import pytest
from store_plans import review_of, sales_history, usual_plans

import rollfc as rf
from rollfc.comparison.verdict.overrides import OVERRIDES
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.report.review import sentences, verdicts
from rollfc.report.review.findings import Review
from rollfc.view.run import view_of


def naive_backtest(y, **options):
    return rf.backtest(y, rf.Naive(), n_origins=2, n_jobs=1, **options)


def review_of_run(run, **verdict_options):
    return Review(view_of(run), VerdictOptions(**verdict_options))


def two_plans(mean=5.0):
    """Return one-step forecasts of the times 3 and 4 for the series a and b."""
    return pd.DataFrame(
        {"unique_id": list("aabb"), "model": "m", "ds": [3, 4, 3, 4], "h": 1, "mean": mean}
    )


def history_of(times, a, b):
    return pd.concat(
        pd.DataFrame({"unique_id": name, "ds": times, "y": y}) for name, y in (("a", a), ("b", b))
    )


def test_forecasts_that_err_to_neither_side_get_no_word_on_bias():
    review = review_of_run(naive_backtest([1.0, 2, 4, 6, 4]))
    assert sentences.summary(review)[0].endswith("missed by 40.0% of the outcomes (WAPE).")


def test_outcomes_that_are_all_zero_have_no_wape():
    review = review_of_run(naive_backtest([1.0, 2, 4, 0, 0]))
    assert sentences.summary(review) == [
        "In 2 plans of 1 series, all outcomes were zero, so WAPE and bias are undefined."
    ]


def test_a_single_series_is_not_named_for_its_large_miss():
    assert sentences.about_large_misses(review_of_run(naive_backtest([1.0, 2, 4, 6, 4]))) == ""


def test_a_lone_quantile_covers_all_that_lies_below_it():
    review = review_of_run(naive_backtest([1.0, 2, 3, 60, -400], quantiles=(0.5, 0.9)))
    assert "The 90% quantile covered 50.0% of the outcomes." in sentences.summary(review)[0]


def test_a_history_shorter_than_a_season_gives_no_seasonal_naive_forecast():
    review = review_of_run(naive_backtest([1.0, 2, 4, 6, 4], period=12))
    assert review.naive_figures.index.tolist() == ["Naive"]


@pytest.fixture
def without_naive():
    """The history starts after the cutoff of the only plan."""
    return review_of(two_plans().query("ds == 3"), history_of([3, 4], a=[4.0, 6], b=[6.0, 7]))


def test_a_history_that_starts_after_the_cutoff_gives_no_naive_forecast(without_naive):
    assert sentences.summary(without_naive)[1] == (
        "There is no naive forecast beside 2 forecasts, as the history has no value up to their "
        "cutoffs."
    )
    assert without_naive.overall.index.tolist() == ["WAPE", "bias"]
    assert verdicts.beside_naive(without_naive) == []


def test_a_chunk_without_outcomes_is_passed_over(monkeypatch):
    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", 1)
    history = history_of(range(5), a=[1.0, 2, 3, np.nan, np.nan], b=[1.0, 2, 3, 4, 8])
    review = review_of(two_plans(), history)
    assert review.accuracy([])[["n", "MAE"]].to_numpy().tolist() == [[2, 2]]
    # The plans miss by 1 and 3, and the naive forecasts by 1 and 4.
    assert "20% lower than that of Naive" in verdicts.beside_naive(review)[0]


def test_plans_without_any_outcome_still_get_a_page(tmp_path):
    page = rf.combine(two_plans().assign(y=np.nan)).report(tmp_path / "report.html")
    assert "No forecast has an outcome to be judged by." in page.read_text("utf-8")


@pytest.fixture
def failed():
    """A backtest in which no fit succeeded."""
    with pytest.warns(rf.RollfcWarning, match="fits failed"):
        return rf.backtest([1.0, 2, 4, 6, 4], {"m": lambda y, h: 1 / 0}, n_origins=2, n_jobs=1)


def test_the_page_of_a_model_that_always_failed_judges_nothing(failed, tmp_path):
    page = failed.report(tmp_path / "report.html").read_text("utf-8")
    assert "No forecast has an outcome to be judged by." in page
    assert "Left out: 2 forecasts that are missing, as from failed fits." in page


def test_a_chosen_metric_that_scores_no_forecast_is_an_error(failed, tmp_path):
    with pytest.raises(rf.InputError, match="No forecast has a"):
        failed.report(tmp_path / "report.html", metric="MAE")


def test_a_review_refuses_a_metric_that_cannot_rank(tmp_path):
    with pytest.raises(rf.InputError, match="cannot rank"):
        naive_backtest([1.0, 2, 4, 6, 4]).report(tmp_path / "report.html", metric="bias")


def test_a_metric_that_needs_quantiles_gives_no_verdict_beside_the_naive_forecast():
    review = review_of_run(naive_backtest([1.0, 2, 4, 6, 4], quantiles=(0.1, 0.9)), metric="WQL")
    (line,) = verdicts.beside_naive(review)
    assert line.startswith("There is no verdict beside the naive forecast.")


def test_the_static_column_that_is_named_as_groups_comes_first():
    review = review_of(usual_plans(), sales_history(), groups="item")
    assert list(review.by_groups()) == ["item", "store"]


def test_groups_may_be_given_for_each_series():
    history = history_of([2, 3, 4], a=[1.0, 4, 6], b=[1.0, 10, 10])
    review = review_of(two_plans(), history, groups={"a": "small", "b": "large"})
    table = review.by_groups()["group"]
    assert table[["group", "WAPE"]].to_numpy().tolist() == [["large", 50], ["small", 20]]


def test_overrides_that_are_judged_by_wape_need_no_second_opinion():
    plan = two_plans().assign(y=[4.0, 6, 10, 10])
    run = rf.combine(pd.concat([plan, plan.assign(model=OVERRIDES, mean=7.0)], ignore_index=True))
    lines = verdicts.on_overrides(review_of_run(run, metric="WAPE"))
    assert lines == str(run.compare("WAPE")).split("\n")
