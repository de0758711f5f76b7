"""What the models that are built on another have in common."""

from dataclasses import dataclass

from rollfc.models.adapters.recognise import ModelLike, as_model, local_model
from rollfc.models.family import Family
from rollfc.models.protocol import Model
from rollfc.models.windows import Engine


@dataclass(frozen=True)
class Wrapper(Family):
    """A family that holds one other model."""

    model: ModelLike
    # Whether it leaves the values alone, so that it can hold a model that learns from all series at
    # once.
    _takes_any_model = False

    def __post_init__(self) -> None:
        if self._takes_any_model:
            inner = as_model(self.model)
        else:
            inner = local_model(self.model, type(self).__name__)
        object.__setattr__(self, "model", inner)
        object.__setattr__(self, "takes_exog", self._inner.takes_exog)

    @property
    def _inner(self) -> Model:
        """The same as `model`, but typed as the `Model` that `__post_init__` has made of it."""
        return as_model(self.model)

    def inner_models(self) -> tuple[Model, ...]:
        return (self._inner,)

    def check(self, period: int) -> None:
        self._inner.check(period)

    def cost(self, n: float, period: int, engine: Engine) -> float | None:
        inner = self._inner.cost(n, period, engine)
        return None if inner is None else inner + 5e-6 + 1e-7 * n
