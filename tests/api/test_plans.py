"""Plans are read back, and get their outcomes from a history."""

import functools
import shutil

import numpy as np
import pandas as pd
import pytest
from issued_plans import HIERARCHY, STORED, WEEKS, issue_plan, order_days, plan_at, weekly_history

import rollfc as rf

# A plan in each format, by the week of its cutoff. A name without a suffix is a forecast folder.
FORMATS = {24: "a.csv", 25: "b.xlsx", 26: "c.parquet", 28: "d"}


@pytest.fixture
def history():
    return weekly_history()


@pytest.fixture
def issue(cli, tmp_path):
    return functools.partial(issue_plan, cli, tmp_path)


@pytest.fixture
def in_each_format(issue):
    return [issue(week, name, *HIERARCHY) for week, name in FORMATS.items()]


def test_a_folder_of_plans_is_read_as_the_list_of_them(history, in_each_format):
    plans = rf.read_table(in_each_format[0].parent, history=history)
    pd.testing.assert_frame_equal(plans, rf.read_table(in_each_format, history=history))


def test_plans_of_every_format_get_the_outcomes_that_pandas_finds(history, in_each_format):
    plans = rf.read_table(in_each_format[0].parent, history=history)
    expected = pd.concat(plan_at(history, week, hierarchy="store * item") for week in FORMATS)
    levels = [history, history.assign(store="*"), history.assign(item="*")]
    sums = pd.concat([*levels, history.assign(store="*", item="*")])
    sums = sums.groupby(["store", "item", "week"], as_index=False)["units"].sum()
    expected = expected.astype({"store": str, "item": str}).rename(columns={"ds": "week"})
    expected = expected.merge(sums, how="left")
    np.testing.assert_allclose(plans[["mean", "y"]], expected[["mean", "units"]])
    assert plans["level"].tolist() == expected["level"].tolist()
    assert "24 forecasts without an outcome yet" in plans.attrs["description"]


@pytest.mark.parametrize("formula", ["store", "item * store", "region/store * item"])
@pytest.mark.parametrize("id_col", [["store", "item"], ["sku"]], ids=" ".join)
def test_the_history_gets_the_sums_of_the_plan(history, formula, id_col):
    history = history.assign(region="coast", sku=history["item"] + " " + history["store"])
    hills = history.assign(region="hills", units=history["units"] + np.arange(len(history)))
    hills[["store", "sku"]] += "b"
    history = pd.concat([history, hills])
    options = {"hierarchy": formula, "id_col": id_col}
    plan = plan_at(history, 20, **options)
    outcomes = plan.astype({"unique_id": str}).merge(
        rf.read(history, **options)[["unique_id", "ds", "y"]]
    )
    np.testing.assert_allclose(rf.read_table(plan, history=history)["y"], outcomes["y"])


@pytest.mark.parametrize("freq", ["MS", "ME", "QE", "B", "h", "W-SUN"])
@pytest.mark.parametrize(("horizon", "gap"), [(1, 0), (3, 2)])
def test_a_plan_without_cutoffs_gets_the_true_ones(freq, horizon, gap):
    y = pd.Series(np.arange(30.0), pd.date_range("2020-01-31", periods=30, freq=freq))
    plans = [rf.forecast(y[:n], rf.Naive(), horizon, gap=gap) for n in (24, 25, 29)]
    read = rf.read_table([plan.drop(columns="cutoff") for plan in plans], history=y)
    assert read["cutoff"].tolist() == pd.concat(plans)["cutoff"].tolist()


def test_the_plans_of_earlier_releases_are_read_beside_new_ones(tmp_path):
    shutil.copytree(STORED / "plans_of_releases", tmp_path / "plans")
    shutil.copytree(STORED / "forecast_v4", tmp_path / "plans" / "folder")
    known = order_days().query("date <= '2024-12-21'")
    new = rf.forecast(known, rf.Mean(), 2, hierarchy="store * item")
    new.to_csv(tmp_path / "plans" / "new.csv", index=False)
    plans = rf.read_table(tmp_path / "plans", history=order_days())
    assert sorted(set(plans["cutoff"].dt.day)) == [16, 18, 20, 21, 23]
    assert (plans["y"].notna() == (plans["ds"] <= "2024-12-23")).all()
    levels = plans.groupby("unique_id")["level"].unique().map(list)
    assert levels[["*/*", "N/*", "N/tea"]].tolist() == [["total"], ["store"], ["store/item"]]


def test_a_plan_that_is_given_twice_counts_once(history, issue):
    paths = issue(24, "a.csv"), issue(24, "a.xlsx"), issue(25, "b.csv")
    with pytest.warns(rf.RollfcWarning, match="18 forecasts in '.*a.xlsx' came before"):
        assert len(rf.read_table(paths, history=history)) == 36


def test_two_plans_from_one_cutoff_are_compared_as_rivals(history, issue):
    paths = issue(24, "long.csv"), issue(24, "short.csv", "--window", 5)
    with pytest.warns(rf.RollfcWarning, match="compared as the models 'long', 'short'"):
        assert set(rf.read_table(paths, history=history)["model"]) == {"long", "short"}


