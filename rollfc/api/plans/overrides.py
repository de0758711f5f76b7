"""Find the overrides: what a planner typed over the forecasts in a workbook's sheet `plan`.

The sheet `forecasts` keeps the plan, the table that `rollfc forecast` issued, with a row for each
forecast. The sheet `plan` shows the same with the dates across. So an override is a cell that
differs between the two. Rows are known by their labels and columns by their headings, wherever they
were moved.

A line is one series with one model, numbered as it was issued. It stays the same when the planner
sorts the rows of the sheet. Start at `overrides_in`.
"""

import math
import re
from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.api.plans import sheet
from rollfc.api.plans.files import NamedTable
from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import InputError, counted, first_few, listed, warn
from rollfc.common.hierarchy import LEVEL, readable_names
from rollfc.comparison.verdict.overrides import OVERRIDES
from rollfc.files import cells
from rollfc.files.workbook import PLAN_SHEET, cell_name
from rollfc.scoring.forecast_table import numbers, quantile_columns
from rollfc.scoring.totals import FIRST_STEP

# The relative difference up to which two numbers are the same. Spreadsheets keep fifteen digits.
SAME_VALUE = 1e-9
# Each is (share, count). A column was sorted without the others if this share of its changed cells,
# and at least this count, hold each other's forecasts. Planners type round numbers, with at most
# two decimals, which may match by chance. So if all changed cells are round, more of them must
# match.
_MOVED_IF_ROUND = (0.9, 10)
_MOVED_OTHERWISE = (0.5, 3)
# A number as text, but not with exactly three decimals: "1.200" could be 1.2 or 1200.
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+|\d*\.(\d{1,2}|\d{4,}))")


class Override(NamedTuple):
    """The `value` that was typed for a `row` of the forecasts, and its `cell` in words."""

    row: int
    value: float
    cell: str


def are_same(first: FloatArray, second: FloatArray) -> np.ndarray:
    """Mark the numbers that are equal but for the rounding of a spreadsheet, or are both NaN."""
    return np.isclose(first, second, rtol=SAME_VALUE, atol=0, equal_nan=True)


class _ExpectedSheet:
    """The sheet `plan` as it would be without any edits, made from the issued forecasts.

    `rows` has the row of the forecasts for each [line, date], or -1 if there is none, and `means`
    has their values. `headings` are those of the dates, and `quantiles` has the forecasts' column
    for each quantile level. `grand_total` is the label of a row that adds up all series.
    """

    def __init__(self, plan: NamedTable, frame: pd.DataFrame) -> None:
        # The cells' own text, as parsing may have moved dates to another zone.
        dates, texts = plan.table.distinct("ds")
        written = [text.replace("T", " ") for text in texts]
        self.headings = [sheet.heading_of_date(text, FIRST_STEP in frame) for text in written]
        lines = frame.groupby(["unique_id", "model"], observed=True, sort=False).ngroup().to_numpy()
        self.rows = np.full((lines.max() + 1, len(texts)), -1)
        self.rows[lines, dates] = np.arange(len(frame))
        self._frame = frame
        self.means = self.across("mean")
        self.quantiles = quantile_columns(frame)

        # Any one row of the forecasts has the labels of its line.
        examples = frame.iloc[self.rows.max(axis=1)]
        names = examples["unique_id"].tolist()
        self.grand_total = sheet.label_of_grand_total(set(names))
        self._levels = examples[LEVEL].tolist() if LEVEL in frame else None
        # The lines by their series and model, as the sheet labels them.
        self._lines: dict[tuple[str, str], list[int]] = defaultdict(list)
        labels = zip(names, readable_names(names), examples["model"].tolist(), strict=True)
        for line, (name, readable, model) in enumerate(labels):
            for label in {name, readable}:  # Earlier releases wrote the name as it is.
                self._lines[label, model].append(line)

    def across(self, name: str) -> FloatArray:
        """Return a column of the forecasts by [line, date], with NaN where there is none."""
        return np.where(self.rows >= 0, numbers(self._frame, name)[self.rows], np.nan)

    def line_of(self, series: str, model: str, level: str) -> int | None:
        """Return the line with these labels, or None unless there is exactly one.

        The level is needed only to tell a sum from an item that is named "All".
        """
        lines = self._lines.get((series, model), [])
        if len(lines) > 1 and self._levels is not None:
            lines = [line for line in lines if self._levels[line] == level]
        return lines[0] if len(lines) == 1 else None


