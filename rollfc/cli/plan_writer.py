"""The look of the sheet `plan`: its colours, formats, filters and frozen headings."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from rollfc.cli.plan_sheet import PlanSheet
from rollfc.common.arrays import FloatArray
from rollfc.files.workbook import PLAN_SHEET, cell_name

_WIDEST_LABEL = 40
_HEIGHT_OF_HEADINGS = 45
_HEADING = {"bold": True, "font_color": "white", "text_wrap": True, "valign": "top"}
_SUM = {"bold": True, "bg_color": "#E8EEF4"}
_GREY, _BLUE = "#595959", "#005B8E"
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
    """Show three digits of a row's largest value."""
    largest = np.fmax.reduce(np.abs(values), initial=0)
    if largest >= 100:
        return "#,##0"
    return "#,##0.0" if largest >= 10 else "#,##0.00"


class _PlanWriter:
    """Writes the sheet. `format_of(**properties)` gives one of the workbook's formats."""

    def __init__(self, worksheet: Any, plan: PlanSheet, format_of: Callable[..., Any]) -> None:
        self._worksheet = worksheet
        self._plan = plan
        self._format_of = format_of
        self._numbers = pd.concat([plan.actual, plan.means, plan.totals, plan.quantiles], axis=1)
        self._n_labels = plan.labels.shape[1]
        first = self._n_labels + plan.actual.shape[1]
        self._of_forecasts = range(first, first + plan.means.shape[1])
        self._of_total = self._of_forecasts.stop if plan.totals.shape[1] else None

    def _write_headings(self) -> None:
        for column, (heading, labels) in enumerate(self._plan.labels.items()):
            look = self._format_of(bg_color=_GREY, **_HEADING)
            self._worksheet.write_string(0, column, str(heading), look)
            longest = max(labels.str.len().max(), len(str(heading)) + 3)
            self._worksheet.set_column(column, column, min(longest + 2, _WIDEST_LABEL))
        for column, heading in enumerate(self._numbers.columns, self._n_labels):
            colour = _BLUE if column in self._of_forecasts else _GREY
            look = self._format_of(bg_color=colour, align="right", **_HEADING)
            self._worksheet.write_string(0, column, heading, look)
            # The word "actual" is so short that its date would be broken after it.
            width = 19 if column < self._of_forecasts.start else 14
            self._worksheet.set_column(column, column, width)
        self._worksheet.set_row(0, _HEIGHT_OF_HEADINGS)

    def _look_of(self, column: int) -> dict[str, Any]:
        """The forecasts stand out, because they are what a planner may change."""
        if column == self._of_total:
            return {"right": 1}
        return {"font_color": "#0000C0" if column in self._of_forecasts else _GREY}

    def _write_row(self, row: int, labels: np.ndarray, values: FloatArray) -> None:
        of_row = _SUM if row <= self._plan.n_sums else {}
        for column, label in enumerate(labels):
            self._worksheet.write_string(row, column, label, self._format_of(**of_row))
        digits = _number_format(values[: self._of_forecasts.stop - self._n_labels])
        for column, value in enumerate(values.tolist(), self._n_labels):
            look = self._format_of(num_format=digits, **self._look_of(column), **of_row)
            if not math.isfinite(value):
                self._worksheet.write_blank(row, column, None, look)
            elif column == self._of_total:  # As a formula, it follows any override.
                first, last = (cell_name(row, self._of_forecasts[end]) for end in (0, -1))
                self._worksheet.write_formula(row, column, f"=SUM({first}:{last})", look, value)
            else:
                self._worksheet.write_number(row, column, value, look)

    def write(self) -> None:
        self._write_headings()
        rows = zip(self._plan.labels.to_numpy(), self._numbers.to_numpy(float), strict=True)
        for row, (labels, values) in enumerate(rows, 1):
            self._write_row(row, labels, values)
        n_rows, n_numbers = self._numbers.shape
        self._worksheet.autofilter(0, 0, n_rows, self._n_labels + n_numbers - 1)
        self._worksheet.freeze_panes(1, 1)
        forecasts = self._of_forecasts
        self._worksheet.data_validation(1, forecasts[0], n_rows, forecasts[-1], _ONLY_NUMBERS)


def write_plan(book: Any, plan: PlanSheet) -> None:
    """Add the sheet to a workbook of xlsxwriter, as the one that opens first."""

    @cache
    def format_of(**properties: Any) -> Any:
        return book.add_format(properties)

    worksheet = book.add_worksheet(PLAN_SHEET)
    _PlanWriter(worksheet, plan, format_of).write()
    worksheet.activate()
