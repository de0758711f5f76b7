"""The report of a run, as one HTML file that needs no other.

Start with `page.py`, which picks the kind of page and writes it. A run of several models gets the
page of `backtest_page.py`, and a single model gets the review in `review/`. Both return a `Page`
(`contents.py`), which `html.py` puts into one of the Jinja files in `templates/`.

The other files each make a section or a piece of one:

- `answers.py`, `glossary.py`: the cards at the top, the best cells, and what the measures mean.
- `breakdown.py`: the verdict's scores by step, cutoff, series and group.
- `figures.py`: figures as SVG, and those that compare the models.
- `examples.py`, `ahead.py`: a few series with their past forecasts, and with those of the future.
- `why.py`: the checks of calibration.
- `series_charts.py`: the numbers for the chart that opens when a series is clicked.
- `fits.py`: failed and doubtful fits.
"""
