"""The weighted average of several models."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rollfc.common.checks import vector
from rollfc.common.errors import InputError
from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.models.adapters.recognise import as_model
from rollfc.models.distributions import Distribution
from rollfc.models.protocol import Engine, Estimate, Model, Window, join_messages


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


def _combine(members: list[Estimate], weights: Sequence[float]) -> Estimate:
    def update(longer: Window) -> Estimate:
        return _combine([longer.update(member) for member in members], weights)

    fitted = [member.fitted for member in members]
    return Estimate(
        f"Ensemble({', '.join(member.spec for member in members)})",
        lambda horizon, exog: _Averaged(
            [member.distribution(horizon, exog) for member in members], weights
        ),
        fitted=None if any(own is None for own in fitted) else _average(fitted, weights),
        update=update if all(member.update for member in members) else None,
        message=join_messages(*(member.message for member in members)),
    )


@dataclass(frozen=True)
class Ensemble(Model):
    """The average of the members' means, and of their quantiles; equally weighted by default.

    A member that is also in the backtest is fitted once.
    Example: `Ensemble([AutoETS(), AutoARIMA(), Theta()])`.
    """

    members: Sequence[Any]
    weights: Sequence[float] | None = None

    takes_missing = True

    def __post_init__(self) -> None:
        if not isinstance(self.members, list | tuple) or not self.members:
            raise InputError("Ensemble needs a list of at least one model.")
        members = tuple(as_model(member) for member in self.members)
        object.__setattr__(self, "members", members)
        object.__setattr__(self, "takes_exog", any(member.takes_exog for member in members))
        if self.weights is not None:
            weights = vector("weights", self.weights, len(members))
            if weights.min() < 0 or weights.sum() == 0:
                raise InputError("weights must not be negative, and not all zero.")
            object.__setattr__(self, "weights", tuple((weights / weights.sum()).tolist()))

    def check(self, period: int) -> None:
        for member in self.members:
            member.check(period)

    def cost(self, n: float, period: int, engine: Engine) -> float | None:
        costs = [member.cost(n, period, engine) for member in self.members]
        return None if None in costs else 1e-4 + float(sum(costs))

    def fit(self, window: Window) -> Estimate:
        weights = self.weights or [1 / len(self.members)] * len(self.members)
        return _combine([window.fit(member) for member in self.members], weights)
