"""Choose and check the baseline, which is the model that the others are measured against."""

import re
from collections.abc import Sequence
from typing import Any

from rollfc.common.errors import InputError, listed

_USUAL_BASELINES = ("seasonalnaive", "naive")


def plain_name(model: object) -> str:
    """Return a model's name in lower case, with only its letters and digits.

    Published tables spell one model in many ways, such as "Seasonal Naive" and "seasonal_naive".
    """
    return re.sub(r"[\W_]", "", str(model)).lower()


def check_baseline(baseline: object, models: Sequence[Any]) -> None:
    """Raise unless the baseline is one of the models."""
    if baseline not in models:
        raise InputError(f"The baseline {baseline!r} is not among the models {listed(models, 20)}.")


def choose_baseline(models: Sequence[Any], baseline: str | None) -> Any:
    """Return the named baseline; or else the seasonal naive method, the naive one, or the first."""
    if baseline is not None:
        check_baseline(baseline, models)
        return baseline
    for usual in _USUAL_BASELINES:
        for model in models:
            if plain_name(model) == usual:
                return model
    return models[0]
