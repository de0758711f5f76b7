"""What a planner does to a workbook: overrides are found and judged, and mishaps are named."""

import functools
import shutil

import openpyxl
import pytest
from issued_plans import HIERARCHY, STORED, WEEKS, issue_plan, order_days, weekly_history

import rollfc as rf


@pytest.fixture
def history():
    return weekly_history()


@pytest.fixture
def issue(cli, tmp_path):
    return functools.partial(issue_plan, cli, tmp_path)


@pytest.fixture
def history_file(history, tmp_path):
    history.to_csv(tmp_path / "sales.csv", index=False)
    return tmp_path / "sales.csv"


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
        """Turn the rows upside down, in all columns or only in the first `columns`."""
        for column in list(self.sheet.iter_cols(min_row=2))[slice(columns)]:
            for cell, value in zip(column, [cell.value for cell in column][::-1], strict=True):
                cell.value = value
                if str(value).startswith("=south"):  # openpyxl takes it for a formula.
                    cell.data_type = "s"

    def read(self, history):
        """Save the workbook, and read it back."""
        self.book.save(self.path)
        return rf.read_table(self.path, history=history)


def changes_in(table):
    """Return the overrides that differ from the plan, by series and week."""
    means = table.pivot(index=["unique_id", "ds"], columns="model", values="mean")
    changed = means.loc[means.drop(columns="Overrides").iloc[:, 0] != means["Overrides"]]
    return {(name, WEEKS.get_loc(ds)): value for (name, ds), value in changed["Overrides"].items()}


def test_a_workbook_without_overrides_has_one_model(history, issue):
    assert set(Planner(issue(24, "plan.xlsx")).read(history)["model"]) == {"Mean"}


@pytest.fixture
def rearranged(issue):
    """A plan with two overrides, which was then sorted, annotated and given a title."""
    planner = Planner(issue(24, "plan.xlsx", *HIERARCHY))
    planner.type("=south/jam", 26, 0)
    planner.type("007/All", 25, "150")
    planner.reverse()
    planner.sheet.row_dimensions[3].hidden = True
    planner.sheet.insert_cols(2)
    planner.sheet["B1"] = "note"
    planner.sheet["B4"] = "a promotion"
    planner.sheet.insert_rows(1)
    planner.sheet["A1"] = "Plan of week 25"
    planner.book.create_sheet("notes")["A1"] = "Ask the buyer."
    return planner


def test_overrides_are_found_in_a_sheet_that_was_rearranged(history, rearranged):
    table = rearranged.read(history)
    assert changes_in(table) == {("=south/jam", 26): 0, ("007/*", 25): 150}


def test_an_override_moves_the_quantiles_with_the_mean(history, rearranged):
    table = rearranged.read(history)
    widths = (table["q0.9"] - table["mean"]).groupby(table["model"]).sum()
    assert widths["Overrides"] == pytest.approx(widths["Mean"])


def test_edits_that_are_no_overrides_keep_the_plan_with_a_warning_each(history, issue):
    planner = Planner(issue(24, "plan.xlsx"))
    planner.type("=south/tea", 25, 1)
    emptied = planner.type("007/jam", 27, None)
    planner.cell("007/jam", "Total").value = 500
    planner.sheet.delete_rows(planner.cell("007/tea", "series").row)
    with pytest.warns(rf.RollfcWarning) as caught:
        assert changes_in(planner.read(history)) == {("=south/tea", 25): 1}
    empty, total, deleted = (str(warning.message) for warning in caught)
    assert f"{emptied} are empty" in empty
    assert "L4 are totals" in total
    assert "lacks 1 row" in deleted


@pytest.mark.parametrize("value", ["ask Jo", "1,200", "1.200", True, "#DIV/0!", WEEKS[0]], ids=str)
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
        (lambda planner: planner.sheet.cell(1, 10, "2024-06-24"), "cell J1 .* repeats the heading"),
        (lambda planner: planner.sheet.cell(12, 9, 50), "cell I12 .* in a row without a series"),
    ],
    ids=[
        "half sorted",
        "unknown series",
        "repeated series",
        "no column of series",
        "repeated date",
        "stray number",
    ],
)
def test_a_sheet_that_cannot_be_matched_is_refused(history, issue, mishap, words):
    planner = Planner(issue(24, "plan.xlsx"))
    mishap(planner)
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


