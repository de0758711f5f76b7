"""Plans: the tables that `rf.forecast` made, read back to be judged.

Start at `reading.py`. It takes the files that `files.py` opened and `parsing.py` parsed, gives old
tables their cutoffs, and keeps each forecast once (`repeats.py`). `hierarchy.py` tells the history
which sums the plans have, and `fit_with_history.py` where the two do not correspond. `overrides.py`
finds what a planner typed into a workbook, whose headings are in `sheet.py`.
"""
