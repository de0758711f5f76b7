"""The headings and labels of a workbook's sheet `plan`, and the check sum of its forecasts.

That sheet shows the forecasts with the dates across, for a planner to edit. The code that writes a
workbook and the code that reads it back both use this file.
"""

import math

import pandas as pd

from rollfc.common.errors import written_time

SERIES = "series"
MODEL = "model"
TOTAL = "Total"


def heading_of_date(date: object, of_totals: bool) -> str:
    """Return the heading of the forecasts for a date, or of the totals up to it."""
    return f"{TOTAL} to {written_time(date)}" if of_totals else written_time(date)


def label_of_grand_total(series: set[str]) -> str:
    """Return the label of the row that adds up series without a hierarchy."""
    return f"{TOTAL} of all series" if TOTAL in series else TOTAL


def heading_of_quantile(level: float, date_heading: str) -> str:
    """Return the heading of a quantile, from that of its date's forecasts."""
    return f"{100 * level:g}% quantile {date_heading}"


def check_sum_of(means: pd.Series) -> str:
    """Return a check sum that no sorting changes: the forecasts' count and their absolute sum."""
    return f"{len(means)} {float(means.abs().sum())!r}"


def was_edited(means: pd.Series, check_sum: str | None) -> bool:
    """Tell whether the forecasts' values have changed since the workbook got its check sum.

    Without a check sum, or if rows were added or deleted, that cannot be told, and this is False.
    """
    if check_sum is None:
        return False
    count_then, sum_then = check_sum.split()
    count_now, sum_now = check_sum_of(means).split()
    if count_then != count_now:
        return False
    return not math.isclose(float(sum_then), float(sum_now), rel_tol=1e-12)
