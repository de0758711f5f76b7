"""One small table of two shops, which the tests store in many ways, and checks of what is read."""

import io

import numpy as np
import pandas as pd

import rollfc as rf

MONTHS = pd.date_range("2022-01", periods=24, freq="MS", unit="us")
TABLE = pd.DataFrame({"shop": ["north", "south"]}).merge(pd.DataFrame({"ds": MONTHS}), "cross")
TABLE["y"] = np.random.default_rng(0).poisson(40, 48)
RUN = {"models": rf.Drift(), "horizon": 2, "n_origins": 2, "n_jobs": 1}


def rows_of(frame):
    return frame[["unique_id", "ds", "y"]].astype({"unique_id": str}).to_numpy().tolist()


EXPECTED = TABLE.to_numpy().tolist()


def assert_same_run_with_out(make_data, tmp_path, **options):
    """Check that `out=`, which reads the data part by part, changes no forecast."""
    in_memory = rf.backtest(make_data(), **RUN, **options).forecasts
    in_folder = rf.backtest(make_data(), out=tmp_path / "run", **RUN, **options).forecasts
    assert rows_of(in_folder) == rows_of(in_memory)
    assert in_folder["mean"].tolist() == in_memory["mean"].tolist()


def two_files(folder, change=lambda rows: rows):
    """Write a Parquet file for each shop, the second after a `change`."""
    folder.mkdir(exist_ok=True)
    TABLE[:24].to_parquet(folder / "1.parquet", index=False, row_group_size=12)
    change(TABLE[24:]).to_parquet(folder / "2.parquet", index=False, row_group_size=12)
    return folder


def read_text(content, **options):
    return rf.read(io.StringIO(content), **options)
