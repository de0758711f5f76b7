"""What is fitted: the schedule of origins, a task, and the fits of a task.

`settings.py` holds the arguments that decide the results. From them, `scheduling.py` places a
backtest's origins, with `origins.py` (rolling origins, and their numbering) or `cutoffs.py`
(origins on given dates).

A `Task` (`task.py`) is a range of those origins with all models. `execute.py` runs it and fills an
`Outcome` (`outcome.py`). It fits many windows at once where it can (`batches.py`), and the others
one by one (`fitter.py`). `failures.py` and `fit_warnings.py` deal with the errors and the warnings
of the fits.

Models that learn across series have their own kind of task, in `across_tasks.py`.
`known_columns.py` prepares their regressors and static columns. `revisions.py` records when each
family's results last changed.

Start with `origins.py`, and then read `run_task` in `execute.py`. Where the tasks run is the
concern of `rollfc.workers`.
"""
