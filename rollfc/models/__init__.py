"""The model protocol and the built-in model families. A fit sees only the data up to its origin.

A model has two interfaces. Users write against the one in `protocol.py`, where `Model.fit` turns
one `Window` into an `Estimate`. The built-in families (`family.py`) fit a batch of windows in one
call: `fit_many` turns `Windows` (`windows.py`) into `Fits` (`fits.py`). Either way, a forecast is a
`Distribution` (`distributions.py`). Read these files first, and then `theta.py`, a small family.

- `benchmarks.py`, `naive2.py`, `theta.py` and most of the folders hold families.
- `groups.py` and `views.py` let a family split a batch, or fit a changed version of it.
- `categories.py`, `effects.py` and `extrapolation.py` deal with regressors.
- `criteria.py`, `maximise.py` and `seasons.py` are numerical tools of several families.
- `messages.py` has the texts of fits, and `definitions.py` writes a model as text.
- `sharing.py` makes sure that a model is fitted only once to the same windows.
"""
