"""A chunk of a run's forecasts as cases that all models share, and what was known at each."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.errors import unsaid_warnings
from rollfc.kernels.toolkit.jit import FloatArray, IntArray
from rollfc.scoring.forecast_table import Forecasts, numbers
from rollfc.scoring.score import score_forecasts

TIMES = ["cutoff", "ds", "h"]


def ticks(times: pd.Series) -> IntArray:
    dated = times.dtype.kind == "M"
    return np.asarray(pd.DatetimeIndex(times).as_unit("us").asi8 if dated else times, np.int64)


def places_of(frame: pd.DataFrame, models: int) -> IntArray:
    """The rows of a table that goes by series and then model, as a row for each model."""
    order = np.argsort(frame["model"].cat.codes.to_numpy(), kind="stable")
    return order.reshape(models, -1)


class Cases:
    """A case is `issued` at its cutoff, and its error is known once it is `due`.

    Undated series are aligned at their ends, unless they have `shared_times`.
    """

    def __init__(self, frame: pd.DataFrame, models: int, shared_times: bool) -> None:
        self.frame, self.places = frame, places_of(frame, models)
        keys = frame[["unique_id", *TIMES]].iloc[self.places[0]]
        self.series = keys["unique_id"].cat.codes.to_numpy(np.int64)
        self.steps = keys["h"].to_numpy(np.int64)
        self.issued, self.due = ticks(keys["cutoff"]), ticks(keys["ds"])
        if not shared_times and keys["ds"].dtype.kind != "M":
            ends = pd.Series(self.due).groupby(self.series).transform("max").to_numpy()
            self.issued, self.due = self.issued - ends, self.due - ends

    def column(self, name: str) -> FloatArray:
        return numbers(self.frame, name)[self.places]

    def scores(self, metric: str, samples: FloatArray | None) -> FloatArray:
        """By model and case. The verdict already says what has none."""
        with unsaid_warnings():
            scores = score_forecasts(Forecasts(self.frame, samples), "mean", metric)
        return numbers(scores, metric)[self.places]

    @cached_property
    def first_steps(self) -> IntArray:
        """The first case of each origin."""
        changes = (np.diff(self.series) != 0) | (np.diff(self.issued) != 0)
        return np.flatnonzero(np.append(True, changes))


class Ledger:
    """Entries in the `order` of their groups, and within each of their times."""

    def __init__(self, groups: IntArray, times: IntArray) -> None:
        ranks, self._times = pd.factorize(times, sort=True)
        keys = groups * (self._times.size + 1) + ranks
        self.order = np.argsort(keys, kind="stable")
        self.keys, self.groups = keys[self.order], groups[self.order]

    def known(self, groups: IntArray, times: Any) -> tuple[IntArray, IntArray]:
        """How many entries each group has up to and with its time, and where they end."""
        firsts = groups * (self._times.size + 1)
        ends = np.searchsorted(self.keys, firsts + np.searchsorted(self._times, times, "right"))
        return ends - np.searchsorted(self.keys, firsts), ends
