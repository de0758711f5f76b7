"""Recognising what a user passes as a model, and turning it into a `Model` with a name.

Models of statsforecast, sktime and mlforecast are recognised by their methods and attributes, so
none of those libraries is imported.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import InputError, listed
from rollfc.common.types import LibraryModel
from rollfc.models.across.functions import Global
from rollfc.models.across.members import learns_across_series
from rollfc.models.across.mlforecast import is_mlforecast, models_of_mlforecast
from rollfc.models.across.sktime import is_sktime
from rollfc.models.adapters.naming import name_with_settings
from rollfc.models.adapters.sktime import Sktime
from rollfc.models.adapters.statsforecast import Statsforecast
from rollfc.models.adapters.statsmodels import is_of_statsmodels
from rollfc.models.protocol import Estimate, Model, Window

ModelLike: TypeAlias = Model | LibraryModel | Callable[[FloatArray, int], Any]
Models: TypeAlias = (
    ModelLike | Sequence[ModelLike | Mapping[str, ModelLike]] | Mapping[str, ModelLike]
)
OnError: TypeAlias = Literal["record", "raise"] | ModelLike


@dataclass(frozen=True)
class Function(Model):
    """A plain function `f(y, horizon)` as a model."""

    function: Callable[[FloatArray, int], Any]

    @property
    def name(self) -> str:
        return str(getattr(self.function, "__name__", type(self.function).__name__)).strip("<>")

    def shown_settings(self) -> dict[str, object]:
        """Return the arguments that a `functools.partial` has fixed."""
        return dict(getattr(self.function, "keywords", {}))

    def fit(self, window: Window) -> Estimate:
        return Estimate(self.name, lambda horizon, _: self.function(np.array(window.y), horizon))


def _regressors_of(model_like: Any) -> list[Model]:
    """Return the models of an MLForecast, bare or in `rf.Global`; or [] for anything else."""
    if isinstance(model_like, Global) and is_mlforecast(model_like.f):
        return models_of_mlforecast(model_like.f, model_like.fit_options)
    return models_of_mlforecast(model_like) if is_mlforecast(model_like) else []


def as_model(model_like: Any) -> Model:
    """Return a model, a function or another library's forecaster as a `Model`."""
    regressors = _regressors_of(model_like)
    if len(regressors) > 1:
        raise InputError(
            f"This MLForecast holds {listed(model.name for model in regressors)}, where one model "
            "is needed. Make an MLForecast for each."
        )
    if regressors:
        return regressors[0]
    if isinstance(model_like, Model):
        return model_like
    if is_of_statsmodels(model_like):
        made = getattr(model_like, "model", model_like)
        name = made.__name__ if isinstance(made, type) else type(made).__name__
        raise InputError(
            f"{name} is a model of statsmodels, which has to be made anew at each origin. Pass its "
            f"class and its arguments, without the data: rf.Statsmodels({name}, ...)."
        )
    if isinstance(model_like, type):
        raise InputError(
            f"{model_like.__name__} is a class. Pass an instance: {model_like.__name__}()."
        )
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
    """Return a `Model` as `as_model` does, but refuse one that needs all series at once.

    `place` says in the error where such a model cannot be used.
    """
    model = as_model(model_like)
    if learns_across_series(model):
        raise InputError(
            f"{model.name} learns from all series at once, so it cannot be used in {place}."
        )
    return model


def _named(name: str | None, model_like: Any) -> list[tuple[str | None, Model]]:
    """Return a pair of a name and a `Model` for each model that `model_like` holds.

    The name is None if the user gave none. An MLForecast holds a model for each of its estimators,
    and a dict has its own names.
    """
    if isinstance(model_like, Mapping):
        return [pair for key, model in model_like.items() for pair in _named(str(key), model)]
    models = _regressors_of(model_like) or [as_model(model_like)]
    if name and len(models) > 1:
        return [(f"{name}/{model.name}", model) for model in models]
    return [(name, model) for model in models]


def named_models(requested: Any) -> dict[str, Model]:
    """Return the models by name, from a mapping, a list, or one model.

    Where several in a list would have one name, each gets a name that shows its settings.
    """
    entries = requested if isinstance(requested, list | tuple) else [requested]
    pairs = [pair for entry in entries for pair in _named(None, entry)]
    if not pairs:
        raise InputError("models is empty. Pass at least one, such as [rf.AutoETS()].")
    name_counts = Counter(model.name if name is None else name for name, model in pairs)
    named: dict[str, Model] = {}
    for name, model in pairs:
        if name is None:
            name = name_with_settings(model) if name_counts[model.name] > 1 else model.name
        if name in named:
            raise InputError(
                f"Two models are named {name!r}. Name them in a dict: {{'a': model, 'b': model}}."
            )
        named[name] = model
    return named
