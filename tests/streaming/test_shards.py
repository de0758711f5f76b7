"""Input that is read a shard of series at a time gives what the same data in memory gives."""

import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from pyarrow import dataset
from pyarrow.fs import LocalFileSystem

import rollfc as rf
from rollfc.common.locations import RemotePath
from rollfc.files.datasets.parquet_files import ParquetFiles

pytestmark = pytest.mark.usefixtures("small_shards")
RUN = {"horizon": 3, "target_col": "sales", "engine": "numba", "n_jobs": 1}
MODELS = [rf.SeasonalNaive(), rf.Mean()]


def with_warnings(call, *arguments, **options):
    """Return the call's result, and the texts of rollfc's warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(*arguments, **options)
    return result, sorted(str(w.message) for w in caught if w.category is rf.RollfcWarning)


def hive(table, folder):
    table.to_parquet(folder / "hive", partition_cols=["store"], index=False)
    return folder / "hive"


@pytest.mark.parametrize(
    "opened",
    [
        lambda table, files: files,
        lambda table, files: str(files / "week*.parquet"),
        lambda table, files: files.as_uri(),
        lambda table, files: hive(table, files.parent),
        lambda table, files: dataset.dataset(
            hive(table.iloc[:, [1, 0, 2, 3]], files.parent), partitioning="hive"
        ).filter(dataset.field("sales") >= 0),
        lambda table, files: dataset.dataset(files),
        lambda table, files: pl.from_pandas(table).lazy(),
        lambda table, files: dd.from_pandas(table, npartitions=3),
    ],
    ids=["folder", "glob", "url", "hive", "filtered", "dataset", "polars", "dask"],
)
def test_every_kind_of_input_gives_the_run_of_the_table(
    sales, in_files, tmp_path, assert_same, opened
):
    """Without `out` the input is read whole. With it, its 492 rows make five shards."""
    data = opened(sales, in_files(sales))
    options = RUN | {"n_origins": 3, "id_col": ["store", "item"]}
    whole = rf.backtest(sales, MODELS, **options)
    assert_same(rf.backtest(data, MODELS, **options), whole)
    assert_same(rf.backtest(data, MODELS, out=tmp_path / "run", **options), whole)
    assert len(list(tmp_path.glob("run/series/*"))) == 5
    assert not list(tmp_path.glob("run/.scratch"))


def as_text(table):
    return table.assign(date=table["date"].dt.strftime("%d/%m/%Y"))


def weekly_but_one(table):
    """A shard that has only these series would take the calendar for weekly."""
    return table[(table["store"] == "west") | (table["date"].dt.day_of_week == 0)]


def in_hours(table):
    """Turn the days into hours on Berlin's clock, across the night in which it goes back."""
    hours = (table["date"] - table["date"].min()) / 24
    clock = (pd.Timestamp("2024-10-26 09:00", tz="Europe/Berlin") + hours).dt.tz_localize(None)
    return table.assign(date=clock.dt.as_unit("us"))


def in_date_parts(table):
    dates = table["date"].dt
    return table.assign(year=2024, month=dates.month, day=dates.day).drop(columns="date")


def with_one_discount(table):
    """Add a column of text, whose one filled cell is in no row that is sampled to find its kind."""
    return table.assign(discount=pd.Series({1: "5"}))


def with_floors_as_text(table):
    return table.assign(floor=table["store"].map({"north": "1", "south": "2", "west": "3"}))


# A change to the table, and the options that it is read with.
DECISIONS = {
    "columns": (lambda t: t, {"exog": ["price", "offer"], "static": "coast", "samples": 2}),
    "cutoffs": (lambda t: t, {"cutoffs": ["2024-01-05", "2024-02-07"]}),
    "short": (lambda t: t, {"initial": 38}),
    "text": (as_text, {}),
    "calendar": (weekly_but_one, {"absent": "zero", "until": "end"}),
    "ended": (lambda t: t.drop([3, 200, 400]), {"absent": "zero"}),
    "gaps": (lambda t: t.drop([3, 200, 400]), {"exog": "price"}),
    "merged": (
        lambda t: pd.concat([t, t[::7]]),
        {"duplicates": "sum", "id_col": ["store", "item"]},
    ),
    "zone": (in_hours, {"timezone": "Europe/Berlin", "id_col": ["store", "item"]}),
    "undated": (lambda t: t.drop(columns="date"), {"id_col": ["store", "item"]}),
    "parts": (in_date_parts, {}),
    "category": (lambda t: t.astype({"offer": "category"}), {"exog": "offer"}),
    "nearly empty": (with_one_discount, {"static": "discount", "id_col": ["store", "item"]}),
    "static digits": (with_floors_as_text, {"static": "floor", "id_col": ["store", "item"]}),
}


@pytest.mark.parametrize(("change", "options"), DECISIONS.values(), ids=DECISIONS)
def test_all_is_decided_once_for_the_whole_input(sales, tmp_path, assert_same, change, options):
    table = change(sales).reset_index(drop=True)
    (tmp_path / "in").mkdir()
    for first in range(0, len(table), 70):
        table[first : first + 70].to_parquet(tmp_path / "in" / f"{first:03}.parquet")
    models = [rf.Mean(), rf.ARIMA((0, 0, 0))]
    whole, said = with_warnings(rf.backtest, table, models, **RUN, **options)
    parts, said_too = with_warnings(
        rf.backtest, tmp_path / "in", models, out=tmp_path / "run", **RUN, **options
    )
    assert len(list(tmp_path.glob("run/series/*"))) > 1
    assert_same(parts, whole)
    assert parts.description == whole.description
    assert said_too == said


