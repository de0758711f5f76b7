"""What the models that are built on another have in common."""

from dataclasses import dataclass
from typing import Any

from rollfc.models.adapters.recognise import as_model
from rollfc.models.family import Family
from rollfc.models.protocol import Model
from rollfc.models.windows import Engine


@dataclass(frozen=True)
class Wrapper(Family):
    model: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", as_model(self.model))
        object.__setattr__(self, "takes_exog", self.model.takes_exog)

    def parts(self) -> tuple[Model, ...]:
        return (self.model,)

    def check(self, period: int) -> None:
        self.model.check(period)

    def cost(self, n: float, period: int, engine: Engine) -> float | None:
        inner: float | None = self.model.cost(n, period, engine)
        return None if inner is None else inner + 5e-6 + 1e-7 * n
