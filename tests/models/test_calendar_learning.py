"""What the calendar learns from one series of days, against pandas."""

import numpy as np
import pandas as pd
import pytest

from rollfc.models.calendar import days, learning

DATES = pd.date_range("1968-06-01", "1973-02-10")
NUMBERS = (DATES - pd.Timestamp("1970-01-01")).days.to_numpy()


def test_a_departure_is_from_the_median_of_the_same_weekday_in_six_weeks_around():
    rng = np.random.default_rng(0)
    values = pd.Series(rng.normal(size=300)).mask(rng.random(300) < 0.5)
    around = pd.concat([values.shift(7 * weeks) for weeks in (-3, -2, -1, 1, 2, 3)], axis=1)
    expected = values - around.median(axis=1)
    np.testing.assert_array_equal(learning.departures(values.to_numpy(copy=True)), expected)


def test_the_rules_name_the_days_on_both_sides_of_1970():
    for date, rules in zip(DATES[::37], days.rules_of(NUMBERS[::37]), strict=True):
        assert days.name_of(rules[0]) == f"{date.day} {date.month_name()}"
        assert days.name_of(rules[1]).endswith(f"{date.day_name()} of {date.month_name()}")
        assert (rules[2] >= 0) == (date.days_in_month - date.day < 7)


BASTILLE_DAY = (DATES.month == 7) & (DATES.day == 14)
LAST_MONDAY = (DATES.month == 8) & (DATES.day > 24) & (DATES.day_of_week == 0)


@pytest.fixture
def departed():
    """Departures that are only noise, except on two days of each year."""
    noise = np.random.default_rng(1).normal(0, 0.1, DATES.size)
    return noise + (3 * BASTILLE_DAY - 2 * LAST_MONDAY)


def test_planted_days_are_found(departed):
    rules = learning.find_special_days(NUMBERS, departed, 2)
    assert list(map(days.name_of, rules)) == ["14 July", "the last Monday of August"]


def test_a_special_day_is_measured_by_its_own_departures(departed):
    rules = learning.find_special_days(NUMBERS, departed, 2)
    measured = learning.measure_special_days(rules, NUMBERS, departed)
    planted = departed[BASTILLE_DAY], departed[LAST_MONDAY]
    np.testing.assert_allclose(measured.effects, np.median(planted, axis=1))
    np.testing.assert_allclose(measured.spreads, np.std(planted, axis=1, ddof=1))


def test_the_profile_is_the_part_of_a_series_that_recurs_each_year():
    rng = np.random.default_rng(2)
    wave = np.sin(2 * np.pi * NUMBERS / 365.25)
    values = wave + 0.001 * NUMBERS + (NUMBERS % 7 == 3) + rng.normal(0, 0.2, DATES.size)
    values[rng.random(DATES.size) < 0.1] = np.nan
    found = learning.profile_on(learning.find_profile(NUMBERS, values), NUMBERS)
    assert np.abs(found - wave).max() < 0.15


def test_a_series_without_values_has_a_flat_profile():
    assert not learning.find_profile(NUMBERS, np.full(DATES.size, np.nan)).any()
