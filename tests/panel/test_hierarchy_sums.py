"""The formula of a hierarchy gives its sums, which become series of their own."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

FORMULA = "state/region * kind"
RUN = {"hierarchy": FORMULA, "engine": "numba", "n_jobs": 1}
KEYS = ["state", "region", "kind"]


def quarterly_sales(seed=0, n=24, level=20.0):
    """The state C has one region, so some sums are the same series."""
    rng = np.random.default_rng(seed)
    regions = ["A1", "A2", "B1", "B2", "C1"]
    dates = pd.date_range("2020", periods=n, freq="QS")
    shock = rng.normal(size=n)
    return pd.concat(
        [
            pd.DataFrame({"state": region[0], "region": region, "kind": kind, "ds": dates}).assign(
                y=np.maximum(level + shock + rng.normal(size=n).cumsum() + rng.normal(size=n), 0)
            )
            for region in regions
            for kind in "xy"
        ],
        ignore_index=True,
    )


@pytest.fixture(scope="module")
def table():
    return rf.read(quarterly_sales().assign(note="n"), hierarchy=FORMULA)


def test_every_sum_of_every_level_is_a_series(table):
    assert table.groupby("level")["unique_id"].nunique().to_dict() == {
        "total": 1,
        "state": 3,
        "kind": 2,
        "state/region": 5,
        "state/kind": 6,
        "state/region/kind": 10,
    }


def test_a_sum_has_a_star_for_the_key_that_it_adds_over(table):
    rows = table[table["unique_id"] == "B/*/y"]
    assert rows[KEYS].drop_duplicates().to_numpy().tolist() == [["B", "*", "y"]]


def test_a_sum_has_the_total_of_its_parts(table):
    rows = table[table["unique_id"] == "B/*/y"]
    expected = quarterly_sales().query("state == 'B' and kind == 'y'").groupby("ds")["y"].sum()
    np.testing.assert_allclose(rows["y"], expected)


def test_only_the_bottom_series_keep_a_further_column(table):
    assert table["note"].notna().equals(table["level"] == "state/region/kind")


@pytest.mark.parametrize(("formula", "n_series"), [("state", 14), (FORMULA, 27)])
def test_series_with_names_of_their_own_keep_them(formula, n_series):
    data = quarterly_sales().assign(unique_id=lambda table: table["region"] + table["kind"])
    ahead = rf.forecast(data, rf.Reconciled(rf.Theta()), 1, **RUN | {"hierarchy": formula})
    means = ahead.set_index("unique_id")["mean"]
    assert len(means) == n_series
    assert means.max() == pytest.approx(means[data["unique_id"].unique()].sum())


@pytest.fixture(scope="module")
def uneven():
    """Ten series of ones, of which one starts late, one ends early and one has a gap.

    Return the table with its sums, and the text of the warnings.
    """
    data = quarterly_sales().drop(index=[0, 1, 47]).assign(y=1.0)
    data.loc[60, "y"] = np.nan
    with pytest.warns(rf.RollfcWarning) as said:
        table = rf.read(data, hierarchy=FORMULA)
    return table, " ".join(str(warning.message) for warning in said)


@pytest.mark.parametrize("words", ["started later", "go on as zeros", "sums are missing"])
def test_each_kind_of_uneven_series_is_warned_of(uneven, words):
    _, text = uneven
    assert words in text


def test_a_part_counts_as_zero_outside_its_dates_but_its_gap_is_a_gap_of_the_sum(uneven):
    table, _ = uneven
    total = table.loc[table["level"] == "total", "y"].to_numpy()
    np.testing.assert_array_equal(total[[0, 2, 12, 23]], [9, 10, np.nan, 9])


def test_every_sum_gets_a_regressor_of_its_parts():
    """An offer adds 50 to each part, so a sum that missed it would be far beyond the tolerance."""
    data = quarterly_sales(n=40)
    data["offer"] = (
        data["ds"].dt.year * 4 + data["ds"].dt.quarter + data["state"].map(ord)
    ) % 3 == 0
    data["y"] += 50 * data["offer"]
    past = data[data["ds"] < "2029"]
    future = data[data["ds"] >= "2029"]
    ahead = rf.forecast(past, rf.Regression(rf.Naive()), 4, future=future.drop(columns="y"), **RUN)
    expected = future[future["state"] == "A"].groupby("ds")["y"].sum()
    np.testing.assert_allclose(ahead.loc[ahead["unique_id"] == "A/*/*", "mean"], expected, atol=25)
    total = ahead.loc[ahead["unique_id"] == "*/*/*", "mean"]
    np.testing.assert_allclose(total, future.groupby("ds")["y"].sum(), atol=25)


@pytest.mark.parametrize(
    ("change", "formula", "words"),
    [
        ({}, "state/county", "county"),
        ({}, "state//region", "is no formula"),
        ({}, "state * state", "twice"),
        ({}, "kind/region", "The region 'A1' lies in more than one kind"),
        ({"state": {"C": "*"}}, FORMULA, "'state' of the hierarchy is '\\*'"),
        ({"state": {"C": ""}}, FORMULA, "'state'.* (empty|missing)"),
        ({}, None, "needs to know which series add up"),
    ],
)
def test_bad_hierarchies_are_refused(change, formula, words):
    with pytest.raises(rf.InputError, match=words):
        rf.backtest(quarterly_sales().replace(change), rf.Reconciled(rf.Naive()), hierarchy=formula)


@pytest.fixture
def two_calendars():
    """Weeks that end on Sunday, but on Saturday in the state C."""
    data = quarterly_sales().assign(ds=np.tile(pd.date_range("2024", periods=24, freq="W"), 10))
    data.loc[data["state"] == "C", "ds"] += pd.Timedelta(days=-1)
    return data


def test_series_on_two_calendars_are_refused_with_the_cure(two_calendars):
    with pytest.raises(rf.InputError, match="do not lie on one calendar.*freq="):
        rf.read(two_calendars, hierarchy=FORMULA)


def test_a_given_frequency_puts_the_series_on_one_calendar(two_calendars):
    assert rf.read(two_calendars, hierarchy=FORMULA, freq="W")["unique_id"].nunique() == 27
