"""Which columns name the series, which hold their values, and which only come along."""

import numpy as np
import pandas as pd
import pytest
from ways_to_read import as_text, proposed, read_as_csv, read_as_tsv, read_text

import rollfc as rf

DAYS = pd.date_range("2024-01-01", periods=36)
VALUES = np.random.default_rng(0).uniform(50, 99, 36).round(1)


def test_several_id_columns_are_found_beside_a_date_in_two_columns():
    rows = [
        f"{store},{item},2011,{month},{month}"
        for store in "ns"
        for item in ("tea", "rum")
        for month in (1, 2, 3)
    ]
    frame = read_text("\n".join(["store,item,year,month,sales", *rows]))
    assert frame["unique_id"].unique().tolist() == ["n/rum", "n/tea", "s/rum", "s/tea"]
    assert frame["ds"].dt.month.tolist() == frame["y"].tolist()


def test_numbers_before_repeated_dates_name_the_series():
    rows = "".join(f"{branch},2020-01-0{day},{day}\n" for branch in (7, 9) for day in range(1, 6))
    assert read_text("branch,date,sales\n" + rows)["unique_id"].unique().tolist() == ["7", "9"]


def test_a_counting_column_of_a_frame_is_a_series():
    frame = rf.read(pd.DataFrame({"line": range(9), "other": np.ones(9)}))
    assert frame["unique_id"].unique().tolist() == ["line", "other"]


HOURS_OR_SERIES = (
    pd.DataFrame({"Tag": pd.date_range("2024-01-01", periods=9).date})
    .merge(pd.DataFrame({"Nr": range(1, 25)}), "cross")
    .assign(Menge=0.5)
)


def test_numbers_that_may_be_hours_or_series_are_warned_of_with_two_cures():
    content = HOURS_OR_SERIES.to_csv(index=False)
    with pytest.warns(rf.RollfcWarning, match="'Nr' are read as the time") as caught:
        assert read_text(content).attrs["period"] == 24
    assert read_text(content, **proposed(caught[0].message, "id_col"))["unique_id"].nunique() == 24
    assert read_text(content, **proposed(caught[0].message, "time_col")).attrs["period"] == 24


def test_numbers_1_to_24_under_the_heading_of_an_id_are_series():
    stores = read_as_csv(HOURS_OR_SERIES.rename(columns={"Nr": "Store"}))
    assert stores["unique_id"].nunique() == 24


def test_names_that_look_the_same_are_one_series():
    frame = read_text("unique_id,ds,y\nSüd 1,1,1\nSu\u0308d 1,2,1\n Süd\xa01,3,1")
    assert frame["unique_id"].tolist() == ["Süd 1"] * 3


def test_near_twins_are_named():
    rows = [
        ["id", "ds", "y"],
        *([name, t, t] for name in ("Oak 1", "oak1", "elm") for t in range(4)),
    ]
    with pytest.warns(rf.RollfcWarning, match="'Oak 1', 'oak1'"):
        assert read_text(as_text(rows))["unique_id"].nunique() == 3


def test_other_columns_come_along():
    frame = read_text("ds;y;price;note\n2002;1;2,5;b\n2001;3;4,25;a")
    assert frame[["y", "price", "note"]].to_numpy().tolist() == [[3, 4.25, "a"], [1, 2.5, "b"]]


@pytest.mark.parametrize(
    "table",
    [
        {"gauge": "07140300", "date": DAYS, "flow": VALUES},
        {"Pegel": 75, "date": DAYS, "flow": VALUES},
        {"date": DAYS, "flow": VALUES, "latitude": 60.5},
        {"store": "a", "date": DAYS, "store no": 7, "sales": VALUES},
    ],
    ids=["code", "number before the date", "latitude", "number beside a name"],
)
def test_a_constant_that_describes_the_series_is_no_series(table):
    frame = read_as_tsv(table)
    assert frame["y"].tolist() == VALUES.tolist()
    assert "is no series" in frame.attrs["description"]


def test_another_constant_is_left_out_with_a_warning():
    with pytest.warns(rf.RollfcWarning, match="'Höhe' never changes"):
        assert (
            read_as_tsv({"date": DAYS, "flow": VALUES, "Höhe": 412})["y"].tolist()
            == VALUES.tolist()
        )


def test_a_flat_series_among_others_stays():
    frame = read_as_tsv({"date": DAYS, "elm": VALUES, "oak": VALUES + 1, "yew": 0, "ash": 20})
    assert frame["unique_id"].nunique() == 4


def test_sales_that_never_change_do_not_make_the_price_the_values():
    with pytest.raises(rf.InputError, match="could each be the values"):
        read_as_tsv({"date": DAYS, "sales": 0, "price": VALUES})


def test_ids_that_join_to_the_same_name_are_refused():
    keys = pd.DataFrame({"store": ["a/b", "a"], "item": ["c", "b/c"]})
    table = keys.merge(pd.DataFrame({"ds": DAYS, "y": 1.0}), "cross")
    with pytest.raises(rf.InputError, match="'store', 'item' with '/' gives two series one name"):
        rf.read(table, id_col=["store", "item"])


def test_each_series_keeps_its_id_cells_in_a_long_table():
    """The ids are gathered from some thousands of rows at a time."""
    keys = pd.DataFrame({"store": ["a", "b"], "item": ["tea", "jam"]})
    table = keys.merge(pd.DataFrame({"ds": range(40_000), "y": 1.0}), "cross")
    frame = rf.read(table, id_col=["store", "item"])
    assert frame[["store", "item"]].drop_duplicates().to_numpy().tolist() == [
        ["a", "tea"],
        ["b", "jam"],
    ]


def test_one_of_several_id_columns_may_be_named_unique_id():
    keys = pd.DataFrame({"store": ["a", "b"], "unique_id": "tea"})
    table = keys.merge(pd.DataFrame({"ds": DAYS, "y": VALUES}), "cross")
    frame = rf.read(table, id_col=["store", "unique_id"])
    assert frame["unique_id"].unique().tolist() == ["a/tea", "b/tea"]
    assert rf.read(frame)["unique_id"].unique().tolist() == ["a/tea", "b/tea"]


def test_a_last_value_that_is_the_sum_of_those_above_is_warned_of():
    with pytest.warns(rf.RollfcWarning, match="Row 8 is the sum of the rows above.*skip_footer=1"):
        read_text("y\n3\n1\n4\n1\n5\n9\n23\n")


def test_a_series_named_total_is_no_footer_if_it_has_several_rows():
    rows = [[shop, year, 1] for shop in ("North", "Total") for year in (2001, 2002, 2003)]
    frame = read_text(as_text([["shop", "year", "y"], *rows]))
    assert frame["unique_id"].unique().tolist() == ["North", "Total"]


def test_a_regressor_that_is_missing_beside_a_value_is_refused():
    with pytest.raises(rf.InputError, match="Row 3, column 'price' is missing.*known throughout"):
        read_text("ds,y,price\n2001,1,2\n2002,3,\n2003,5,4\n", exog="price")
