"""Plans read back with their history, and what a planner does to a workbook."""

import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import rollfc as rf

STORED = Path(__file__).parents[1] / "data"
WEEKS = pd.date_range("2024-01-01", periods=30, freq="W-MON")
HIERARCHY = ("--hierarchy", "store * item")


@pytest.fixture
def history():
    keys = pd.MultiIndex.from_product([["007", "=south"], ["Allspice", "jam", "tea"], WEEKS])
    table = keys.to_frame(index=False, name=["store", "item", "week"])
    return table.assign(units=np.random.default_rng(0).gamma(9, 5, len(table)).round(1))


def plan_at(history, week, model=None, horizon=3, **options):
    known = history[history["week"] <= WEEKS[week]]
    return rf.forecast(known, model or rf.Mean(), horizon, (0.1, 0.9), **options)


@pytest.fixture
def issue(history, cli, tmp_path):
    """Write the plan of a week with the command, and return its path."""

    def write(week, name, *flags):
        history[history["week"] <= WEEKS[week]].to_csv(tmp_path / "known.csv", index=False)
        (tmp_path / "plans").mkdir(exist_ok=True)
        out = tmp_path / "plans" / name
        usual = "--models", "mean", "--horizon", 3, "--quantiles", "0.1,0.9"
        cli("forecast", tmp_path / "known.csv", *usual, *flags, "--out", out)
        return out

    return write


def test_a_forecast_ends_with_its_cutoff_and_its_level(history):
    plan = plan_at(history, 20, hierarchy="store * item", samples=2, gap=1)
    assert plan.columns[-5:].tolist() == ["store", "item", "samples", "cutoff", "level"]
    assert set(plan["cutoff"]) == {WEEKS[20]}
    assert plan.loc[plan["unique_id"] == "*/jam", "level"].tolist() == ["item"] * 3


def test_files_workbooks_and_folders_are_one_table_with_the_outcomes_of_pandas(history, issue):
    names = {24: "a.csv", 25: "b.xlsx", 26: "c.parquet", 28: "d"}
    paths = [issue(week, name, *HIERARCHY) for week, name in names.items()]
    plans = rf.read_table(paths[0].parent, history=history)
    pd.testing.assert_frame_equal(plans, rf.read_table(paths, history=history))

    expected = pd.concat(plan_at(history, week, hierarchy="store * item") for week in names)
    levels = [history, history.assign(store="*"), history.assign(item="*")]
    sums = pd.concat([*levels, history.assign(store="*", item="*")])
    sums = sums.groupby(["store", "item", "week"], as_index=False)["units"].sum()
    expected = expected.astype({"store": str, "item": str}).rename(columns={"ds": "week"})
    expected = expected.merge(sums, how="left")
    np.testing.assert_allclose(plans[["mean", "y"]], expected[["mean", "units"]])
    assert plans["level"].tolist() == expected["level"].tolist()
    assert "24 forecasts without an outcome yet" in plans.attrs["description"]


@pytest.mark.parametrize("formula", ["store", "item * store", "region/store * item"])
@pytest.mark.parametrize("id_col", [["store", "item"], ["sku"]])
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


def order_days():
    keys = pd.DataFrame({"store": list("NNS"), "item": ["jam", "tea", "tea"]})
    days = pd.DataFrame({"date": pd.date_range("2024-11-20", "2024-12-23")})
    return keys.merge(days, "cross").assign(units=(np.arange(102.0) ** 2 + 2) % 11)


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


def test_two_plans_from_one_cutoff_are_rivals_or_an_error(history, issue):
    paths = issue(24, "long.csv"), issue(24, "short.csv", "--window", 5)
    with pytest.warns(rf.RollfcWarning, match="compared as the models 'long', 'short'"):
        assert set(rf.read_table(paths, history=history)["model"]) == {"long", "short"}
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


