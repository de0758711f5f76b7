"""Murphy diagrams from a backtest's forecast table."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from rollfc._errors import InputError, counted, warn
from rollfc.comparison.murphy import Functional, Murphy
from rollfc.kernels.jit import FloatArray


def forecast_column(functional: Functional, level: float, quantiles: list[float]) -> str:
    if functional == "quantile" and (level in quantiles or level == 0.5):
        return f"q{level}" if level in quantiles else "median"
    if functional == "quantile":
        raise InputError(f"The backtest has no {level}-quantile. Run it with quantiles=({level},).")
    if functional == "expectile" and level != 0.5:
        raise InputError(
            "A backtest has no expectile but the mean, at level 0.5. Pass your own to rf.murphy."
        )
    return "mean"


def _cases(frame: pd.DataFrame, models: list[str], column: str, scaled: bool) -> FloatArray:
    """Rows: the series' code, the outcome, then each model. Every model has the same forecasts."""
    own = [frame[frame["model"] == model] for model in models]
    values = np.array([own[0]["y"], *(rows[column] for rows in own)])
    if scaled:
        values /= own[0]["abs_scale"].where(own[0]["abs_scale"] > 0).to_numpy()
    return np.vstack([own[0]["unique_id"].cat.codes, values])


def murphy_of_table(
    frames: Iterable[pd.DataFrame],
    models: list[str],
    column: str,
    scaled: bool,
    lags: int,
    **options: Any,
) -> Murphy:
    cases = np.hstack([_cases(frame, models, column, scaled) for frame in frames])
    complete = ~np.isnan(cases).any(axis=0)
    if not complete.any():
        raise InputError(
            "No case has an outcome and a forecast from every model. Choose other models."
        )
    if not complete.all():
        warn(
            f"The Murphy diagram leaves out {counted(int((~complete).sum()), 'case')} with a "
            f"missing outcome, forecast{' or scale' * scaled}."
        )
    series, y, *forecasts = cases[:, complete]
    return Murphy(y, dict(zip(models, forecasts, strict=True)), series=series, lags=lags, **options)
