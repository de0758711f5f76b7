"""A tiny hierarchy whose forecasts can be worked out by hand."""

import numpy as np
import pandas as pd

RUN = {"horizon": 2, "n_origins": 2, "hierarchy": "store", "n_jobs": 1}


def two_stores():
    """Over 20 days, the north's sales rise from 10 and the south's from 500, by 2 a day."""
    days = pd.date_range("2024-01-01", periods=20)
    tables = [
        pd.DataFrame({"store": name, "date": days, "sales": level + 2.0 * np.arange(20)})
        for name, level in (("north", 10), ("south", 500))
    ]
    return pd.concat(tables)
