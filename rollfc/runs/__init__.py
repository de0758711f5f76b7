"""The one way from data and models to results, for a backtest and for a forecast alike.

Start reading at `execute.py`. It joins three pieces: a source of series (`sources.py`), a job
(`job.py`) and an output (`output.py`). `backtesting/` and `forecasting/` each have a job, and its
outputs in memory and in a folder. Both jobs do their fits through `fitting.py`.
"""
