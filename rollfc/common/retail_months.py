"""Months of four or five whole weeks, as in the 4-4-5 calendar of retailers.

The calendar of some dates is found by trying the possible ones in turn, the most usual first.
*Civil* months are those of the ordinary calendar.
"""

import functools
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import IntArray

# The weeks in the three months of each quarter. A 53rd week goes to the year's last month.
_PATTERNS = ((4, 4, 5), (4, 5, 4), (5, 4, 4))
# The months in which a year may start, from January as 0, the commonest first.
_FIRST_MONTHS = (0, 1, 6, 9, 3, 8, 2, 4, 5, 7, 10, 11)
# With a shift of -3, a year ends on the weekday nearest to the end of a month. With -6, it ends on
# that weekday's last date in the month.
_USUAL_SHIFTS = (-3, -6)
# The search tries shifts of up to this many days.
_WIDEST_SHIFT = 18
# Fewer dates are never taken for retail months.
FEWEST_DATES = 5


class RetailMonths(NamedTuple):
    """A calendar whose months start on one weekday. Days and months are counted from 1970.

    `weeks` has the lengths of the three months of each quarter. One year starts in the civil month
    `first_month`: on the first `day_of_week` that lies at least `shift` days after the 1st. A
    negative `shift` lets it start in the month before.

    If the calendar `has_long_years`, all other years start by the same rule, which takes a 53rd
    week every five or six years. Otherwise every year has 52 weeks.
    """

    weeks: tuple[int, int, int]
    day_of_week: int  # The remainder of a month's first day when divided by 7; 0 is Thursday.
    first_month: int
    shift: int
    has_long_years: bool

    @property
    def is_usual(self) -> bool:
        """Whether its years end as those of most retailers do."""
        return self.has_long_years and self.shift in _USUAL_SHIFTS

    def first_days(self, months: IntArray) -> IntArray:
        """Return the first day of each month."""
        years, into_year = np.divmod(months - self.first_month, 12)
        if self.has_long_years:
            year_starts = self._start_near(self.first_month + 12 * years)
        else:
            year_starts = self._start_near(np.array(self.first_month)) + 364 * years
        # The weeks of a year before each of its months: 0, 4, 8, 13, 17, ... for 4-4-5.
        weeks_before = np.cumsum([0, *self.weeks * 4])
        return np.asarray(year_starts + 7 * weeks_before[into_year])

    def months_of(self, days: IntArray) -> IntArray:
        """Return the month that each day lies in."""
        if not days.size:
            return days
        # Years of 52 weeks drift from the civil ones, so the search reaches a year beyond them.
        first, last = _civil_months(np.array([days.min(), days.max()]))
        months = np.arange(first - 12, last + 13)
        return np.asarray(months[np.searchsorted(self.first_days(months), days, "right") - 1])

    def _start_near(self, months: IntArray) -> IntArray:
        """Return the day on which a year would start that begins in each of these civil months."""
        earliest = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        earliest = earliest + self.shift
        return np.asarray(earliest + (self.day_of_week - earliest) % 7)


def _civil_months(days: IntArray) -> IntArray:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def _candidates(first_day: int) -> Iterator[RetailMonths]:
    """Yield the calendars in which a month may start on this day, the most usual first."""
    january = int(_civil_months(np.array([first_day]))[0]) // 12 * 12
    other_shifts = sorted(range(-_WIDEST_SHIFT, _WIDEST_SHIFT), key=abs)
    for shifts, has_long_years in (
        (_USUAL_SHIFTS, True),
        (range(-_WIDEST_SHIFT, _WIDEST_SHIFT, 7), False),
        (other_shifts, True),
    ):
        for month, weeks, shift in product(_FIRST_MONTHS, _PATTERNS, shifts):
            yield RetailMonths(weeks, first_day % 7, january + month, shift, has_long_years)


@functools.lru_cache(maxsize=64)
def _first_that_fits(first_days: tuple[int, ...]) -> RetailMonths | None:
    """Return the first candidate in which a month starts on each of these days, or None."""
    days = np.array(first_days)
    months = _civil_months(days + 15)  # The civil month that most of each one lies in.
    for calendar in _candidates(first_days[0]):
        is_first_day = [calendar.first_days(months + step) == days for step in (0, -1, 1)]
        if np.any(is_first_day, axis=0).all():
            return calendar
    return None


def retail_months_starting_on(days: IntArray) -> RetailMonths | None:
    """Return the most usual calendar in which a month starts on each of these rising days.

    Return None if there is none, or if the days are too few or too regular to show one.
    """
    moves = np.diff(days)
    if days.size < FEWEST_DATES or (moves % 7).any() or moves.min() < 28:
        return None
    # If all moves are multiples of the shortest, the rows are simply some weeks apart, unless the
    # shortest is a number of whole quarters (91 days).
    if (moves % moves.min() == 0).all() and moves.min() % 91:
        return None
    return _first_that_fits(tuple(days.tolist()))
