"""A run that an earlier release began goes on reading its data by that release's rules."""

import numpy as np
import pandas as pd
import pytest
from calendar_tables import DAY, partial_totals, retail_month_ends, two_shops

import rollfc as rf
from rollfc.files.options import ReadOptions
from rollfc.panel.reading import read_panel


def as_before(data, what_it_did, **options):
    """Return the panel by the former rules, after a warning that says `what_it_did`."""
    with pytest.warns(rf.RollfcWarning, match=f"An earlier release began .*{what_it_did}"):
        return read_panel(data, ReadOptions(as_before_format_5=True, **options))


def test_week_53_was_the_next_years_first():
    weeks = pd.DataFrame({"Week": ["2023-W52", "2023-W53", "2024-W01", "2024-W02"], "y": 1})
    assert as_before(weeks, "took week 53", duplicates="sum").values.tolist() == [1, 2, 1]


@partial_totals
def test_an_hour_that_ends_at_midnight_counted_in_the_next_day():
    ends = pd.date_range("2024-01-01 01:00", periods=71, freq="h")
    table = pd.DataFrame({"Hour ending": ends, "y": 1})
    panel = as_before(table, "name the end", freq="D", duplicates="sum")
    assert panel.values.tolist() == [23, 24, 24]


@partial_totals
def test_steps_of_hours_began_by_the_clock_of_utc():
    hours = pd.Series(1.0, pd.date_range("2024-01-01", periods=25, freq="h", tz="Europe/Berlin"))
    panel = as_before(hours, "clock of UTC", freq="6h", duplicates="sum")
    assert panel.values.tolist() == [1, 6, 6, 6, 6]


def test_retail_months_were_civil_ones():
    ends = retail_month_ends([4, 4, 5], 12, "last")[:5]
    panel = as_before(pd.Series(1.0, ends - 7 * DAY), "took retail months", freq="M")
    assert panel.calendar.retail is None


def test_retail_months_were_irregular_without_freq():
    ends = retail_month_ends([4, 4, 5], 12, "last")
    with (
        pytest.warns(rf.RollfcWarning, match="took retail months"),
        pytest.raises(rf.InputError, match="irregular"),
    ):
        read_panel(pd.Series(1.0, ends), ReadOptions(as_before_format_5=True))


def test_a_constant_number_was_a_series():
    table = pd.DataFrame({"date": pd.date_range("2024", periods=36), "flow": np.arange(36) % 5.0})
    panel = as_before(table.assign(latitude=60.5), "took a constant number")
    assert panel.ids.tolist() == ["flow", "latitude"]


def test_a_frame_from_rf_read_did_not_remember_its_hierarchy():
    table = two_shops(np.random.default_rng(0), pd.date_range("2024", periods=9))
    frame = rf.read(table, hierarchy="shop")
    assert read_panel(frame, ReadOptions(as_before_format_5=True)).hierarchy is None
    assert read_panel(frame, ReadOptions()).hierarchy is not None


@pytest.fixture
def shops_by_rain():
    """Two shops that each sell twice the rain, which is the same for both."""
    days = pd.DataFrame({"ds": pd.date_range("2024", periods=6), "rain": [1.0, 4, 2, 5, 3, 6]})
    return pd.DataFrame({"shop": ["a", "b"]}).merge(days, "cross").eval("y = 2 * rain")


def test_a_sum_had_the_past_regressors_on_which_its_parts_agree(shops_by_rain):
    panel = as_before(shops_by_rain, "the hierarchy goes on", hierarchy="shop", past_exog="rain")
    assert panel.past.values[:, 0].tolist() == [1, 4, 2, 5, 3, 6] * 3


def test_a_sum_had_the_future_on_which_its_parts_agree(shops_by_rain):
    panel = as_before(shops_by_rain, "the hierarchy goes on", hierarchy="shop", exog="rain")
    future = pd.DataFrame({"shop": ["a", "b"], "ds": "2024-01-07", "rain": 7.0})
    ahead = rf.forecast(panel, rf.Regression(rf.Mean()), 1, future=future)
    np.testing.assert_allclose(ahead["mean"], [28, 14, 14])
