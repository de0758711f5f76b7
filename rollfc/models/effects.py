"""What each regressor adds to a fit, and how messages name regressors.

A regressor's *effect* is the fit less what the fit would be with that regressor at its *baseline*,
which is a reference value such as zero.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import counted, first_few, listed
from rollfc.models.windows import Windows

NEEDS_FUTURE = "the model has regressors, so the forecast needs their future values in exog"


@dataclass(frozen=True, eq=False)
class Effects:
    """The effect of each regressor on one window's fit.

    - `in_window(baselines)` takes a baseline for each regressor. It returns the effects, with a
      row for each value and a column for each regressor.
    - `is_linear` says that an effect is proportional to the distance from the baseline.
    - `ahead(future, baselines)` returns the effects on future rows. If it is None, those are found
      as differences of forecasts.
    """

    in_window: Callable[[FloatArray], FloatArray]
    is_linear: bool = False
    ahead: Callable[[FloatArray, FloatArray], FloatArray] | None = None

    @classmethod
    def of_slopes(cls, slopes: FloatArray, windows: Windows) -> Effects | None:
        """Return the effects of a linear regression in a batch of one, or None without `exog`."""
        if windows.exog is None:
            return None
        exog = windows.exog[slice(*windows.bounds[0])]
        return cls(lambda baselines: (exog - baselines) * slopes, is_linear=True)

    def mapped(self, function: Callable[[FloatArray], FloatArray], is_linear: bool) -> Effects:
        """Return the effects in the window passed through `function`, for a model around this one.

        `is_linear` says whether the function is linear. `ahead` is not kept.
        """
        return Effects(
            lambda baselines: function(self.in_window(baselines)), self.is_linear and is_linear
        )


def usual_values(exog: FloatArray) -> FloatArray:
    """Return a baseline for each regressor: zero if its range holds zero, and else its median."""
    holds_zero = (exog.min(axis=0) <= 0) & (exog.max(axis=0) >= 0)
    return np.where(holds_zero, 0.0, np.median(exog, axis=0))


def at_baseline(exog: FloatArray, baselines: FloatArray) -> Iterator[FloatArray]:
    """Yield the rows with each regressor in turn set to its baseline."""
    for regressor, baseline in enumerate(baselines):
        rows = exog.copy()
        rows[:, regressor] = baseline
        yield rows


def labels_of(windows: Windows) -> list[str]:
    """Return what messages call each regressor: its name in quotes, or else its number."""
    width = 0 if windows.exog is None else windows.exog.shape[1]
    names = windows.surroundings.exog_names
    if len(names) != width:
        return [f"regressor {number}" for number in range(1, width + 1)]
    return [listed([name]) for name in names]


def numbered(slopes: FloatArray) -> dict[str, float]:
    """Return the regressors' slopes as parameters: exog1, exog2 and so on."""
    return {f"exog{number}": slope for number, slope in enumerate(slopes.tolist(), 1)}


def with_names(params: Mapping[str, float], names: Sequence[str]) -> dict[str, float]:
    """Return the parameters with each numbered slope under its regressor's name as well.

    If a parameter has that name already, " (regressor)" is added to it.
    """
    named = dict(params)
    for number, name in enumerate(names, 1):
        if (numbered_name := f"exog{number}") in params and name != numbered_name:
            named[f"{name} (regressor)" if name in named else name] = params[numbered_name]
    return named


def counted_regressors(windows: Windows) -> str:
    """Return the number of regressors in words, with any names that they have."""
    labels = labels_of(windows)
    names = f" ({first_few(labels)})" if windows.surroundings.exog_names else ""
    return counted(len(labels), "regressor") + names


def levels_of(fitted: FloatArray | None, y: FloatArray) -> FloatArray:
    """Return the levels that effects act on: the fitted values, or `y` where there are none.

    Where both are missing, the levels are interpolated.
    """
    levels = y if fitted is None else np.where(np.isnan(fitted), y, fitted)
    known = np.flatnonzero(~np.isnan(levels))
    return np.interp(np.arange(levels.size), known, levels[known]) if known.size else levels