def test_two_plans_from_one_cutoff_are_refused_beside_a_later_one(history, issue):
    paths = issue(24, "long.csv"), issue(24, "short.csv", "--window", 5)
    with pytest.raises(rf.InputError, match="same cutoff and model, but differ: .*long.csv"):
        rf.read_table([*paths, issue(25, "next.csv")], history=history)


@pytest.mark.filterwarnings("ignore:.* ended 3 steps")
def test_a_series_without_a_new_value_keeps_its_first_forecast(history):
    history = history[(history["item"] != "tea") | (history["week"] <= WEEKS[24])]
    plans = [plan_at(history, 25, rf.Naive()), plan_at(history, 24)]
    with pytest.warns(rf.RollfcWarning, match="Left out 6 later forecasts from the same cutoff"):
        table = rf.read_table(plans, history=history)
    assert set(table.loc[table["item"] == "tea", "model"]) == {"Mean"}


def test_a_series_that_the_history_lacks_is_named(history):
    with pytest.warns(rf.RollfcWarning, match="The history has no series '007/tea'"):
        table = rf.read_table(plan_at(history, 24), history=history.drop(range(60, 90)))
    assert set(table.loc[table["y"].isna(), "unique_id"]) == {"007/tea"}


def test_a_plan_without_any_outcome_yet_says_so(history):
    with pytest.raises(rf.InputError, match="is in the history yet: it ends on 2024-07-22"):
        rf.read_table(plan_at(history, 29), history=history)


def test_a_stray_file_among_the_plans_is_named(history, issue):
    folder = issue(24, "a.csv").parent
    history.to_csv(folder / "sales.csv", index=False)
    with pytest.raises(rf.InputError, match="'sales.csv' is among the plans"):
        rf.read_table(folder, history=history)


def test_forecasts_dated_by_the_end_of_the_week_find_its_total():
    days = pd.Series(np.arange(70.0), pd.date_range("2024-01-07", periods=70))
    weekly = days.resample("W-SAT").sum()
    plan = rf.forecast(weekly[:7], rf.Naive(), 2)
    table = rf.read_table(plan, history=days, freq="W-SAT", duplicates="sum")
    assert table["y"].tolist() == weekly[7:9].tolist()


def test_sums_that_were_planned_with_an_item_which_the_history_lacks_are_left_out(history):
    plan = plan_at(history, 24, hierarchy="store * item")
    with pytest.warns(rf.RollfcWarning, match="has no series '007/tea'|Left out 3 sums"):
        table = rf.read_table(plan, history=history.drop(range(60, 90)))
    assert set(table.loc[table["y"].isna(), "unique_id"]) == {"007/tea", "007/*", "*/tea", "*/*"}


def test_outcomes_without_a_plan_are_counted(history, tmp_path):
    table = rf.read_table(plan_at(history.query("item != 'jam'"), 24), history=history)
    planned = history[history["week"].isin(WEEKS[25:28])]
    share = planned.query("item == 'jam'")["units"].sum() / planned["units"].sum()
    words = f"plan had a forecast for {share:.0%} of the outcomes"
    assert words in table.attrs["description"]
    assert words in rf.combine(table).report(tmp_path / "review.html").read_text()


@pytest.fixture
def days():
    return pd.Series(np.arange(70.0), pd.date_range("2024-01-01", periods=70))


@pytest.fixture(params=[[], ["cutoff"]], ids=["with cutoffs", "without cutoffs"])
def weekly_plan(request, days):
    plan = rf.forecast(days[:49], rf.Naive(), 2, freq="W", duplicates="sum")
    return plan.drop(columns=request.param)


def test_weekly_plans_are_not_judged_by_single_days(days, weekly_plan):
    with pytest.raises(rf.InputError, match="7 times as long as those of the history"):
        rf.read_table(weekly_plan, history=days)


def test_weekly_plans_are_not_judged_by_weeks_that_end_on_another_day(days, weekly_plan):
    with pytest.raises(rf.InputError, match="the same calendar"):
        rf.read_table(weekly_plan, history=days[6:69], freq="W-SAT", duplicates="sum")


def test_a_week_that_is_not_over_has_no_outcome_yet(days, tmp_path):
    weekly = {"freq": "W", "duplicates": "sum"}
    plan = rf.forecast(days[:49], rf.Naive(), 2, **weekly)
    with pytest.warns(rf.RollfcWarning, match="partial"):
        table = rf.read_table(plan, history=days[:59], **weekly)
    np.testing.assert_array_equal(table["y"], [days[49:56].sum(), np.nan])
    assert "are no outcomes yet" in rf.combine(table).report(tmp_path / "review.html").read_text()


@pytest.mark.parametrize("columns", [slice(None), ["ds", "mean"]], ids=["plan", "other table"])
def test_times_with_offsets_meet_a_history_without_a_zone_on_their_own_clock(columns, tmp_path):
    hours = pd.Series(np.arange(99.0), pd.date_range("2024-01-01", periods=99, freq="h"))
    plan = rf.forecast(hours[:60].tz_localize("Australia/Melbourne"), rf.Naive(), 3)
    plan.loc[:, columns].to_csv(tmp_path / "plan.csv", index=False)
    assert rf.read_table(tmp_path / "plan.csv", history=hours)["y"].tolist() == [60, 61, 62]


