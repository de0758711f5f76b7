"""Finding a calendar of four- and five-week months from its first days."""

import numpy as np
import pandas as pd
import pytest

from rollfc.common.retail_months import retail_months_starting_on


def days_of(dates):
    return np.asarray(dates, "datetime64[D]").astype(np.int64)


def first_days(weeks):
    return days_of(["2022-01-30"]) + 7 * np.cumsum([0, *weeks])


@pytest.fixture
def calendar():
    """The 4-5-4 calendar of retailers in the United States, found from its years 2022 to 2024."""
    weeks = [4, 5, 4] * 12
    weeks[23] += 1  # 2023 had 53 weeks.
    return retail_months_starting_on(first_days(weeks))


def test_the_years_start_as_those_of_pandas_52_53_week_calendar(calendar):
    year_end = pd.offsets.FY5253(weekday=5, startingMonth=1, variation="nearest")
    ends = pd.date_range("2022-01-01", periods=8, freq=year_end)
    months = calendar.months_of(first_days([])) + 12 * np.arange(8)
    np.testing.assert_array_equal(calendar.first_days(months), days_of(ends) + 1)


def test_no_days_lie_in_no_months(calendar):
    assert calendar.months_of(days_of([])).size == 0


@pytest.mark.parametrize(
    "weeks",
    [[4, 5, 4], [4] * 12, [4, 5, 5, 5, 5]],
    ids=["too few", "four-weekly", "too many long months"],
)
def test_other_dates_have_no_retail_calendar(weeks):
    assert retail_months_starting_on(first_days(weeks)) is None
