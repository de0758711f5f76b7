"""Turn a table of cells into a `Panel`: many series, each with a row for every date.

Start with `panel.py`, which defines the result, and then `reading.py`, which runs these stages:

1. `layouts/` finds the role of each column, and `columns/` and `dates/` parse the cells. The
   result is a long list of series, date and value (`observations.py`).
2. `regular.py` sorts that list, finds its calendar (`frequency.py`), merges rows of the same date
   (`merging.py`) and adds rows for absent dates.
3. `regressors.py` reads the regressors and the static columns.
4. `doubts.py` warns of a likely misreading, and `description.py` says what was understood.
5. `hierarchy/` adds sums, and `holidays.py` a regressor, if the options ask for them.

`read_again.py` and `remembered_dates.py` handle a frame that `rf.read` has returned before. Three
files work on a finished panel: `future.py` adds rows for the forecasts, `time_search.py` finds
dates, and `side_table.py` matches another table with it.
"""
