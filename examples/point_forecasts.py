"""Each loss has its own best point forecast, and on skewed data they are far apart."""

import numpy as np
import pandas as pd

import rollfc as rf


def main() -> None:
    """Print three measures of each point forecast, and which forecast wins on each measure."""
    y = np.random.default_rng(0).lognormal(mean=3, sigma=0.8, size=2000)
    bt = rf.backtest(y, rf.BoxCox(rf.Mean(), lam=0), initial=200, samples=1000)
    points: tuple = ("mean", "median", "minus_one_median")
    rows = {point: bt.accuracy(point=point).loc[0, ["MSE", "MAE", "MAPE"]] for point in points}
    table = pd.DataFrame(rows, dtype=float).T
    print(table.round(1))
    for measure, best in table.idxmin().items():
        print(f"{measure}: {best} wins")


if __name__ == "__main__":
    main()