class _EditedSheet:
    """The sheet `plan` of a `file`, whose `grid` of cells a planner may have changed.

    The grid is by [row, column], counted from 0. `_rows` are its rows that hold a series, and
    `_lines` has the line of each of those.
    """

    def __init__(self, file: str, grid: list[list[Any]], issued: _ExpectedSheet) -> None:
        self._file = file
        self._grid = grid
        self._issued = issued
        self._header = self._find_header()
        self._columns = self._find_columns()
        # The sheet's column for each date that it still has, by the date's number in the plan.
        self._date_columns = {
            date: self._columns[heading]
            for date, heading in enumerate(issued.headings)
            if heading in self._columns
        }
        self._rows, self._lines, self._total_rows = self._find_lines()

    def _cell(self, row: int, column: int) -> str:
        """Return the words by which a message names a cell."""
        return f"cell {cell_name(row, column)} of the sheet 'plan' in {self._file!r}"

    def _find_header(self) -> int:
        """Return the first row that has the headings of the series and of the model."""
        for row, values in enumerate(self._grid):
            if sheet.SERIES in values and sheet.MODEL in values:
                return row
        raise InputError(
            f"The sheet 'plan' in {self._file!r} needs the headings {sheet.SERIES!r} and "
            f"{sheet.MODEL!r}, which were in the cells A1 and B1. Put those columns back."
        )

    def _find_columns(self) -> dict[str, int]:
        """Return the first column with each heading. Raise if a date has two."""
        columns: dict[str, int] = {}
        dates = set(self._issued.headings)
        for column, value in enumerate(self._grid[self._header]):
            # A spreadsheet makes a date of a heading that was typed again.
            heading = value.strip() if isinstance(value, str) else cells.as_text(value)
            if not isinstance(value, str):
                heading = sheet.heading_of_date(heading.replace("T", " "), of_totals=False)
            if heading in columns and heading in dates:
                raise InputError(
                    f"The {self._cell(self._header, column)} repeats the heading {heading!r}. "
                    "Keep one column for each date."
                )
            columns.setdefault(heading, column)
        return columns

    def _label(self, row: int, heading: str) -> str:
        """Return a row's label under a heading, or an empty text if there is no such column."""
        column = self._columns.get(heading)
        return "" if column is None else cells.as_label(self._grid[row][column])

    def _find_lines(self) -> tuple[IntArray, IntArray, list[int]]:
        """Return the sheet's rows of series, their lines of the plan, and the rows of totals.

        Raise if a line comes twice, or if any other row has something under a date.
        """
        row_of_line: dict[int, int] = {}
        total_rows = []
        for row in range(self._header + 1, len(self._grid)):
            series = self._label(row, sheet.SERIES)
            model = self._label(row, sheet.MODEL)
            line = self._issued.line_of(series, model, self._label(row, LEVEL))
            place = (row, self._columns[sheet.SERIES])
            if line in row_of_line:
                raise InputError(
                    f"The {self._cell(*place)} repeats the series {series!r} of row "
                    f"{row_of_line[line] + 1}. Keep one of the two rows."
                )
            if line is not None:
                row_of_line[line] = row
            elif series == self._issued.grand_total:
                total_rows.append(row)
            elif filled := [c for c in self._date_columns.values() if self._grid[row][c] != ""]:
                if not series:
                    raise InputError(
                        f"The {self._cell(row, filled[0])} is in a row without a series. Move it "
                        "into the row of its series, or delete it."
                    )
                raise InputError(
                    f"The {self._cell(*place)} names the series {series!r} with the model "
                    f"{model!r}, which the sheet 'forecasts' does not have. Put the row's labels "
                    "back, or delete the row."
                )
        rows = np.array(list(row_of_line.values()), dtype=np.int64)
        return rows, np.array(list(row_of_line), dtype=np.int64), total_rows

    def _number(self, row: int, column: int) -> float:
        """Return a cell's number, or NaN if it is empty. Raise if it is not clearly a number."""
        value = self._grid[row][column]
        if type(value) in (float, int):
            return float(value)
        text = cells.as_text(value)
        if not text:
            return math.nan
        if isinstance(value, str) and _PLAIN_NUMBER.fullmatch(text):
            return float(text)
        raise InputError(
            f"The {self._cell(row, column)} holds {text[:80]!r}, which is not a number. Type a "
            "number there, or empty the cell to keep the forecast."
        )

    def _refuse_if_sorted_alone(
        self, rows: IntArray, column: int, typed: FloatArray, issued: FloatArray
    ) -> None:
        """Raise if a column seems to have been sorted without the rest of its rows.

        Its changed cells then hold each other's forecasts. The arrays have only the changed cells.
        """
        typed_counts = Counter(f"{value:.9g}" for value in typed)
        issued_counts = Counter(f"{value:.9g}" for value in issued)
        n_moved = (typed_counts & issued_counts).total()
        are_round = np.array_equal(typed, typed.round(2))
        share, fewest = _MOVED_IF_ROUND if are_round else _MOVED_OTHERWISE
        if n_moved >= max(share * typed.size, fewest):
            raise InputError(
                f"The {self._cell(int(rows[0]), column)} holds the forecast of another series, as "
                f"do {n_moved - 1:,} more in its column. Only some columns were sorted. Undo that, "
                "and sort whole rows."
            )

    def overrides(self) -> list[Override]:
        """Return the changed cells, and warn of changes that are no overrides."""
        # Both arrays are by [row of a series, date that the sheet still has].
        typed = np.empty((self._rows.size, len(self._date_columns)))
        dates = np.array(list(self._date_columns), dtype=np.int64)
        issued = self._issued.means[self._lines][:, dates]
        found = []
        emptied = []
        for place, (date, column) in enumerate(self._date_columns.items()):
            typed[:, place] = [self._number(row, column) for row in self._rows.tolist()]
            is_changed = ~are_same(typed[:, place], issued[:, place])
            is_empty = np.isnan(typed[:, place])
            emptied += [cell_name(row, column) for row in self._rows[is_changed & is_empty]]
            changed = np.flatnonzero(is_changed & ~is_empty)
            self._refuse_if_sorted_alone(
                self._rows[changed], column, typed[changed, place], issued[changed, place]
            )
            for index in changed:
                cell = self._cell(int(self._rows[index]), column)
                row = int(self._issued.rows[self._lines[index], date])
                if row < 0:
                    raise InputError(f"The {cell} is for a date that was not forecast. Empty it.")
                found.append(Override(row, float(typed[index, place]), cell))
        self._warn(
            emptied,
            "are empty or hold a formula that was never worked out, so their forecasts stand. "
            "For no demand, type 0",
        )
        self._warn(
            self._changed_totals(typed),
            "are totals, which are no overrides. Type into the cells that they add up",
        )
        self._warn(self._changed_quantiles(), "are quantiles, which are no overrides")
        self._warn_of_deletions()
        return found

    def _numbers_in(self, column: int) -> FloatArray:
        """Return the cells of the series in a column, with NaN for all that are no numbers."""
        values = np.array([self._grid[row][column] for row in self._rows.tolist()], object)
        return np.asarray(pd.to_numeric(values, errors="coerce"), np.float64)

    def _changed_quantiles(self) -> list[str]:
        """Return the names of the cells of quantiles that differ from what was issued."""
        changed = []
        for level, name in self._issued.quantiles.items():
            issued = self._issued.across(name)[self._lines]
            for date, heading in enumerate(self._issued.headings):
                column = self._columns.get(sheet.heading_of_quantile(level, heading))
                if column is not None:
                    rows = self._rows[~are_same(self._numbers_in(column), issued[:, date])]
                    changed += [cell_name(row, column) for row in rows]
        return changed

    def _changed_totals(self, typed: FloatArray) -> list[str]:
        """Return the cells of totals that fit neither the issued forecasts nor the typed ones."""
        issued = self._issued.means
        changed = []

        def check(row: int, column: int, *sums: float) -> None:
            """Add a cell to `changed` if it holds a number that is none of these sums."""
            value = self._grid[row][column]
            if isinstance(value, int | float) and not np.isclose(value, sums, rtol=1e-6).any():
                changed.append(cell_name(row, column))

        if (column := self._columns.get(sheet.TOTAL)) is not None:
            issued_sums = np.nansum(issued[self._lines], axis=1)
            typed_sums = np.nansum(typed, axis=1)
            totals = self._numbers_in(column)
            for index in np.flatnonzero(~are_same(totals, issued_sums)):
                check(int(self._rows[index]), column, issued_sums[index], typed_sums[index])
        # With several models there is a row of totals for each, and those are not checked.
        if len(self._total_rows) == 1:
            for place, (date, column) in enumerate(self._date_columns.items()):
                issued_sum = np.nansum(issued[:, date])
                typed_sum = np.nansum(typed[:, place])
                check(self._total_rows[0], column, issued_sum, typed_sum)
        return changed

    def _warn(self, names: list[str], words: str) -> None:
        """Warn of the cells with these `names`, if there are any. `words` end the sentence."""
        if names:
            warn(f"In the sheet 'plan' of {self._file!r}, the cells {first_few(names)} {words}.")

    def _warn_of_deletions(self) -> None:
        """Warn of the rows and dates that were issued, but are no longer in the sheet."""
        lacking = []
        if n_rows := len(self._issued.rows) - self._rows.size:
            lacking.append(counted(n_rows, "row"))
        if dates := [name for name in self._issued.headings if name not in self._columns]:
            lacking.append(f"the dates {listed(dates)}")
        if lacking:
            warn(
                f"The sheet 'plan' of {self._file!r} lacks {' and '.join(lacking)}. Their "
                "forecasts stand as they were issued."
            )


