"""Checks of plain arguments. Each raises an InputError that says what is wrong."""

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


def whole_number(name: str, value: object, least: int = 1, most: int = 2**53) -> int:
    """Return the argument `name` as an int, or raise unless it is one from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if int(value) > most:
        raise InputError(f"{name} is {int(value):,}, past the limit of {most:,}.")
    return int(value)


def probability(name: str, value: object) -> float:
    """Return the argument `name` as a float, or raise unless it lies between 0 and 1."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, not {value!r}.")
    return float(value)


def one_of(name: str, value: object, choices: Collection[object]) -> None:
    """Raise unless the argument `name` is one of the `choices`."""
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise InputError(f"{name} must be one of {listed(choices, 20)}, not {value!r}.")


def check_report_path(path: Path) -> None:
    """Raise unless a file can be written at `path`."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(
            f"Cannot write the report to {str(path)!r}. Give a file in a folder that exists."
        )


def quantile_levels(quantiles: object) -> tuple[float, ...]:
    """Return one level or several as a rising tuple without repeats. Each must lie in (0, 1)."""
    levels = quantiles if np.iterable(quantiles) and not isinstance(quantiles, str) else [quantiles]
    # Rounding keeps 0.1 + 0.2 from naming a column q0.30000000000000004.
    return tuple(sorted({round(probability("each quantile", level), 12) for level in levels}))


def names_of(names: object) -> list[Any]:
    """Return one name, several or None as a list."""
    if names is None:
        return []
    return list(names) if np.iterable(names) and not isinstance(names, str) else [names]


def float_array(name: str, values: object) -> NDArray[np.float64]:
    """Return the argument `name` as an array of floats, or raise."""
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}.") from None


def vector(
    name: str, values: object, size: int | None = None, gaps: bool = False
) -> NDArray[np.float64]:
    """Return the argument `name` as a new one-dimensional array of finite floats, or raise.

    With `gaps`, it may hold NaN too. With a `size`, it must have that many values.
    """
    array = np.array(float_array(name, values))
    if array.ndim != 1 or array.size == 0:
        raise InputError(
            f"{name} must be one-dimensional and not empty, not of shape {array.shape}."
        )
    if size is not None and array.size != size:
        raise InputError(f"{name} has {counted(array.size, 'value')} where {size:,} are needed.")
    bad = np.isinf(array) if gaps else ~np.isfinite(array)
    if bad.any():
        position = int(bad.argmax())
        kind = "missing" if math.isnan(array[position]) else "infinite"
        raise InputError(f"{name} is {kind} at position {position}. Remove or correct that case.")
    return array


def seasonal_period(value: object) -> int:
    """Return a seasonal period as an int, or raise unless it is a whole number."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return whole_number("period", value, most=MAX_PERIOD)


def seasonal_periods(requested: object) -> tuple[float, ...]:
    """Return the distinct seasonal periods in rising order, or raise. They need not be whole."""
    periods = names_of(requested)
    for period in periods:
        if not (isinstance(period, numbers.Real) and 2 <= float(period) <= MAX_PERIOD):
            raise InputError(f"periods must be numbers from 2 to {MAX_PERIOD:,}, not {period!r}.")
    return tuple(sorted(set(map(float, periods))))
