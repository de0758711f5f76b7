"""Comparisons of models: which one is ahead, by how much, and whether that could be chance.

Each folder makes one kind of result: `verdict/` (`rf.compare`), `tournament/`
(`rf.pairwise_comparison`), `murphy/`, `reliability/` and `results/`. The files beside them hold the
statistics that they share. Read docs/verdict.md first, and then these files in order:

- `score_table.py` turns a long table of scores into a matrix of forecasts by models.
- `units.py` says what counts as one piece of evidence, a *unit*: a whole series or a whole origin.
  `timeline.py` tells it how far the forecasts of the origins overlap.
- `unit_sums.py` adds the scores up by series and by origin. The tests on units need no more.
- `leads.py` tests the lead of one model over another. On origins it uses `cosine_test.py`, and on
  many series the sign flips of `paired_tests.py`, which also has the classical tests.
- `largest_gap.py` allows for the many pairs among many models. `confidence_set.py` builds on it.

The other files can be read in any order. `band.py` gives Murphy curves their band, `mean_ranks.py`
tests ranks, `lasting_bias.py` finds the biased series for a review, `baseline.py` chooses a
baseline, and `wording.py` writes numbers and names for sentences.
"""
