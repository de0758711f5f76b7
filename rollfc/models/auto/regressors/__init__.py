"""How `Auto` learns what regressors do, takes that out of a window, and puts it back.

Start with `fits.py`, which joins the steps. Before it, `closures.py` sets aside the zeros that a
regressor marks. The steps are:

1. `learning.py` finds the effects in one window. It uses `sizes.py` for ordinary values, on one of
   the scales in `scales.py`, and `rates.py` for counts, sparse amounts and the chance of a zero.
   Both are regressions on the columns from `terms.py`, and `evidence.py` chooses among those.
2. `curves.py` gives the learned effects at any values of the regressors.
3. `adjusting.py` takes the effects out, so that the rest can be fitted without regressors.
4. `fits.py` puts them back into the forecast, and `describing.py` into the fitted values.

A *term* is a group of columns for one way in which a regressor may act. Its *gain* is what it adds
to the logarithm of the marginal likelihood. It is admitted, or *earns a place*, if its gain exceeds
its *price*. A *lift* is a factor on the mean. docs/auto.md describes the method for users.
"""
