"""Add the sums of a hierarchy to a panel, as further series.

The data's own series are the bottom series, and those that go into a sum are its parts. A key is a
column, such as region, by which series are grouped. A level is a set of keys, with a series for
each combination of their values.

Start with `with_sums` in `sums.py`. It takes a formula (`formula.py`), lays the series side by side
(`grid.py`), leaves out those that are totals already (`totals.py`), names the sums (`nodes.py`),
and gives them values and regressors (`regressors.py`). `before_format_5.py` keeps the rules by
which older run folders were begun.
"""
