"""A history of weekly sales, and the plans that were issued along the way."""

from pathlib import Path

import numpy as np
import pandas as pd

import rollfc as rf

STORED = Path(__file__).parents[1] / "data"
WEEKS = pd.date_range("2024-01-01", periods=30, freq="W-MON")
HIERARCHY = ("--hierarchy", "store * item")

_written = {}  # The bytes of each file that was issued, as many tests start from the same one.


def weekly_history():
    """Six series, with keys that a spreadsheet could take for a number or a formula."""
    keys = pd.MultiIndex.from_product([["007", "=south"], ["Allspice", "jam", "tea"], WEEKS])
    table = keys.to_frame(index=False, name=["store", "item", "week"])
    return table.assign(units=np.random.default_rng(0).gamma(9, 5, len(table)).round(1))


def plan_at(history, week, model=None, horizon=3, **options):
    known = history[history["week"] <= WEEKS[week]]
    return rf.forecast(known, model or rf.Mean(), horizon, (0.1, 0.9), **options)


def issue_plan(cli, folder, week, name, *flags):
    """Write a week's plan into `folder`/plans with the command, and return its path."""
    out = folder / "plans" / name
    out.parent.mkdir(exist_ok=True)
    key = (week, out.suffix, flags)
    if key in _written:
        out.write_bytes(_written[key])
        return out
    history = weekly_history()
    history[history["week"] <= WEEKS[week]].to_csv(folder / "known.csv", index=False)
    usual = "--models", "mean", "--horizon", 3, "--quantiles", "0.1,0.9"
    cli("forecast", folder / "known.csv", *usual, *flags, "--out", out)
    if out.is_file():
        _written[key] = out.read_bytes()
    return out


def order_days():
    """The history of the plans in tests/data that earlier releases wrote."""
    keys = pd.DataFrame({"store": list("NNS"), "item": ["jam", "tea", "tea"]})
    days = pd.DataFrame({"date": pd.date_range("2024-11-20", "2024-12-23")})
    return keys.merge(days, "cross").assign(units=(np.arange(102.0) ** 2 + 2) % 11)
