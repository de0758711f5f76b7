"""The review of a single model: how well its plans held, and which series need a look.

`sums.py` adds up the errors in one pass, beside those of the forecasts in `naive.py`. `findings.py`
makes the tables of those sums, `sentences.py` puts them into words, and `page.py` writes the page.
"""
