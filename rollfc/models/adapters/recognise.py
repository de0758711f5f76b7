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
    """A plain function `f(y, horizon)` as a model."""

    function: Callable[[FloatArray, int], Any]

    @property
    def name(self) -> str:
        return str(getattr(self.function, "__name__", type(self.function).__name__)).strip("<>")

    def fit(self, window: Window) -> Estimate:
        return Estimate(self.name, lambda horizon, _: self.function(np.array(window.y), horizon))


def as_model(model_like: Any) -> Model:
    """Return a model, a function or another library's forecaster as a `Model`."""
    if isinstance(model_like, Model):
        return model_like
    if isinstance(model_like, type):
        raise InputError(
            f"{model_like.__name__} is a class. Pass an instance: {model_like.__name__}()."
        )
    if is_mlforecast(model_like):
        return next(iter(models_of_mlforecast(model_like)))
    if is_sktime(model_like):
        return Sktime(model_like)
    if all(hasattr(model_like, method) for method in ("new", "fit", "predict")):
        return Statsforecast(model_like)
    if callable(model_like):
        return Function(model_like)
    raise InputError(
        f"{model_like!r} is not a model. Pass one such as rf.AutoETS(), a function f(y, horizon), "
        "or a statsforecast or sktime model."
    )


def local_model(model_like: Any, place: str) -> Model:
    """Return a `Model` that is fitted to one window at a time. `place` is for the error."""
    if isinstance(model := as_model(model_like), AcrossSeries):
        raise InputError(
            f"{model.name} learns from all series at once, so it cannot be used in {place}."
        )
    return model


def _named(name: str | None, model_like: Any) -> list[tuple[str, Model]]:
    """An MLForecast holds a model for each of its regressors."""
    models = (
        models_of_mlforecast(model_like) if is_mlforecast(model_like) else [as_model(model_like)]
    )
    if name is None:
        return [(model.name, model) for model in models]
    return [(name if len(models) == 1 else f"{name}/{model.name}", model) for model in models]


def named_models(requested: Any) -> dict[str, Model]:
    """Models by name, from a mapping, a list, or one model."""
    if isinstance(requested, Mapping):
        pairs = [pair for name, model in requested.items() for pair in _named(str(name), model)]
    else:
        models = requested if isinstance(requested, list | tuple) else [requested]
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
