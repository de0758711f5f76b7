"""Models that see all series at once, and are fitted once for each cutoff.

Start with `base.py`, which says what such a model provides, and `history.py`, which has what it
is given and what it returns. The models are `PooledAR` (`pooled.py`), `Chronos` (`chronos.py`, with
`weights.py`), an MLForecast's regressors (the three `mlforecast` files), and `Global`
(`functions.py`), which takes a user's function or a forecaster of sktime (`sktime.py`).

`gaps.py` fills missing values for mlforecast and sktime. `members.py` lets these models join an
ensemble. They are run by `rollfc/rolling/across_tasks.py`.
"""
