"""The usual task of a worker: every model at a range of origins."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.models.across.members import FinishedForecasts
from rollfc.models.categories import CategoryLevels
from rollfc.models.protocol import Model
from rollfc.models.windows import Surroundings
from rollfc.rolling.origins import Origins
from rollfc.rolling.outcome import FAILED, Outcome
from rollfc.rolling.settings import Settings


@dataclass(frozen=True, eq=False)
class Task:
    """Every model at the origins `numbers`, with the data that their fits need.

    `numbers` are positions among the origins of all series (`origins.py`). The task carries its own
    copy of the data, so a worker needs no other data and no disk. Where a method takes an `origin`,
    that counts from the task's first one.
    """

    numbers: range
    origins: Origins  # As positions in `values`.
    values: FloatArray
    exog: FloatArray | None  # The regressors by row and column, on to the last step forecast.
    ids: list[object]  # The names of the series, from that of the first origin to that of the last.
    models: dict[str, Model]
    settings: Settings
    levels: CategoryLevels  # The levels of the regressors that are categories, by column.
    periods: tuple[float, ...]  # The seasonal periods of the calendar.
    # The results of the models across series at these origins, by the models' names.
    ready: dict[str, Outcome]
    dates_and_names: Surroundings  # The `surroundings`, but for the forecasts across series.
    # The fits that an earlier run has made, by model and origin.
    reused: BoolArray | None = None
    wants_residuals: bool = False
    # Only in a hierarchy: a mask of the origins whose series has ended, so that its forecast is
    # zero, and the future regressors by origin, step and column.
    ended: BoolArray | None = None
    future_exog: FloatArray | None = None

    @cached_property
    def surroundings(self) -> Surroundings:
        """The dates, the regressors' names and the forecasts across series, for the windows."""
        members = {name: self._as_made_forecasts(outcome) for name, outcome in self.ready.items()}
        return replace(self.dates_and_names, members=members)

    def _as_made_forecasts(self, outcome: Outcome) -> FinishedForecasts:
        """Return the outcome of one model across series in the form that an ensemble reads."""
        texts = np.array(list(outcome.texts), dtype=object)
        status, specs, messages = outcome.labels[:, 0]
        return FinishedForecasts(
            self.origins.end,
            outcome.forecasts[:, 0],
            outcome.samples[0],
            self.settings.quantiles,
            status == FAILED,
            texts[specs],
            texts[messages],
        )

    def needless_fits(self) -> BoolArray:
        """Mark by model and origin the fits that are reused, or whose series has ended."""
        marks = np.zeros((len(self.models), len(self.numbers)), dtype=bool)
        for known in (self.reused, self.ended):
            if known is not None:
                marks |= known
        return marks

    def exog_after(self, origins: IntArray) -> FloatArray:
        """Return the regressors that these origins forecast with, by origin, step and column."""
        if self.future_exog is not None:
            return self.future_exog[origins]
        assert self.exog is not None
        rows = self.origins.end[origins, None] + np.arange(self.settings.reach)
        return self.exog.take(rows, axis=0)

    def series_name(self, origin: int) -> str:
        return str(self.ids[self.origins.series[origin] - self.origins.series[0]])

    def history(self, origin: int) -> int:
        """Return how many rows an origin's series has up to its cutoff, whatever the window."""
        return int(self.origins.end[origin] - self.origins.series_start[origin])
