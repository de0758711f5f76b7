"""When each family last changed how it computes.

A run records the `REVISION` that made it. A change that alters any bit of a family's forecasts must
raise `REVISION`, and enter the new number for that family in `_LAST_CHANGED`. Old fits of that
family are then not reused, and resuming an old run gives a warning.
"""

from rollfc.models.across.base import FromBaseFits
from rollfc.models.across.functions import Global
from rollfc.models.across.mlforecast import MLForecastModel
from rollfc.models.across.pooled import PooledAR
from rollfc.models.adapters.sktime import Sktime
from rollfc.models.adapters.statsforecast import Statsforecast
from rollfc.models.adapters.statsmodels import Statsmodels
from rollfc.models.arima.families import ARIMA, AutoARIMA
from rollfc.models.auto.family import Auto
from rollfc.models.benchmarks import Benchmark, Mean
from rollfc.models.calendar.special_days import SpecialDays
from rollfc.models.counts.croston import Croston
from rollfc.models.counts.smoothed import Counts
from rollfc.models.ets.families import ETS, AutoETS
from rollfc.models.family import Family, estimates_seasons, with_inner_models
from rollfc.models.protocol import Model
from rollfc.models.seasonal.harmonic import Harmonic
from rollfc.models.seasonal.mstl import MSTL
from rollfc.models.theta import Theta
from rollfc.models.wrappers.box_cox import BoxCox
from rollfc.models.wrappers.decomposed import Decomposed
from rollfc.models.wrappers.regression import Regression

# Revisions 1 to 4 are the releases that wrote those versions of the run folder.
REVISION = 7
# The last change of a model that is not in `_LAST_CHANGED`.
_IF_NOT_LISTED = 2

# The revisions of changes that affect only some runs.
# Since then, families that estimate seasons leave out those that never have a value.
_OPENING_HOURS = 4
# Since then, Student's t has a finite mean under BoxCox. Of the built-in models, Mean
# forecasts with that distribution.
_HEAVY_TAILS = 6
# Since then, reconciled forecasts keep the distributions of their base model.
_BASE_DISTRIBUTIONS = 7
# Since then, series that have not started change no static column and no seed, and a model gets
# the key columns of a hierarchy only if the user asks for that.
_ONLY_WHAT_IS_KNOWN = 7
# Since then, the values that fill gaps, for a model that takes no NaN, differ in their last digits.
_FILLED_GAPS = 7

# The last change of each class, for all runs. A model takes the first entry that matches it.
_LAST_CHANGED: dict[type, int] = {
    Benchmark: 1,
    **dict.fromkeys((Croston, Global, Sktime, Statsforecast), 4),
    **dict.fromkeys((Auto, AutoETS, Counts, Harmonic, MLForecastModel, Statsmodels), 7),
    **dict.fromkeys((ARIMA, AutoARIMA, Decomposed, ETS, MSTL, Regression, SpecialDays, Theta), 7),
}


def _contains(model: Model, kinds: type | tuple[type, ...]) -> bool:
    """Tell whether a model, or one inside it, is of these classes."""
    return any(isinstance(inner, kinds) for inner in with_inner_models([model]))


def last_changed(
    model: Model, with_gaps: bool = False, with_static: bool = False, with_samples: bool = False
) -> int:
    """Return the revision in which the results of a model, or of one inside it, last changed.

    Some changes count only for a run with missing values (`with_gaps`), with static columns or with
    sample paths.
    """
    listed = (revision for kind, revision in _LAST_CHANGED.items() if isinstance(model, kind))
    revisions = [next(listed, _IF_NOT_LISTED)]
    if isinstance(model, Family):
        revisions += [
            last_changed(inner, with_gaps, with_static, with_samples)
            for inner in model.inner_models()
        ]
        if with_gaps and estimates_seasons(model):
            revisions.append(_OPENING_HOURS)
    elif with_gaps and not model.takes_missing:
        revisions.append(_FILLED_GAPS)
    if isinstance(model, BoxCox) and _contains(model, Mean):
        revisions.append(_HEAVY_TAILS)
    if isinstance(model, FromBaseFits):
        revisions += [last_changed(model.base, with_gaps), _BASE_DISTRIBUTIONS]
    sees_static = with_static and getattr(model, "takes_static", False)
    if sees_static or (with_samples and isinstance(model, PooledAR)):
        revisions.append(_ONLY_WHAT_IS_KNOWN)
    return max(revisions)
