"""When each family last changed how it computes.

A run records the `REVISION` that made it. A change that alters any bit of a family's forecasts
must raise `REVISION`, once for a release, and enter it here. Old fits of that family are then
not reused, and resuming an old run gives a warning.
"""

from rollfc.models.across.functions import Global
from rollfc.models.across.mlforecast import MLForecastModel
from rollfc.models.adapters.sktime import Sktime
from rollfc.models.adapters.statsforecast import Statsforecast
from rollfc.models.benchmarks import Benchmark
from rollfc.models.family import Family
from rollfc.models.protocol import Model

# Revisions 1 to 3 are the releases that wrote those versions of the run folder.
REVISION = 4
_USUALLY = 2
_LAST_CHANGED: dict[type, int] = {
    Benchmark: 1,
    Global: 4,
    MLForecastModel: 4,
    Sktime: 4,
    Statsforecast: 4,
}


def last_changed(model: Model) -> int:
    """Return the revision in which a model, or one inside it, last changed."""
    listed = (revision for kind, revision in _LAST_CHANGED.items() if isinstance(model, kind))
    inner_models = model.inner_models() if isinstance(model, Family) else ()
    return max([next(listed, _USUALLY), *map(last_changed, inner_models)])
