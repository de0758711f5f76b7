"""Find out whether a table's years are fiscal ones, and turn their months into civil dates.

A `YearRule` says in which month the years start, and whether they are named by their start or their
end. It comes from the option `year_starts`, or from the order of the rows: 2021-04 to 2021-12,
followed by 2021-01, shows a year that starts in April. Where a heading such as "FY" only suggests a
fiscal year, a warning asks the user.

Months are *named* if they are written as words, such as "Apr". They are *counted* if month 1 is the
first of the fiscal year, and not January.

A *civil* year is the ordinary one, from January to December. `keeps_former_rule` is true only in a
run that an older release began, whose rules then apply.
"""

import calendar
import re
from collections.abc import Sequence

import numpy as np

from rollfc.common.arrays import IntArray
from rollfc.common.errors import listed, warn
from rollfc.common.series_keys import heading_key, heading_words
from rollfc.files import cells
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions, YearRule, cure, keeps_former_rule
from rollfc.panel.dates.sides import side_in_heading

# Months are in order if at least this share of them lie one step from the one before.
ORDERED = 0.9
# A word for a fiscal year or period: "fy", "fp", "fye", "fiscalyear", or a German, Dutch or
# Japanese one.
_FISCAL = re.compile(r"f[yp]e?|fiscal\w*|financial\w*|geschäftsjahr|wirtschaftsjahr|boekjaar|年度")


def says_fiscal(texts: Sequence[str]) -> bool:
    """Tell whether a heading or a cell, such as "Fiscal year" or "FY21", speaks of such a year."""
    return any(_FISCAL.fullmatch(word) for text in texts for word in heading_words(text))


def civil_months(rule: YearRule, years: IntArray, months: IntArray) -> IntArray:
    """Return the months since January 1970 that the data's years and months, from 1, stand for."""
    into_year = months - 1 if rule.counts_months else (months - rule.first_month) % 12
    first_years = years - 1 if rule.is_named_by_end and rule.first_month > 1 else years
    return np.asarray(12 * (first_years - 1970) + rule.first_month - 1 + into_year)


def _share_in_order(first_month: int, years: IntArray, months: IntArray) -> float:
    """Return the share of months that follow the one before, if years start in `first_month`.

    Either the oldest or the newest may come first, and the step may be several months.
    """
    moves = np.diff(civil_months(YearRule(first_month), years, months))
    step = max(int(np.gcd.reduce(moves)), 1)
    return float(max(np.mean(moves == step), np.mean(moves == -step))) if moves.size else 0.0


def _first_month_by_order(years: IntArray, months: IntArray) -> int | None:
    """Return the month in which years must start for these months to be in order, or None."""
    # Where several would do, January comes first, and then the month that the rows start with.
    candidates = dict.fromkeys([1, int(months[0]), int(months[-1]), *range(2, 13)])
    shares = {month: _share_in_order(month, years, months) for month in candidates}
    best = max(shares, key=shares.__getitem__)
    return best if shares[best] >= ORDERED else None


def _in_words(rule: YearRule) -> str:
    words = f"fiscal years from {calendar.month_name[rule.first_month]}"
    words += f", named by the year in which they {'end' if rule.is_named_by_end else 'start'}"
    if rule.counts_months:
        words += ", with their periods counted from that month"
    return words


