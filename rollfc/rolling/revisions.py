"""When each family last changed how it computes.

A run records the `REVISION` that made it. A change that alters any bit of a family's forecasts
must raise `REVISION`, once for a release, and enter it here. Old fits of that family are then
not reused, and resuming an old run gives a warning.
"""

from typing import NamedTuple

from rollfc.models.across.base import FromBaseFits
from rollfc.models.across.functions import Global
from rollfc.models.across.mlforecast import MLForecastModel
from rollfc.models.adapters.sktime import Sktime
from rollfc.models.adapters.statsforecast import Statsforecast
from rollfc.models.auto.family import Auto
from rollfc.models.benchmarks import Benchmark
from rollfc.models.counts.croston import Croston
from rollfc.models.counts.smoothed import Counts
from rollfc.models.ets.families import ETS
from rollfc.models.family import Family, estimates_seasons
from rollfc.models.protocol import Model
from rollfc.models.theta import Theta

# Revisions 1 to 3 are the releases that wrote those versions of the run folder.
REVISION = 4
_USUALLY = 2
_OPENING_HOURS = _SCAN_OF_SIMPLE_SMOOTHING = 4
_LAST_CHANGED: dict[type, int] = {
    Benchmark: 1,
    Auto: 4,
    Counts: 4,
    Croston: 4,
    Global: 4,
    MLForecastModel: 4,
    Sktime: 4,
    Statsforecast: 4,
}


class WindowKinds(NamedTuple):
    """The kinds of window for which some families have changed more recently than for others."""

    with_gaps: bool = False
    long: bool = False


ORDINARY = WindowKinds()


def last_changed(model: Model, windows: WindowKinds = ORDINARY) -> int:
    """Return the revision in which a model, or one inside it, last changed for such windows."""
    listed = (revision for kind, revision in _LAST_CHANGED.items() if isinstance(model, kind))
    revisions = [next(listed, _USUALLY)]
    if isinstance(model, Family):
        revisions += [last_changed(inner, windows) for inner in model.inner_models()]
        if windows.with_gaps and estimates_seasons(model):
            revisions.append(_OPENING_HOURS)
    if windows.long and isinstance(model, ETS | Theta):
        revisions.append(_SCAN_OF_SIMPLE_SMOOTHING)
    if isinstance(model, FromBaseFits):
        revisions.append(last_changed(model.base, windows))
    return max(revisions)
