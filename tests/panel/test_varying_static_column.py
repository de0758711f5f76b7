"""A static column that varies within a series is refused, with the row to look at."""

import pandas as pd
import pytest

import rollfc as rf


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [2, 3, 1, 0], [1, 2, 0, 3]], ids=str)
def test_a_varying_static_column_is_shown_where_it_first_changes(order):
    days = pd.date_range("2024-01-01", periods=4)
    table = pd.DataFrame({"unique_id": "a", "ds": days, "y": 1.0, "brand": [None, "x", "odd", "x"]})
    with pytest.raises(rf.InputError, match=f"see row {order.index(2)}"):
        rf.read(table.iloc[order], static="brand")
