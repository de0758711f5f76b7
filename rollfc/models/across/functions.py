"""A function of all series, or a global forecaster of sktime, as a model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.errors import InputError
from rollfc.common.types import Frame, LibraryModel
from rollfc.models.across.base import AcrossSeries, Trained
from rollfc.models.across.history import Forecast, History
from rollfc.models.across.sktime import is_sktime, train_sktime
from rollfc.models.messages import text_where


@dataclass(frozen=True)
class Global(AcrossSeries):
    """Your own model of all series at once, which is called once for each cutoff.

    Parameters
    ----------
    f : callable
        A function `f(history, future)`, or a forecaster of sktime. `history` is the long frame of
        every series up to the cutoff. `future` has the rows to forecast, with the known-ahead and
        static columns, and the wanted levels in `future.attrs["quantiles"]`. It returns a frame of
        unique_id, ds and mean, and optionally median and columns such as q0.9.

    Examples
    --------
    >>> def pooled_mean(history, future):
    ...     return future.assign(mean=history["y"].mean())
    >>> rf.forecast([1, 2, 6], rf.Global(pooled_mean), 1)["mean"].tolist()
    [3.0]
    """

    f: Callable[[pd.DataFrame, pd.DataFrame], Frame] | LibraryModel

    takes_exog = takes_past_exog = takes_static = True

    def __post_init__(self) -> None:
        if is_sktime(self.f):
            object.__setattr__(self, "takes_past_exog", False)
            object.__setattr__(self, "takes_static", False)
        elif not callable(self.f) or isinstance(self.f, type):
            raise InputError(
                "Global takes a function f(history, future) or a forecaster of sktime, not "
                f"{self.f!r}. An MLForecast goes into the list of models as it is."
            )

    @property
    def name(self) -> str:
        name = str(getattr(self.f, "__name__", type(self.f).__name__))
        return "Global" if name in ("<lambda>", "partial") else name

    def _call(self, history: History) -> dict[str, Forecast]:
        function: Any = self.f
        future = history.frame(history.future)
        future.attrs.update(quantiles=history.quantiles, period=history.period)
        returned = function(history.frame(history.past), future)
        if isinstance(returned, pd.DataFrame):
            returned = returned.rename(columns=_tidy_name)
        levels = [f"q{level}" for level in history.quantiles]
        values = history.matched(returned, ["mean", "median", "q0.5", *levels])
        mean, median, middle = np.moveaxis(values[..., :3], 2, 0)
        median = np.where(np.isnan(median), np.where(np.isnan(middle), mean, middle), median)
        lacking = np.isnan(values[:, history.gap :, 3:]).any(axis=(1, 2))
        note = text_where(np.asarray(lacking), "the model did not give every quantile")
        return {"": Forecast(mean, median, values[..., 3:], self.name, note)}

    def train(self, history: History) -> Trained:
        if is_sktime(self.f):
            return train_sktime(self.f, self.name, history)
        return Trained(self._call, updates=False)


def _tidy_name(name: object) -> object:
    """q0.30000000000000004 is q0.3."""
    level = str(name).removeprefix("q0.")
    return f"q{round(float(f'0.{level}'), 12)}" if level != name and level.isdigit() else name
