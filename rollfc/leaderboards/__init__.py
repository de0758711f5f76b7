"""Rank models over many tasks. Here a *task* is a data set with its horizon, as in the field.

Start with `board.py`, which has `rf.leaderboard` and its result. `scores.py` gathers each model's
score on each task: from plain tables, from rollfc's runs (`of_runs.py`), and from the files of two
benchmarks (`published.py`). `statistics.py` turns the scores into skill and win rates. `figures.py`
draws them, and `page.py` writes them as HTML.
"""
