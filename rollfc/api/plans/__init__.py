"""Read back the tables that `rf.forecast` made, called plans, so that they can be judged.

Start at `reading.py`. It takes the files that `files.py` opened and `parsing.py` parsed, gives old
tables their cutoffs, and keeps each forecast once (`repeats.py`). `hierarchy.py` works out which
sums the plans have, so that the history gets the same. `mismatches.py` finds where the plans and
the history do not correspond. `overrides.py` finds what a planner typed into a workbook, whose
headings are in `sheet.py`. docs/reviewing.md has the rules as users see them.
"""
