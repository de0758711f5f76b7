"""The verdict of `rf.compare`: which model is ahead, by how much, and how surely.

The *leader* is the model with the lowest mean score, and the other ranked models are its *rivals*.
Two *claims* are tested: that the leader beats every rival across series, and that it does so at
other times. docs/verdict.md describes both. Start at `compare_entries` in `compare.py`, which takes
these steps:

- `entries.py` holds the input: forecasts or scores, which can be read in chunks.
- `judgement.py` chooses the metric, the weights and the models to rank, by `rules.py`. Each of its
  passes over the chunks gives the totals of `standings.py`.
- `ranking.py` tests the two claims on those totals, and makes the table.
- `sentences.py` writes the findings. `caveats.py` writes the notes below them, with the checks in
  `likeness.py` and `reversals.py`. `result.py` holds it all.

The other files are for special cases: a hierarchy (`separate_series.py`), a plan with a planner's
overrides (`overrides.py`), a verdict for each group of rows (`by_group.py`), and a tournament or
confidence set that names another leader (`other_defaults.py`).
"""
