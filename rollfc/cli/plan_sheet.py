"""Forecasts as a planner reads and overrides them: series down, dates across, with totals."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.api.plans import sheet
from rollfc.cli.workbook_file import COLUMNS_OF_A_SHEET, ROWS_OF_A_SHEET
from rollfc.common.arrays import FloatArray
from rollfc.common.errors import written_time
from rollfc.common.hierarchy import ALL, ALL_IN_WORDS, LEVEL, levels_from_the_top, readable_names
from rollfc.files.workbook import PLAN_SHEET, cell_name
from rollfc.panel.panel import Panel
from rollfc.panel.time_search import TimeSearch
from rollfc.scoring.forecast_table import quantile_columns
from rollfc.scoring.totals import FIRST_STEP

N_ACTUAL_VALUES = 4
# The labels, the actual values and the total take fewer columns than this.
_OTHER_COLUMNS = 100
_WIDEST_LABEL = 40
_WIDTH_OF_NUMBERS = 14
_HINT = {
    "input_title": "Override",
    "input_message": "Type a number over the forecast. The sheet 'forecasts' keeps the original.",
    "error_message": "An override is a number.",
}


class PlanSheet(NamedTuple):
    """The blocks of the sheet from left to right, with a row for each series and model.

    `totals` add up each row's `means`, unless those are totals already. The sums come first.
    """

    labels: pd.DataFrame
    actual: pd.DataFrame
    means: pd.DataFrame
    totals: pd.DataFrame
    quantiles: pd.DataFrame
    n_sums: int


def _keys(panel: Panel) -> pd.DataFrame:
    """Return the level and the keys of each series, or its id columns if it has several."""
    keys = panel.source.id_cells.reset_index(drop=True)
    keys = keys if keys.shape[1] > 1 else pd.DataFrame(index=range(len(panel.ids)))
    if panel.hierarchy is not None and panel.static is not None:
        added = panel.static[list(panel.source.keys_and_level)].reset_index(drop=True)
        keys = added.join(keys.drop(columns=added.columns, errors="ignore"))
        keys = keys.astype(str).replace(ALL, ALL_IN_WORDS)
    clashes = {name: f"{name} (original)" for name in (sheet.SERIES, sheet.MODEL)}
    return keys.astype(str).rename(columns=clashes)


def _latest_values(panel: Panel, cutoff: Any) -> pd.DataFrame:
    """Return each series' values on the last few dates up to the cutoff."""
    times = panel.times.unique().sort_values()
    search, series = TimeSearch(panel), np.arange(len(panel.ids))
    columns = {}
    for place in np.flatnonzero(times <= cutoff)[-N_ACTUAL_VALUES:]:
        dates = times.take(np.full(series.size, place))
        ends = search.rows_up_to(series, dates)
        values = np.where(search.ends_on(series, ends, dates), panel.values[ends - 1], np.nan)
        columns[f"actual {written_time(times[place])}"] = values
    return pd.DataFrame(columns, series)


def _outermost(forecasts: pd.DataFrame) -> dict[float, str]:
    """Return the lowest and the highest quantile, or the only one."""
    columns = quantile_columns(forecasts)
    return {level: columns[level] for level in (min(columns), max(columns))} if columns else {}


def _with_grand_totals(plan: PlanSheet, has_failed: pd.DataFrame) -> PlanSheet:
    """Put each model's total on top. Where each series has one model, it is over all of them."""
    series, models = plan.labels[sheet.SERIES], plan.labels[sheet.MODEL]
    if series.is_unique and models.nunique() > 1:
        models = pd.Series("chosen", models.index)

    def added_up(block: pd.DataFrame) -> pd.DataFrame:
        return block.groupby(models, sort=False).sum(min_count=1)

    means = added_up(plan.means).mask(has_failed.groupby(models, sort=False).any())
    totals = added_up(plan.totals).mask(plan.totals.isna().groupby(models, sort=False).any())
    name = sheet.label_of_grand_total(set(series))
    labels = pd.DataFrame({sheet.SERIES: name, sheet.MODEL: means.index})
    tops = [
        labels.reindex(columns=plan.labels.columns, fill_value=ALL_IN_WORDS),
        added_up(plan.actual),
        means,
        totals,
    ]
    tops.append(pd.DataFrame(np.nan, means.index, plan.quantiles.columns))  # They do not add up.
    blocks = [
        pd.concat([top, block], ignore_index=True)
        for top, block in zip(tops, plan[:5], strict=True)
    ]
    return PlanSheet(blocks[0], blocks[1], blocks[2], blocks[3], blocks[4], n_sums=len(means))


