"""Input that cannot be read in shards, or has no room, is refused with the reason."""

import errno
import shutil

import numpy as np
import pandas as pd
import pytest

import rollfc as rf
from rollfc.streaming.regrouping import Regrouped

pytestmark = pytest.mark.usefixtures("small_shards")
RUN = {"horizon": 3, "target_col": "sales", "engine": "numba", "n_jobs": 1}
MODELS = [rf.SeasonalNaive(), rf.Mean()]


@pytest.mark.parametrize("out", [None, "run"], ids=["read whole", "in shards"])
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
    ids=["lost column", "other type", "cut short", "duplicate", "no name", "infinite"],
)
def test_a_bad_file_is_named(sales, in_files, tmp_path, spoil, message, out):
    path = in_files(sales) / "week03.parquet"
    spoil(pd.read_parquet(path), path)
    with pytest.raises(rf.InputError, match=message):
        rf.backtest(
            path.parent, MODELS, id_col=["store", "item"], out=out and tmp_path / out, **RUN
        )


@pytest.fixture
def with_decimal_commas(sales, in_files):
    return in_files(sales.assign(sales=sales["sales"].map("{:.1f}".format).str.replace(".", ",")))


def test_numbers_as_text_need_their_decimal_mark(with_decimal_commas, sales, tmp_path, assert_same):
    """The cure that the message names works in the same folder."""
    with pytest.raises(rf.InputError, match="as text.*decimal="):
        rf.backtest(with_decimal_commas, MODELS, out=tmp_path / "run", **RUN)
    cured = rf.backtest(with_decimal_commas, MODELS, out=tmp_path / "run", decimal=",", **RUN)
    assert_same(cured, rf.backtest(sales, MODELS, **RUN))


@pytest.fixture
def run(sales, in_files, tmp_path):
    files = in_files(sales)
    return lambda models=MODELS: rf.backtest(files, models, out=tmp_path / "run", **RUN)


def ten_bytes_free(folder, disk_usage=shutil.disk_usage):
    return disk_usage(folder)._replace(free=10)


def full(*arguments, **options):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize(
    ("target", "stand_in"),
    [("shutil.disk_usage", ten_bytes_free), ("pyarrow.dataset.write_dataset", full)],
    ids=["from the start", "while regrouping"],
)
def test_too_little_disk_stops_the_run_until_there_is_room(run, monkeypatch, target, stand_in):
    with monkeypatch.context() as patch:
        patch.setattr(target, stand_in)
        with pytest.raises(rf.InputError, match="too little disk in .*run"):
            run()
    assert run().models == ["SeasonalNaive", "Mean"]


def test_too_little_memory_stops_only_a_model_across_series(run, monkeypatch):
    monkeypatch.setattr("rollfc.runs.limits._memory_limit", lambda: 1000)
    with pytest.raises(rf.InputError, match="needed for 'PooledAR'. Their 492 rows"):
        run(rf.PooledAR())
    assert run().models == ["SeasonalNaive", "Mean"]


def test_a_run_that_lacks_a_part_of_its_series_does_not_load(run, tmp_path):
    run()
    min(tmp_path.glob("run/series/*")).unlink()
    with pytest.raises(rf.InputError, match="lacks a part of its series"):
        rf.load(tmp_path / "run")


def test_input_that_changes_after_its_survey_is_refused(run, tmp_path, monkeypatch):
    write_share = Regrouped.write_share
    path = tmp_path / "input" / "week03.parquet"
    renamed = pd.read_parquet(path).replace({"tea": "ale"})

    def after_a_change(regrouped, share):
        renamed.to_parquet(path)
        write_share(regrouped, share)

    monkeypatch.setattr(Regrouped, "write_share", after_a_change)
    with pytest.raises(rf.InputError, match="The input changed while it was read"):
        run()


def test_a_run_whose_scratch_folder_was_taken_over_writes_no_results(run, tmp_path):
    scratch = str(tmp_path / "run" / ".scratch")

    def taking_over(y, horizon):
        shutil.rmtree(scratch, ignore_errors=True)
        return np.full(horizon, y[-1])

    with pytest.raises(OSError, match="is gone: the store was lost, or another call took over"):
        run(taking_over)
    assert not list(tmp_path.glob("run/fits/*"))