@pytest.fixture
def two_planners(history, issue):
    """Two copies of one plan in a folder, each saved with an override of another series."""
    first = Planner(issue(24, "a.xlsx"))
    second = Planner(issue(24, "b.xlsx"))
    first.type("007/tea", 25, 1)
    second.type("007/jam", 25, 2)
    for planner in (first, second):
        planner.read(history)
    return first, second


def test_two_planners_copies_are_merged(history, two_planners):
    first, _ = two_planners
    with pytest.warns(rf.RollfcWarning, match="came before"):
        assert len(changes_in(rf.read_table(first.path.parent, history=history))) == 2


@pytest.mark.filterwarnings("ignore:.* came before")
def test_two_planners_copies_that_disagree_are_refused(history, two_planners):
    first, second = two_planners
    second.type("007/tea", 25, 3)
    second.read(history)
    with pytest.raises(rf.InputError, match="two overrides: 1 in cell I5 .* 3 in cell I5"):
        rf.read_table(first.path.parent, history=history)


@pytest.fixture
def earlier_workbook(tmp_path):
    return shutil.copy(STORED / "plans_of_releases" / "b68e403.xlsx", tmp_path)


def test_a_workbook_of_an_earlier_release_takes_overrides(earlier_workbook):
    planner = Planner(earlier_workbook)
    planner.cell("N/*", "2024-12-21").value = 99
    assert (planner.read(order_days())["mean"] == 99).sum() == 1


def test_a_workbook_of_an_earlier_release_is_not_refused_for_a_bad_override(earlier_workbook):
    planner = Planner(earlier_workbook)
    planner.cell("N/*", "2024-12-21").value = "ask Jo"
    with pytest.warns(rf.RollfcWarning, match="read without overrides"):
        assert planner.read(order_days())["model"].nunique() == 1


@pytest.mark.parametrize(("pull", "word"), [(0.5, "helped"), (-1, "did harm")])
@pytest.mark.filterwarnings("ignore:(MASE|Not scored)")
def test_overrides_are_judged_on_the_changed_cells(history, issue, cli, history_file, pull, word):
    """Each override goes the share `pull` of the way to the outcome."""
    planner = Planner(issue(24, "plan.xlsx", "--models", "mean,naive,drift"))
    issued = planner.read(history).iloc[[0, 4, 8, 13]]
    for row in issued.itertuples():
        planner.type(row.unique_id, WEEKS.get_loc(row.ds), row.mean + pull * (row.y - row.mean))
    table = planner.read(history)
    ratio = max((1 - pull) ** 2, (1 - pull) ** -2)
    for verdict in (rf.compare(table), rf.compare(rf.score(table)), rf.combine(table).compare()):
        assert verdict.table["ratio"].tolist() == pytest.approx([1, ratio])
        assert str(verdict).startswith(f"The overrides {word}: on the 4 changed cells")
    assert str(verdict) in cli("compare", planner.path, "--history", history_file).stdout


def test_the_review_says_if_wape_judges_the_overrides_otherwise(history, issue, cli, history_file):
    planner = Planner(issue(24, "plan.xlsx"))
    issued = planner.read(history).query("unique_id == '007/tea'")
    largest = (issued["y"] - issued["mean"]).abs().sum()
    # One miss as large as nearly all three together is smaller in sum, but larger in square.
    for row, miss in zip(issued.itertuples(), (0.99 * largest, 0, 0), strict=True):
        planner.type("007/tea", WEEKS.get_loc(row.ds), row.y + miss)
    planner.read(history)
    said = cli("compare", planner.path, "--history", history_file).stdout
    assert "The overrides did harm" in said
    assert "Their WAPE says the opposite" in said


def test_overrides_without_an_outcome_leave_the_review_of_the_plan(
    history, issue, cli, history_file, tmp_path
):
    planner = Planner(issue(27, "plan.xlsx"))
    planner.cell("007/tea", "2024-07-29").value = 5
    planner.read(history)
    flags = "--history", history_file, "--report", tmp_path / "review.html"
    said = cli("compare", planner.path, *flags).stdout
    assert "changed 1 cell, and none has an outcome yet" in said


