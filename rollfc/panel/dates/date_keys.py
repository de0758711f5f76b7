"""Tell whether a column of numbers spells dates, such as a warehouse's key 20240131.

A *reading* is one way to take all the numbers as dates, such as "Excel dates" (see `spellings.py`).
"""

import numpy as np
import pandas as pd

from rollfc.common.series_keys import heading_words
from rollfc.files import cells
from rollfc.files.cell_table import Table
from rollfc.panel.dates import spellings as date_spellings
from rollfc.panel.dates.readings import regularity
from rollfc.panel.dates.spellings import Stamps

# Fewer distinct numbers than this are not taken for dates.
FEWEST_DATES = 3
# Numbers that could be dates by chance must fill this share of an even grid from first to last.
LEAST_FILLED = 0.5
# The words of a heading that speak of time, in several languages.
_WORDS = {
    *cells.TIME_WORDS,
    *("ds", "dt", "dato", "yyyymm", "yyyymmdd", "yearmonth", "yearweek", "epoch", "ts"),
    *("monat", "woche", "zeit", "periode", "période", "jour", "mois", "semaine"),
    *("mes", "mês", "mese", "semana", "periodo", "período", "maand"),
} - {"t", "index"}
# One of these is enough to name dates, whatever else the heading says.
_WORDS_FOR_DATES = {"date", "datetime", "timestamp", "datum", "fecha"}
# A heading may have these too, and still be only about time.
_BESIDE_THOSE_WORDS = {"key", "id", "no", "of", "start", "starting", "end", "ending", "fiscal"}


def speaks_of_time(heading: str) -> bool:
    """Tell whether one of a heading's words is such as "date" or "month"."""
    return not _WORDS.isdisjoint(heading_words(heading))


def is_only_about_time(heading: str) -> bool:
    """Tell whether a heading is such as "Monat" or "Period end", and not "Sales per month"."""
    has_other_words = not set(heading_words(heading)) <= _WORDS | _BESIDE_THOSE_WORDS
    return speaks_of_time(heading) and not (has_other_words or any(map(str.isdigit, heading)))


def _names_dates(heading: str) -> bool:
    """Tell whether a heading says that its column holds dates, as "Month" and "Order date" do."""
    return is_only_about_time(heading) or not _WORDS_FOR_DATES.isdisjoint(heading_words(heading))


def _dates_spelled(texts: list[str], heading: str) -> tuple[str, Stamps] | None:
    """Return the name and the dates of the first reading that fits all these numbers, or None."""
    if (separated := date_spellings.with_separators(texts)) is not None:
        dates, seconds, _ = date_spellings.split_times(separated)
        readings = date_spellings.from_texts(dates, seconds)
    else:
        values = np.asarray(pd.to_numeric(pd.Series(texts), errors="coerce"), dtype=float)
        if not np.isfinite(values).all():
            return None
        readings = date_spellings.from_numbers(values)
    for reading, stamps in readings:
        # Any number of the right size is a year or one of Excel's dates.
        is_any_number = reading in ("years", "Excel dates")
        if not np.isnat(stamps).any() and (_names_dates(heading) or not is_any_number):
            return reading, stamps
    return None


def spells_dates(table: Table, name: str) -> bool:
    """Tell whether a column of numbers is far more likely to hold dates than values.

    One reading must fit all cells. That is enough if they spell year, month and day, or if the
    heading names dates. Otherwise the dates must also be regular. Numbers that all have fewer than
    five characters never count.
    """
    sample = table.sample(name)
    if not sample or max(map(len, sample)) < len("45306") or not _dates_spelled(sample, name):
        return False
    texts = [text for text in table.distinct_texts(name) if not cells.is_missing(text)]
    if len(texts) < FEWEST_DATES or (spelled := _dates_spelled(texts, name)) is None:
        return False
    reading, stamps = spelled
    if reading.startswith("years, months") or _names_dates(name):
        return True
    if reading == "Unix times" and np.diff(np.unique(stamps)).min() < np.timedelta64(1, "m"):
        return False  # Serial numbers and the readings of a meter are as close together.
    return regularity(stamps) >= LEAST_FILLED
