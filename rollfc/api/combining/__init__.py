"""`rf.combine`, which joins backtests, run folders and tables of forecasts as one backtest.

Start at `combine.py`. It first makes a source of each argument (`sources.py`), so that runs and
tables look alike. It then cuts the series into blocks that fit in memory. `tables.py` joins the
forecasts, fits and data of one block, and `record.py` makes the manifest of the whole.
`lone_table.py` is a short cut for a single table that needs no joining.
"""
