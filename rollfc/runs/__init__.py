"""The one way from data and models to results, for a backtest and for a forecast alike.

Start reading at `execute.py`, the driver. It joins three pieces: a source of series (`sources.py`,
made by `opening.py`), a job (`job.py`) and an output (`output.py`). `backtesting/` and
`forecasting/` each have a job, and its outputs in memory and in a folder.

A job starts from the user's arguments (`request.py`). Before any fit, `checks.py` and `limits.py`
refuse what cannot work, and `engine_advice.py` tells of a quicker engine. Both jobs do their fits
through `fitting.py`. For reconciled models that calls `reconciling.py`, which builds on
`base_fits.py` and `base_windows.py`.
"""
