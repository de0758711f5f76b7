"""Taking from an earlier run each fit that would come out the same.

A fit is reused if its settings and its model are unchanged (`models.py`), and so is all the data
that it sees (`windows.py`). `Reuse` in `fits.py` joins these checks and copies the results. Start
reading there.

In all three files, *ours* means the run that is being made, and *earlier* or *old* the other one.
"""
