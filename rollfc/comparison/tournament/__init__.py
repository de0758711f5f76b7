"""The pairwise tournament, which compares each pair of models on the forecasts that both made.

Start at `pairwise_comparison` in `pairwise.py`. It reads the scores chunk by chunk, and hands each
group of `by` to an `AllPairs` of `all_pairs.py`, which works out the ratios, the skill and the
tests. `sentences.py` says who is ahead, and `result.py` holds the tables for the user.
"""