def overrides_in(plan: NamedTable, frame: pd.DataFrame) -> list[Override]:
    """Return what was typed into a workbook, whose sheet of forecasts was read as `frame`."""
    if plan.table.plan_sheet is None:
        return []
    try:
        grid, other_sheets, check_sum = plan.table.plan_sheet()
        overrides = _EditedSheet(plan.name, grid, _ExpectedSheet(plan, frame)).overrides()
    except InputError as error:
        if "cutoff" in plan.table.columns:
            raise
        # A plan without cutoffs is from an earlier release, which accepted a workbook with any
        # edits in the sheet `plan`. So for such a plan this is only a warning.
        warn(f"{error} Until then, this workbook is read without overrides.")
        return []
    if overrides and sheet.was_edited(frame["mean"], check_sum):
        raise InputError(
            f"The sheet 'forecasts' in {plan.name!r} was changed, so it no longer shows what was "
            f"issued. It differs from the {overrides[0].cell}. Put the issued value back, and "
            "type overrides into the sheet 'plan'."
        )
    if copies := [name for name in other_sheets if PLAN_SHEET in name.casefold()]:
        warn(
            f"Only the sheet 'plan' of {plan.name!r} can hold overrides, and not {listed(copies)}."
        )
    negative = [override for override in overrides if override.value < 0]
    if negative and not (frame["mean"] < 0).any():
        warn(f"The override in {negative[0].cell} is negative, and no forecast of that plan is.")
    return overrides


