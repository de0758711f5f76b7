"""The compiled kernels of exponential smoothing (ETS), which `rollfc.models.ets` calls.

Start reading at `recursion.py`, which has the model's equations and the layout of its parameters.

- Estimation has three layers. `passes.py` computes the errors of a window, `likelihood.py` hands
  them to the optimiser, and `search.py` tries forms and starting values.
- `simple.py` is a faster way to estimate simple exponential smoothing on long windows.
- `forecast.py` filters, forecasts and simulates at given parameters.
- `trend.py` checks whether the level followed a fitted trend.

Most numbers here are `Lanes`: eight doubles side by side, of which `value[0]` reads the first.
During estimation, the first lane holds the model itself, and each other lane a copy with one
parameter slightly nudged. Working rows are cut from `block`, the memory that Python hands in (see
`toolkit/scratch.py`). A row of `bounds` is a window's start and end in `values`.
"""
