"""Where tasks run: in this process, in others on this machine, or on a cluster.

A `Plan` (`plan.py`) cuts the work that is left into tasks. `run_plan` in `dispatch.py` decides
where they go, and is the place to start reading. It hands them to `pools.py` (local processes from
`processes.py`, or a joblib backend) or to `cluster.py` (Dask). Wherever a task arrives, `perform`
in `tasks.py` runs it.

Under a time limit, or after a worker has died, the fits are *isolated*: they run in a child process
that can be killed (`isolation.py`, with `overheads.py`).

`shipping.py` pickles the user's models for other processes. `first_run.py` and `warm_up.py` compile
the kernels before the workers need them. `progress.py` shows the progress bar.
"""
