"""The files in a folder, or those that match a pattern, are read as one table."""

import gzip

import pandas as pd
import pytest
from shop_table import EXPECTED, RUN, TABLE, assert_same_run_with_out, rows_of, two_files

import rollfc as rf


def write_files(folder, tables):
    for name, rows in tables.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        content = rows.to_csv(index=False).encode()
        (folder / name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
    return folder


YEARS = dict(list(TABLE.groupby(TABLE["ds"].dt.year)))
SHOPS = {shop: rows.drop(columns="shop") for shop, rows in TABLE.groupby("shop")}


@pytest.mark.parametrize(
    "tables",
    [
        {"2022.csv": YEARS[2022], "2023.csv.gz": YEARS[2023][["y", "ds", "shop"]]},
        {f"{shop}.csv": rows for shop, rows in SHOPS.items()},
        {f"shop={shop}/part-0": rows for shop, rows in SHOPS.items()},
    ],
    ids=["by year", "by series", "by partition"],
)
def test_a_folder_of_csv_files_is_one_table(tables, tmp_path):
    folder = write_files(tmp_path / "in", tables)
    frame = rf.read(folder)
    assert rows_of(frame) == EXPECTED
    assert list(frame) == ["unique_id", "ds", "y"]
    assert_same_run_with_out(lambda: folder, tmp_path)


@pytest.fixture
def overlapping_years(tmp_path):
    """Two files of one series, which both have January 2023."""
    north = SHOPS["north"]
    return write_files(tmp_path, {"2022.csv": north[:13], "2023.csv": north[12:]})


def test_a_repeated_date_is_named_with_both_its_files(overlapping_years):
    with pytest.raises(rf.InputError, match="row 2 of '2023.csv'.*row 14 of '2022.csv'"):
        rf.read(overlapping_years)


def test_the_files_of_one_series_name_no_series(overlapping_years):
    frame = rf.read(overlapping_years, duplicates="last")
    assert frame["y"].tolist() == SHOPS["north"]["y"].tolist()


@pytest.fixture
def overlapping_shops(tmp_path):
    """A file for each of two series, which share only four months."""
    return write_files(
        tmp_path, {"north.csv": SHOPS["north"][:14], "south.csv": SHOPS["south"][10:]}
    )


def test_files_that_share_few_dates_are_asked_about(overlapping_shops):
    with pytest.raises(rf.InputError, match="If 'file' can tell their series apart"):
        rf.read(overlapping_shops)


def test_merging_files_that_share_few_dates_is_warned_of(overlapping_shops):
    with pytest.warns(rf.RollfcWarning, match=r"id_col=\['file'\]"):
        rf.read(overlapping_shops, duplicates="sum")


def test_the_names_of_files_can_name_the_series(overlapping_shops):
    assert set(rf.read(overlapping_shops, id_col="file")["unique_id"]) == {"north", "south"}


def test_results_inside_the_datas_folder_are_no_data(tmp_path):
    write_files(tmp_path, {"2022.csv": YEARS[2022], "2023.csv": YEARS[2023]})
    rf.backtest(tmp_path, out=tmp_path / "run", **RUN).forecast(tmp_path, out=tmp_path / "ahead")
    assert rows_of(rf.read(tmp_path)) == EXPECTED


def test_files_with_different_columns_are_named(tmp_path):
    write_files(tmp_path, {"a.csv": YEARS[2022], "b.csv": YEARS[2023].assign(note=1)})
    with pytest.raises(rf.InputError, match="'a.csv' and 'b.csv'.*'note'"):
        rf.read(tmp_path)


def test_an_empty_file_in_a_folder_is_named(tmp_path):
    write_files(tmp_path, {"a.csv": YEARS[2022]})
    (tmp_path / "b.csv").write_text("")
    with pytest.raises(rf.InputError, match="'b.csv': The file is empty"):
        rf.read(tmp_path)


def test_what_other_programs_leave_does_no_harm(tmp_path):
    folder = two_files(tmp_path / "in")
    (tmp_path / "run").mkdir()
    for place in (folder, tmp_path / "run"):
        for name in (".DS_Store", "year=2022_$folder$", "Thumbs.db", "._1.parquet"):
            (place / name).write_bytes(b"\0\0\0\1")
    assert rows_of(rf.read(folder)) == EXPECTED
    assert_same_run_with_out(lambda: folder, tmp_path)


def test_brackets_in_a_folders_name_are_no_wildcards(tmp_path, monkeypatch):
    monkeypatch.chdir(two_files(tmp_path / "sales [2024]"))
    for pattern in ("*.parquet", "[12].parquet", tmp_path / "sales [2024]" / "*.parquet"):
        assert rows_of(rf.read(pattern)) == EXPECTED


def test_a_column_may_be_numbers_in_one_file_and_text_in_another(tmp_path):
    (tmp_path / "a.json").write_text('[{"ds": 1, "y": 1.5}, {"ds": 2, "y": 4}]')
    (tmp_path / "b.json").write_text('[{"ds": 3, "y": "2.5"}, {"ds": 4, "y": "3"}]')
    assert rf.read(tmp_path)["y"].tolist() == [1.5, 4, 2.5, 3]


def test_files_that_share_no_date_are_merged_without_a_warning(tmp_path):
    north = SHOPS["north"]
    write_files(tmp_path, {"2022.csv": pd.concat([north[:12], north[:12]]), "2023.csv": north[12:]})
    assert rf.read(tmp_path, duplicates="mean")["y"].tolist() == north["y"].tolist()


def test_a_partitions_key_may_also_be_a_column_of_its_files(tmp_path):
    for shop, rows in TABLE.groupby("shop"):
        (tmp_path / f"shop={shop}").mkdir()
        rows.to_parquet(tmp_path / f"shop={shop}" / "0.parquet", index=False)
    assert rows_of(rf.read(tmp_path)) == EXPECTED


def test_hives_default_partition_has_empty_cells(tmp_path):
    for region, shop in (("coast", "north"), ("__HIVE_DEFAULT_PARTITION__", "south")):
        (tmp_path / f"region={region}").mkdir()
        TABLE[TABLE["shop"] == shop].to_parquet(
            tmp_path / f"region={region}" / "0.parquet", index=False
        )
    frame = rf.read(tmp_path, id_col="shop")
    assert (frame["region"] == "coast").tolist() == (TABLE["shop"] == "north").tolist()


def test_an_empty_parquet_file_among_others_is_passed_over(tmp_path):
    TABLE[:0].to_parquet(two_files(tmp_path) / "0.parquet", index=False)
    assert rows_of(rf.read(tmp_path)) == EXPECTED


def test_a_folder_of_only_empty_parquet_files_has_no_rows(tmp_path):
    TABLE[:0].to_parquet(tmp_path / "0.parquet", index=False)
    with pytest.raises(rf.InputError, match="no rows"):
        rf.read(tmp_path)


def test_a_link_to_a_lost_file_is_named(tmp_path):
    write_files(tmp_path, {"b.csv": TABLE})
    (tmp_path / "a.csv").symlink_to(tmp_path / "lost.csv")
    with pytest.raises(rf.InputError, match="In the file 'a.csv'"):
        rf.read(tmp_path / "*.csv")
