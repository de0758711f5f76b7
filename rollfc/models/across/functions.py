"""A function of all series, or a global forecaster of sktime, as a model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.errors import InputError, listed
from rollfc.common.types import Frame, LibraryModel
from rollfc.models.across.base import AcrossSeries, Trained
from rollfc.models.across.history import Forecast, History
from rollfc.models.across.mlforecast import check_fit_options, is_mlforecast
from rollfc.models.across.sktime import check_forecasts_values, is_sktime, train_sktime
from rollfc.models.messages import text_where


@dataclass(frozen=True, init=False)
class Global(AcrossSeries):
    """Your own model of all series at once, which is called once for each cutoff.

    Parameters
    ----------
    f : callable
        A function `f(history, future)`, or a forecaster of sktime. `history` is the long frame of
        every series up to the cutoff. `future` has the rows to forecast, with the known-ahead and
        static columns, and the wanted levels in `future.attrs["quantiles"]`. It returns a frame of
        unique_id, ds and mean, and optionally median and columns such as q0.9. It may also be an
        MLForecast, each of whose regressors is then a model.
    **fit_options
        For an MLForecast, the arguments of its `fit`, such as `max_horizon`, `dropna` or
        `prediction_intervals`. By default they are those that it was last fitted with.

    Examples
    --------
    >>> def pooled_mean(history, future):
    ...     return future.assign(mean=history["y"].mean())
    >>> rf.forecast([1, 2, 6], rf.Global(pooled_mean), 1)["mean"].tolist()
    [3.0]
    """

    f: Callable[[pd.DataFrame, pd.DataFrame], Frame] | LibraryModel
    fit_options: dict[str, object] | None = field(default=None, repr=False, compare=False)
    takes_exog = True
    takes_past_exog = True
    takes_static = True

    def __init__(
        self, f: Callable[[pd.DataFrame, pd.DataFrame], Frame] | LibraryModel, **fit_options: object
    ) -> None:
        vars(self).update(f=f, fit_options=fit_options or None)
        if is_mlforecast(f):
            check_fit_options(f, fit_options)
        elif fit_options:
            raise InputError(f"Only an MLForecast takes {listed(fit_options)} in rf.Global.")
        elif is_sktime(f):
            check_forecasts_values(f)
            vars(self).update(takes_past_exog=False, takes_static=False)
        elif not callable(f) or isinstance(f, type):
            raise InputError(
                "Global takes a function f(history, future), an MLForecast or a forecaster of "
                f"sktime, not {f!r}."
            )

    @property
    def name(self) -> str:
        name = str(getattr(self.f, "__name__", type(self.f).__name__))
        return "Global" if name in ("<lambda>", "partial") else name

    def shown_settings(self) -> dict[str, object]:
        """Return the arguments that a `functools.partial` has fixed."""
        return dict(getattr(self.f, "keywords", {}))

    def _call_function(self, history: History) -> object:
        """Return what the user's function returns for this history.

        At first its frames lack the columns that define a hierarchy, such as a region. If it fails
        with an error that names one of those, it is called again with all of them.
        """
        function: Any = self.f
        future = history.frame(history.future)
        future.attrs.update(quantiles=history.quantiles, period=history.period)
        try:
            return function(history.frame(history.past), future)
        except (KeyError, AttributeError, NameError) as error:
            if not any(key in str(error) for key in history.unasked_keys):
                raise
        return self._call_function(history.with_keys(history.unasked_keys))

    def _forecast(self, history: History) -> dict[str, Forecast]:
        """Call the user's function, and turn the frame that it returns into a `Forecast`.

        The median is the column "median", or else "q0.5", or else the mean.
        """
        returned = self._call_function(history)
        if isinstance(returned, pd.DataFrame):
            returned = returned.rename(columns=_tidy_name)
        levels = [f"q{level}" for level in history.quantiles]
        values = history.matched(returned, ["mean", "median", "q0.5", *levels])
        mean, median, middle = np.moveaxis(values[..., :3], 2, 0)
        quantiles = values[..., 3:]
        median = np.where(np.isnan(median), middle, median)
        median = np.where(np.isnan(median), mean, median)
        lacking = np.isnan(quantiles[:, history.gap :]).any(axis=(1, 2))
        note = text_where(np.asarray(lacking), "the model did not give every quantile")
        return {"": Forecast(mean, median, quantiles, self.name, note)}

    def train(self, history: History) -> Trained:
        if is_sktime(self.f):
            return train_sktime(self.f, self.name, history)
        return Trained(self._forecast, updates=False)


def _tidy_name(name: object) -> object:
    """Return a column's name with any level rounded, so that q0.30000000000000004 is q0.3."""
    digits = str(name).removeprefix("q0.")
    if digits == name or not digits.isdigit():
        return name
    rounded = round(float(f"0.{digits}"), 12)
    return f"q{rounded}"
