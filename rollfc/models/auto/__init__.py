"""`Auto`, the family that chooses its method from the window alone.

Its forecast is usually the median of a few other families, which are called its *members*. Start
with `family.py`, which lists the steps of a fit in order. `traits.py` describes a window, and
`rule.py` turns that description into members.

Before the members are fitted, `regressors/`, `shutdowns.py` and `outages.py` take out what they
could not learn. Afterwards `runaways.py` guards against absurd forecasts, and `spread.py` corrects
the intervals. docs/auto.md describes the same steps for users.
"""
