"""Exponential smoothing: the families `ETS` and `AutoETS`.

This is the Python around `rollfc.kernels.ets`. Start reading at `families.py`, which picks the
candidate forms from `forms.py`. `fits.py` has the kernels estimate them, and turns the winners into
forecasts. In between, `false_trends.py` checks each winner's trend, and under the default engine
`refit.py` lets statsmodels improve on the estimate.

A *form* is a choice of error, trend and season. A *point* is an array of a model's parameters and
states, whose slots `rollfc.kernels.ets.recursion` names. It describes (y - offset) / scale, and a
row of `units` holds those two. An array of `forms` has rows of (error, trend, season, period).
"""
