"""Series that share no times are searched by counting back from their ends."""

import pandas as pd

from rollfc.panel.reading import read_panel
from rollfc.panel.time_search import TimeSearch


def test_the_times_of_series_aligned_at_their_ends_go_back_to_the_start_of_the_longest():
    table = pd.DataFrame({"unique_id": list("aaabbbbb"), "ds": [0, 1, 2, 0, 1, 2, 3, 4], "y": 1.0})
    search = TimeSearch(read_panel(table, {}), aligned=True)
    assert search.distinct.tolist() == [-5, -4, -3, -2, -1]
