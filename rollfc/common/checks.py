"""The checks of plain arguments."""

import math
import numbers
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollfc.common.errors import InputError, counted, listed

MAX_HORIZON = 10_000
MAX_PERIOD = 1_000_000
MAX_SAMPLES = 100_000
MAX_RESAMPLES = 10_000_000


def whole_number(name: str, value: Any, least: int = 1, most: int = 2**53) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if int(value) > most:
        raise InputError(f"{name} is {int(value):,}, past the limit of {most:,}.")
    return int(value)


def probability(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, not {value!r}.")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[Any]) -> None:
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise InputError(f"{name} must be one of {listed(choices, 20)}, not {value!r}.")


def check_report_path(path: Path) -> None:
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(
            f"Cannot write the report to {str(path)!r}. Give a file in a folder that exists."
        )


def quantile_levels(quantiles: Any) -> tuple[float, ...]:
    given = quantiles if np.iterable(quantiles) and not isinstance(quantiles, str) else [quantiles]
    # Rounding keeps 0.1 + 0.2 from naming a column q0.30000000000000004.
    return tuple(sorted({round(probability("each quantile", level), 12) for level in given}))


def names_of(given: Any) -> list[Any]:
    """One name, several, or None, as a list."""
    if given is None:
        return []
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]


def float_array(name: str, values: Any) -> NDArray[np.float64]:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}.") from None


def vector(
    name: str, values: Any, size: int | None = None, gaps: bool = False
) -> NDArray[np.float64]:
    """A fresh one-dimensional array of finite numbers, or also NaN if it may have `gaps`."""
    array = np.array(float_array(name, values))
    if array.ndim != 1 or array.size == 0:
        raise InputError(
            f"{name} must be one-dimensional and not empty, not of shape {array.shape}."
        )
    if size is not None and array.size != size:
        raise InputError(f"{name} has {counted(array.size, 'value')} where {size:,} are needed.")
    bad = np.isinf(array) if gaps else ~np.isfinite(array)
    if bad.any():
        at = int(bad.argmax())
        kind = "missing" if math.isnan(array[at]) else "infinite"
        raise InputError(f"{name} is {kind} at position {at}. Remove or correct that case.")
    return array


def seasonal_period(value: Any) -> int:
    whole = isinstance(value, float) and value.is_integer()
    return whole_number("period", int(value) if whole else value, most=MAX_PERIOD)


def seasonal_periods(given: Any) -> tuple[float, ...]:
    """Rising periods, which need not be whole."""
    periods = names_of(given)
    for period in periods:
        if not (isinstance(period, numbers.Real) and 2 <= float(period) <= MAX_PERIOD):
            raise InputError(f"periods must be numbers from 2 to {MAX_PERIOD:,}, not {period!r}.")
    return tuple(sorted(set(map(float, periods))))
