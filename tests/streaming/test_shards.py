"""Input that is read a shard of series at a time gives what the same data in memory gives."""

import errno
import shutil
import warnings

import dask.dataframe as dd
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from pyarrow import dataset

import rollfc as rf

pytestmark = pytest.mark.usefixtures("small_shards")
RUN = {"horizon": 3, "target_col": "sales", "engine": "numba", "n_jobs": 1}
MODELS = [rf.SeasonalNaive(), rf.Mean()]


def with_warnings(call, *arguments, **options):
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
def test_every_kind_of_input(sales, in_files, tmp_path, assert_same, opened):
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
    hours = (table["date"] - table["date"].min()) / 24
    clock = (pd.Timestamp("2024-10-26 09:00", tz="Europe/Berlin") + hours).dt.tz_localize(None)
    return table.assign(date=clock.dt.as_unit("us"))


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (lambda t: t, {"exog": ["price", "offer"], "static": "coast", "samples": 2}),
        (lambda t: t, {"cutoffs": ["2024-01-05", "2024-02-07"]}),
        (lambda t: t, {"initial": 38}),
        (as_text, {}),
        (weekly_but_one, {"absent": "zero", "until": "end"}),
        (lambda t: t.drop([3, 200, 400]), {"absent": "zero"}),
        (lambda t: t.drop([3, 200, 400]), {"exog": "price"}),
        (lambda t: pd.concat([t, t[::7]]), {"duplicates": "sum", "id_col": ["store", "item"]}),
        (in_hours, {"timezone": "Europe/Berlin", "id_col": ["store", "item"]}),
        (lambda t: t.drop(columns="date"), {"id_col": ["store", "item"]}),
        (
            lambda t: t.assign(year=2024, month=t["date"].dt.month, day=t["date"].dt.day).drop(
                columns="date"
            ),
            {},
        ),
    ],
    ids=[
        "columns",
        "cutoffs",
        "short",
        "text",
        "calendar",
        "ended",
        "gaps",
        "merged",
        "zone",
        "undated",
        "parts",
    ],
)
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
    assert (parts.description, said_too) == (whole.description, said)


def test_summaries_read_the_series_in_parts(sales, in_files, tmp_path, assert_same):
    options = RUN | {"n_origins": 12, "quantiles": (0.1, 0.9), "static": "coast"}
    whole = rf.backtest(sales, MODELS, **options)
    parts = rf.backtest(in_files(sales), MODELS, out=tmp_path / "run", **options)
    assert parts.verdict() == whole.verdict()
    assert "Typical: " in parts.report(tmp_path / "report.html").read_text()
    assert_same(parts.with_combination(), whole.with_combination())
    assert_same(rf.load(parts.save(tmp_path / "copy")), whole)


def test_a_run_in_shards_resumes_and_knows_its_data(sales, in_files, tmp_path, assert_same):
    calls, files = [], in_files(sales)

    def last(y, horizon):
        calls.append(len(y))
        return np.full(horizon, y[-1])

    def run():
        return rf.backtest(files, last, n_origins=3, out=tmp_path / "run", **RUN)

    first = rf.load(run().save(tmp_path / "first"))
    (lost := max(tmp_path.glob("run/fits/*"))).unlink()
    min(tmp_path.glob("run/series/*")).write_bytes(b"damaged")
    calls.clear()
    assert_same(run(), first)
    assert len(calls) == int(lost.stem[-12:]) - int(lost.stem[5:17])
    max(files.iterdir()).unlink()
    with pytest.raises(rf.InputError, match="other data"):
        run()
    assert rf.plot.forecasts(rf.load(tmp_path / "run")).lines


