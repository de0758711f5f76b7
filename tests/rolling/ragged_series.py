"""Series of different spans, with a column of each kind, and cutoffs that some of them miss."""

import numpy as np
import pandas as pd

DAYS = pd.date_range("2024-01-01", periods=60)
CUTOFFS = ["2024-02-05", "2024-02-15"]
COLUMNS = {"exog": "price", "past_exog": "weather", "static": "region"}


def ragged(seed=0):
    """Five daily series that start and end on different days. The seed draws the last span."""
    rng = np.random.default_rng(seed)
    spans = [(0, 60), (5, 60), (0, 44), (40, 60), (rng.integers(20), rng.integers(30, 60))]
    return pd.concat(
        pd.DataFrame(
            {
                "unique_id": f"s{i}",
                "ds": DAYS[a:b],
                "y": 50 + rng.normal(size=b - a).cumsum(),
                "price": rng.normal(size=b - a),
                "weather": rng.choice(["dry", "wet"], b - a),
                "region": "NS"[i % 2],
            }
        )
        for i, (a, b) in enumerate(spans)
    ).reset_index(drop=True)
