"""Which series the review names as having a lasting bias."""

import numpy as np
import pandas as pd
import pytest
from store_plans import review_of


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


def test_only_a_bias_that_lasts_is_named():
    values = np.random.default_rng(0).normal(100, 10, (1000, 52))
    values[3, -12:] -= 40
    values[4, -12:] += 60
    values[5, -3] += 900  # One large miss.
    named = named_as_biased(values, 100.0, 12)
    assert named["series"].tolist() == ["4", "3"]
    assert named["plans"].tolist() == ["too low in 12 of 12", "too high in 12 of 12"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["normal", "lumpy", "walks", "shock", "persistent"])
def test_few_reviews_name_an_unbiased_series(kind):
    n_named = 0
    for seed in range(100):
        rng = np.random.default_rng([44, seed])
        values = rng.normal(size=(1000, 48))
        forecasts = 0.0
        if kind == "lumpy":
            forecasts = rng.lognormal(0, 1, (1000, 1))
            values = rng.negative_binomial(0.3, 0.3 / (0.3 + forecasts), values.shape)
        elif kind == "walks":
            values = values.cumsum(axis=1)
            forecasts = values
        elif kind == "shock":
            values += rng.normal(size=48)
        elif kind == "persistent":
            persistence = rng.uniform(0, 0.8, 1000)
            for week in range(1, 48):
                values[:, week] += persistence * values[:, week - 1]
        n_named += len(named_as_biased(values, forecasts, 8)) > 0
    assert n_named <= 8
