"""Why a model scores as it does: whether its forecasts mean what they say, and how much they tell.

Start with `result.py`, which has `rf.reliability`. It cuts a table into the groups of `cases.py`,
where a *case* is one outcome with its forecasts. `parts.py` splits each group's score into
miscalibration, discrimination and uncertainty. `faults.py` tests the calibration, and words what it
finds. `bands.py` computes the data of the figures, and `figures.py` arranges them in panels.
"""
