"""Choose among the ways to read a column of dates, and say what is wrong if none fits.

A *reading* is one way to take all cells as dates, with NaT for a cell that it does not fit (a
*misfit*). Names such as "dmy" and "my" give the order of day, month and year.

A reading must fit every cell. If several do, as "day first" and "month first" may, the one whose
dates are clearly the most evenly spaced is taken.
"""

import re

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rollfc.common.calendar import Side
from rollfc.common.errors import InputError
from rollfc.files import cells
from rollfc.files.cell_table import Table, first_row
from rollfc.files.options import cure
from rollfc.panel.dates.spellings import Stamps

# The words that a strptime format can stand for: English months and weekdays, short or in full,
# and AM or PM ("Jan", "Monday", "pm"). It has to spell any other letter as it is. Only the start of
# a word is checked, so "Marzo" matches too.
_FORMAT_WORDS = re.compile(
    r"(?i)\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun|[ap]m)"
    r"[a-z]*"
)


def regularity(stamps: Stamps) -> float:
    """Return the share of its own evenly spaced grid that a set of dates fills.

    The grid's step is the greatest common divisor of the steps between the dates. They are measured
    in months if no two dates share a month. The days 1, 2, 3 and 5 give 3 steps of 4, or 0.75.
    """
    stamps = np.unique(stamps)
    months = stamps.astype("datetime64[M]")
    ticks = (months if np.unique(months).size == months.size else stamps).astype(np.int64)
    steps = np.diff(ticks)
    return float(steps.size * np.gcd.reduce(steps) / steps.sum()) if steps.size else 1.0


def could_share_a_format(texts: list[str]) -> bool:
    """Tell whether one strptime format could spell all these cells, each with a number in it."""
    # In a shape, each such word is "a" and each number "0": "31-Jan 2024" has the shape "0-a 0".
    shapes = {re.sub(r"\d+", "0", _FORMAT_WORDS.sub("a", text)) for text in texts}
    return len(shapes) == 1 and "0" in shapes.pop()


class DateColumn:
    """A column of dates that is being read: its distinct `texts`, and each row's index into them.

    It chooses a reading, and makes errors that point at a row. `side` is set if the cells show that
    they are the starts or the ends of their periods. Cells that name a whole period, such as 2024
    Q1, become its first day, so the column `is_dated_by_starts` whatever the options say.
    """

    side: Side | None = None
    is_dated_by_starts = False

    def __init__(self, table: Table, name: str, codes: NDArray[np.int32], values: pa.Array) -> None:
        self.table = table
        self.name = name
        self.codes = codes
        self.texts = [cells.as_text(value) for value in values.to_pylist()]

    def note(self, text: str) -> None:
        """Add to the description what was assumed."""
        self.table.notes.append(text)

    def refuse(self, flagged: NDArray[np.bool_], problem: str) -> InputError:
        """Return the error for the first row whose text is `flagged`."""
        row = first_row(self.codes, flagged)
        text = self.texts[self.codes[row]]
        fault = (
            "has no date. Fill it in or remove the row."
            if cells.is_missing(text)
            else f"holds {text[:80]!r}, {problem}"
        )
        return InputError(
            f"{self.table.place(row, self.name)} {fault}{self.table.footer_advice(row)}"
        )

    def _error_for_misfits(self, misfits: NDArray[np.bool_]) -> InputError:
        """Return the error for cells that the best reading does not fit, with advice that suits.

        A format helps with an unknown spelling, but not with a few faulty cells.
        """
        if misfits.mean() <= 0.5:
            return self.refuse(misfits, "which is not a date like the others. Correct it.")
        if could_share_a_format(self.texts):
            return self.refuse(
                misfits,
                "which is not a date in a known spelling. Spell it out with a format, such as "
                f"{cure('date_format', '%d_%m_%Y')}.",
            )
        return self.refuse(
            misfits, "which is not a date. Write the dates with their year, as in 2024-01-31."
        )

    def _as_the_user_said(self, readings: dict[str, Stamps], dayfirst: bool) -> dict[str, Stamps]:
        """Return only the reading that `dayfirst` asks for. Raise if only the other order fits."""
        wanted, other = ("dmy", "mdy") if dayfirst else ("mdy", "dmy")
        misfits = np.isnat(readings[wanted])
        if misfits.any() and not np.isnat(readings[other]).any():
            raise self.refuse(
                misfits,
                f"which is not a date with the {'day' if dayfirst else 'month'} first. All cells "
                f"fit the other order, {cure('dayfirst', not dayfirst)}.",
            )
        return {wanted: readings[wanted]}

    def _refuse_a_tie(self, close: dict[str, Stamps]) -> None:
        """Raise if two opposite orders are among the `close` readings, and give different dates."""
        if {"dmy", "mdy"} <= set(close) and (differ := close["dmy"] != close["mdy"]).any():
            raise self.refuse(
                differ,
                "and the column reads as well day first as month first. Give "
                f"{cure('dayfirst', value=True)} or {cure('dayfirst', value=False)}.",
            )
        if {"my", "ym"} <= set(close) and (differ := close["my"] != close["ym"]).any():
            mark = re.sub(r"\d", "", self.texts[0])
            raise self.refuse(
                differ,
                "and the column reads as well month first as year first. Give "
                f"{cure('date_format', f'%m{mark}%y')} or {cure('date_format', f'%y{mark}%m')}.",
            )

    def _most_regular(self, complete: dict[str, Stamps]) -> str:
        """Return the name of the first reading that is more than half as regular as the best.

        The `complete` readings fit every cell. Raise if the choice is a tie.
        """
        scores = {name: regularity(stamps) for name, stamps in complete.items()}
        best = max(scores.values())
        close = {name: stamps for name, stamps in complete.items() if scores[name] > best / 2}
        self._refuse_a_tie(close)
        reading = next(iter(close))
        if reading in ("my", "ym"):
            self.note(f"{self.texts[0]!r} read as {str(close[reading][0])[:7]}")
        if reading in ("dmy", "mdy"):
            first = "day" if reading == "dmy" else "month"
            self.note(f"dates read {first} first, which is the regular reading")
        return reading

    def choose(self, readings: dict[str, Stamps], dayfirst: bool | None) -> str:
        """Return the name of the reading that fits every cell, or of the clearly most regular.

        Raise if none fits. The order of day and month that is found is set in the table.
        """
        # `dayfirst` concerns only texts that start with two short numbers and a third: "1/2/24".
        if dayfirst is not None and re.match(r"\d\d?\D\d\d?\D\d", self.texts[0]):
            readings = self._as_the_user_said(readings, dayfirst)
        complete = {name: stamps for name, stamps in readings.items() if not np.isnat(stamps).any()}
        if not complete:
            fewest_misfits = min(map(np.isnat, readings.values()), key=np.count_nonzero)
            raise self._error_for_misfits(fewest_misfits)
        reading = next(iter(complete))
        if len(complete) > 1:
            reading = self._most_regular(complete)
        elif reading == "weeks" or (reading == "ym" and re.match(r"\d\d?\D", self.texts[0])):
            # Weeks without a letter, and a short year before its month ("24-01"), are not evident.
            self.note(f"{self.texts[0]!r} read as {str(complete[reading][0])[:10]}")
        if reading in ("dmy", "mdy"):
            self.table.dayfirst = reading == "dmy"
        return reading
