"""A script without a `__main__` guard must be able to use workers."""

import os
import time

import rollfc as rf


def process_id(y, horizon):
    time.sleep(0.1)
    return [os.getpid()] * horizon


bt = rf.backtest(rf.simulate_hyndman(), [process_id, rf.AutoETS()], n_jobs=2)
assert set(bt.fits["status"]) == {"ok"}
assert bt.forecasts.query("model == 'process_id'")["mean"].nunique() > 1
