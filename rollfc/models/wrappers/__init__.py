"""Models that are built on other models.

Most of them change the windows, fit the inner model with `fit_all`, and undo the change in its
forecasts. `base.py` has their base class, and `recent.py` is the simplest to start with.
`box_cox.py` transforms the values, `decomposed.py` takes out the season, and `regression.py` takes
out the regressors' effect. `non_negative.py` changes only the forecasts, and `ensemble.py` blends
those of several models.
"""