@pytest.mark.parametrize("lacking", [[], ["cutoff"]])
def test_weekly_plans_are_not_judged_by_single_days(days, lacking):
    plan = rf.forecast(days[:49], rf.Naive(), 2, freq="W", duplicates="sum").drop(columns=lacking)
    with pytest.raises(rf.InputError, match="7 times as long as those of the history"):
        rf.read_table(plan, history=days)
    with pytest.raises(rf.InputError, match="the same calendar"):
        rf.read_table(plan, history=days[6:69], freq="W-SAT", duplicates="sum")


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
    assert (set(table["store"]), table["price"].max(), table["y"].count()) == ({7, 12}, 8.5, 36)


def test_a_table_with_its_history_can_be_saved(history, tmp_path):
    table = rf.read_table(plan_at(history, 24), history=history)
    table.to_parquet(tmp_path / "table.parquet")
    table.to_pickle(tmp_path / "table.pickle")
    assert pd.read_pickle(tmp_path / "table.pickle").attrs == table.attrs


class Planner:
    """Edits the sheet `plan` of a workbook."""

    def __init__(self, path):
        self.path = path
        self.book = openpyxl.load_workbook(path)
        self.sheet = self.book["plan"]

    def cell(self, series, heading):
        rows = list(self.sheet.values)
        row = [values[0] for values in rows].index(series)
        return self.sheet.cell(row + 1, rows[0].index(heading) + 1)

    def type(self, series, week, value):
        cell = self.cell(series, f"{WEEKS[week]:%F}")
        cell.value = value
        return cell.coordinate

    def reverse(self, columns=None):
        for column in list(self.sheet.iter_cols(min_row=2))[slice(columns)]:
            for cell, value in zip(column, [cell.value for cell in column][::-1], strict=True):
                cell.value = value
                if str(value).startswith("=south"):  # openpyxl takes it for a formula.
                    cell.data_type = "s"

    def read(self, history):
        self.book.save(self.path)
        return rf.read_table(self.path, history=history)


def changes_in(table):
    means = table.pivot(index=["unique_id", "ds"], columns="model", values="mean")
    changed = means.loc[means.drop(columns="Overrides").iloc[:, 0] != means["Overrides"]]
    return {(name, WEEKS.get_loc(ds)): value for (name, ds), value in changed["Overrides"].items()}


def test_the_sheet_is_made_for_a_planner(history, issue):
    sheet = Planner(path := issue(24, "plan.xlsx", *HIERARCHY)).sheet
    table = pd.read_excel(path, "plan", engine="openpyxl", dtype={"store": str})
    assert table.columns[:6].tolist() == [
        "series",
        "model",
        "level",
        "store",
        "item",
        "actual 2024-05-27",
    ]
    assert table["level"].tolist() == ["total", *["store"] * 2, *["item"] * 3, *["store/item"] * 6]
    assert not any("*" in str(value) for row in sheet.values for value in row)
    assert [row[0].font.b for row in sheet.iter_rows(min_row=2)] == [True] * 6 + [False] * 6
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("B2", "A1:S13")
    assert {cell.data_type for row in sheet["A:E"] for cell in row} == {"s"}

    row, plan = table.set_index("series").loc["007/jam"], plan_at(history, 24)[3:6]
    assert row["actual 2024-06-17"] == history["units"][30 + 24]
    assert row[["2024-06-24", "Total"]].tolist() == pytest.approx(
        [plan["mean"][3], plan["mean"].sum()]
    )
    assert row["90% quantile 2024-07-08"] == pytest.approx(plan["q0.9"][5])


def test_a_workbook_without_overrides_has_one_model(history, issue):
    assert set(Planner(issue(24, "plan.xlsx")).read(history)["model"]) == {"Mean"}


