"""The headings and labels of a workbook's sheet `plan`, for those who write it and read it."""

from rollfc.common.errors import written_time

SERIES, MODEL, TOTAL = "series", "model", "Total"


def heading_of_date(date: object, of_totals: bool) -> str:
    """Return the heading of the forecasts for a date, or of the totals up to it."""
    return f"{TOTAL} to {written_time(date)}" if of_totals else written_time(date)


def label_of_grand_total(series: set[str]) -> str:
    """Return the label of the row that adds up series without a hierarchy."""
    return f"{TOTAL} of all series" if TOTAL in series else TOTAL
