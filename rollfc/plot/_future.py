"""Draw forecasts of the future, after their history."""

from __future__ import annotations

from typing import Unpack

import pandas as pd
from matplotlib.axes import Axes

from rollfc.common.errors import InputError, listed
from rollfc.common.types import Data, ReadingOptions
from rollfc.drawing import style
from rollfc.drawing.fans import fans_over_series, lead_in
from rollfc.panel.columns.labels import SINGLE
from rollfc.panel.reading import read_series
from rollfc.scoring.forecast_table import quantile_columns
from rollfc.scoring.groups import require_columns
from rollfc.scoring.score import central_intervals
from rollfc.scoring.totals import refuse_to_draw_totals


def future(
    forecasts: pd.DataFrame,
    data: Data,
    series: object = None,
    ax: Axes | None = None,
    **reading: Unpack[ReadingOptions],
) -> Axes:
    """Draw a series' latest history, then its forecasts with a fan for each central interval.

    Parameters
    ----------
    forecasts : DataFrame
        A table from `rf.forecast`.
    data : path, DataFrame, Series or array
        The series, as `rf.read` takes them.
    series : name, optional
        The name of the series. By default, the first.
    ax : Axes, optional
        The axes to draw on. By default a new figure is made.
    **reading
        Options for reading the data. `rf.read` lists them.

    Returns
    -------
    Axes

    Examples
    --------
    >>> y = rf.simulate_hyndman(60)
    >>> ax = rf.plot.future(rf.forecast(y, rf.Naive(), 6, quantiles=(0.1, 0.9)), y)
    """
    require_columns(forecasts, ["unique_id", "model", "ds", "mean"], "The figure")
    refuse_to_draw_totals(forecasts)
    ids = forecasts["unique_id"].astype(str)
    name = ids.iloc[0] if series is None else str(series)
    if not (ids == name).any():
        raise InputError(f"There are no forecasts of {name!r}, only of {listed(ids.unique())}.")
    panel = read_series(data, name, None, reading)
    rows = forecasts[ids == name].assign(path=0)  # Each model has a single line.
    palette = pd.Categorical(forecasts["model"]).categories.astype(str).tolist()
    history = lead_in(panel.to_frame(), rows, panel.period, times=4)
    ax = fans_over_series(history, rows, central_intervals(quantile_columns(rows)), palette, ax)
    return style.label(ax, "Forecast" if name == SINGLE else f"Forecast of {name}")
