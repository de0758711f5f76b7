"""The right sheet of a workbook is read, and one that cannot be is refused with a cause."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from shop_table import EXPECTED, TABLE

import rollfc as rf


@pytest.fixture
def two_sheets(tmp_path):
    path = tmp_path / "two.xlsx"
    with pd.ExcelWriter(path) as book:
        for shop, rows in TABLE.groupby("shop"):
            sheet = rows[["ds", "y"]].assign(y=rows["y"] + 0.25)
            sheet.to_excel(book, sheet_name=shop.title(), index=False)
    return path


def test_one_of_several_sheets_is_not_guessed(two_sheets):
    with pytest.raises(rf.InputError, match="'North', 'South'.*--sheet"):
        rf.read(two_sheets)


@pytest.mark.parametrize("sheet", ["south", 1])
def test_a_sheet_is_chosen_by_its_name_in_any_case_or_by_its_position(two_sheets, sheet):
    expected = [["series", month, y + 0.25] for shop, month, y in EXPECTED if shop == "south"]
    assert rf.read(two_sheets, sheet=sheet).to_numpy().tolist() == expected


def test_a_stray_cell_is_named_before_the_sheet_is_loaded(tmp_path):
    book = openpyxl.Workbook()
    for row in [list(TABLE), *EXPECTED]:
        book.active.append(row)
    book.active["XFD900000"] = "x"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(rf.InputError, match="XFD900000"):
        rf.read(tmp_path / "a.xlsx")


def test_the_position_of_a_sheet_may_be_a_numpy_integer(two_sheets):
    pd.testing.assert_frame_equal(
        rf.read(two_sheets, sheet=np.int64(1)), rf.read(two_sheets, sheet="South")
    )


@pytest.mark.parametrize("sheet", ["West", 2])
def test_a_sheet_that_is_not_there_is_refused_with_those_that_are(two_sheets, sheet):
    with pytest.raises(rf.InputError, match=f"no sheet {sheet!r}, only 'North', 'South'"):
        rf.read(two_sheets, sheet=sheet)


def test_a_renamed_sheet_beside_the_forecasts_is_suspected_to_be_the_plan(tmp_path):
    with pd.ExcelWriter(tmp_path / "plan.xlsx") as book:
        for name in ("forecasts", "mine"):
            TABLE.to_excel(book, sheet_name=name, index=False)
    with pytest.raises(rf.InputError, match="If the sheet 'plan' was renamed"):
        rf.read(tmp_path / "plan.xlsx")


def test_a_zip_archive_is_no_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "sales.zip", "w") as archive:
        archive.writestr("sales.csv", TABLE.to_csv())
    with pytest.raises(rf.InputError, match="not a workbook.*Unpack it"):
        rf.read(tmp_path / "sales.zip")


def test_an_open_document_spreadsheet_is_read(tmp_path):
    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'
    rows = "".join(f"<table:table-row>{cell.format(y)}</table:table-row>" for y in (1.5, 4, 2))
    with zipfile.ZipFile(tmp_path / "sales.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="a">{rows}</table:table>')
    assert rf.read(tmp_path / "sales.ods")["y"].tolist() == [1.5, 4, 2]
