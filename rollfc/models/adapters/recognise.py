"""Plain functions, statsforecast models and sktime forecasters as models.

The two libraries are recognised by their methods, so neither is imported.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from rollfc.common.errors import InputError
from rollfc.common.types import LibraryModel
from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.models.across.base import AcrossSeries
from rollfc.models.across.mlforecast import is_mlforecast, models_of_mlforecast
from rollfc.models.across.sktime import is_sktime
from rollfc.models.adapters.sktime import Sktime
from rollfc.models.adapters.statsforecast import Statsforecast
from rollfc.models.protocol import Estimate, Model, Window

ModelLike: TypeAlias = Model | LibraryModel | Callable[[FloatArray, int], Any]
Models: TypeAlias = ModelLike | Sequence[ModelLike] | Mapping[str, ModelLike]
OnError: TypeAlias = Literal["record", "raise"] | ModelLike


@dataclass(frozen=True)
class Function(Model):
    function: Callable[[FloatArray, int], Any]

    @property
    def name(self) -> str:
        return str(getattr(self.function, "__name__", type(self.function).__name__)).strip("<>")

    def fit(self, window: Window) -> Estimate:
        return Estimate(self.name, lambda horizon, _: self.function(np.array(window.y), horizon))


def as_model(given: Any) -> Model:
    if isinstance(given, Model):
        return given
    if isinstance(given, type):
        raise InputError(f"{given.__name__} is a class. Pass an instance: {given.__name__}().")
    if is_mlforecast(given):
        return next(iter(models_of_mlforecast(given)))
    if is_sktime(given):
        return Sktime(given)
    if all(hasattr(given, method) for method in ("new", "fit", "predict")):
        return Statsforecast(given)
    if callable(given):
        return Function(given)
    raise InputError(
        f"{given!r} is not a model. Pass one such as rf.AutoETS(), a function f(y, horizon), or a "
        "statsforecast or sktime model."
    )


def local_model(given: Any, place: str) -> Model:
    """For where a model is fitted to one window at a time."""
    if isinstance(model := as_model(given), AcrossSeries):
        raise InputError(
            f"{model.name} learns from all series at once, so it cannot be used in {place}."
        )
    return model


def _named(name: str | None, given: Any) -> list[tuple[str, Model]]:
    """An MLForecast holds a model for each of its regressors."""
    models = models_of_mlforecast(given) if is_mlforecast(given) else [as_model(given)]
    if name is None:
        return [(model.name, model) for model in models]
    return [(name if len(models) == 1 else f"{name}/{model.name}", model) for model in models]


def named_models(given: Any) -> dict[str, Model]:
    """Models by name, from a mapping, a list, or one model."""
    if isinstance(given, Mapping):
        pairs = [pair for name, model in given.items() for pair in _named(str(name), model)]
    else:
        models = given if isinstance(given, list | tuple) else [given]
        pairs = [pair for model in models for pair in _named(None, model)]
    names = [name for name, _ in pairs]
    if not names:
        raise InputError("models is empty. Pass at least one, such as [rf.AutoETS()].")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"Two models are named {repeated[0]!r}. Name them in a dict: "
            f"{{'a': model, 'b': model}}."
        )
    return dict(pairs)
