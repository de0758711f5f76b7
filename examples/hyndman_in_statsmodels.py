"""Hyndman's loop with statsmodels' own fits, beside rollfc's two engines.

statsmodels has no search, so all three fit one given ETS form and one given ARIMA order.
"""

import sys

import pandas as pd
from statsmodels.tsa.api import ARIMA, ETSModel

import rollfc as rf


def main(first_origin: int = 30) -> None:
    """Print the MSE and the seconds of each model in each of the three runs."""
    y = rf.simulate_hyndman()
    from_statsmodels = {
        "ETS": rf.Statsmodels(ETSModel),
        "ARIMA": rf.Statsmodels(ARIMA, order=(2, 0, 2)),
    }
    ours = {"ETS": rf.ETS("ANN"), "ARIMA": rf.ARIMA((2, 0, 2))}
    runs = {
        "rf.Statsmodels": rf.backtest(y, from_statsmodels, initial=first_origin),
        "default engine": rf.backtest(y, ours, initial=first_origin),
        "numba engine": rf.backtest(y, ours, initial=first_origin, engine="numba"),
    }
    tables = {
        name: bt.accuracy().set_index("model")[["MSE"]].join(bt.seconds)
        for name, bt in runs.items()
    }
    print(pd.concat(tables).round(4))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
