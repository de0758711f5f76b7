"""Murphy curves, their bands, and the test of dominance.

A Murphy curve is a forecaster's mean elementary score as a function of a threshold, theta. A *case*
is one outcome with its forecasts. A *knot* is a value of any forecast or outcome. A curve is linear
between two knots, and may jump at one.

Start with `curves.py`, which has `rf.murphy` and its result. `sums.py` computes the curves,
`dominance.py` compares them, and `limits.py` chooses the range of a figure. `of_backtest.py` takes
the cases from a backtest.
"""
