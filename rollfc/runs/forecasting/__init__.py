"""A forecast beyond the end of the data, as the driver takes it.

Start at `job.py`. Before any fit, it settles three arguments for the whole input: `choice`
(`choice.py`), `future` (`future.py`) and `calibration` (`calibration.py`). `last_origin.py` then
forecasts a slice of series, as a backtest with one origin at the end of each. `outputs.py` keeps
the forecasts, in a table or in a forecast folder.
"""
