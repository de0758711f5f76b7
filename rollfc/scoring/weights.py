"""Weights for series, checked against the series that there are."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from rollfc.common.errors import InputError, counted, listed
from rollfc.kernels.toolkit.jit import FloatArray

Weights: TypeAlias = Mapping[Any, float] | pd.Series


def _name(key: object) -> str:
    return "/".join(map(str, key)) if isinstance(key, tuple) else str(key)


def series_names(rows: pd.DataFrame, columns: list[str]) -> list[str]:
    """The name of each row's series."""
    if not columns:
        return [""] * len(rows)
    return [_name(key) for key in zip(*(rows[name].tolist() for name in columns), strict=True)]


class SeriesWeights:
    """Series are matched by their names as text, so that 7 finds "7" from a file."""

    def __init__(self, given: Weights) -> None:
        if not isinstance(given, Mapping | pd.Series):
            raise InputError(
                "weights must be a dict such as {'north': 2.0}, or a Series indexed by series; "
                f"not {type(given).__name__}."
            )
        self._weights: dict[str, float] = {}
        self._met: set[str] = set()
        for key, weight in given.items():
            if not (isinstance(weight, numbers.Real) and 0 <= float(weight) < math.inf):
                raise InputError(
                    f"weights must be finite and not negative or missing, and that of "
                    f"{_name(key)!r} is {weight}."
                )
            if _name(key) in self._weights:
                raise InputError(f"weights names the series {_name(key)!r} twice.")
            self._weights[_name(key)] = float(weight)
        if not any(self._weights.values()):
            raise InputError("weights must give at least one series a weight above zero.")

    def of(self, names: list[str]) -> FloatArray:
        if lacking := [name for name in names if name not in self._weights]:
            raise InputError(
                f"weights is missing for the series {listed(lacking)}; it names "
                f"{listed(self._weights)}. Give each series a weight, 0 to leave it out."
            )
        self._met.update(names)
        return np.array([self._weights[name] for name in names])

    def check_all_known(self, others: Iterable[object]) -> None:
        """After every chunk. `others` are series that may have no forecasts."""
        if unknown := sorted(set(self._weights) - self._met - set(map(_name, others))):
            raise InputError(
                f"weights names {counted(len(unknown), 'unknown series')}: {listed(unknown)}."
            )
