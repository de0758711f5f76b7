"""Names that show a model's settings, and grids of models."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from rollfc.common.errors import InputError, listed
from rollfc.models.protocol import Model

MOST_MODELS = 1000
Made = TypeVar("Made")


def changed_settings(model: Model) -> dict[str, object]:
    """Return the arguments of a model that are not the defaults.

    A model that has a method `shown_settings` gives its own answer.
    """
    if settings := getattr(model, "shown_settings", None):
        return dict(settings())
    described: Any = model
    fields = dataclasses.fields(described) if dataclasses.is_dataclass(described) else ()
    values = {field: getattr(model, field.name) for field in fields}
    return {
        field.name: value for field, value in values.items() if repr(value) != repr(field.default)
    }


def with_arguments(model: Model, settings: Mapping[str, object]) -> str:
    """Return as text the call that makes a model with these settings."""
    arguments = ", ".join(f"{key}={value!r}" for key, value in settings.items())
    return f"{type(model).__name__}({arguments})"


def _written(value: object) -> str:
    """Return a setting's value as a name shows it, such as (0,1,1) for a tuple."""
    if isinstance(value, Model):
        return name_with_settings(value)
    if isinstance(value, list | tuple):
        return f"({','.join(map(_written, value))})"
    if isinstance(value, np.generic):
        value = value.item()
    return f"{value:.12g}" if isinstance(value, float) else str(getattr(value, "__name__", value))


def _with_settings(name: str, settings: Mapping[str, object]) -> str:
    """Return a name followed by any settings in brackets.

    A model inside another needs no keyword.
    """
    arguments = [
        _written(value) if isinstance(value, Model) else f"{key}={_written(value)}"
        for key, value in settings.items()
    ]
    return f"{name}({', '.join(arguments)})" if arguments else name


def name_with_settings(model: Model) -> str:
    """Return a name such as "AutoETS(damped=True)"."""
    return _with_settings(model.name, changed_settings(model))


def _name_in_grid(family: object, settings: dict[str, object]) -> str:
    """Return the name of the model that `family(**settings)` makes.

    A model of statsmodels goes by its own class, which a `partial` may hold.
    """
    candidates = (*getattr(family, "args", ()), settings.get("cls"))
    classes = [value for value in candidates if isinstance(value, type)]
    maker = classes[0] if classes else getattr(family, "func", family)
    shown = {key: value for key, value in settings.items() if value is not maker}
    return _with_settings(_written(maker), shown)


def _values_to_try(option: object) -> list[object]:
    """Return the values of one option of a grid. A text or a mapping is a single value."""
    if isinstance(option, Iterable) and not isinstance(option, str | Mapping):
        return list(option)
    return [option]


def grid(family: Callable[..., Made], **options: object) -> dict[str, Made]:
    """Make a model for every combination of some settings, each with a name that shows them.

    Parameters
    ----------
    family : class or callable
        What makes a model, such as `rf.ARIMA`.
    **options
        For each of its arguments, a list of the values to try. A single value is used for all.

    Returns
    -------
    dict
        The models by name, as `rf.backtest` takes them. There may be at most 1,000.

    Examples
    --------
    >>> list(rf.grid(rf.ARIMA, order=[(0, 1, 1), (1, 1, 0)]))
    ['ARIMA(order=(0,1,1))', 'ARIMA(order=(1,1,0))']
    """
    if not callable(family):
        raise InputError(f"grid takes a class such as rf.ARIMA, not {family!r}.")
    choices = {key: _values_to_try(option) for key, option in options.items()}
    if empty := [key for key, values in choices.items() if not values]:
        raise InputError(f"The grid has no value for {listed(empty)}. Give at least one.")
    size = math.prod(map(len, choices.values()))
    if size > MOST_MODELS:
        raise InputError(
            f"The grid has {size:,} models, past the limit of {MOST_MODELS:,}. Try fewer values "
            f"of {listed(choices)}."
        )
    models = {}
    for values in itertools.product(*choices.values()):
        settings = dict(zip(choices, values, strict=True))
        name = _name_in_grid(family, settings)
        try:
            model = family(**settings)
        except (InputError, TypeError) as error:
            raise InputError(f"In the grid, {name} cannot be made: {error}") from None
        if name in models:
            raise InputError(f"The grid has {name} twice. Give each value once.")
        models[name] = model
    return models
