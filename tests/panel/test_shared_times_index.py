"""`SharedTimes` keeps one calendar for all series, and reads like an index of every row."""

import numpy as np
import pandas as pd
import pytest

from rollfc.panel.shared_times import SharedTimes


@pytest.fixture(params=[None, "Europe/Berlin"])
def times_and_index(request):
    """Three series that have all nine days, the last four and only the third."""
    dates = pd.date_range("2024-03-28", periods=9, tz=request.param)
    times = SharedTimes(dates, np.array([0, 9, 13, 14]), np.array([0, 5, 2]))
    return times, dates.append([dates[5:], dates[2:3]])


def test_every_slice_of_shared_times_is_that_of_the_index(times_and_index):
    times, whole = times_and_index
    for start in range(15):
        for stop in range(start, 16):
            assert times[start:stop].equals(whole[start:stop])


def test_rows_taken_from_shared_times_are_those_of_the_index(times_and_index):
    times, whole = times_and_index
    rows = np.arange(-3, 14)
    assert times.take(rows).equals(whole.take(rows))
