"""A backtest as a job, and its outputs: memory, or a run folder."""
