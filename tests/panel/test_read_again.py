"""What `rf.read` returns goes on with its keys and its hierarchy, unless it was changed since."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

FORMULA = "store * item"


@pytest.fixture
def table():
    keys = [["north", "south"], ["jam", "tea"], pd.date_range("2024-01-01", periods=6)]
    rows = pd.MultiIndex.from_product(keys, names=["store", "item", "date"]).to_frame(index=False)
    return rows.assign(units=np.arange(1.0, 25))


def last_values(frame, **options):
    ahead = rf.forecast(frame, rf.Naive(), 1, **options)
    return dict(zip(ahead["unique_id"], ahead["mean"], strict=True))


def test_several_id_columns_come_last(table):
    frame = rf.read(table.assign(note="x"), id_col=["store", "item"])
    assert list(frame.columns) == ["unique_id", "ds", "y", "note", "store", "item"]
    assert (
        frame[["store", "item"]].to_numpy().tolist() == table[["store", "item"]].to_numpy().tolist()
    )


def test_a_lone_id_column_is_known_by_its_name(table):
    frame = rf.read(table[table["item"] == "tea"].drop(columns="item"))
    assert list(frame.columns) == ["unique_id", "ds", "y"]
    assert last_values(frame, hierarchy="store") == {"*": 36, "north": 12, "south": 24}


def test_names_that_were_changed_since_count_as_they_are(table):
    frame = rf.read(table)
    assert "NORTH/JAM" in last_values(frame.assign(unique_id=frame["unique_id"].str.upper()))


def test_a_hierarchy_that_was_cut_at_a_date_and_shuffled_is_still_one(table):
    frame = (
        rf.read(table, hierarchy=FORMULA).query("ds < '2024-01-06'").sample(frac=1, random_state=0)
    )
    ahead = rf.forecast(frame, rf.Reconciled(rf.Naive(), "ols"), 1, static="level")
    assert ahead["mean"][0] == pytest.approx(5 + 11 + 17 + 23)


def test_one_level_of_a_hierarchy_is_a_plain_panel(table):
    frame = rf.read(table, hierarchy=FORMULA).query("level == 'store'")
    assert last_values(frame) == {"north/*": 18, "south/*": 42}


def test_sums_that_no_longer_add_up_are_separate_series(table):
    frame = rf.read(table, hierarchy=FORMULA)
    squared = frame.assign(y=frame["y"] ** 2)
    assert last_values(squared)["*/*"] == 60**2
    with pytest.warns(rf.RollfcWarning, match="All its series count as separate"):
        rf.backtest(squared, rf.Naive())


@pytest.mark.parametrize("through_a_file", [False, True])
def test_sums_are_known_by_their_cells_once_the_attrs_are_lost(table, tmp_path, through_a_file):
    frame = rf.read(table, hierarchy=FORMULA)
    data = frame.merge(pd.DataFrame({"ds": frame["ds"].unique(), "promotion": 0}))
    if through_a_file:
        data.to_csv(tmp_path / "sums.csv", index=False)
        data = tmp_path / "sums.csv"
    with pytest.warns(rf.RollfcWarning, match="30 rows of sums"):
        assert last_values(data, hierarchy=FORMULA) == last_values(table, hierarchy=FORMULA)


def test_zeros_for_absent_dates_cannot_be_asked_for_afterwards(table):
    with pytest.warns(rf.RollfcWarning, match="1 absent date"):
        frame = rf.read(table.drop(2))
    with pytest.raises(rf.InputError, match="Give absent='zero' to rf.read"):
        last_values(frame, absent="zero")


def test_holidays_that_no_model_is_given_are_pointed_out(table):
    with pytest.warns(rf.RollfcWarning, match="give holidays='US' here too"):
        rf.forecast(rf.read(table, holidays="US"), rf.Regression(rf.Mean()), 1)


def test_a_formula_adds_changed_series_up_anew(table):
    frame = rf.read(table, hierarchy=FORMULA)
    with pytest.warns(rf.RollfcWarning, match="added up anew"):
        total = last_values(frame.assign(y=frame["y"] ** 2), hierarchy=FORMULA)["*/*"]
    assert total == 6**2 + 12**2 + 18**2 + 24**2


def test_a_hierarchy_that_lacks_a_sum_is_a_plain_panel(table):
    frame = rf.read(table, hierarchy=FORMULA).query("unique_id != 'north/*'")
    assert set(last_values(frame)) == set(frame["unique_id"])


def test_a_regressor_named_level_is_refused_in_a_hierarchy(table):
    frame = rf.read(table).assign(level=np.arange(24.0))
    with pytest.raises(rf.InputError, match="A hierarchy adds the column 'level'"):
        rf.read(frame, hierarchy=FORMULA, exog="level")


def test_absent_dates_and_empty_values_both_stay_missing_when_read_again(table):
    """The regressor has been filled in, so nothing tells the two kinds of rows apart."""
    rows = table[:6].assign(units=[1, 2, 3, np.nan, 5, 6]).drop(2)[["date", "units"]]
    with pytest.warns(rf.RollfcWarning, match="1 absent date"):
        frame = rf.read(rows).assign(price=1.5)
    with pytest.warns(rf.RollfcWarning, match="2 missing values"):
        again = rf.read(frame, exog="price")
    np.testing.assert_array_equal(again["y"], [1, 2, np.nan, np.nan, 5, 6])


def test_a_frame_whose_dates_were_renamed_is_read_anew(table):
    frame = rf.read(table).rename(columns={"ds": "day"})
    assert last_values(frame) == last_values(table)


def test_dayfirst_can_be_given_for_the_future_of_a_frame_that_was_read(table):
    frame = rf.read(table[:6][["date"]].assign(price=[1, 4, 2, 5, 3, 6]).eval("y = 2 * price"))
    future = pd.DataFrame({"ds": ["07/01/2024"], "price": 7.0})
    ahead = rf.forecast(frame, rf.Regression(rf.Mean()), 1, future=future, dayfirst=True)
    assert ahead["mean"][0] == pytest.approx(14)