@pytest.mark.filterwarnings("ignore:The columns 'price' are not scored")
def test_a_plan_keeps_its_further_columns_with_their_types(history, tmp_path):
    history = history.replace({"store": {"007": "7", "=south": "12"}})
    plan = plan_at(history, 24, samples=2).assign(price=np.arange(18) / 2)
    plan = pd.concat([plan.assign(scenario="low"), plan.assign(scenario="high", mean=99.0)])
    plan.to_parquet(tmp_path / "plan.parquet", index=False)
    assert rf.read_table(tmp_path / "plan.parquet").columns.tolist() == plan.columns.tolist()
    table = rf.read_table(tmp_path / "plan.parquet", history=history)
    assert set(table["store"]) == {7, 12}
    assert table["price"].max() == 8.5
    assert table["y"].count() == 36


def test_a_table_with_its_history_can_be_saved(history, tmp_path):
    table = rf.read_table(plan_at(history, 24), history=history)
    table.to_parquet(tmp_path / "table.parquet")
    table.to_pickle(tmp_path / "table.pickle")
    assert pd.read_pickle(tmp_path / "table.pickle").attrs == table.attrs


@pytest.mark.parametrize(
    ("change", "words"),
    [({"model": ""}, "'model'.* is empty"), ({"h": 0.5}, "'h' must hold dates or whole numbers")],
    ids=["empty model", "half a step"],
)
def test_a_bad_key_of_a_plan_is_refused_with_the_name_of_its_file(history, tmp_path, change, words):
    plan_at(history, 24).assign(**change).to_csv(tmp_path / "plan.csv", index=False)
    with pytest.raises(rf.InputError, match=f"^In '.*plan.csv': .*{words}"):
        rf.read_table(tmp_path / "plan.csv")


def test_an_unreadable_file_before_the_plans_is_named(history, issue):
    folder = issue(24, "b.csv").parent
    (folder / "a.xlsx").write_bytes(b"PK\x03\x04 cut short")
    with pytest.raises(rf.InputError, match="a.xlsx"):
        rf.read_table(folder, history=history)


def test_rival_plans_in_files_of_one_name_are_named_by_their_paths(history, tmp_path):
    paths = [tmp_path / "plan.csv", tmp_path / "plan.parquet"]
    plan_at(history, 24).to_csv(paths[0], index=False)
    plan_at(history, 24, window=5).to_parquet(paths[1])
    with pytest.warns(rf.RollfcWarning, match="compared as the models"):
        assert set(rf.read_table(paths, history=history)["model"]) == set(map(str, paths))


def test_a_plan_of_one_date_gets_no_cutoff_without_a_history(history):
    plan = plan_at(history, 24, horizon=1).drop(columns="cutoff")
    assert rf.read_table(plan).columns.tolist() == plan.columns.tolist()


def test_a_plan_that_cannot_get_its_cutoff_is_refused_beside_one_that_has_it(history):
    plans = [plan_at(history, 24, horizon=1).drop(columns="cutoff"), plan_at(history, 25)]
    with pytest.raises(rf.InputError, match="has no cutoff.* Give the history"):
        rf.read_table(plans)


@pytest.mark.filterwarnings("ignore:The history has no series")
def test_with_one_key_the_total_is_left_out_if_the_history_lacks_an_item(history):
    history = history.query("store == '007'").drop(columns="store")
    plan = plan_at(history, 24, hierarchy="item")
    with pytest.warns(rf.RollfcWarning, match="Left out 1 sum"):
        table = rf.read_table(plan, history=history.query("item != 'tea'"))
    assert set(table.loc[table["y"].isna(), "unique_id"]) == {"tea", "*"}


def test_a_plan_with_one_item_in_each_store_gets_the_sums_of_its_history(history):
    history = history.iloc[60:120]  # The tea of the first store, and the allspice of the second.
    plan = plan_at(history, 24, hierarchy="store/item", id_col=["store", "item"])
    table = rf.read_table(plan, history=history)
    expected = history.groupby("week")["units"].sum()[WEEKS[25:28]]
    np.testing.assert_allclose(table.loc[table["level"] == "total", "y"], expected)


def test_the_formula_is_advised_if_neither_the_levels_nor_the_keys_tell_it(history):
    history = history.replace({"store": {"007": "north", "=south": "south"}})
    history["sku"] = history["item"] + " " + history["store"]
    plan = plan_at(history, 24, hierarchy="store * item", id_col="sku")
    plan["level"] = plan["level"].where(plan["level"] == "total")
    with pytest.warns(rf.RollfcWarning, match="For the sums, give the formula as hierarchy"):
        table = rf.read_table(plan, history=history[["sku", "week", "units"]])
    assert table["y"].isna().tolist() == ["*" in name for name in table["unique_id"]]
