"""Plain functions, statsforecast models and sktime forecasters as models.

The two libraries are recognised by their methods, so neither is imported.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np

from rollfc.common.errors import InputError
from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.models.adapters.sktime import Sktime
from rollfc.models.adapters.statsforecast import Statsforecast
from rollfc.models.protocol import Estimate, Model, Window


class LibraryModel(Protocol):
    """A model of statsforecast, sktime or mlforecast."""

    def fit(self, *arguments: Any, **options: Any) -> Any: ...
    def predict(self, *arguments: Any, **options: Any) -> Any: ...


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
    if all(hasattr(given, method) for method in ("clone", "get_tag", "predict_quantiles")):
        return Sktime(given)
    if all(hasattr(given, method) for method in ("new", "fit", "predict")):
        return Statsforecast(given)
    if callable(given):
        return Function(given)
    raise InputError(
        f"{given!r} is not a model. Pass one such as rf.AutoETS(), a function f(y, horizon), or a "
        "statsforecast or sktime model."
    )


def named_models(given: Any) -> dict[str, Model]:
    """Models by name, from a mapping, a list, or one model."""
    if isinstance(given, Mapping):
        pairs = [(str(name), as_model(model)) for name, model in given.items()]
    else:
        models = [
            as_model(model) for model in (given if isinstance(given, list | tuple) else [given])
        ]
        pairs = [(model.name, model) for model in models]
    names = [name for name, _ in pairs]
    if not names:
        raise InputError("models is empty. Pass at least one, such as [rf.AutoETS()].")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"Two models are named {repeated[0]!r}. Name them in a dict: "
            f"{{'a': model, 'b': model}}."
        )
    return dict(pairs)
