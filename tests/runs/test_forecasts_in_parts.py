"""A forecast that is written to a folder in parts, from memory or from shards."""

import shutil

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

pytestmark = [
    pytest.mark.usefixtures("small_shards"),
    pytest.mark.filterwarnings("ignore:1 series ended", "ignore:The series end at different times"),
]
RUN = {"horizon": 3, "target_col": "sales", "engine": "numba", "n_jobs": 1}
MODELS = [rf.SeasonalNaive(), rf.Mean()]
WAYS = ["samples", "best", "combined", "calibrated", "future", "across"]


def as_read(table):
    """Return the table in types that are the same in memory and from Parquet."""
    table = table.astype(dict.fromkeys(table.select_dtypes("category"), str))
    return table.assign(samples=table["samples"].map(list)) if "samples" in table else table


def options_of(way, sales):
    options = {"models": MODELS, "quantiles": (0.1, 0.9), **RUN}
    if way == "samples":
        return options | {"samples": 3}
    if way == "across":
        return options | {"models": rf.PooledAR(2)}
    if way == "future":
        dates = pd.date_range("2024-02-01", periods=20)
        future = pd.DataFrame({"date": dates, "price": np.arange(20) / 20})
        return options | {"future": future, "models": rf.ARIMA((0, 0, 0))}
    bt = rf.backtest(sales, MODELS, n_origins=20, quantiles=(0.1, 0.9), **RUN)
    if way == "best":
        mixed = bt.best().mask(np.arange(12) % 2 == 0, "SeasonalNaive")
        return options | {"choice": mixed, "samples": 2}
    if way == "combined":
        return options | {"choice": bt.combination(), "samples": 2}
    return options | {"calibration": bt}


class Written:
    """A forecast in a `folder`, and the table that is `expected` from the same call in memory."""

    def __init__(self, data, options, expected, folder):
        self.data = data
        self.options = options
        self.expected = expected
        self.folder = folder
        self.returned = self.forecast_into(folder)

    def forecast_into(self, folder, **changes):
        return rf.forecast(self.data, out=folder, **self.options, **changes)

    def assert_is_in(self, folder):
        found = as_read(pd.read_parquet(folder))
        pd.testing.assert_frame_equal(found, self.expected, check_exact=True)


@pytest.fixture(scope="module")
def in_memory():
    """The options and the table of each way, once a test has made them."""
    return {}


@pytest.fixture(scope="module")
def in_folders():
    """The `Written` of each way and source, once a test has made it."""
    return {}


@pytest.fixture(params=WAYS)
def way(request):
    return request.param


@pytest.fixture(params=["memory", "shards"])
def written(request, way, in_memory, in_folders, sales, in_files, tmp_path_factory, monkeypatch):
    if way not in in_memory:
        options = options_of(way, sales)
        in_memory[way] = options, as_read(rf.forecast(sales, **options))
    monkeypatch.setattr("rollfc.workers.plan.MOST_NUMBERS", 60)
    key = way, request.param
    if key not in in_folders:
        data = in_files(sales) if request.param == "shards" else sales
        in_folders[key] = Written(data, *in_memory[way], tmp_path_factory.mktemp(way) / "ahead")
    return in_folders[key]


@pytest.fixture
def unfinished(written, way, tmp_path):
    """A copy of the folder without its last part. A model across series writes only one."""
    folder = shutil.copytree(written.folder, tmp_path / "ahead")
    *kept, last = sorted(folder.glob("part-*"))
    assert kept or way == "across"
    last.unlink()
    return folder


def test_the_folder_holds_the_forecast_made_in_memory(written):
    assert written.returned == written.folder
    written.assert_is_in(written.folder)


def test_an_unfinished_forecast_resumes(written, unfinished):
    assert written.forecast_into(unfinished) == unfinished
    written.assert_is_in(unfinished)


def test_a_forecast_with_another_seed_is_refused(written, unfinished):
    with pytest.raises(rf.InputError, match="holds another run"):
        written.forecast_into(unfinished, seed=1)
