"""Families for long seasons and for several at once, and tools that estimate a season.

Start with `periods.py`, which decides the periods that a window is fitted with. The families are in
`mstl.py` (STL for each period), `harmonic.py` (Fourier terms) and `lags.py` (regressions on lags).
`waves.py` has the regression on Fourier terms, and `unseen.py` deals with seasons that a window has
no values for. `classical.py` has the simple decomposition of Theta and Naive2.
"""
