"""What a model across series provides."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from rollfc.common.errors import InputError
from rollfc.models.across.history import Forecast, History
from rollfc.models.protocol import Estimate, Model, Window


class Trained(NamedTuple):
    """`forecast` takes the history that was learnt from, or if `updates` a later one.

    It gives a forecast for each `part` of the models that share this fit.
    """

    forecast: Callable[[History], dict[str, Forecast]]
    updates: bool = True


class AcrossSeries(Model):
    """Fitted once for each cutoff. Models with the same `source` share that fit."""

    takes_past_exog = takes_static = False

    @abstractmethod
    def train(self, history: History) -> Trained: ...

    @property
    def source(self) -> Any:
        return self

    @property
    def part(self) -> str:
        return ""

    def fit(self, window: Window) -> Estimate:
        raise InputError(f"{self.name} needs all series at once. Use rf.backtest or rf.forecast.")
