"""Input that is regrouped on disk keeps the periods that it has in memory."""

import numpy as np
import pandas as pd
import pytest
from calendar_tables import HOURLY, RETAIL_WEEKS, fiscal_table, partial_totals, retail_month_ends

import rollfc as rf

HOURS = pd.Series(pd.date_range("2024-03-01", periods=24 * 20, freq="h", tz="America/Denver"))
DAILY = {"freq": "D", "duplicates": "sum"}


def hours_as(spelling, starts):
    columns, _ = HOURLY[spelling](starts, None)
    return pd.DataFrame(columns)


TABLES = {
    "hours from 1": (hours_as("hours from 1", HOURS.dt.tz_localize(None)), DAILY),
    "offsets": (hours_as("offsets", HOURS), DAILY),
    "fiscal": (fiscal_table(), {"year_starts": 4}),
    "weeks": (RETAIL_WEEKS, {}),
    "retail": (pd.DataFrame({"ds": retail_month_ends([4, 4, 5], 12, "last")}), {}),
}


@partial_totals
@pytest.mark.parametrize(("table", "options"), TABLES.values(), ids=TABLES)
def test_shards_have_the_periods_of_the_whole(table, options, tmp_path, small_shards):
    """The forecasts depend on the holidays in each period, and so on the days that it covers."""
    table = pd.DataFrame({"shop": list("abcd")}).merge(table, "cross")
    table["y"] = np.random.default_rng(0).poisson(9, len(table))
    table.to_parquet(tmp_path / "in.parquet")
    options = options | {"holidays": "US", "n_jobs": 1}
    model = rf.Regression(rf.Mean())
    whole = rf.forecast(table, model, 14, **options)
    folder = rf.forecast(tmp_path / "in.parquet", model, 14, out=tmp_path / "out", **options)
    for name in ("ds", "mean"):
        assert pd.read_parquet(folder)[name].tolist() == whole[name].tolist()


def test_irregular_dates_are_named_though_an_earlier_shard_is_regular(tmp_path, monkeypatch):
    """Steps of one day are the commonest in the whole, but less than half of all."""
    monkeypatch.setattr("rollfc.streaming.regrouping.ROWS_IN_A_SHARD", 1)
    steps = {"a": [1] * 8, "b": [2, 3, 4, 5] * 3}
    table = pd.concat(
        pd.DataFrame({"unique_id": name, "ds": pd.to_datetime(np.cumsum(days), unit="D"), "y": 1.0})
        for name, days in steps.items()
    )
    table.to_parquet(tmp_path / "in.parquet", index=False)
    with pytest.raises(rf.InputError, match="irregular.*'b'"):
        rf.forecast(tmp_path / "in.parquet", rf.Naive(), 1, out=tmp_path / "out", n_jobs=1)
