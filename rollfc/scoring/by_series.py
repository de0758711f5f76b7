"""Arguments that give something for each series, such as a weight, a group or a model."""

import math
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import InputError, counted, listed
from rollfc.common.series_keys import SeriesKeys, series_name

Weights: TypeAlias = Mapping[Any, float] | pd.Series | pd.DataFrame
Grouping: TypeAlias = str | Mapping[Any, Hashable] | pd.Series | pd.DataFrame
Value = TypeVar("Value")


class BySeries(Generic[Value]):
    """The values of one argument, looked up by the names of series.

    `argument` is its name, for errors. `cure` is a sentence of advice, which ends the error about a
    series without a value.
    """

    def __init__(self, argument: str, pairs: Iterable[tuple[object, Value]], cure: str) -> None:
        self._argument = argument
        self._cure = cure
        self._values: dict[str, Value] = {}
        for key, value in pairs:
            name = series_name(key)
            if name in self._values:
                raise InputError(f"{argument} names the series {name!r} twice.")
            self._values[name] = value

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def values_of(self, names: Sequence[str]) -> list[Value]:
        """Return the value of each of these series, or raise an error that names any without."""
        if lacking := [name for name in names if name not in self._values]:
            raise InputError(
                f"{self._argument} is missing for the series {listed(lacking)}; it names "
                f"{listed(self._values)}. {self._cure}"
            )
        return [self._values[name] for name in names]

    def unknown_series(self, ids: Iterable[object]) -> list[str]:
        """Return the names that have a value, but are none of these series."""
        return sorted(set(self._values) - set(map(series_name, ids)))


class SeriesWeights(BySeries[float]):
    """The argument `weights`, checked."""

    def __init__(self, weights: Weights, keys: SeriesKeys) -> None:
        weights = keys.by_series(weights, "weights")
        if not isinstance(weights, Mapping | pd.Series):
            raise InputError(
                "weights must be a dict such as {'north': 2.0}, or a Series indexed by series; "
                f"not {type(weights).__name__}."
            )
        for key, weight in weights.items():
            if not (isinstance(weight, numbers.Real) and 0 <= float(weight) < math.inf):
                raise InputError(
                    f"weights must be finite and not negative or missing, and that of "
                    f"{series_name(key)!r} is {weight}."
                )
        cure = "Give each series a weight, 0 to leave it out."
        super().__init__("weights", weights.items(), cure)
        if not any(self._values.values()):
            raise InputError("weights must give at least one series a weight above zero.")
        self._ids = keys.ids

    def check_all_known(self) -> None:
        """Raise if the weights name something that is not a series.

        Call it after the weights were looked up, since a series without a weight is the likelier
        fault and should be reported first.
        """
        if unknown := self.unknown_series(self._ids):
            raise InputError(
                f"weights names {counted(len(unknown), 'unknown series')}: {listed(unknown)}."
            )

    def of(self, names: Sequence[str]) -> FloatArray:
        """Return the weights of these series."""
        return np.array(self.values_of(names), dtype=np.float64)


class SeriesGroups(BySeries[int]):
    """The argument `groups`, checked, with a number for each group."""

    def __init__(self, groups: Grouping, keys: SeriesKeys) -> None:
        groups = keys.by_series(groups, "groups")
        if not isinstance(groups, Mapping | pd.Series):
            raise InputError(
                "groups must name a static column, or be a dict such as {'north': 'coast'} or a "
                f"Series indexed by series; not {type(groups).__name__}."
            )
        names = [name for name, _ in groups.items()]
        labels = pd.Series([label for _, label in groups.items()], dtype=object)
        codes, _ = pd.factorize(labels)
        pairs = (
            (name, code) for name, code in zip(names, codes.tolist(), strict=True) if code >= 0
        )
        super().__init__("groups", pairs, "Give each series a group, if only one of its own.")

    def codes_of(self, names: Sequence[str]) -> IntArray:
        """Return the numbers of these series' groups."""
        return np.array(self.values_of(names), dtype=np.int64)
