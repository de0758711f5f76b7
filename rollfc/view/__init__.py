"""A finished run as summaries, figures and the report read it, and runs that are derived from it.

Start with `run.py`. Its `RunView` wraps a store, and hands its chunks to the code that scores and
compares. `ranked.py`, `levels.py` and `for_papers.py` make tables of results from a view.

A derived run is a store that changes another run's chunks as they are read (`derived.py`). It adds
a selected or a combined model (`selected.py`, `combined.py`), calibrates the quantiles
(`calibrated.py`), or sums the forecasts over their steps (`totals.py`).

`plan.py` and `final_choice.py` choose the models that forecast the future. Their result is a
`LearnedChoice` (`learned_choice.py`).
"""
