"""The measures of the accuracy table as metrics: the score that each one is a mean of."""

from collections.abc import Container
from typing import NamedTuple

from rollfc.common.errors import InputError, listed
from rollfc.scoring.score import SYMMETRIC_ERROR


class Measure(NamedTuple):
    """A metric called `name`, which ranks models by their mean `score`.

    Its value is that mean, or its square `root`, or the mean as a percentage of the mean absolute
    outcome (`over_outcomes`).
    """

    name: str
    score: str
    root: bool = False
    over_outcomes: bool = False


_MEASURES = (
    Measure("RMSE", "squared_error", root=True),
    Measure("MSE", "squared_error"),
    Measure("MAE", "absolute_error"),
    Measure("MAD", "absolute_error"),
    Measure("WAPE", "absolute_error", over_outcomes=True),
    Measure("MAPE", "absolute_percentage_error"),
    Measure("sMAPE", SYMMETRIC_ERROR),
    Measure("MASE", "scaled_error"),
    Measure("RMSSE", "squared_scaled_error", root=True),
    Measure("WIS", "wis"),
    Measure("CRPS", "crps"),
)
# These are best at zero, and can be negative.
_NOT_LOSSES = ("me", "mpe", "acf1")


def is_measure(name: str) -> bool:
    """Tell whether a name is that of a measure which can rank models."""
    return any(name.lower() == measure.name.lower() for measure in _MEASURES)


def measure_named(metric: str, columns: Container[object] = ()) -> Measure:
    """Return what `metric` stands for. A table's own `columns` come before the known measures."""
    if not isinstance(metric, str) or metric in columns:
        return Measure(metric, metric)
    if metric.lower() in _NOT_LOSSES:
        raise InputError(
            f"{metric} cannot rank models, because a lower value is not always better. Choose one "
            f"of {listed((measure.name for measure in _MEASURES), 20)}."
        )
    for measure in _MEASURES:
        if metric.lower() == measure.name.lower() and metric != measure.score:
            return measure
    return Measure(metric, metric)
