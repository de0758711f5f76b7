"""One piece of work: every model at a range of origins."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.models.across.members import MadeForecasts
from rollfc.models.categories import CategoryLevels
from rollfc.models.protocol import Model
from rollfc.models.windows import Surroundings
from rollfc.rolling.origins import Origins
from rollfc.rolling.outcome import FAILED, Outcome
from rollfc.rolling.settings import Settings


@dataclass(frozen=True, eq=False)
class Task:
    """Carries only its own values, so a worker needs no other data and no disk."""

    numbers: range
    origins: Origins
    values: FloatArray
    exog: FloatArray | None
    ids: list[object]
    models: dict[str, Model]
    settings: Settings
    levels: CategoryLevels
    periods: tuple[float, ...]
    # What the models across series made of these origins, by their names.
    ready: dict[str, Outcome]
    dates_and_names: Surroundings
    # The fits that an earlier run has made, by model and origin.
    reused: BoolArray | None = None
    wants_residuals: bool = False
    # In a hierarchy: the origins whose series has ended, and the regressors by origin and step.
    ended: BoolArray | None = None
    future_exog: FloatArray | None = None

    @cached_property
    def surroundings(self) -> Surroundings:
        """What the windows know beside their numbers."""
        members = {name: self._made(outcome) for name, outcome in self.ready.items()}
        return replace(self.dates_and_names, members=members)

    def _made(self, outcome: Outcome) -> MadeForecasts:
        texts = np.array(list(outcome.texts), dtype=object)
        status, specs, messages = outcome.labels[:, 0]
        return MadeForecasts(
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
        return int(self.origins.end[origin] - self.origins.series_start[origin])
