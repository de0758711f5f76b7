"""Table 11.2 of Hyndman and Athanasopoulos, and whether MinT reconciliation helps.

python examples/tourism_hierarchy.py FILE takes the file tourism.csv.gz.
"""

import sys
import warnings

import rollfc as rf

warnings.filterwarnings("ignore", ".*MAPE undefined")  # Some regions have quarters without trips.

ets = rf.AutoETS()
models = {"Base": ets}
for method in ("bottom_up", "mint", "ols"):
    models[method] = rf.Reconciled(ets, method)
options = {"hierarchy": "state/region * purpose", "engine": "numba"}

last_two_years = rf.backtest(sys.argv[1], models, 8, n_origins=1, **options)
by_series = last_two_years.accuracy(by=["model", "level", "unique_id"])
for measure in ("RMSE", "MASE"):
    table = by_series.pivot_table(measure, "level", "model", observed=True)
    table.loc["all series"] = by_series.groupby("model", observed=True)[measure].mean()
    print(measure, table.round(2), sep="\n")

# One origin proves nothing, so the verdict takes many.
pair = {name: models[name] for name in ("Base", "mint")}
print(rf.backtest(sys.argv[1], pair, 4, n_origins=32, **options).verdict())
