"""A folder of Parquet files whose subfolders are named after keys, as in code=007/year=2024."""

import pandas as pd
import pytest

import rollfc as rf


@pytest.fixture
def folder(tmp_path):
    days = pd.date_range("2023-12-29", periods=6)
    table = pd.DataFrame({"code": ["007"] * 6 + ["12"] * 6, "day": days.append(days), "sold": 1.0})
    table.assign(year=table["day"].dt.year).to_parquet(tmp_path, partition_cols=["code", "year"])
    return tmp_path


def test_partition_keys_name_the_series_in_their_own_spelling(folder):
    """The key `year` is taken neither for a name nor for the values."""
    assert rf.read(folder).groupby("unique_id").size().to_dict() == {"007": 6, "12": 6}


def test_a_delta_lake_table_is_refused(folder):
    (folder / "_delta_log").mkdir()
    (folder / "_delta_log" / "0.json").touch()
    with pytest.raises(rf.InputError, match="Delta Lake"):
        rf.read(folder)


def test_a_pattern_that_matches_no_file_is_refused(folder):
    with pytest.raises(rf.InputError, match="no file in"):
        rf.read(folder / "*.pq")
