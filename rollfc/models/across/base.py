"""What a model across series provides."""

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from rollfc.common.errors import InputError
from rollfc.models.across.history import Forecast, History
from rollfc.models.protocol import Estimate, Model, Window


class Trained(NamedTuple):
    """A model across series after its fit.

    `forecast` takes the history that was learnt from, or a later one if `updates` is true. It
    returns a forecast for each of the models that share this fit.
    """

    forecast: Callable[[History], dict[str, Forecast]]
    updates: bool = True


class AcrossSeries(Model):
    """A model that is fitted once for each cutoff. Models with the same `source` share that fit."""

    takes_past_exog = takes_static = False

    @abstractmethod
    def train(self, history: History) -> Trained:
        """Learn from all series up to one cutoff."""

    @property
    def source(self) -> object:
        """The object that is trained. Several models may stand for one MLForecast."""
        return self

    @property
    def forecast_key(self) -> str:
        """The key of this model's forecast among those of its source."""
        return ""

    def fit(self, window: Window) -> Estimate:
        raise InputError(f"{self.name} needs all series at once. Use rf.backtest or rf.forecast.")
