"""Completes the manifests of formats 1 to 4 to the present format.

A manifest is the JSON record of a run, and a format is a version of the run folder. The older ones
did not record how the data was read. But their description of the data tells some of it, so this
file takes facts from English sentences. That is safe here, because the releases that wrote those
sentences can no longer change.
"""

import hashlib
import re
from typing import Any

from rollfc.store.manifest import Manifest

# The settings that format 1 did not have, as its runs were made.
_ADDED_SETTINGS: dict[str, Any] = {"cutoffs": None, "gap": 0, "past_exog": [], "static": []}
# Where joined runs differed in one of these, format 4 has None. No other run has that value.
_NEVER_NONE = ("refit", "engine", "on_error", "seed", "exog", "past_exog", "static")
# How the words for a model start if it was not fitted, and the `model_record.Making` that this
# means.
_MAKINGS = {
    "from a table": "table",
    "chosen at each origin": "selection",
    "a weighted average": "combination",
}
# For each option of reading that a description tells, the pattern whose group is its value.
_DESCRIBED_OPTIONS = {
    "absent": r"absent dates? read as (zero)",
    "duplicates": r"duplicate rows? merged by (sum|mean|last)",
    "holidays": r"; with the holidays of ([^;]+)",
}


def _first_match(pattern: str, description: str) -> str | None:
    """Return the pattern's group at its first match in the description, or None without a match."""
    match = re.search(pattern, description)
    return match[1] if match else None


def _found_in(description: str) -> dict[str, Any]:
    """Return the fields of a `DataRecord` that an older run's description tells."""
    n_values = _first_match(r"^[\d,]+ series, ([\d,]+) value", description) or "0"
    # The column of values is taken only from a table that is surely long. A single column beside
    # the dates may be one series of a wide table, which can gain more columns.
    is_long = "; series in " in description or "; not used: " in description
    time = _first_match(r"\bdates in '([^']+)'", description)
    return {
        "time_columns": time.split(" + ") if time else [],
        "n_values": int(n_values.replace(",", "")),
        "value_column": _first_match(r", values in '([^']+)'; ", description) if is_long else None,
        "calendar": _first_match(r"; ([^;]+), period \d+", description),
    }


def had_missing_values(description: str) -> bool:
    """Tell whether an older run's data had empty cells, or cells that `na_values` made so."""
    return re.search(r"\d (missing|empty) value", description) is not None


def migrated(record: dict[str, Any]) -> dict[str, Any]:
    """Return an older manifest with the keys of the present format."""
    version = record["format_version"]
    description = record["data"]
    settings = _ADDED_SETTINGS | record["settings"]
    reading = {
        name: _first_match(pattern, description) for name, pattern in _DESCRIBED_OPTIONS.items()
    }
    reading["hierarchy"] = record.get("hierarchy")
    # rf.combine took one digest of its tables, and stored it for both the data and the models.
    is_joined = record["fingerprint"]["data"] == record["fingerprint"]["models"]
    return record | {
        "first_format": version,
        "settings": settings,
        "reading": {name: value for name, value in reading.items() if value is not None},
        "made_by": {
            name: making
            for name, words in record["models"].items()
            for start, making in _MAKINGS.items()
            if words.startswith(start)
        },
        "fallback": None,
        "id_columns": record.get("id_columns", []),
        "found": _found_in(description),
        "is_joined": is_joined,
        "mixed": [name for name in _NEVER_NONE if settings[name] is None],
        "revision": record.get("revision", version),
    }


def digests_in_format_4(calibration: Manifest, levels: list[float]) -> set[str]:
    """Return each digest that a forecast folder of format 4 may have of this calibration.

    `calibration` is the manifest of the backtest that calibrates, and `levels` are those of the
    quantiles. That digest depended on the order of the settings, which loading a run changed.
    """
    record = calibration.to_json()
    fingerprint = record["fingerprint"]
    settings = record["settings"]
    if calibration.is_joined:
        fingerprint.pop("each_model", None)
    texts = (repr((fingerprint, order, levels)) for order in (settings, _ADDED_SETTINGS | settings))
    return {hashlib.sha256(text.encode()).hexdigest()[:16] for text in texts}