@pytest.fixture(scope="module")
def made_runs():
    return {}


@pytest.fixture
def runs(made_runs, sales, in_files, tmp_path_factory, small_shards):
    """The same backtest from shards and from memory, made once."""
    if not made_runs:
        options = RUN | {"n_origins": 12, "quantiles": (0.1, 0.9), "static": "coast"}
        folder = tmp_path_factory.mktemp("run")
        made_runs.update(
            parts=rf.backtest(in_files(sales), MODELS, out=folder, **options),
            whole=rf.backtest(sales, MODELS, **options),
        )
    return made_runs["parts"], made_runs["whole"]


def test_a_run_in_shards_has_the_same_verdict(runs):
    parts, whole = runs
    assert parts.verdict() == whole.verdict()


def test_the_report_of_a_run_in_shards_shows_a_typical_series(runs, tmp_path):
    parts, _ = runs
    assert "Typical: " in parts.report(tmp_path / "report.html").read_text()


def test_a_run_in_shards_has_the_same_combination(runs, assert_same):
    parts, whole = runs
    assert_same(parts.with_combination(), whole.with_combination())


def test_a_saved_run_in_shards_loads_unchanged(runs, tmp_path, assert_same):
    parts, whole = runs
    assert_same(rf.load(parts.save(tmp_path / "copy")), whole)


def test_a_run_in_shards_resumes_with_only_the_lost_fits(sales, in_files, tmp_path, assert_same):
    """A damaged copy of the input is written again, and costs no fit."""
    calls = []
    files = in_files(sales)

    def last(y, horizon):
        calls.append(len(y))
        return np.full(horizon, y[-1])

    def run():
        return rf.backtest(files, last, n_origins=3, out=tmp_path / "run", **RUN)

    first = rf.load(run().save(tmp_path / "first"))
    lost = max(tmp_path.glob("run/fits/*"))  # Its name has its range of origins.
    lost.unlink()
    min(tmp_path.glob("run/series/*")).write_bytes(b"damaged")
    calls.clear()
    assert_same(run(), first)
    assert len(calls) == int(lost.stem[-12:]) - int(lost.stem[5:17])
    assert rf.plot.forecasts(rf.load(tmp_path / "run")).lines


def test_other_input_is_refused_without_harm_to_the_run(sales, in_files, tmp_path):
    files = in_files(sales)
    rf.backtest(files, rf.Naive(), n_origins=3, out=tmp_path / "run", **RUN)
    max(files.iterdir()).unlink()
    with pytest.raises(rf.InputError, match="other data"):
        rf.backtest(files, rf.Naive(), n_origins=3, out=tmp_path / "run", **RUN)
    assert rf.plot.forecasts(rf.load(tmp_path / "run")).lines


WITH_HOLIDAYS = {"holidays": "US", "target_col": "sales", "n_jobs": 1}


def test_holidays_reach_the_shards_of_a_backtest(sales, in_files, tmp_path, assert_same):
    model = rf.Regression(rf.Mean())
    options = WITH_HOLIDAYS | {"n_origins": 2}
    whole = rf.backtest(sales, model, 3, **options)
    assert_same(rf.backtest(in_files(sales), model, 3, out=tmp_path / "run", **options), whole)


@pytest.mark.filterwarnings("ignore:1 series ended")
def test_holidays_reach_the_shards_of_a_forecast(sales, in_files, tmp_path):
    model = rf.Regression(rf.Mean())
    folder = rf.forecast(in_files(sales), model, 14, out=tmp_path / "ahead", **WITH_HOLIDAYS)
    ahead = pd.read_parquet(folder)
    assert ahead["mean"].tolist() == rf.forecast(sales, model, 14, **WITH_HOLIDAYS)["mean"].tolist()
    # Without a holiday ahead, each series would have one forecast for all days.
    assert ahead["mean"].nunique() > ahead["unique_id"].nunique()


def test_input_in_many_small_pieces_gives_the_same_run(sales, tmp_path, monkeypatch, assert_same):
    """One task reads all 41 row groups, and writes after each four."""
    monkeypatch.setattr("rollfc.files.datasets.parquet_files.ROWS_AT_A_TIME", 12)
    monkeypatch.setattr("rollfc.streaming.column_kinds.SAMPLE_SIZE", 4)  # Not from each group.
    monkeypatch.setattr("rollfc.streaming.regrouping.ROWS_IN_A_SHARE", 48)
    monkeypatch.setattr(ParquetFiles, "shares", lambda files, count: [files])
    (tmp_path / "in").mkdir()
    sales.to_parquet(tmp_path / "in" / "all.parquet", row_group_size=12)
    options = RUN | {"n_origins": 2, "exog": "offer"}
    model = rf.ARIMA((0, 0, 0))
    parts = rf.backtest(tmp_path / "in", model, out=tmp_path / "run", **options)
    assert_same(parts, rf.backtest(sales, model, **options))


def test_shards_can_lie_behind_a_url(sales, in_files, tmp_path, monkeypatch, assert_same):
    """A local disk stands in for the remote storage."""
    monkeypatch.setattr("rollfc.store.locks.SETTLING", 0)
    out = RemotePath(LocalFileSystem(), (tmp_path / "run").as_posix(), "remote")
    parts = rf.backtest(in_files(sales), MODELS, n_origins=2, out=out, **RUN)
    assert len(list(tmp_path.glob("run/series/*"))) == 5
    assert_same(parts, rf.backtest(sales, MODELS, n_origins=2, **RUN))
