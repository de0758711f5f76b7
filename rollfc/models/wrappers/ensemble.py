"""The weighted average of several models."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rollfc.common.checks import vector
from rollfc.common.errors import InputError
from rollfc.kernels.toolkit.jit import FloatArray, IntArray
from rollfc.models.adapters.recognise import ModelLike, as_model, local_model
from rollfc.models.distributions import Distribution
from rollfc.models.family import Family, fit_all
from rollfc.models.fits import Details, Fits
from rollfc.models.messages import for_each, join_messages
from rollfc.models.protocol import Model
from rollfc.models.windows import Engine, Windows


def _average(arrays: Sequence[Any], weights: Sequence[float]) -> FloatArray:
    return np.asarray(sum(weight * array for weight, array in zip(weights, arrays, strict=True)))


class _Averaged(Distribution):
    """The distribution whose quantiles are the average of its members'."""

    def __init__(self, members: list[Distribution], weights: Sequence[float]) -> None:
        super().__init__(_average([member.mean for member in members], weights))
        self._members, self._weights = members, weights
        self.note = join_messages(*(member.note for member in members))

    def median(self) -> FloatArray:
        return _average([member.median() for member in self._members], self._weights)

    def quantiles(self, levels: FloatArray) -> FloatArray:
        return _average([member.quantiles(levels) for member in self._members], self._weights)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        # Averaging independent paths would shrink the spread, so average them rank by rank.
        paths = [member.sample(count, rng) for member in self._members]
        ordered = _average([np.sort(own, axis=1) for own in paths], self._weights)
        ranks = _average(paths, self._weights).argsort(axis=1).argsort(axis=1)
        return np.take_along_axis(ordered, ranks, axis=1)


def _combine(members: list[Fits], weights: Sequence[float]) -> Fits:
    def predict(horizon: int, future: FloatArray | None) -> Distribution:
        return _Averaged([member.predict(horizon, future) for member in members], weights)

    def describe() -> Details:
        fitted = [member.describe().fitted for member in members]
        return Details(
            fitted=None if any(own is None for own in fitted) else _average(fitted, weights)
        )

    def carry(longer: Windows, owners: IntArray) -> Fits:
        return _combine([member.carried(longer, owners) for member in members], weights)

    return Fits(
        for_each(lambda *specs: f"Ensemble({', '.join(specs)})", *(own.specs for own in members)),
        predict,
        describe,
        carry if all(member.carry for member in members) else None,
        messages=join_messages(*(member.messages for member in members)),
    )


@dataclass(frozen=True)
class Ensemble(Family):
    """The average of the members' means, and of their quantiles; equally weighted by default.

    A member that is also in the backtest is fitted once.
    Example: `Ensemble([AutoETS(), AutoARIMA(), Theta()])`.
    """

    members: Sequence[ModelLike]
    weights: Sequence[float] | None = None

    takes_missing = True

    def __post_init__(self) -> None:
        if not isinstance(self.members, list | tuple) or not self.members:
            raise InputError("Ensemble needs a list of at least one model.")
        members = tuple(local_model(member, "Ensemble") for member in self.members)
        object.__setattr__(self, "members", members)
        object.__setattr__(self, "takes_exog", any(member.takes_exog for member in members))
        if self.weights is not None:
            weights = vector("weights", self.weights, len(members))
            if weights.min() < 0 or weights.sum() == 0:
                raise InputError("weights must not be negative, and not all zero.")
            object.__setattr__(self, "weights", tuple((weights / weights.sum()).tolist()))

    def parts(self) -> tuple[Model, ...]:
        return tuple(map(as_model, self.members))

    def check(self, period: int) -> None:
        for member in self.parts():
            member.check(period)

    def cost(self, n: float, period: int, engine: Engine) -> float | None:
        costs = [member.cost(n, period, engine) for member in self.parts()]
        return None if None in costs else 2e-6 + sum(cost or 0.0 for cost in costs)

    def fit_many(self, windows: Windows) -> Fits:
        weights = self.weights or [1 / len(self.members)] * len(self.members)
        return _combine([fit_all(member, windows) for member in self.parts()], weights)
