"""One piece of work: every model at a range of origins."""

from dataclasses import dataclass

from rollfc.kernels.toolkit.jit import BoolArray, FloatArray
from rollfc.models.categories import Levels
from rollfc.models.protocol import Model
from rollfc.rolling.origins import Origins
from rollfc.rolling.outcome import Outcome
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
    levels: Levels
    periods: tuple[float, ...]
    # What the models across series made of these origins, by the model's index.
    ready: dict[int, Outcome]
    # The fits that an earlier run has made, by model and origin.
    reused: BoolArray | None = None

    def series_name(self, origin: int) -> str:
        return str(self.ids[self.origins.series[origin] - self.origins.series[0]])

    def history(self, origin: int) -> int:
        return int(self.origins.end[origin] - self.origins.series_start[origin])
