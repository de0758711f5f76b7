"""Families for intermittent demand and small counts.

Start with `demand.py`, which has what they share: the negative binomial forecast, and the search
for a product's launch. `croston.py` has Croston's methods, and `smoothed.py` has `Counts`, whose
regressors are estimated in `lifts.py`. The recursions are in `kernels/counts.py`.
"""
