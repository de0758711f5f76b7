"""The record of a run: all that is needed to repeat it, and to tell it from another."""

import functools
import json
import platform
from importlib import metadata
from typing import Any

from rollfc.models.adapters.statsmodels import Statsmodels
from rollfc.models.protocol import Model
from rollfc.panel.panel import Panel
from rollfc.rolling.revisions import REVISION
from rollfc.rolling.settings import Settings
from rollfc.store.fingerprint import Identity
from rollfc.store.first_fingerprint import first_fingerprint

FORMAT, FORMAT_VERSION = "rollfc-run", 4
LIBRARIES = ("rollfc", "numba", "numpy", "scipy", "pandas", "statsmodels", "joblib", "pyarrow")

# The settings that version 1 did not have, as its runs were made.
ADDED_SETTINGS: dict[str, Any] = {"cutoffs": None, "gap": 0, "past_exog": [], "static": []}

Manifest = dict[str, Any]


def model_in_words(model: Model) -> str:
    """Return a model as the manifest shows it."""
    text = repr(model)
    is_foreign = ".adapters." in type(model).__module__ and not isinstance(model, Statsmodels)
    return model.name if " at 0x" in text or is_foreign else text


@functools.cache
def versions() -> dict[str, str]:
    """Return the versions of Python and of the libraries that results depend on."""
    by_library = {"python": platform.python_version()}
    for name in LIBRARIES:
        try:
            by_library[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            by_library[name] = "not installed"
    return by_library


def make_manifest(
    panel: Panel,
    models: dict[str, Model],
    settings: Settings,
    columns: dict[str, list[str]],
    identity: Identity,
) -> Manifest:
    """Return the record of a run, without the fingerprint of its data."""
    fallback = settings.fallback
    plain = vars(settings) | {
        "on_error": model_in_words(fallback) if fallback else settings.on_error,
        **columns,
    }
    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "settings": plain,
        "models": {name: model_in_words(model) for name, model in models.items()},
        "data": panel.description,
        "id_columns": list(panel.keys.columns),
        "hierarchy": panel.source.options.hierarchy,
        "fingerprint": {
            "models": first_fingerprint(models, fallback),
            "code": identity.code,
            "each_model": dict(identity.each_model),
        },
        "revision": REVISION,
        "versions": dict(identity.libraries) | versions(),
    }
    return dict(json.loads(json.dumps(manifest, default=str)))


def with_data_fingerprint(manifest: Manifest, panel: Panel) -> Manifest:
    """Add the data's fingerprint. It takes a pass over all the data, so it is added on demand."""
    return with_digest(manifest, panel.fingerprint(bool(manifest["settings"]["static"])))


def with_digest(manifest: Manifest, data: str) -> Manifest:
    """Add a digest of the data."""
    return manifest | {"fingerprint": {"data": data, **manifest["fingerprint"]}}


def other_versions(stored: Manifest, wanted: Manifest) -> list[str]:
    """Return the libraries that two runs both used, but in different versions."""
    old, new = stored["versions"], wanted["versions"]
    return [name for name in new if old.get(name, new[name]) != new[name]]


def differences(stored: Manifest, wanted: Manifest) -> list[str]:
    """Why finished work cannot be reused. How failures are met may change between attempts."""
    old, new = stored["fingerprint"], wanted["fingerprint"]
    models = "code" if "code" in old and "code" in new else "models"
    reason_by_digest = {
        "data": "other data",
        models: "other models, or their code or settings have changed",
    }
    reasons = [text for digest, text in reason_by_digest.items() if old[digest] != new[digest]]
    for name, value in wanted["settings"].items():
        if name not in ("timeout", "on_error") and stored["settings"].get(name) != value:
            reasons.append(f"{name}={stored['settings'].get(name)!r}, not {value!r}")
    return reasons
