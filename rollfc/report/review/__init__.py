"""The review of a single model: how well its plans held, and which series need a look.

A *plan* is the forecasts from one cutoff. The run is a backtest, or a table of plans that were
really made, perhaps with a planner's *overrides* as a second model. A *miss* is a sum of absolute
errors. An *item* is a series that is no sum of others in a hierarchy.

Start with `Review` in `findings.py`, which makes the tables. They come from `sums.py`, which adds
up the errors in one pass, beside those of the forecasts in `naive.py`. `sentences.py` puts them
into words. `verdicts.py` says how sure the lead over a naive forecast is, and whether overrides
helped. `page.py` gathers the contents of the page.
"""
