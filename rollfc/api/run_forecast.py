"""Run a forecast's job: the last step of both `rf.forecast` and `Backtest.forecast`."""

from __future__ import annotations

from pathlib import Path
from typing import TypeAlias

import pandas as pd

from rollfc.common.errors import InputError
from rollfc.common.locations import locate
from rollfc.common.types import Data, FilePath
from rollfc.runs.execute import execute
from rollfc.runs.forecasting.choice import AnyChoice
from rollfc.runs.forecasting.future import open_future
from rollfc.runs.forecasting.job import ForecastJob
from rollfc.runs.forecasting.outputs import ForecastFolder, ForecastInMemory
from rollfc.runs.request import Request
from rollfc.store.manifest import DataRecord
from rollfc.view.run import Viewable, view_of

# The table of forecasts, or the folder that they were written to: its path, or its URL as text.
Forecasted: TypeAlias = pd.DataFrame | Path | str


def run_forecast(
    data: object,
    request: Request,
    choice: AnyChoice | None,
    future: Data | None,
    calibration: object,
    out: FilePath | None,
    total: object = None,
    backtested: DataRecord | None = None,
) -> Forecasted:
    """Make the forecasts, and return them as a table, or the folder `out` once they are in it.

    If the forecast repeats a backtest, `backtested` is the record of that one's data, against which
    the new data is checked. `choice`, `future`, `calibration` and `total` are as in `rf.forecast`.
    """
    if calibration is not None and not isinstance(calibration, Viewable):
        raise InputError(f"calibration takes a Backtest, not {type(calibration).__name__}.")
    if total not in (None, False, True):
        raise InputError(f"total must be True or False, not {total!r}.")
    job = ForecastJob(
        request,
        open_future(future, request.reading),
        choice,
        None if calibration is None else view_of(calibration),
        backtested,
        bool(total),
    )
    if out is None:
        return execute(job, data, ForecastInMemory())
    folder = locate(out)
    execute(job, data, ForecastFolder(folder))
    return folder if isinstance(folder, Path) else str(out)
