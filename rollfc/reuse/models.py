"""Which models of an earlier run are the same as ours, and compute as they did.

*Ours* are those of the run that is being made. A `Manifest` is the record of a run. It has a
*digest*, a hash of code and settings, for each model, and the *revision* of rollfc's computations
that made the run (`rolling/revisions.py`).
"""

from rollfc.common.errors import listed
from rollfc.models.across.chronos import networks_in
from rollfc.models.family import is_built_in
from rollfc.models.protocol import Model
from rollfc.rolling.revisions import REVISION
from rollfc.rolling.settings import ON_FAILURE, ORIGIN_SETTINGS, Settings
from rollfc.store.fingerprint import identity_of
from rollfc.store.manifest import LIBRARIES, Manifest

# These settings only say which windows are fitted, or what follows a failure. All others change
# a fit.
_BESIDE_THE_FIT = (*ORIGIN_SETTINGS, "window", *ON_FAILURE)
# Under another version of one of these, no fit is reused.
_NUMERICAL_LIBRARIES = ("numba", "numpy", "scipy", "statsmodels")


def obstacle(earlier: Manifest, ours: Manifest) -> str:
    """Return why no fit at all can be reused, or "" if some may be.

    The text continues the words "the earlier run".
    """
    if earlier.is_joined:
        return "was joined by rf.combine, which keeps no record of the data that each fit saw"
    changed = [
        f"{name}={earlier.options[name]!r}, not {ours.options[name]!r}"
        for name in vars(ours.settings)
        if name not in _BESIDE_THE_FIT and not earlier.agrees_on(name, ours)
    ]
    if changed:
        return f"had {' and '.join(changed)}"
    if earlier.data.calendar != ours.data.calendar:
        return f"had another calendar than {ours.data.calendar!r}"
    if libraries := [name for name in earlier.other_versions(ours) if name in _NUMERICAL_LIBRARIES]:
        return f"used other versions of {listed(libraries)}"
    if earlier.revision > REVISION:
        return "was made by a later release of rollfc"
    return ""


def _earlier_digests(
    earlier: Manifest, models: dict[str, Model], settings: Settings
) -> dict[str, str]:
    """Return the digest of each earlier model by name, or no digests if they cannot be known.

    Before format 4 of the run folder, all models had one digest together. If our models of the same
    names give that digest, they are all unchanged, and their own digests are returned.
    """
    if digests := {name: model.digest for name, model in earlier.models.items() if model.digest}:
        return digests
    if set(earlier.models) <= set(models):
        identity = identity_of({name: models[name] for name in earlier.models}, settings.fallback)
        if identity.code == earlier.fingerprint.code:
            return dict(identity.each_model)
    return {}


def same_models(
    earlier: Manifest, ours: Manifest, models: dict[str, Model], settings: Settings
) -> list[int]:
    """Return for each of our models its index in the earlier run, or -1 if it is new or changed."""
    digests = _earlier_digests(earlier, models, settings)
    # Only a model that is not built in can depend on a library beyond rollfc's own.
    has_other_libraries = bool(set(earlier.other_versions(ours)) - {"python", *LIBRARIES})

    def is_unchanged(name: str, model: Model) -> bool:
        """Tell whether the earlier model of this name computed just as ours does."""
        old = earlier.models.get(name)
        new = ours.models[name]
        if old is None or old.is_calibrated or ours.last_change_of(model) > earlier.revision:
            return False
        # A pretrained network must be known to have the same weights.
        if any(networks_in([model])) and (new.weights is None or old.weights != new.weights):
            return False
        has_same_code = digests.get(name) == new.digest
        if is_built_in(model):
            return has_same_code or old.is_same_model(new)
        return has_same_code and not has_other_libraries

    names = list(earlier.models)
    return [
        names.index(name) if is_unchanged(name, model) else -1 for name, model in models.items()
    ]