@pytest.mark.parametrize("out", [None, "run"])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda rows, path: rows.drop(columns="price").to_parquet(path),
            "'week03.parquet' have different columns.*'price'",
        ),
        (
            lambda rows, path: rows.astype({"sales": str}).to_parquet(path),
            "'sales' has the type.*'week03.parquet'",
        ),
        (
            lambda rows, path: path.write_bytes(path.read_bytes()[:-50]),
            "'week03.parquet' is cut short",
        ),
        (
            lambda rows, path: rows[:1].to_parquet(path.with_stem("zzz")),
            "Duplicate date.*row 0 of 'zzz.parquet'.*of 'week03.parquet'",
        ),
        (
            lambda rows, path: rows.assign(item=None).to_parquet(path),
            "Row 0 of 'week03.parquet', column 'item' has no name",
        ),
        (
            lambda rows, path: rows.assign(sales=np.inf).to_parquet(path),
            "of 'week03.parquet', column 'sales' is infinite",
        ),
    ],
)
def test_a_bad_file_is_named(sales, in_files, tmp_path, spoil, message, out):
    path = in_files(sales) / "week03.parquet"
    spoil(pd.read_parquet(path), path)
    with pytest.raises(rf.InputError, match=message):
        rf.backtest(
            path.parent, MODELS, id_col=["store", "item"], out=out and tmp_path / out, **RUN
        )


def test_partition_keys_keep_their_spelling_and_are_no_values(tmp_path):
    days = pd.date_range("2023-12-29", periods=6)
    table = pd.DataFrame({"code": ["007"] * 6 + ["12"] * 6, "day": days.append(days), "sold": 1.0})
    table.assign(year=table["day"].dt.year).to_parquet(tmp_path, partition_cols=["code", "year"])
    assert rf.read(tmp_path).groupby("unique_id").size().to_dict() == {"007": 6, "12": 6}
    (tmp_path / "_delta_log").mkdir()
    (tmp_path / "_delta_log" / "0.json").touch()
    with pytest.raises(rf.InputError, match="Delta Lake"):
        rf.read(tmp_path)
    with pytest.raises(rf.InputError, match="no file in"):
        rf.read(tmp_path / "*.pq")


def test_too_little_disk_or_memory(sales, in_files, tmp_path, monkeypatch):
    files = in_files(sales)

    def run(models=MODELS):
        return rf.backtest(files, models, out=tmp_path / "run", **RUN)

    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    usage = shutil.disk_usage(tmp_path)._replace(free=10)
    for target, stand_in in (
        ("shutil.disk_usage", lambda _: usage),
        ("pyarrow.dataset.write_dataset", full),
    ):
        with (
            monkeypatch.context() as patch,
            pytest.raises(rf.InputError, match="too little disk in .*run"),
        ):
            patch.setattr(target, stand_in)
            run()
    monkeypatch.setattr("rollfc.runs.limits._memory_limit", lambda: 1000)
    with pytest.raises(rf.InputError, match="needed for 'PooledAR'. Their 492 rows"):
        run(rf.PooledAR())
    assert run().models == ["SeasonalNaive", "Mean"]


def as_read(table):
    table = table.astype(dict.fromkeys(table.select_dtypes("category"), str))
    return table.assign(samples=table["samples"].map(list)) if "samples" in table else table


@pytest.mark.filterwarnings("ignore::rollfc.RollfcWarning")
@pytest.mark.parametrize("in_shards", [False, True])
@pytest.mark.parametrize("how", ["samples", "best", "combined", "calibrated", "future", "across"])
def test_forecasts_into_a_folder(sales, in_files, tmp_path, monkeypatch, how, in_shards):
    monkeypatch.setattr("rollfc.workers.plan.MOST_NUMBERS", 60)
    bt = rf.backtest(sales, MODELS, n_origins=20, quantiles=(0.1, 0.9), **RUN)
    future = pd.DataFrame(
        {"date": pd.date_range("2024-02-01", periods=20), "price": np.arange(20) / 20}
    )
    options = {"models": MODELS, "quantiles": (0.1, 0.9), **RUN} | {
        "samples": {"samples": 3},
        "best": {"choice": bt.best().mask(np.arange(12) % 2 == 0, "SeasonalNaive"), "samples": 2},
        "combined": {"choice": bt.combination(), "samples": 2},
        "calibrated": {"calibration": bt},
        "future": {"future": future, "models": rf.ARIMA((0, 0, 0))},
        "across": {"models": rf.PooledAR(2)},
    }[how]
    expected, data = (
        as_read(rf.forecast(sales, **options)),
        in_files(sales) if in_shards else sales,
    )
    for _ in range(2):
        assert rf.forecast(data, out=tmp_path / "ahead", **options) == tmp_path / "ahead"
        pd.testing.assert_frame_equal(
            as_read(pd.read_parquet(tmp_path / "ahead")), expected, check_exact=True
        )
        *kept, last = sorted(tmp_path.glob("ahead/part-*"))
        assert kept or how == "across"
        last.unlink()
    with pytest.raises(rf.InputError, match="holds another run"):
        rf.forecast(data, out=tmp_path / "ahead", seed=1, **options)


