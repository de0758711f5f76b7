"""The data and the calls behind the folders in tests/data whose names end in _v4."""

import numpy as np
import pandas as pd

import rollfc as rf

READING = {"absent": "zero", "holidays": "US", "hierarchy": "store * item"}
RUN = {"horizon": 2, "n_origins": 3, "quantiles": (0.1, 0.9), "n_jobs": 1}
MODELS = {
    "last": rf.Naive(),
    "holiday effect": rf.Regression(rf.Mean()),
    "added up": rf.Reconciled(rf.Recent(rf.Mean(), 4), "bottom_up"),
}


def order_days():
    """Three daily series up to two days before Christmas, without their days of no sale."""
    keys = pd.DataFrame({"store": list("NNS"), "item": ["jam", "tea", "tea"]})
    days = pd.DataFrame({"date": pd.date_range("2024-11-20", "2024-12-23", unit="us")})
    table = keys.merge(days, "cross").assign(units=(np.arange(102.0) ** 2 + 2) % 11)
    return table[table["units"] > 0]


def calibrated_forecast(out):
    data = order_days()
    models = [rf.Naive(), rf.Mean()]
    options = {"quantiles": (0.25, 0.75), "absent": "zero", "n_jobs": 1}
    bt = rf.backtest(data, models, 2, n_origins=12, **options)
    return rf.forecast(data, models, 2, choice=bt.best(), calibration=bt, out=out, **options)


def uneven_hierarchy(out):
    """One series ends early, all lack some days, and each has a price of its own."""
    data = order_days().iloc[:-4].assign(price=lambda table: 1 + table.index % 5 / 4)
    options = {"n_origins": 3, "exog": "price", "hierarchy": "store * item", "n_jobs": 1}
    return rf.backtest(data, rf.Regression(rf.Mean()), 2, out=out, **options)


def fiscal_months(out):
    """Fiscal years from April, shops named by bytes, and holidays that are observed on weekdays."""
    months = pd.date_range("2019-04", periods=36, freq="MS")
    dates = pd.DataFrame({"Year": 2019 + np.arange(36) // 12, "Month": months.strftime("%b")})
    data = pd.DataFrame({"shop": [b"north", b"south"]}).merge(dates, "cross")
    data["y"] = np.arange(72.0) ** 2 % 23
    options = {"n_origins": 3, "holidays": "US", "absent": "zero", "n_jobs": 1}
    return rf.backtest(data, rf.Regression(rf.Mean()), 2, out=out, **options)
