"""Date the cells that name a whole year, quarter, month or week, by the data's own kind of year.

They have first been read as ISO weeks and *civil* years, which run from January to December. Here
they are moved if the years are fiscal ones, as a `YearRule` describes, or if the weeks are not
ISO's. A *long* year is one with a 53rd week.

`keeps_former_rule` is true only in a run that an older release began, whose rules then apply.
"""

import re
from typing import Literal

import numpy as np
import pandas as pd

from rollfc.common.arrays import IntArray
from rollfc.common.errors import InputError
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions, YearRule, keeps_former_rule
from rollfc.panel.dates import spellings as date_spellings
from rollfc.panel.dates.fiscal import FiscalYears, civil_months
from rollfc.panel.dates.spellings import Stamps

# A "part" is a quarter or a half of a year.
Period = Literal["year", "part", "month", "week"]
# A calendar of whole weeks needs a 53rd every five or six years.
FEWEST_YEARS_BETWEEN_LONG_ONES = 4


def _years_and_months(stamps: Stamps) -> tuple[IntArray, IntArray]:
    years, months = np.divmod(stamps.astype("datetime64[M]").astype(np.int64), 12)
    return years + 1970, months + 1


def _in_years_of(rule: YearRule | None, stamps: Stamps) -> Stamps:
    """Return the civil dates of months that were read as if the rule's years were civil ones."""
    if rule is None:
        return stamps
    months = civil_months(rule, *_years_and_months(stamps))
    return months.astype("datetime64[M]").astype(stamps.dtype)


def _counted_on(rule: YearRule, years: IntArray, weeks: IntArray) -> Stamps:
    """Return the Mondays of weeks that follow each other without a gap, from the rule's first year.

    That year starts on the Monday nearest to its first day, as an ISO year does.
    """
    first_year = int(rule.first_year_of_weeks or 0)
    first_month = civil_months(rule, np.array([first_year]), np.array([1]))
    first_day = first_month.astype("datetime64[M]").astype("datetime64[D]")
    # The first Monday from three days before is the nearest one.
    monday = np.busday_offset(first_day - np.timedelta64(3, "D"), 0, "forward", weekmask="Mon")
    # Each long year since the first year adds one week.
    n_long = np.searchsorted(rule.long_years, years) - np.searchsorted(rule.long_years, first_year)
    n_weeks = 52 * (years - first_year) + n_long + weeks - 1
    return np.asarray(monday + (7 * n_weeks).astype("timedelta64[D]"), "datetime64[us]")


def _placed_weeks(
    texts: list[str], stamps: Stamps, rule: YearRule | None, table: Table, options: ReadOptions
) -> Stamps:
    """Return the dates of weeks, which the `stamps` give as ISO weeks.

    Those are kept, unless the year is a fiscal one or has a 53rd week that ISO's lacks. The weeks
    are then counted on from the first year, and the rule for that is set in the table.

    Long years that lie too close together fit no calendar of whole weeks. Raise then if the year is
    fiscal, or if two weeks would get one date and duplicates are refused. Otherwise keep the ISO
    dates.
    """
    years, weeks = date_spellings.years_and_weeks(texts)
    is_beyond_iso = (weeks == 53) & (np.asarray(pd.DatetimeIndex(stamps).isocalendar().week) == 1)
    if rule is None and not is_beyond_iso.any():
        return stamps
    long_years = np.unique(years[weeks == 53])
    if (np.diff(long_years) < FEWEST_YEARS_BETWEEN_LONG_ONES).any():
        is_taken_twice = np.isin(stamps[is_beyond_iso], stamps[~is_beyond_iso]).any()
        if rule is not None or (is_taken_twice and options.duplicates == "error"):
            raise InputError(
                f"There is a week 53 in {', '.join(map(str, long_years[:4]))}, so the weeks "
                "cannot all have seven days. Write the first day of each week as its date."
            )
        return stamps
    if rule is None and keeps_former_rule(options, "took week 53 for the next year's first"):
        return stamps
    rule = rule or YearRule(counts_months=True)
    if rule.first_year_of_weeks is None:
        rule = rule._replace(first_year_of_weeks=int(years.min()))
    long_years = np.union1d(rule.long_years, long_years).astype(int)
    rule = rule._replace(long_years=tuple(long_years.tolist()))
    table.year_rule = rule
    table.notes.append(f"weeks counted on from week 1 of {rule.first_year_of_weeks}, not as ISO's")
    since_monday = stamps - date_spellings.iso_weeks(years.astype(float), weeks.astype(float))
    return np.asarray(_counted_on(rule, years, weeks) + since_monday)


def placed_periods(
    table: Table, name: str, period: Period, texts: list[str], stamps: Stamps, options: ReadOptions
) -> Stamps:
    """Return the first days of periods, whose `stamps` were read as if their years were civil.

    `texts` are the distinct cells of the column `name`, in the order of the rows.
    """
    if "month" in table.date_parts and name == table.dates:
        return stamps  # Joining the columns has placed them.
    parts = list(table.date_parts.values()) if name == table.dates else []
    example = next(iter(parts[0].spellings)) if parts else table.sample(name)[0]
    years = FiscalYears(table, [part.name for part in parts] or [name], example, options)
    if period == "month":
        # Three letters in a row are the name of a month: "Apr 2021", but not "2021M04".
        are_named = re.search(r"[^\W\d]{3}", texts[0]) is not None
        return _in_years_of(years.rule_of_months(*_years_and_months(stamps), are_named), stamps)
    usual = options.usual_roles.year_rule
    if period == "week" and usual is not None and usual.first_year_of_weeks is not None:
        table.year_rule = usual  # Weeks are the data's own, under whatever heading.
    rule = years.rule_of_counted_periods(are_whole_years=period == "year")
    if period == "week":
        return _placed_weeks(texts, stamps, rule, table, options)
    return _in_years_of(rule, stamps)