def test_a_forecasts_samples_are_those_of_a_backtest(air):
    ahead = rf.forecast(air[:-3], rf.Naive(), 3, samples=4)
    np.testing.assert_array_equal(
        np.stack(ahead["samples"]), rf.backtest(air, rf.Naive(), 3, n_origins=1, samples=4).samples
    )


def test_the_commands_write_workbooks_and_go_on_from_a_run(sales, in_files, tmp_path, cli):
    start = in_files(sales[["store", "item", "date", "sales"]].replace({"north": "=1+1"}))
    flags = "--models", "mean,snaive", "--horizon", 3
    cli("backtest", start, *flags, "--out", tmp_path / "run")
    done = cli(
        "backtest", start, *flags, "--out", tmp_path / "bt.xlsx", "--reuse", tmp_path / "run"
    )
    assert "and made 0." in done.stderr
    book = openpyxl.load_workbook(tmp_path / "bt.xlsx")
    assert book.sheetnames == ["verdict", "accuracy", "forecasts", "fits"]
    assert (book["forecasts"]["A2"].value, book["forecasts"]["A2"].data_type) == ("=1+1/jam", "s")
    assert book["forecasts"].max_row == len(rf.load(tmp_path / "run").forecasts) + 1
    assert (
        cli("forecast", start, "--run", tmp_path / "run").stdout
        == cli("forecast", start, *flags).stdout
    )
    cli("forecast", start, *flags, "--out", tmp_path / "ahead", "--samples", 2)
    assert len(pd.read_parquet(tmp_path / "ahead")) == 36
    assert rf.load(tmp_path / "ahead-backtest").models == ["Mean", "SeasonalNaive"]


def test_numbers_as_text_need_their_decimal_mark(sales, in_files, tmp_path, assert_same):
    files = in_files(sales.assign(sales=sales["sales"].map("{:.1f}".format).str.replace(".", ",")))
    with pytest.raises(rf.InputError, match="as text.*decimal="):
        rf.backtest(files, MODELS, out=tmp_path / "run", **RUN)
    cured = rf.backtest(files, MODELS, out=tmp_path / "run", decimal=",", **RUN)
    assert_same(cured, rf.backtest(sales, MODELS, **RUN))


@pytest.mark.filterwarnings("ignore:1 series ended")
def test_holidays_reach_the_shards(sales, in_files, tmp_path, assert_same):
    model, options = (
        rf.Regression(rf.Mean()),
        {"holidays": "US", "target_col": "sales", "n_jobs": 1},
    )
    files = in_files(sales)
    whole = rf.backtest(sales, model, 3, n_origins=2, **options)
    assert_same(rf.backtest(files, model, 3, n_origins=2, out=tmp_path / "run", **options), whole)
    ahead = pd.read_parquet(rf.forecast(files, model, 14, out=tmp_path / "ahead", **options))
    assert ahead["mean"].tolist() == rf.forecast(sales, model, 14, **options)["mean"].tolist()
    assert ahead["mean"].nunique() > ahead["unique_id"].nunique()
