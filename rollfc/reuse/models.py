"""Which models of an earlier run are the same as ours, and compute as they did."""

from rollfc.common.errors import listed
from rollfc.models.family import is_built_in
from rollfc.models.protocol import Model
from rollfc.rolling.revisions import REVISION, last_changed
from rollfc.rolling.settings import Settings
from rollfc.store.fingerprint import identity_of
from rollfc.store.manifest import LIBRARIES, Manifest, other_versions

# The other settings only say which windows are fitted, or what follows a failure.
_SETTINGS_OF_A_FIT = ("horizon", "gap", "period", "quantiles", "samples", "engine", "refit", "seed")
_NUMERICAL = ("numba", "numpy", "scipy", "statsmodels")


def obstacle(earlier: Manifest, ours: Manifest, calendar: str) -> str:
    """Return why no fit at all can be reused, or no text."""
    if earlier["fingerprint"].get("data") == earlier["fingerprint"]["models"]:
        return "was joined by rf.combine, which keeps no record of the data that each fit saw"
    old, new = earlier["settings"], ours["settings"]
    if changed := [name for name in _SETTINGS_OF_A_FIT if old[name] != new[name]]:
        return "had " + " and ".join(f"{name}={old[name]!r}, not {new[name]!r}" for name in changed)
    if f"; {calendar}, period" not in earlier["data"]:
        return f"had another calendar than {calendar!r}"
    if libraries := [name for name in other_versions(earlier, ours) if name in _NUMERICAL]:
        return f"used other versions of {listed(libraries)}"
    if earlier["revision"] > REVISION:
        return "was made by a later release of rollfc"
    return ""


def _digests(earlier: Manifest, models: dict[str, Model], settings: Settings) -> dict[str, str]:
    """Before format 4 all models had one digest, so they are the same only all together."""
    if "each_model" in earlier["fingerprint"]:
        return dict(earlier["fingerprint"]["each_model"])
    if set(earlier["models"]) <= set(models):
        identity = identity_of(
            {name: models[name] for name in earlier["models"]}, settings.fallback
        )
        if identity.code == earlier["fingerprint"].get("code"):
            return dict(identity.each_model)
    return {}


def same_models(
    earlier: Manifest, ours: Manifest, models: dict[str, Model], settings: Settings
) -> list[int]:
    """Return the place of each of our models in the earlier run, or -1."""
    digests, places = _digests(earlier, models, settings), []
    has_other_libraries = bool(set(other_versions(earlier, ours)) - {"python", *LIBRARIES})
    for name, model in models.items():
        words = earlier["models"].get(name, "")
        has_same_code = digests.get(name) == ours["fingerprint"]["each_model"][name]
        if is_built_in(model):
            is_same = has_same_code or words == ours["models"][name]
        else:
            is_same = has_same_code and not has_other_libraries
        is_same &= last_changed(model) <= earlier["revision"] and not words.endswith(", calibrated")
        places.append(list(earlier["models"]).index(name) if is_same else -1)
    return places
