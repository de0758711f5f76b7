"""The base classes of the models that learn from all series at once.

Such a model is given a `History`: all that may be seen at one cutoff (`history.py`).
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from rollfc.common.errors import InputError
from rollfc.models.across.history import Forecast, History
from rollfc.models.protocol import Estimate, Model, Window
from rollfc.models.sharing import are_same


class Trained(NamedTuple):
    """A model across series after its fit.

    `forecast` takes the history that was learnt from, or a later one if `updates` is true. It
    returns a forecast for each of the models that share this fit, under its `forecast_key`.
    """

    forecast: Callable[[History], dict[str, Forecast]]
    updates: bool = True


class AcrossSeries(Model):
    """A model that is fitted once for each cutoff. Models with the same `source` share that fit."""

    takes_past_exog = False  # Whether it uses regressors that are not known ahead.
    takes_static = False  # Whether it uses columns that have one value for each series.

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


class FromBaseFits(AcrossSeries):
    """A model that is not trained, but made from a `base` model's fits to a whole hierarchy."""

    @property
    @abstractmethod
    def base(self) -> Model:
        """The model that is fitted to each series."""

    def train(self, history: History) -> Trained:
        raise AssertionError("its forecasts are made from the base fits")


@dataclass(frozen=True)
class Unreconciled(FromBaseFits):
    """A model of the run that is also the base of a reconciled one, and so shares its fits."""

    model: Model

    @property
    def base(self) -> Model:
        return self.model


def share_their_fits(first: AcrossSeries, second: AcrossSeries) -> bool:
    """Tell whether one fit at a cutoff serves both models."""
    if isinstance(first, FromBaseFits) and isinstance(second, FromBaseFits):
        return are_same(first.base, second.base)
    return first.source is second.source
