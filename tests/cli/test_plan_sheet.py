"""The sheet `plan` of a forecast's workbook is made for a planner."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from command_line import run_command

import rollfc as rf

WEEKS = pd.date_range("2024-01-01", periods=30, freq="W-MON")


@pytest.fixture(scope="module")
def known():
    """Six series, with keys that a spreadsheet could take for a number or a formula."""
    keys = pd.MultiIndex.from_product([["007", "=south"], ["Allspice", "jam", "tea"], WEEKS])
    table = keys.to_frame(index=False, name=["store", "item", "week"])
    table["units"] = np.random.default_rng(0).gamma(9, 5, len(table)).round(1)
    return table[table["week"] <= WEEKS[24]]


@pytest.fixture(scope="module")
def workbook(known, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    known.to_csv(folder / "known.csv", index=False)
    flags = "--models", "mean", "--horizon", 3, "--quantiles", "0.1,0.9"
    out = folder / "plan.xlsx"
    run_command(
        "forecast", folder / "known.csv", *flags, "--hierarchy", "store * item", "--out", out
    )
    return out


@pytest.fixture(scope="module")
def sheet(workbook):
    return openpyxl.load_workbook(workbook)["plan"]


@pytest.fixture(scope="module")
def table(workbook):
    return pd.read_excel(workbook, "plan", engine="openpyxl", dtype={"store": str})


def test_the_names_of_a_series_come_before_its_latest_values(table):
    names = ["series", "model", "level", "store", "item"]
    assert table.columns[:6].tolist() == [*names, "actual 2024-05-27"]


def test_the_rows_go_from_the_total_down(table):
    assert table["level"].tolist() == ["total", *["store"] * 2, *["item"] * 3, *["store/item"] * 6]


def test_no_sum_is_named_with_a_star(sheet):
    assert not any("*" in str(value) for row in sheet.values for value in row)


def test_the_sums_are_bold(sheet):
    assert [row[0].font.b for row in sheet.iter_rows(min_row=2)] == [True] * 6 + [False] * 6


def test_the_headings_stay_in_view_with_a_filter(sheet):
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("B2", "A1:S13")


def test_names_are_cells_of_text(sheet):
    assert {cell.data_type for row in sheet["A:E"] for cell in row} == {"s"}


def test_a_row_has_the_numbers_of_its_series(table, known):
    row = table.set_index("series").loc["007/jam"]
    plan = rf.forecast(known, rf.Mean(), 3, (0.1, 0.9))[3:6]
    assert row["actual 2024-06-17"] == known["units"][30 + 24]
    assert row[["2024-06-24", "Total"]].tolist() == pytest.approx(
        [plan["mean"][3], plan["mean"].sum()]
    )
    assert row["90% quantile 2024-07-08"] == pytest.approx(plan["q0.9"][5])


def test_without_a_hierarchy_the_plan_has_totals_of_its_rows_and_columns(cli, tmp_path):
    data = pd.DataFrame({"unique_id": ["=a"] * 3 + ["b"] * 3, "y": [1, 2, 3, 10, 20, 30]})
    data.assign(ds=["2024-01-01", "2024-02-01", "2024-03-01"] * 2).to_csv(
        tmp_path / "s.csv", index=False
    )
    out = tmp_path / "ahead.xlsx"
    cli("forecast", tmp_path / "s.csv", "--models", "drift", "--horizon", 2, "--out", out)
    plan = pd.read_excel(out, "plan", engine="openpyxl")
    assert plan["actual 2024-03-01"].tolist() == [33, 3, 30]
    plan = plan.filter(regex="^(?!actual)")
    assert plan.columns.tolist() == ["series", "model", "2024-04-01", "2024-05-01", "Total"]
    assert plan.drop(columns="model").to_numpy().tolist() == [
        ["Total", 44, 55, 99],
        ["=a", 4, 5, 9],
        ["b", 40, 50, 90],
    ]


@pytest.fixture
def two_series(tmp_path):
    """The drift suits the rising series, and the mean the one that goes up and down."""
    data = pd.DataFrame({"ds": WEEKS, "rising": np.arange(30.0), "level": np.tile([9, 11], 15)})
    data.melt("ds", var_name="unique_id", value_name="y").to_csv(tmp_path / "s.csv", index=False)
    return tmp_path / "s.csv"


def test_series_with_models_of_their_own_have_one_row_of_totals(cli, two_series, tmp_path):
    (tmp_path / "choice.csv").write_text("unique_id,model\nrising,Drift\nlevel,Mean\n")
    flags = "--models", "drift,mean", "--horizon", 1, "--choice", tmp_path / "choice.csv"
    cli("forecast", two_series, *flags, "--out", tmp_path / "plan.xlsx")
    plan = pd.read_excel(tmp_path / "plan.xlsx", "plan", engine="openpyxl")
    assert plan[["series", "model", "Total"]].to_numpy().tolist() == [
        ["Total", "chosen", 40],
        ["level", "Mean", 10],
        ["rising", "Drift", 30],
    ]


@pytest.fixture
def forecast_in_narrow_sheets(cli, two_series, tmp_path, monkeypatch):
    """Forecast into a workbook whose sheet `plan` has five columns for the dates."""
    monkeypatch.setattr("rollfc.cli.plan_sheet.COLUMNS_OF_A_SHEET", 105)

    def forecast(horizon):
        flags = "--models", "mean", "--horizon", horizon, "--quantiles", "0.1,0.9"
        said = cli("forecast", two_series, *flags, "--out", tmp_path / "plan.xlsx").stderr
        return openpyxl.load_workbook(tmp_path / "plan.xlsx"), said

    return forecast


@pytest.mark.parametrize(("horizon", "n_quantiles"), [(1, 2), (2, 0)])
def test_quantiles_are_shown_only_if_they_fit(forecast_in_narrow_sheets, horizon, n_quantiles):
    book, _ = forecast_in_narrow_sheets(horizon)
    assert sum("quantile" in heading for heading in next(book["plan"].values)) == n_quantiles


def test_a_plan_whose_dates_do_not_fit_is_left_out_with_a_warning(forecast_in_narrow_sheets):
    book, said = forecast_in_narrow_sheets(6)
    assert book.sheetnames == ["forecasts"]
    assert "The workbook has no sheet 'plan'" in said
