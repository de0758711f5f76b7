"""The functions that users call to run something, and the `Backtest` that they get back.

Start at `backtest.py`, which sorts its arguments into a `Request` and hands that to the driver in
`runs/`. Its result is the `Backtest` in `result.py`. `fit.py` fits one model to one series, and
`simulate.py` makes a series for examples.

There are two ways to forecast, and both end in `run_forecast.py`. `rf.forecast` is in
`forecast.py`. `Backtest.forecast` takes over a run's models (`as_backtested.py`) and its options
(`recorded_options.py`).

`read_table.py` reads forecasts that were made elsewhere, and `plans/` those that rollfc made
earlier. Their outcomes come from a history, which is the table of the series' actual values.
`history.py` looks them up, `history_dates.py` matches the dates for that, and `kept_history.py`
keeps the history with the table. `combining/` joins such tables and backtests as one `Backtest`.
"""
