"""The table that a paper prints: models by step, relative to a baseline, with their tests.

Start with `tabulate.py`, which has `rf.results_table`. It lets the verdict decide the measure, the
weights and the forecasts that count. `group_sums.py` then adds up the scores for each *group* of
forecasts, such as one step ahead, which becomes one column of the printed table. `result.py` holds
the table, and writes it as text, Markdown, LaTeX or HTML.
"""
