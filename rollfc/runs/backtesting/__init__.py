"""A backtest as the driver takes it.

Start at `job.py`, which lays out the origins, finds the fits to reuse, and computes a slice of
series. `outputs.py` keeps the results, in memory or in a run folder.
"""
