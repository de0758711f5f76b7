"""A page of many long series stays small enough to send."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf


@pytest.fixture(
    scope="module", params=[[rf.Naive()], [rf.Naive(), rf.Mean()]], ids=["review", "backtest"]
)
def page(request, tmp_path_factory):
    values = np.random.default_rng(0).normal(1e7, 1e6, (320, 700))
    series, ds = np.indices(values.shape).reshape(2, -1)
    data = pd.DataFrame({"unique_id": series, "ds": ds, "y": values.ravel()})
    models = request.param
    bt = rf.backtest(data, models, 220, n_origins=2, period=168, quantiles=(0.1, 0.9), n_jobs=1)
    return bt.report(tmp_path_factory.mktemp("large") / "report.html")


def test_a_page_of_many_long_series_stays_small(page):
    assert page.stat().st_size < 5e6


def test_the_first_200_series_have_charts(page):
    rows = page.read_text().partition('<section id="series">')[2].split("<tr")[2:202]
    assert len(rows) == 200
    assert all(row.startswith(" data-chart=") for row in rows)
