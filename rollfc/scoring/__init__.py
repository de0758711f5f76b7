"""Point forecasts, losses, proper scores and accuracy tables, for forecasts from anywhere.

Start with `measures.py`, which lists every score and measure, and `forecast_table.py`, which
describes rollfc's table of forecasts. The other files fall into three sets:

- Plain arrays. `losses.py` has the mean losses of point forecasts, `proper.py` the scores of
  distributions, and `point.py` the point forecasts of samples. `arrays.py` and `labels.py` check
  and pair their arguments.
- Tables. `tables/` brings any tool's table to rollfc's layout. `score.py` then scores each row, and
  `accuracy.py` gives the measures of groups of rows, from the sums in `accuracy_sums.py`.
- Helpers for tables, which other packages use too: `groups.py`, `by_series.py`, `scales.py`,
  `sample_sets.py` and `totals.py`.
"""
