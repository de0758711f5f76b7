"""Writing a `PlanSheet` as the sheet `plan`, with its colours, formats and filters.

A `PlanSheet` (`plan_sheet.py`) has the forecasts with a row for each series and model, and the
dates across. An override is a number that a planner types over a forecast there.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from rollfc.cli.plan_sheet import PlanSheet
from rollfc.common.arrays import FloatArray
from rollfc.files.workbook import PLAN_SHEET, cell_name

_WIDEST_LABEL = 40  # In characters.
_HEIGHT_OF_HEADINGS = 45  # In points.
_HEADING = {"bold": True, "font_color": "white", "text_wrap": True, "valign": "top"}
_SUM = {"bold": True, "bg_color": "#E8EEF4"}
_GREY = "#595959"
_BLUE = "#005B8E"
# The rule by which Excel checks what a planner types over a forecast.
_ONLY_NUMBERS = {
    "validate": "decimal",
    "criteria": "between",
    "minimum": -1e300,
    "maximum": 1e300,
    "input_title": "Override",
    "input_message": "Type a number over the forecast. The sheet 'forecasts' keeps the original.",
    "error_message": "An override is a number.",
}


def _number_format(values: FloatArray) -> str:
    """Return Excel's format for a row: two decimals, one from 10 on, and none from 100 on.

    The row's largest absolute value decides.
    """
    largest = np.fmax.reduce(np.abs(values), initial=0)
    if largest >= 100:
        return "#,##0"
    return "#,##0.0" if largest >= 10 else "#,##0.00"


class _PlanWriter:
    """A writer of one `PlanSheet` into a worksheet of xlsxwriter.

    Rows and columns are those of the worksheet, from 0. Row 0 has the headings, and the labels come
    before the numbers. `format_of(**properties)` returns a cell format of the workbook.
    """

    def __init__(self, worksheet: Any, plan: PlanSheet, format_of: Callable[..., Any]) -> None:
        self._worksheet = worksheet
        self._plan = plan
        self._format_of = format_of
        self._numbers = pd.concat([plan.actual, plan.means, plan.totals, plan.quantiles], axis=1)
        self._n_labels = plan.labels.shape[1]
        first_forecast = self._n_labels + plan.actual.shape[1]
        self._forecast_columns = range(first_forecast, first_forecast + plan.means.shape[1])
        self._total_column = self._forecast_columns.stop if plan.totals.shape[1] else None

    def _write_headings(self) -> None:
        """Write the headings, in blue over the forecasts, and set each column's width."""
        for column, (heading, labels) in enumerate(self._plan.labels.items()):
            cell_format = self._format_of(bg_color=_GREY, **_HEADING)
            self._worksheet.write_string(0, column, str(heading), cell_format)
            longest = max(labels.str.len().max(), len(str(heading)) + 3)
            self._worksheet.set_column(column, column, min(longest + 2, _WIDEST_LABEL))
        for column, heading in enumerate(self._numbers.columns, self._n_labels):
            colour = _BLUE if column in self._forecast_columns else _GREY
            cell_format = self._format_of(bg_color=colour, align="right", **_HEADING)
            self._worksheet.write_string(0, column, heading, cell_format)
            # A heading "actual <date>" gets a wider column, or it would wrap within the date.
            width = 19 if column < self._forecast_columns.start else 14
            self._worksheet.set_column(column, column, width)
        self._worksheet.set_row(0, _HEIGHT_OF_HEADINGS)

    def _style_of_column(self, column: int) -> dict[str, Any]:
        """Return the format's properties for a column of numbers.

        The forecasts stand out in blue, because they are what a planner may change.
        """
        if column == self._total_column:
            return {"right": 1}
        return {"font_color": "#0000C0" if column in self._forecast_columns else _GREY}

    def _write_row(self, row: int, labels: np.ndarray, values: FloatArray) -> None:
        """Write one row, in bold if it is a sum of others. NaN and infinity are left blank."""
        row_style = _SUM if row <= self._plan.n_sums else {}
        for column, label in enumerate(labels):
            self._worksheet.write_string(row, column, label, self._format_of(**row_style))
        actual_and_means = values[: self._forecast_columns.stop - self._n_labels]
        number_format = _number_format(actual_and_means)
        for column, value in enumerate(values.tolist(), self._n_labels):
            column_style = self._style_of_column(column)
            cell_format = self._format_of(num_format=number_format, **column_style, **row_style)
            if not math.isfinite(value):
                self._worksheet.write_blank(row, column, None, cell_format)
            elif column == self._total_column:  # As a formula, it follows any override.
                first = cell_name(row, self._forecast_columns[0])
                last = cell_name(row, self._forecast_columns[-1])
                formula = f"=SUM({first}:{last})"
                self._worksheet.write_formula(row, column, formula, cell_format, value)
            else:
                self._worksheet.write_number(row, column, value, cell_format)

    def write(self) -> None:
        """Write all cells, then add the filters, the frozen headings and the check of overrides."""
        self._write_headings()
        rows = zip(self._plan.labels.to_numpy(), self._numbers.to_numpy(float), strict=True)
        for row, (labels, values) in enumerate(rows, 1):
            self._write_row(row, labels, values)
        n_rows, n_numbers = self._numbers.shape
        self._worksheet.autofilter(0, 0, n_rows, self._n_labels + n_numbers - 1)
        self._worksheet.freeze_panes(1, 1)
        forecasts = self._forecast_columns
        self._worksheet.data_validation(1, forecasts[0], n_rows, forecasts[-1], _ONLY_NUMBERS)


def write_plan(book: Any, plan: PlanSheet) -> None:
    """Add the sheet to a workbook of xlsxwriter, as the one that opens first."""

    @cache
    def format_of(**properties: Any) -> Any:
        return book.add_format(properties)

    worksheet = book.add_worksheet(PLAN_SHEET)
    _PlanWriter(worksheet, plan, format_of).write()
    worksheet.activate()