def test_overrides_are_found_in_a_sheet_that_was_rearranged(history, issue):
    planner = Planner(issue(24, "plan.xlsx", *HIERARCHY))
    planner.type("=south/jam", 26, 0)
    planner.type("007/All", 25, "150")
    planner.reverse()
    planner.sheet.row_dimensions[3].hidden = True
    planner.sheet.insert_cols(2)
    planner.sheet["B1"], planner.sheet["B4"] = "note", "a promotion"
    planner.sheet.insert_rows(1)
    planner.sheet["A1"] = "Plan of week 25"
    planner.book.create_sheet("notes")["A1"] = "Ask the buyer."
    table = planner.read(history)
    assert changes_in(table) == {("=south/jam", 26): 0, ("007/*", 25): 150}
    widths = (table["q0.9"] - table["mean"]).groupby(table["model"]).sum()
    assert widths["Overrides"] == pytest.approx(widths["Mean"])


def test_deleted_rows_and_empty_cells_keep_the_plan(history, issue):
    planner = Planner(issue(24, "plan.xlsx"))
    planner.type("=south/tea", 25, 1)
    emptied = planner.type("007/jam", 27, None)
    planner.cell("007/jam", "Total").value = 500
    planner.sheet.delete_rows(planner.cell("007/tea", "series").row)
    with pytest.warns(rf.RollfcWarning) as caught:
        assert changes_in(planner.read(history)) == {("=south/tea", 25): 1}
    empty, total, deleted = (str(warning.message) for warning in caught)
    assert f"{emptied} are empty" in empty and "L4 are totals" in total and "lacks 1 row" in deleted


@pytest.mark.parametrize("value", ["ask Jo", "1,200", "1.200", True, "#DIV/0!", WEEKS[0]])
def test_an_override_that_is_no_number_is_named(history, issue, value):
    planner = Planner(issue(24, "plan.xlsx"))
    cell = planner.type("007/tea", 26, value)
    with pytest.raises(rf.InputError, match=f"cell {cell} of the sheet 'plan' .* not a number"):
        planner.read(history)


@pytest.mark.parametrize(
    ("mishap", "words"),
    [
        (lambda planner: planner.reverse(columns=4), "cell I.* Only some columns were sorted"),
        (lambda planner: planner.sheet.cell(4, 1, "007/honey"), "cell A4 .* '007/honey'"),
        (lambda planner: planner.sheet.cell(5, 1, "007/jam"), "cell A5 .* repeats .* of row 4"),
        (lambda planner: planner.sheet.delete_cols(1), "needs the headings 'series'"),
    ],
)
def test_a_sheet_that_cannot_be_matched_is_refused(history, issue, mishap, words):
    mishap(planner := Planner(issue(24, "plan.xlsx")))
    with pytest.raises(rf.InputError, match=words):
        planner.read(history)


def test_a_change_of_the_issued_forecasts_is_not_taken_for_an_override(history, issue):
    planner = Planner(issue(24, "plan.xlsx"))
    planner.book["forecasts"]["E2"] = 999
    with pytest.raises(rf.InputError, match="sheet 'forecasts' .* was changed.* cell I3"):
        planner.read(history)


def test_numbers_that_are_typed_elsewhere_are_not_lost_in_silence(history, issue):
    planner = Planner(issue(24, "plan.xlsx"))
    planner.book.copy_worksheet(planner.sheet)
    planner.cell("007/tea", "90% quantile 2024-06-24").value = 99
    with pytest.warns(rf.RollfcWarning, match="N5 are quantiles|and not 'plan Copy'") as caught:
        planner.read(history)
    assert len(caught) == 2


def test_one_override_of_the_total_does_not_outweigh_those_of_the_items(history, issue):
    planner = Planner(issue(24, "plan.xlsx", *HIERARCHY))
    outcomes = planner.read(history).query("h == 1").set_index("unique_id")["y"]
    planner.type("Total", 25, 9999)
    for name in ("007/jam", "007/tea"):
        planner.type(name, 25, outcomes[name] + 0.01)
    table = planner.read(history)
    verdict = str(rf.compare(table))
    assert verdict.startswith("The overrides helped: on the 2 changed cells")
    assert "level store/item. It leaves out 1 changed cell on higher levels." in verdict
    assert rf.combine(table).verdict() == verdict


