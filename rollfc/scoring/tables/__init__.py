"""Other tools' tables of forecasts, brought to rollfc's own layout and checked.

Start with `read_and_describe` in `reading.py`, which takes a table through these stages:

1. `unpacking.py` lays out nested cells and names as plain columns.
2. `times.py` finds the dates, and later the cutoffs and the steps ahead.
3. `roles.py` finds each model's columns, with the other tools' patterns of names in `forms.py`.
   `model_column.py` looks for a column that names the models.
4. `long_tables.py` joins the rows of a table that has one for each quantile or sample.
5. `checks.py` refuses repeated forecasts, and outcomes that disagree.

`quantile_sets.py` comes in later, when the quantiles are scored.
"""
