"""Learning from a run's earlier errors: which models to use, and how wide their intervals are.

What is decided at a cutoff may use only the errors whose dates had passed by then. Start with
`cases.py`, which lays out the forecasts by model and *case* (one series, cutoff and step), and
looks up what was known at a time. Three things are built on it:

- Selection (`selection.py`) picks one model for each series, by the running scores in `records.py`.
- Combination (`combination.py`) turns such scores into weights, which `averaging.py` applies.
- Calibration (`calibration.py`) sets quantiles from earlier errors. `yardsticks.py` standardises
  the errors, `latest_errors.py` finds their quantiles, and `phases.py` checks that they are alike.

`counts.py` tells which series are counts, whose quantiles must not be negative.
"""
