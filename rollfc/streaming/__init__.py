"""Run on Parquet input that is larger than memory, without ever holding all its rows.

`runs/opening.py` takes the input through the first three steps. Start with the first.

1. `survey.py` finds the roles of the columns, and lists all series and dates. `column_kinds.py`
   decides for it what the columns of text hold.
2. `regrouping.py` writes the rows to disk by *shard*: a range of whole series that fits in memory.
3. `stored_panel.py` finds the calendar, puts each shard on it, and stores the shard as a part.
4. `slices.py` plans the tasks of the run. Each loads a *slice*, a range of series of one shard,
   and writes its own results.

`worker_group.py` runs the tasks of the first three steps on the workers. A *share* of the input is
a run of Parquet row groups that one task reads.
"""
