"""Why a model scores as it does: whether its forecasts mean what they say, and how much they tell.

`result.py` has `rf.reliability`. It cuts a table into the groups of `cases.py`. `parts.py` splits
each group's score, `bands.py` gives the figures' data, and `faults.py` the sentences.
"""
