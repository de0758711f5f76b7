"""Models across series inside an ensemble.

They are fitted first, for all series. In the ensemble, a stand-in then looks their forecasts up.
"""

from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray, TextArray
from rollfc.models.across.base import AcrossSeries, FromBaseFits, Unreconciled
from rollfc.models.distributions import Distribution
from rollfc.models.family import Family, with_inner_models
from rollfc.models.fits import Fits
from rollfc.models.messages import texts_at
from rollfc.models.protocol import Model
from rollfc.models.sharing import are_same
from rollfc.models.windows import Engine, Windows


class FinishedForecasts(NamedTuple):
    """The finished forecasts of a model across series, at the origins whose windows end at `ends`.

    The first axis of `summaries` has the mean, the median and each of the `levels`. The others are
    the origin and the step, without the steps of a gap. `samples` is by origin, step and path. The
    last three fields have an entry for each origin. `ends` are positions in the panel's rows.
    """

    ends: IntArray
    summaries: FloatArray
    samples: FloatArray
    levels: tuple[float, ...]
    failed: BoolArray
    specs: TextArray
    messages: TextArray


class _LookedUp(Distribution):
    """The finished forecasts at some `origins`, as a distribution.

    It has quantiles only at the run's levels, and samples only for the first of the origins.
    """

    def __init__(self, made: FinishedForecasts, origins: IntArray, horizon: int) -> None:
        # The steps of a gap were not kept, so they repeat the first one that was. With a horizon
        # of 5 and 3 kept steps, `steps` is [0, 0, 0, 1, 2].
        n_kept = made.summaries.shape[2]
        steps = np.maximum(np.arange(-horizon, 0) + n_kept, 0)
        self._summaries = made.summaries[:, origins][..., steps].reshape(len(made.summaries), -1)
        self._samples = made.samples[origins[0], steps]
        self._levels = made.levels
        super().__init__(self._summaries[0])

    def median(self) -> FloatArray:
        return np.asarray(self._summaries[1])

    def quantiles(self, levels: FloatArray) -> FloatArray:
        quantiles = super().quantiles(levels)
        if tuple(levels.tolist()) == self._levels:
            quantiles[:] = self._summaries[2:].T
        return quantiles

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        return np.asarray(self._samples)


@dataclass(frozen=True)
class MadeMember(Family):
    """Stands in for the model across series whose forecasts the windows have under `key`."""

    key: str
    takes_missing = True

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return 1e-6

    def fit_many(self, windows: Windows) -> Fits:
        """Return fits that look up each window's forecast by the place where it ends."""
        made: FinishedForecasts = windows.surroundings.members[self.key]
        origins = np.searchsorted(made.ends, windows.places[:, 1])
        # A window may serve only to estimate parameters for later updates. It may then belong to
        # another task and have no forecast here, so its index is only kept within bounds.
        origins = np.minimum(origins, made.ends.size - 1)

        def predict(horizon: int, future: FloatArray | None) -> Distribution:
            windows.refuse(made.failed[origins], lambda row: str(made.messages[origins[row]]))
            return _LookedUp(made, origins, horizon)

        return Fits(
            texts_at(made.specs, origins),
            predict,
            updater=lambda longer, owners: self.fit_many(longer),
            messages=texts_at(made.messages, origins),
        )


def learns_across_series(model: Model) -> bool:
    """Tell whether a model, or one inside it, needs all series at once."""
    return any(isinstance(inner, AcrossSeries) for inner in with_inner_models([model]))


def stand_ins_in(model: Model) -> list[MadeMember]:
    """Return the stand-ins inside a model."""
    return [inner for inner in with_inner_models([model]) if isinstance(inner, MadeMember)]


def _key_of(member: Model, across: dict[str, Model]) -> str | None:
    """Return the key in `across` of the same model as `member`, or None."""
    return next((key for key, model in across.items() if are_same(model, member)), None)


def models_across_series(models: dict[str, Model]) -> dict[str, Model]:
    """Return a run's models across series by name, and after them those that are only members.

    A *member* is a model inside another, such as an ensemble. A model whose forecasts another one
    reconciles also counts as a model across series, so that it is fitted only once.
    """
    across: dict[str, Model] = {
        name: model for name, model in models.items() if isinstance(model, AcrossSeries)
    }
    every = with_inner_models(models.values())
    bases = [model.base for model in every if isinstance(model, FromBaseFits)]
    for name, model in models.items():
        if any(are_same(model, base) for base in bases):
            across[name] = Unreconciled(model)
            continue
        for place, member in enumerate(with_inner_models([model])):
            if isinstance(member, AcrossSeries) and _key_of(member, across) is None:
                across[f"{member.name} (member {place} of {name})"] = member
    return across


def with_stand_ins(model: Model, across: dict[str, Model]) -> Model:
    """Return a model in which stand-ins take the places of the members across series."""
    if isinstance(model, AcrossSeries):
        return MadeMember(str(_key_of(model, across)))
    if not (isinstance(model, Family) and learns_across_series(model)):
        return model
    inner = [with_stand_ins(member, across) for member in model.inner_models()]
    # A copy, as constructing it again would normalise an ensemble's weights once more.
    changed = copy(model)
    if "members" in vars(model):
        vars(changed).update(members=tuple(inner))
    else:
        vars(changed).update(model=inner[0])
    return changed
