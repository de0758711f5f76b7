"""Blending the forecasts of several models, by their weighted average or their median."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.checks import one_of, vector
from rollfc.common.errors import InputError
from rollfc.models.adapters.recognise import ModelLike, as_model
from rollfc.models.distributions import Distribution, in_the_order_of
from rollfc.models.effects import Effects
from rollfc.models.family import Family, fit_all
from rollfc.models.fits import Details, Fits
from rollfc.models.messages import join_messages, text_for_each
from rollfc.models.protocol import Model
from rollfc.models.windows import Engine, Windows

# Combines an array from each member into one array of the same shape.
Blend = Callable[[Sequence[FloatArray]], FloatArray]


def _average(weights: Sequence[float], arrays: Sequence[FloatArray]) -> FloatArray:
    return np.asarray(sum(weight * array for weight, array in zip(weights, arrays, strict=True)))


def median_blend(arrays: Sequence[FloatArray]) -> FloatArray:
    """Return the median of the members' values."""
    return np.asarray(np.median(arrays, axis=0))


class Blended(Distribution):
    """The distribution whose quantiles are a blend of its members'."""

    def __init__(self, members: list[Distribution], blend: Blend) -> None:
        super().__init__(blend([member.mean for member in members]))
        self._members = members
        self._blend = blend
        self.note = join_messages(*(member.note for member in members))

    def median(self) -> FloatArray:
        return self._blend([member.median() for member in self._members])

    def quantiles(self, levels: FloatArray) -> FloatArray:
        return self._blend([member.quantiles(levels) for member in self._members])

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        # Blending independent paths would shrink the spread, so blend them rank by rank.
        paths = [member.sample(count, rng) for member in self._members]
        ordered = self._blend([np.sort(member_paths, axis=1) for member_paths in paths])
        return in_the_order_of(self._blend(paths), ordered)


def _blended_effects(
    members: list[Details], takes_exog: Sequence[bool], blend: Blend
) -> Effects | None:
    """Return what the regressors add to the blend, or None if that cannot be told.

    A member that takes no regressors adds nothing. If one takes them but does not tell their
    effects, those of the blend are unknown too. A median is not linear, so its effect is the median
    of the fitted values less the median of what they would be without the effect. That needs fitted
    values from every member.
    """
    if not any(takes_exog):
        return None
    if any(takes and not member.effects for member, takes in zip(members, takes_exog, strict=True)):
        return None
    is_median = blend is median_blend
    fitted = [member.fitted[:, None] for member in members if member.fitted is not None]
    if is_median and len(fitted) < len(members):
        return None

    def in_window(baselines: FloatArray) -> FloatArray:
        by_member = [
            member.effects.in_window(baselines) if member.effects else 0.0 for member in members
        ]
        effects = np.broadcast_arrays(*by_member)
        if not is_median:
            return blend(effects)
        pairs = zip(fitted, effects, strict=True)
        return blend(fitted) - blend([values - effect for values, effect in pairs])

    are_linear = all(member.effects.is_linear for member in members if member.effects)
    return Effects(in_window, is_linear=are_linear and not is_median)


def blended(
    members: list[Fits],
    label: str,
    blend: Blend,
    join: Callable[[list[Distribution], Blend], Distribution] = Blended,
    takes_exog: Sequence[bool] = (),
) -> Fits:
    """Return the fits of a model whose forecasts are a blend of its members'.

    `label` goes in front of the members' specifications. `join` makes one distribution of the
    members' forecasts. If there are regressors, `takes_exog` marks the members that use them.
    """

    def predict(horizon: int, future: FloatArray | None) -> Distribution:
        return join([member.predict(horizon, future) for member in members], blend)

    def describe() -> Details:
        details = [member.describe() for member in members]
        fitted = [member.fitted for member in details]
        known = [values for values in fitted if values is not None]
        # The median needs no weights, so it can do without some members.
        is_enough = len(known) == len(fitted) or (known and blend is median_blend)
        effects = _blended_effects(details, takes_exog, blend)
        return Details(fitted=blend(known) if is_enough else None, effects=effects)

    def update(longer: Windows, owners: IntArray) -> Fits:
        updated = [member.update(longer, owners) for member in members]
        return blended(updated, label, blend, join, takes_exog)

    def spec_of(*member_specs: str) -> str:
        return f"{label}({', '.join(member_specs)})"

    return Fits(
        text_for_each(spec_of, *(member.specs for member in members)),
        predict,
        describe,
        update if all(member.updater for member in members) else None,
        messages=join_messages(*(member.messages for member in members)),
    )


@dataclass(frozen=True)
class Ensemble(Family):
    """The average of several models' means, and of their quantiles.

    Parameters
    ----------
    members : list of models
        The models, which may include some that learn from all series at once. One that is also in
        the backtest is fitted only once.
    weights : sequence of float, optional
        A weight for each member. By default they are equal.
    how : {"mean", "median"}, default "mean"
        "median" takes the middle forecast in place of the average.

    Examples
    --------
    >>> rf.forecast([1, 2, 6], rf.Ensemble([rf.Mean(), rf.Naive()]), 1)["mean"].tolist()
    [4.5]
    """

    members: Sequence[ModelLike]
    weights: Sequence[float] | None = None
    how: Literal["mean", "median"] = "mean"

    takes_missing = True

    def __post_init__(self) -> None:
        if not isinstance(self.members, list | tuple) or not self.members:
            raise InputError("Ensemble needs a list of at least one model.")
        members = tuple(map(as_model, self.members))
        object.__setattr__(self, "members", members)
        object.__setattr__(self, "takes_exog", any(member.takes_exog for member in members))
        one_of("how", self.how, ("mean", "median"))
        if self.weights is not None and self.how == "median":
            raise InputError("The median takes no weights. Leave them out, or take how='mean'.")
        if self.weights is not None:
            weights = vector("weights", self.weights, len(members))
            if weights.min() < 0 or weights.sum() == 0:
                raise InputError("weights must not be negative, and not all zero.")
            object.__setattr__(self, "weights", tuple((weights / weights.sum()).tolist()))

    def inner_models(self) -> tuple[Model, ...]:
        return tuple(map(as_model, self.members))

    def check(self, period: int) -> None:
        for member in self.inner_models():
            member.check(period)

    def cost(self, n: float, period: int, engine: Engine) -> float | None:
        costs = [member.cost(n, period, engine) for member in self.inner_models()]
        return None if None in costs else 2e-6 + sum(cost or 0.0 for cost in costs)

    def fit_many(self, windows: Windows) -> Fits:
        members = [fit_all(member, windows) for member in self.inner_models()]
        has_exog = windows.exog is not None
        takes_exog = [has_exog and member.takes_exog for member in self.inner_models()]
        if self.how == "median":
            return blended(members, "Median", median_blend, takes_exog=takes_exog)
        weights = self.weights or [1 / len(members)] * len(members)
        return blended(members, "Ensemble", partial(_average, weights), takes_exog=takes_exog)
