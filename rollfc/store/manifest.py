"""The record of a run: all that is needed to repeat it, and to tell it from another."""

import functools
import json
import platform
from importlib import metadata
from typing import Any

from rollfc.models.protocol import Model
from rollfc.panel.panel import Panel
from rollfc.rolling.settings import Settings
from rollfc.store.first_fingerprint import first_fingerprint

FORMAT, FORMAT_VERSION = "rollfc-run", 3
LIBRARIES = ("rollfc", "numba", "numpy", "scipy", "pandas", "statsmodels", "joblib", "pyarrow")

# The settings that version 1 did not have, as its runs were made.
ADDED_SETTINGS: dict[str, Any] = {"cutoffs": None, "gap": 0, "past_exog": [], "static": []}

Manifest = dict[str, Any]


def _shown(model: Model) -> str:
    text = repr(model)
    return model.name if " at 0x" in text or ".adapters." in type(model).__module__ else text


@functools.cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "not installed"
    return found


def make_manifest(
    panel: Panel,
    models: dict[str, Model],
    settings: Settings,
    columns: dict[str, list[str]],
    code: str,
) -> Manifest:
    fallback = settings.fallback
    plain = vars(settings) | {
        "on_error": _shown(fallback) if fallback else settings.on_error,
        **columns,
    }
    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "settings": plain,
        "models": {name: _shown(model) for name, model in models.items()},
        "data": panel.description,
        "id_columns": list(panel.keys.columns),
        "fingerprint": {"models": first_fingerprint(models, fallback), "code": code},
        "versions": versions(),
    }
    return dict(json.loads(json.dumps(manifest, default=str)))


def with_data_fingerprint(manifest: Manifest, panel: Panel) -> Manifest:
    """Apart from the rest, as it goes through all the data and a run in memory seldom needs it."""
    data = panel.fingerprint(with_static=bool(manifest["settings"]["static"]))
    return manifest | {"fingerprint": {"data": data, **manifest["fingerprint"]}}


def differences(stored: Manifest, wanted: Manifest) -> list[str]:
    """Why finished work cannot be reused. How failures are met may change between attempts."""
    old, new = stored["fingerprint"], wanted["fingerprint"]
    models = "code" if "code" in old and "code" in new else "models"
    parts = {"data": "other data", models: "other models, or their code or settings have changed"}
    found = [text for part, text in parts.items() if old[part] != new[part]]
    for name, value in wanted["settings"].items():
        if name not in ("timeout", "on_error") and stored["settings"].get(name) != value:
            found.append(f"{name}={stored['settings'].get(name)!r}, not {value!r}")
    return found