def with_overrides(frame: pd.DataFrame, overrides: list[Override]) -> pd.DataFrame:
    """Return the forecasts, followed by a copy of the overridden model's with the overrides in it.

    The copy is the model "Overrides". An override moves the median and the quantiles as far as the
    mean. Raise if the overrides are on several models.
    """
    rows = np.array([override.row for override in overrides])
    models = frame["model"].iloc[rows]
    if (is_another := (models != models.iloc[0]).to_numpy()).any():
        raise InputError(
            f"The {overrides[0].cell} overrides {models.iloc[0]!r}, and the "
            f"{overrides[int(is_another.argmax())].cell} another model. Override only one."
        )
    if OVERRIDES in frame["model"].cat.categories:
        raise InputError(f"A model is named {OVERRIDES!r}, as the overrides are. Rename it.")
    typed = np.array([override.value for override in overrides])
    moves = typed - numbers(frame, "mean")[rows]
    changed = {}
    for name in ("mean", "median", *quantile_columns(frame).values()):
        if name in frame:
            values = numbers(frame, name)
            # A value that was not negative stays so, unless the override itself is negative.
            lowest = np.where((values[rows] >= 0) & (typed >= 0), 0.0, -np.inf)
            moved = np.maximum(values[rows] + moves, lowest)
            values[rows] = typed if name == "mean" else moved
            changed[name] = values
    frame = frame.assign(model=frame["model"].cat.add_categories(OVERRIDES))
    overridden = frame.assign(**changed)[frame["model"] == models.iloc[0]]
    new_model = pd.Series(OVERRIDES, overridden.index, frame["model"].dtype)
    overridden = overridden.assign(model=new_model)
    return pd.concat([frame, overridden], ignore_index=True)
