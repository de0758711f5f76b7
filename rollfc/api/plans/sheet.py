"""The headings and labels of a workbook's sheet `plan`, for those who write it and read it."""

import math

import pandas as pd

from rollfc.common.errors import written_time

SERIES, MODEL, TOTAL = "series", "model", "Total"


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
    """Return the number of the forecasts and the sum of their sizes, which no sorting changes."""
    return f"{len(means)} {float(means.abs().sum())!r}"


def was_edited(means: pd.Series, check_sum: str | None) -> bool:
    """Tell whether the same number of forecasts no longer gives the workbook's check sum."""
    if check_sum is None:
        return False
    (count, then), (n_now, now) = check_sum.split(), check_sum_of(means).split()
    return count == n_now and not math.isclose(float(then), float(now), rel_tol=1e-12)
