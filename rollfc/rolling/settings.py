"""The arguments that decide a backtest's results, checked."""

import math
import numbers
from dataclasses import dataclass, replace
from typing import Any

from rollfc.common.checks import (
    MAX_HORIZON,
    MAX_PERIOD,
    MAX_SAMPLES,
    names_of,
    one_of,
    quantile_levels,
    whole_number,
)
from rollfc.common.errors import InputError
from rollfc.models.adapters.recognise import local_model
from rollfc.models.protocol import Model
from rollfc.models.windows import ENGINES, Engine

MAX_QUANTILES = 1000
# The settings that place a backtest's origins, and those that only say what follows a failure.
ORIGIN_SETTINGS = ("initial", "n_origins", "step", "cutoffs")
ON_FAILURE = ("on_error", "timeout")


def _checked_refit(refit: int | bool) -> int | bool:
    """Return the number of origins from one estimation to the next, or False to estimate once."""
    if refit is False:
        return False
    return whole_number("refit", 1 if refit is True else refit)


@dataclass(frozen=True)
class Settings:
    """The arguments of `rf.backtest` that decide its results.

    Each field is recorded in the manifest, compared when a run is resumed, reused or joined, and
    carried into `Backtest.forecast`, with no further code.
    """

    horizon: int = 1
    initial: int | None = None
    n_origins: int | None = None
    step: int = 1
    window: int | None = None
    refit: int | bool = 1
    period: int = 1
    quantiles: tuple[float, ...] = ()
    samples: int = 0
    engine: Engine = "statsmodels"
    on_error: Any = "record"
    seed: int = 0
    timeout: float | None = None
    cutoffs: tuple[Any, ...] | None = None
    gap: int = 0

    def checked(self) -> "Settings":
        """Return a user's settings in their standard form, or raise if one is not allowed."""
        checked: dict[str, Any] = {
            "horizon": whole_number("horizon", self.horizon, most=MAX_HORIZON),
            "step": whole_number("step", self.step),
            "refit": _checked_refit(self.refit),
            "period": whole_number("period", self.period, most=MAX_PERIOD),
            "quantiles": quantile_levels(() if self.quantiles is None else self.quantiles),
            "samples": whole_number("samples", self.samples, 0, MAX_SAMPLES),
            "gap": whole_number("gap", self.gap, 0, MAX_HORIZON),
            "seed": whole_number("seed", self.seed, 0),
        }
        for name in ("initial", "n_origins", "window"):
            if getattr(self, name) is not None:
                checked[name] = whole_number(name, getattr(self, name))
        if self.cutoffs is not None:
            checked["cutoffs"] = tuple(names_of(self.cutoffs))
        if self.initial is not None and self.n_origins is not None:
            raise InputError("Give initial or n_origins, not both: each fixes the first origin.")
        if self.cutoffs is not None and (self.initial or self.n_origins or self.step != 1):
            raise InputError("cutoffs fixes the origins, so leave out initial, n_origins and step.")
        whole_number("the number of quantiles", len(checked["quantiles"]), 0, MAX_QUANTILES)
        one_of("engine", self.engine, ENGINES)
        if isinstance(self.on_error, str):
            one_of("on_error, unless it is a model,", self.on_error, ("record", "raise"))
        else:
            checked["on_error"] = local_model(self.on_error, "on_error")
        if self.timeout is not None and not (
            isinstance(self.timeout, numbers.Real) and 0 < self.timeout < math.inf
        ):
            raise InputError(f"timeout must be a positive number of seconds, not {self.timeout!r}.")
        return replace(self, **checked)

    @property
    def numbers_per_fit(self) -> int:
        """The number of floats in one fit's means, medians, quantiles and samples."""
        return self.horizon * (2 + len(self.quantiles) + self.samples)

    @property
    def reach(self) -> int:
        """The number of steps that are forecast: the gap, which is not kept, and the horizon."""
        return self.gap + self.horizon

    @property
    def fallback(self) -> Model | None:
        """The model that stands in for a failed fit, or None if `on_error` is not a model."""
        return self.on_error if isinstance(self.on_error, Model) else None