class FiscalYears:
    """The choice of a `YearRule` for a column of years. A rule that it adopts is set in the table.

    `headings` are those of the year's column and of any other that holds a part of the date.
    `example` is one of the cells with a year.
    """

    def __init__(
        self, table: Table, headings: Sequence[str], example: str, options: ReadOptions
    ) -> None:
        self._table = table
        self._headings = headings
        self._options = options
        # Whether a run of digits, "/" and "-" in the cell names two years, as in "FY 2021-22".
        self._spans_years = any(map(cells.first_year_of_span, re.findall(r"[\d/-]+", example)))
        self._is_called_fiscal = says_fiscal([*headings, example])
        usual = options.usual_roles
        # A few rows cannot show what the years stand for, so the first data's rule holds.
        has_usual_headings = set(map(heading_key, headings)) == set(map(heading_key, usual.times))
        if table.year_rule is None and usual.year_rule is not None and has_usual_headings:
            self._adopt(usual.year_rule)

    def _rule(self, first_month: int, counts_months: bool) -> YearRule:
        """Return a rule. Years are named by their end if `labels` or their heading says so.

        A span such as 2021-22 never is, as it has been read as its first year.
        """
        side = self._options.labels or side_in_heading(self._headings[0])
        return YearRule(first_month, side == "end" and not self._spans_years, counts_months)

    def _adopt(self, rule: YearRule) -> YearRule:
        """Set the rule in the table, with a note if its years are fiscal ones, and return it."""
        self._table.year_rule = rule
        if rule.first_month != 1:
            self._table.notes.append(_in_words(rule))
        return rule

    def starting_in(self, first_month: int) -> YearRule:
        """Return the rule for months that go by their civil names, in years from `first_month`."""
        if first_month == 1:
            return YearRule()
        return self._adopt(self._rule(first_month, counts_months=False))

    def rule_of_counted_periods(self, are_whole_years: bool = False) -> YearRule | None:
        """Return the rule for years, quarters or weeks, or None if the year is the civil one.

        A year that is only called fiscal is taken as civil. That gives a warning, unless the rows
        `are_whole_years` and no holidays are counted.
        """
        if self._table.year_rule is not None:
            return self._table.year_rule
        first_month = self._options.year_starts
        if first_month is None and self._is_called_fiscal:
            self._table.notes.append("fiscal years taken to start in January")
            if self._options.holidays or not are_whole_years:
                self._warn_may_be_fiscal("It is taken to start in January")
        if first_month in (None, 1):
            return None
        return self._adopt(self._rule(int(first_month or 1), counts_months=True))

    def rule_of_months(self, years: IntArray, months: IntArray, are_named: bool) -> YearRule | None:
        """Return the rule for distinct months in the order of the rows, or None for civil years.

        A rule that the table has comes first, then `year_starts`, and then the order of the rows.
        """
        if self._table.year_rule is not None:
            return self._table.year_rule
        by_order = _first_month_by_order(years, months)
        if self._options.year_starts is not None:
            return self._rule_as_given(self._options.year_starts, by_order, are_named)
        is_in_parts = len(self._headings) > 1
        is_fiscal = self._is_called_fiscal or (self._spans_years and is_in_parts)
        if by_order not in (None, 1) and (is_fiscal or np.ptp(years) > 0):
            return self._rule_by_order(int(by_order or 1))
        # Within a single year, such an order may also come from series that start at other times.
        if is_in_parts and (by_order not in (None, 1) or (is_fiscal and are_named)):
            self._warn_may_be_fiscal(
                "Its months are put in the order from January to December", by_order
            )
        elif is_fiscal:
            return self.rule_of_counted_periods()
        return None

    def _rule_as_given(
        self, first_month: int, by_order: int | None, are_named: bool
    ) -> YearRule | None:
        """Return the rule for years from the user's `first_month`, or None if the dates are civil.

        `by_order` is the first month that the order of the rows shows, if it shows one.
        """
        # In one cell, "2021-04" or "Apr 2021" is a date, unless something shows that it is not.
        is_a_date = len(self._headings) == 1 and by_order in (None, 1)
        is_a_date = is_a_date and (not self._is_called_fiscal or (are_named and by_order == 1))
        if first_month == 1 or is_a_date:
            return None
        if by_order not in (None, 1, first_month):
            warn(
                f"year_starts is {first_month}, but the rows are in the order of years that start "
                f"in month {by_order}. Check it."
            )
        own_heading = self._headings[-1]
        is_called_period = says_fiscal([own_heading]) or "period" in heading_words(own_heading)
        is_counted = by_order == 1 or (by_order is None and is_called_period)
        return self._adopt(self._rule(first_month, counts_months=is_counted and not are_named))

    def _rule_by_order(self, first_month: int) -> YearRule | None:
        """Adopt and return the rule that the order of the rows shows, and ask to have it confirmed.

        Spans such as 2021-22 need no confirmation. Return None for a run folder of an older format.
        """
        if keeps_former_rule(self._options, "took the fiscal years for civil ones"):
            return None
        rule = self._adopt(self._rule(first_month, counts_months=False))
        if not self._spans_years:
            warn(
                f"By the order of the rows, {self._headings[0]!r} has {_in_words(rule)}. "
                f"Confirm that with {cure('year_starts', first_month)}. If they are named by the "
                f"year in which they end, give {cure('labels', 'end')} too."
            )
        return rule

    def _warn_may_be_fiscal(self, consequence: str, likely_month: int | None = None) -> None:
        """Warn that the year may be a fiscal one. `consequence` says how it is read meanwhile."""
        month = 4 if likely_month in (None, 1) else likely_month
        warn(
            f"The year in {listed(self._headings)} may be a fiscal one. {consequence}. Give the "
            f"month in which it starts, such as {cure('year_starts', month)}, or 1 for January."
        )
