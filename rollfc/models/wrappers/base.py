"""What the models that are built on another have in common."""

from dataclasses import dataclass
from typing import Any

from rollfc.models.adapters.recognise import as_model
from rollfc.models.protocol import Engine, Model


@dataclass(frozen=True)
class Wrapper(Model):
    model: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", as_model(self.model))
        object.__setattr__(self, "takes_exog", self.model.takes_exog)

    def cost(self, n: float, period: int, engine: Engine) -> float | None:
        inner: float | None = self.model.cost(n, period, engine)
        return None if inner is None else inner + 2e-4