def test_two_planners_copies_are_merged_unless_they_disagree(history, issue):
    first, second = Planner(issue(24, "a.xlsx")), Planner(issue(24, "b.xlsx"))
    first.type("007/tea", 25, 1)
    second.type("007/jam", 25, 2)
    for planner in (first, second):
        planner.read(history)
    with pytest.warns(rf.RollfcWarning, match="came before"):
        assert len(changes_in(rf.read_table(first.path.parent, history=history))) == 2
        second.type("007/tea", 25, 3)
        second.read(history)
        with pytest.raises(rf.InputError, match="two overrides: 1 in cell I5 .* 3 in cell I5"):
            rf.read_table(first.path.parent, history=history)


def test_a_workbook_of_an_earlier_release_takes_overrides_and_is_never_refused(tmp_path):
    planner = Planner(shutil.copy(STORED / "plans_of_releases" / "b68e403.xlsx", tmp_path))
    planner.cell("N/*", "2024-12-21").value = 99
    assert (planner.read(order_days())["mean"] == 99).sum() == 1
    planner.cell("N/*", "2024-12-21").value = "ask Jo"
    with pytest.warns(rf.RollfcWarning, match="read without overrides"):
        assert planner.read(order_days())["model"].nunique() == 1


@pytest.mark.parametrize(("pull", "word"), [(0.5, "helped"), (-1, "did harm")])
@pytest.mark.filterwarnings("ignore:(MASE|Not scored)")
def test_overrides_are_judged_on_the_changed_cells(history, issue, cli, tmp_path, pull, word):
    planner = Planner(issue(24, "plan.xlsx", "--models", "mean,naive,drift"))
    issued = planner.read(history).iloc[[0, 4, 8, 13]]
    for row in issued.itertuples():
        planner.type(row.unique_id, WEEKS.get_loc(row.ds), row.mean + pull * (row.y - row.mean))
    table = planner.read(history)
    ratio = max((1 - pull) ** 2, (1 - pull) ** -2)
    for verdict in (rf.compare(table), rf.compare(rf.score(table)), rf.combine(table).compare()):
        assert verdict.table["ratio"].tolist() == pytest.approx([1, ratio])
        assert str(verdict).startswith(f"The overrides {word}: on the 4 changed cells")
    history.to_csv(tmp_path / "sales.csv", index=False)
    assert str(verdict) in cli("compare", planner.path, "--history", tmp_path / "sales.csv").stdout


def test_the_review_says_if_wape_judges_the_overrides_otherwise(history, issue, cli, tmp_path):
    planner = Planner(issue(24, "plan.xlsx"))
    issued = planner.read(history).query("unique_id == '007/tea'")
    largest = (issued["y"] - issued["mean"]).abs().sum()
    # One miss as large as nearly all three together is smaller in sum, but larger in square.
    for row, miss in zip(issued.itertuples(), (0.99 * largest, 0, 0), strict=True):
        planner.type("007/tea", WEEKS.get_loc(row.ds), row.y + miss)
    planner.read(history)
    history.to_csv(tmp_path / "sales.csv", index=False)
    said = cli("compare", planner.path, "--history", tmp_path / "sales.csv").stdout
    assert "The overrides did harm" in said and "Their WAPE says the opposite" in said


def test_overrides_without_an_outcome_leave_the_review_of_the_plan(history, issue, cli, tmp_path):
    planner = Planner(issue(27, "plan.xlsx"))
    planner.cell("007/tea", "2024-07-29").value = 5
    planner.read(history)
    history.to_csv(tmp_path / "sales.csv", index=False)
    flags = "--history", tmp_path / "sales.csv", "--report", tmp_path / "review.html"
    assert (
        "changed 1 cell, and none has an outcome yet" in cli("compare", planner.path, *flags).stdout
    )
