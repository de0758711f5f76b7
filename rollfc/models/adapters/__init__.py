"""Adapters that make functions and other libraries' models into rollfc's models of one series.

Start with `recognise.py`, which turns whatever a user passes as a model into a `Model`. It wraps a
plain function itself, and hands others to `statsforecast.py` and `sktime.py`. `statsmodels.py` has
the public `Statsmodels`, and the three `statsmodels_` files read that library's results.

`dates.py`, `fitted_values.py` and `quantiles.py` hold what several adapters need. `naming.py`
names models by their settings, and makes grids of them. Models that see all series at once are in
`rollfc/models/across/`.
"""