def plan_of(forecasts: pd.DataFrame, panel: Panel) -> PlanSheet | None:
    """Arrange the forecasts of a panel for the sheet, or return None if they would not fit.

    A total is empty where a forecast in it has failed. A hierarchy has its own totals.
    """
    lines = forecasts[["unique_id", "model"]].astype(str)
    codes = lines.groupby(["unique_id", "model"], sort=False).ngroup().to_numpy()
    lines = lines.drop_duplicates().reset_index(drop=True)
    columns, dates = pd.factorize(forecasts["ds"], sort=True)
    n_free = COLUMNS_OF_A_SHEET - _OTHER_COLUMNS
    if len(dates) > n_free or len(lines) + lines["model"].nunique() > ROWS_OF_A_SHEET:
        return None
    of_totals = FIRST_STEP in forecasts
    headings = [sheet.heading_of_date(date, of_totals) for date in dates]

    def across(values: Any) -> FloatArray:
        grid = np.full((len(lines), len(dates)), np.nan)
        grid[codes, columns] = values
        return grid

    means = pd.DataFrame(across(forecasts["mean"]), columns=headings)
    has_failed = pd.DataFrame(across(forecasts["mean"].isna()) == 1, columns=headings)
    totals = means.sum(axis=1).mask(has_failed.any(axis=1)).to_frame(sheet.TOTAL)
    ends = {level: across(forecasts[name]) for level, name in _outermost(forecasts).items()}
    quantiles = {
        f"{100 * level:g}% quantile {heading}": grid[:, date]
        for date, heading in enumerate(headings if 3 * len(dates) <= n_free else [])
        for level, grid in ends.items()
    }

    series = panel.ids.astype(str).get_indexer(pd.Index(lines["unique_id"]))
    names = np.array(readable_names(panel.ids), dtype=object)[series]
    labels = pd.DataFrame({sheet.SERIES: names, sheet.MODEL: lines["model"]})
    plan = PlanSheet(
        labels.join(_keys(panel).iloc[series].reset_index(drop=True)),
        _latest_values(panel, forecasts["cutoff"].max()).iloc[series].reset_index(drop=True),
        means,
        totals.iloc[:, :0] if of_totals else totals,
        pd.DataFrame(quantiles, means.index),
        n_sums=0,
    )
    if panel.hierarchy is None:
        return _with_grand_totals(plan, has_failed) if len(set(series)) > 1 else plan
    levels = plan.labels[LEVEL]
    places = pd.Index(levels_from_the_top(levels)).get_indexer(pd.Index(levels))
    is_item = np.isin(series, panel.hierarchy.bottom)
    order = np.lexsort((places, is_item))
    blocks = [block.iloc[order] for block in plan[:5]]
    return PlanSheet(
        blocks[0], blocks[1], blocks[2], blocks[3], blocks[4], n_sums=int((~is_item).sum())
    )


def _number_format(values: FloatArray) -> str:
    """Show three digits of a row's largest value."""
    largest = np.fmax.reduce(np.abs(values), initial=0)
    return "#,##0" if largest >= 100 else "#,##0.0" if largest >= 10 else "#,##0.00"


def write_plan(book: Any, plan: PlanSheet) -> None:
    """Add the sheet to a workbook of xlsxwriter, as the one that opens first."""
    worksheet = book.add_worksheet(PLAN_SHEET)
    formats: dict[tuple[Any, ...], Any] = {}

    def format_of(**properties: Any) -> Any:
        key = tuple(properties.items())
        if key not in formats:
            formats[key] = book.add_format(properties)
        return formats[key]

    n_labels = plan.labels.shape[1]
    first_mean = n_labels + plan.actual.shape[1]
    last_mean = first_mean + plan.means.shape[1] - 1
    numbers = pd.concat([plan.actual, plan.means, plan.totals, plan.quantiles], axis=1)
    headings = [*plan.labels.columns, *numbers.columns]
    # The forecasts stand out, because they are what a planner may change.
    looks: list[dict[str, Any]] = [{"font_color": "#595959"}] * len(headings)
    looks[:n_labels] = [{}] * n_labels
    looks[first_mean : last_mean + 1] = [{"font_color": "#0000C0"}] * plan.means.shape[1]
    if plan.totals.shape[1]:
        looks[last_mean + 1] = {"right": 1}

    for column, heading in enumerate(headings):
        colour = "#005B8E" if first_mean <= column <= last_mean else "#595959"
        look = format_of(
            bold=True, font_color="white", bg_color=colour, text_wrap=True, valign="top"
        )
        worksheet.write_string(0, column, str(heading), look)
        width = _WIDTH_OF_NUMBERS
        if column < n_labels:
            longest = max(plan.labels.iloc[:, column].str.len().max(), len(str(heading)) + 3)
            width = min(longest + 2, _WIDEST_LABEL)
        worksheet.set_column(column, column, width)
    worksheet.set_row(0, 45)

    for line, (labels, values) in enumerate(
        zip(plan.labels.to_numpy(), numbers.to_numpy(float), strict=True)
    ):
        row = line + 1
        of_sums = {"bold": True, "bg_color": "#E8EEF4"} if line < plan.n_sums else {}
        for column, label in enumerate(labels):
            worksheet.write_string(row, column, label, format_of(**of_sums))
        digits = _number_format(values[: last_mean + 1 - n_labels])
        for column, value in enumerate(values.tolist(), n_labels):
            look = format_of(num_format=digits, **looks[column], **of_sums)
            if not np.isfinite(value):
                worksheet.write_blank(row, column, None, look)
            elif column == last_mean + 1 and plan.totals.shape[1]:  # It follows any override.
                cells = f"{cell_name(row, first_mean)}:{cell_name(row, last_mean)}"
                worksheet.write_formula(row, column, f"=SUM({cells})", look, value)
            else:
                worksheet.write_number(row, column, value, look)

    n_rows = len(plan.labels)
    worksheet.autofilter(0, 0, n_rows, len(headings) - 1)
    worksheet.freeze_panes(1, 1)
    is_number = {"validate": "decimal", "criteria": "between", "minimum": -1e300, "maximum": 1e300}
    worksheet.data_validation(1, first_mean, n_rows, last_mean, is_number | _HINT)
    worksheet.activate()
