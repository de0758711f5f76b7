"""The job behind `rf.forecast`: forecasts beyond the end of the data, which `runs/execute.py` runs.

Start at `job.py`. Before any fit, it settles three arguments of `rf.forecast` for the whole input:

- `choice`, which model or which weights each series gets (`choice.py`);
- `future`, the values of the regressors on the dates to forecast (`future.py`);
- `calibration`, a backtest whose errors correct the quantiles (`calibration.py`).

`last_origin.py` then forecasts some of the series, as a backtest with one origin at the end of
each. `outputs.py` keeps the forecasts in a table, or in a folder of Parquet files that can resume.
"""
