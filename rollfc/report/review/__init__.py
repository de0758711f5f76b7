"""The review of a single model: how well its plans held, and which series need a look.

`sums.py` adds up the errors in one pass, beside those of the forecasts in `naive.py`. `findings.py`
makes the tables of those sums, and `sentences.py` puts them into words. `verdicts.py` says how sure
the lead over a naive forecast is, and whether overrides helped. `page.py` lays out the page.
"""