def test_a_heading_that_was_typed_again_as_a_date_is_still_found(history, issue):
    planner = Planner(issue(24, "plan.xlsx"))
    cell = planner.cell("007/tea", "2024-06-24")
    cell.value = 1
    planner.sheet.cell(1, cell.column).value = WEEKS[25].to_pydatetime()
    assert changes_in(planner.read(history)) == {("007/tea", 25): 1}


def test_a_note_below_the_series_is_passed_over(history, issue):
    planner = Planner(issue(24, "plan.xlsx"))
    planner.type("007/tea", 25, 1)
    planner.sheet["A12"] = "Agreed with the buyer."
    assert changes_in(planner.read(history)) == {("007/tea", 25): 1}


def test_a_deleted_date_keeps_its_forecasts_with_a_warning(history, issue):
    planner = Planner(issue(24, "plan.xlsx"))
    planner.sheet.delete_cols(planner.cell("007/tea", "2024-07-01").column)
    with pytest.warns(rf.RollfcWarning, match="lacks the dates '2024-07-01'"):
        assert len(planner.read(history)) == 18


def test_a_negative_override_counts_with_a_warning(history, issue):
    planner = Planner(issue(24, "plan.xlsx"))
    cell = planner.type("007/tea", 25, -5)
    with pytest.warns(rf.RollfcWarning, match=f"cell {cell} .* is negative"):
        assert changes_in(planner.read(history)) == {("007/tea", 25): -5}


def test_the_level_tells_an_item_named_all_from_the_sum_of_its_store(history, cli, tmp_path):
    history = history.replace({"item": {"Allspice": "All"}})
    history[history["week"] <= WEEKS[24]].to_csv(tmp_path / "known.csv", index=False)
    flags = "--models", "mean", "--horizon", 1, "--out", tmp_path / "plan.xlsx"
    cli("forecast", tmp_path / "known.csv", *HIERARCHY, *flags)
    planner = Planner(tmp_path / "plan.xlsx")
    column = planner.cell("007/tea", "2024-06-24").column
    for number, (_, _, level, store, item, *_) in enumerate(list(planner.sheet.values), 1):
        if (level, store, item) == ("store/item", "007", "All"):
            planner.sheet.cell(number, column).value = 1
    assert changes_in(planner.read(history)) == {("007/All", 25): 1}


def test_an_override_of_a_date_that_was_not_forecast_is_refused(history, issue):
    planner = Planner(issue(24, "plan.xlsx"))
    planner.book["forecasts"].delete_rows(4)  # The last week of the first series.
    with pytest.raises(rf.InputError, match="cell K3 .* is for a date that was not forecast"):
        planner.read(history)


def test_overrides_count_after_a_series_was_deleted_from_both_sheets(history, issue):
    planner = Planner(issue(24, "plan.xlsx"))
    planner.book["forecasts"].delete_rows(2, amount=3)
    planner.sheet.delete_rows(2, amount=2)  # The row of totals, and the first series.
    planner.type("007/tea", 25, 1)
    assert changes_in(planner.read(history)) == {("007/tea", 25): 1}


def test_overrides_count_after_the_medians_were_deleted(history, issue):
    planner = Planner(issue(24, "plan.xlsx"))
    forecasts = planner.book["forecasts"]
    forecasts.delete_cols(next(forecasts.values).index("median") + 1)
    planner.type("007/tea", 25, 1)
    assert changes_in(planner.read(history)) == {("007/tea", 25): 1}


def test_overrides_of_two_models_are_refused(history, issue):
    planner = Planner(issue(24, "plan.xlsx", "--models", "mean,naive", "--choice", "all"))
    cell = planner.cell("007/tea", "2024-06-24")
    cell.value = 1
    cell.offset(row=1).value = 2
    with pytest.raises(rf.InputError, match="overrides 'Mean', and .* another model"):
        planner.read(history)


def test_a_model_with_the_name_of_the_overrides_is_refused(history, issue):
    planner = Planner(issue(24, "plan.xlsx"))
    for sheet in planner.book:
        for cell in sheet["B"][1:]:
            cell.value = "Overrides"
    planner.type("007/tea", 25, 1)
    with pytest.raises(rf.InputError, match="A model is named 'Overrides'"):
        planner.read(history)
