"""The record of a run: all that is needed to repeat it, and to tell it from another.

A *format* is a version of the run folder's layout. docs/run-folder.md describes the present one.
"""

from __future__ import annotations

import functools
import hashlib
import json
import platform
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from importlib import metadata
from typing import Any

from rollfc.common.errors import listed
from rollfc.common.series_keys import heading_key
from rollfc.files.options import OTHER_COLUMNS, ROLES, ReadOptions, as_recorded
from rollfc.models.protocol import Model
from rollfc.panel.hierarchy.formula import Formula
from rollfc.panel.holidays import HOLIDAY
from rollfc.panel.panel import Panel
from rollfc.panel.read_again import options_of_first_reading
from rollfc.rolling.revisions import REVISION, last_changed
from rollfc.rolling.settings import ON_FAILURE, Settings
from rollfc.store.model_record import CALIBRATED, ModelRecord

# What marks a manifest as rollfc's, and the version of the run folder that this release writes.
FORMAT = "rollfc-run"
FORMAT_VERSION = 5
# The first format that records how the data was read.
FORMAT_WITH_READING = 5
LIBRARIES = ("rollfc", "numba", "numpy", "scipy", "pandas", "statsmodels", "joblib", "pyarrow")
_FORECAST_ARGUMENTS = ("choice", "future", "calibration")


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


@dataclass(frozen=True)
class DataRecord:
    """What reading found. A field is empty where it does not apply, or was not recorded.

    `description` tells it in words, for people. If the data was a frame from `rf.read`, and that
    reading must be repeated as a step of its own, `first_step` has its options. The `year_rule` has
    the fields of a `YearRule`, if the data's years were not ordinary calendar years.
    """

    description: str
    id_columns: tuple[str, ...] = ()
    n_values: int = 0  # The rows of all series, including those whose value is missing.
    value_column: str | None = None
    calendar: str | None = None
    timezone: str | None = None
    time_columns: Sequence[str] = ()
    first_step: dict[str, Any] | None = None
    year_rule: list[Any] | None = None

    @classmethod
    def of(cls, panel: Panel) -> DataRecord:
        zone = getattr(panel.own_times, "tz", None)
        return cls(
            panel.description,
            tuple(panel.keys.columns),
            int(panel.offsets[-1]),
            panel.source.value_column,
            panel.calendar.name,
            None if zone is None else str(zone),
            list(panel.source.first_time_columns or panel.source.time_columns),
            options_of_first_reading(panel.source),
            as_recorded(panel.source.year_rule),
        )


def may_be_the_same_values(one: str | None, other: str | None) -> bool:
    """Tell whether two columns of values may be the same: their headings agree, or one is y.

    None, an unknown heading, agrees with any.
    """
    names = {heading_key(name) for name in (one, other) if name is not None}
    return len(names) < 2 or "y" in names  # In rollfc's own tables, any column becomes y.


@dataclass(frozen=True)
class Fingerprint:
    """The digest of a run's data, and two digests of all its models together."""

    # It takes a pass over all the data, so a run in memory has None until it is asked for.
    data: str | None
    # The first release's digest of the models, which decides only where `code` is None.
    models: str
    # The thorough digest of the models, which format 1 lacks.
    code: str | None


@dataclass(frozen=True)
class ForecastRecord:
    """The digests of the arguments that only a forecast has, and how it read its input.

    A digest is None if its argument was not given. `total` tells whether the forecasts are sums
    over the horizon.
    """

    choice: str | None
    future: str | None
    calibration: str | None
    # Whether the input was read in shards. The name is the key in stored manifests.
    in_batches: bool
    total: bool = False


@dataclass(frozen=True)
class Manifest:
    """All that decided the results of a backtest, or of a forecast into a folder.

    The `settings` hold no model: a model that `on_error` named is the `fallback`. `reading` has the
    options as they were given, and `data` what was found with them. `forecast` is None for a
    backtest.

    A run that `is_joined` was made by `rf.combine`, and `mixed` names the options in which its runs
    differed. `revision` is the version of the built-in models' arithmetic when the run began
    (`rolling/revisions.py`). `first_format` is the format of the release that did the fits, even if
    a later one saved them again.
    """

    settings: Settings
    reading: ReadOptions
    models: dict[str, ModelRecord]
    data: DataRecord
    fingerprint: Fingerprint
    fallback: ModelRecord | None = None
    forecast: ForecastRecord | None = None
    is_joined: bool = False
    mixed: tuple[str, ...] = ()
    revision: int = REVISION
    versions: dict[str, str] = field(default_factory=versions)
    first_format: int = FORMAT_VERSION

    def with_data_digest(self, digest: str) -> Manifest:
        """Return the manifest with the fingerprint of its data."""
        return replace(self, fingerprint=replace(self.fingerprint, data=digest))

    @functools.cached_property
    def options(self) -> dict[str, Any]:
        """Every setting and every option of reading, as plain values by the arguments' names."""
        options: dict[str, Any] = as_recorded(vars(self.settings) | self.reading.as_arguments())
        if self.fallback is not None:
            options["on_error"] = self.fallback.words
        if self.reading.holidays is not None:  # The command line used to list them here.
            options["exog"] = [name for name in options["exog"] if name != HOLIDAY]
        return options

    @property
    def shown_settings(self) -> dict[str, Any]:
        """The settings as `Backtest.settings` shows them.

        A setting in which joined runs differ is None. Only `period` and `step` keep a value then.
        """
        shown = {name: self.options[name] for name in vars(self.settings)}
        shown |= {name: list(getattr(self.reading, name)) for name in OTHER_COLUMNS}
        unknown = (set(self.mixed) & set(shown)) - {"period", "step"}
        return shown | dict.fromkeys(unknown)

    @property
    def digest(self) -> str:
        """A digest of all that decided the results, which saving and loading leave the same.

        It leaves out `timeout`, the networks' weights, the `revision` and the libraries' versions.
        """
        defaults = as_recorded(vars(Settings()) | ReadOptions().as_arguments())
        decisive = {
            # Without the defaults, so that a new option leaves old digests as they are.
            "options": {
                name: value
                for name, value in self.options.items()
                if value != defaults[name] and name != "timeout"
            },
            "models": [[name, _without_weights(model)] for name, model in self.models.items()],
            "fingerprint": asdict(self.fingerprint),
            "forecast": self.forecast and asdict(self.forecast),
        }
        return hashlib.sha256(json.dumps(decisive, sort_keys=True).encode()).hexdigest()

    @property
    def regressors(self) -> list[str]:
        """The names of the regressors that were known ahead."""
        exog: list[str] = self.options["exog"]
        return exog if self.reading.holidays is None else [*exog, HOLIDAY]

    def last_change_of(self, model: Model, with_gaps: bool = False) -> int:
        """Return the revision in which a model's results last changed for a run with these options.

        `with_gaps` tells whether the data has missing values.
        """
        has_static = bool(self.reading.static or self.reading.hierarchy)
        return last_changed(model, with_gaps, has_static, bool(self.settings.samples))

    @property
    def added_models(self) -> list[str]:
        """The names of the models that are made of the run's others."""
        rules = ("selection", "combination")
        return [name for name, model in self.models.items() if model.making in rules]

    @property
    def comparable_models(self) -> dict[str, ModelRecord]:
        """The models' records, without their digests if the run used another version of Python.

        A digest covers bytecode, which changes with the minor version of Python.
        """
        runs_python = self.versions["python"].split(".")[:2]
        this_python = versions()["python"].split(".")[:2]
        if runs_python == this_python:
            return self.models
        return {name: replace(model, digest=None) for name, model in self.models.items()}

    def other_versions(self, other: Manifest) -> list[str]:
        """Return the libraries that two runs both used, but in different versions."""
        ours = self.versions
        return [name for name, theirs in other.versions.items() if ours.get(name, theirs) != theirs]

    def agrees_on(self, name: str, other: Manifest) -> bool:
        """Tell whether two runs have the same value of an option, however it was spelled."""
        ours = self.options[name]
        theirs = other.options[name]
        if name == "hierarchy" and ours and theirs:
            return _chains_of(ours) == _chains_of(theirs)
        return bool(ours == theirs)

    def differences(self, wanted: Manifest) -> list[str]:
        """Return the reasons why this run is not the `wanted` one, and so cannot go on as it."""
        old = self.fingerprint
        new = wanted.fingerprint
        reasons = []
        if old.data != new.data:
            reasons.append("other data")
        elif self.data.timezone not in (None, wanted.data.timezone):
            reasons.append(f"dates in the time zone {self.data.timezone}")
        both_have_code = old.code and new.code
        models_differ = old.code != new.code if both_have_code else old.models != new.models
        if models_differ:
            reasons.append("other models, or their code or settings have changed")
        elif retrained := self._with_other_weights(wanted):
            reasons.append(f"other weights of the network in {listed(retrained)}")
        for name in self._options_that_must_agree(wanted):
            if not self.agrees_on(name, wanted):
                reasons.append(f"{name}={self.options[name]!r}, not {wanted.options[name]!r}")
        for name in _FORECAST_ARGUMENTS:
            if getattr(self.forecast, name, None) != getattr(wanted.forecast, name, None):
                reasons.append(f"another {name}")
        if self.forecast and wanted.forecast and self.forecast.total != wanted.forecast.total:
            reasons.append(f"total={self.forecast.total}, not {wanted.forecast.total}")
        return reasons

    def _with_other_weights(self, wanted: Manifest) -> list[str]:
        """Return the names of the models whose network has other weights in the `wanted` run."""
        return [
            name
            for name, model in self.models.items()
            if model.has_other_weights(wanted.models.get(name, model))
        ]

    def _options_that_must_agree(self, wanted: Manifest) -> list[str]:
        """Return the options that must be the same for this run to be resumed as `wanted`.

        `on_error` and `timeout` may change. A column may be named in one run and found by reading
        in the other. Most options of reading cannot be compared if a run is too old to have
        recorded them.
        """
        if min(self.first_format, wanted.first_format) < FORMAT_WITH_READING:
            names = [*vars(self.settings), *OTHER_COLUMNS, "hierarchy", "holidays"]
        else:
            names = list(self.options)
        # The columns that either run left to be found.
        found = [name for name in ROLES if None in (self.options[name], wanted.options[name])]
        return [name for name in names if name not in (*ON_FAILURE, *found)]

    def to_json(self) -> dict[str, Any]:
        """Return what manifest.json holds. docs/run-folder.md describes the keys."""
        settings = self.shown_settings
        forecast = {} if self.forecast is None else asdict(self.forecast)
        in_batches = {"in_batches": forecast.pop("in_batches")} if forecast else {}
        found = asdict(self.data)
        fingerprint = {name: digest for name, digest in asdict(self.fingerprint).items() if digest}
        each_model = {name: model.digest for name, model in self.models.items() if model.digest}
        if each_model:
            fingerprint["each_model"] = each_model
        weights = {name: model.weights for name, model in self.models.items() if model.weights}
        if weights:
            fingerprint["weights"] = weights
        given = self.reading.given()
        reading = {name: value for name, value in given.items() if name not in settings}
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "first_format": self.first_format,
            "settings": settings | forecast,
            "reading": as_recorded(reading),
            "models": {name: model.words for name, model in self.models.items()},
            "made_by": {name: m.making for name, m in self.models.items() if m.making != "fitted"},
            "fallback": self.fallback and self.fallback.digest,
            "data": found.pop("description"),
            "id_columns": list(found.pop("id_columns")),
            "found": found,
            "hierarchy": self.reading.hierarchy,
            "is_joined": self.is_joined,
            "mixed": list(self.mixed),
            "fingerprint": fingerprint,
            "revision": self.revision,
            "versions": self.versions,
            **in_batches,
        }

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> Manifest:
        """Read what `to_json` wrote. An option that was added since has its default."""
        stored = {name: value for name, value in record["settings"].items() if value is not None}
        fallback = None
        if stored.get("on_error", "record") not in ("record", "raise"):  # It names a model.
            fallback = ModelRecord(stored.pop("on_error"), record["fallback"])
        settings: dict[str, Any] = {
            name: tuple(stored[name]) if isinstance(stored[name], list) else stored[name]
            for name in vars(Settings())
            if name in stored
        }
        columns = {name: stored.get(name, ()) for name in OTHER_COLUMNS}
        digests = record["fingerprint"]
        forecast = None
        if "in_batches" in record:  # Only a forecast has this key.
            arguments = {name: stored.get(name) for name in _FORECAST_ARGUMENTS}
            total = stored.get("total", False)
            forecast = ForecastRecord(**arguments, in_batches=record["in_batches"], total=total)
        return cls(
            settings=Settings(**settings),
            reading=ReadOptions(**record["reading"], **columns),
            models={name: _model_in(record, name) for name in record["models"]},
            data=DataRecord(record["data"], tuple(record["id_columns"]), **record["found"]),
            fingerprint=Fingerprint(digests["data"], digests["models"], digests.get("code")),
            fallback=fallback,
            forecast=forecast,
            is_joined=record["is_joined"],
            mixed=tuple(record["mixed"]),
            revision=record["revision"],
            versions=record["versions"],
            first_format=record["first_format"],
        )


def _model_in(record: dict[str, Any], name: str) -> ModelRecord:
    """Return the record of one model, gathered from the keys of a manifest's JSON."""
    words = record["models"][name]
    return ModelRecord(
        definition=words.removesuffix(CALIBRATED),
        digest=record["fingerprint"].get("each_model", {}).get(name),
        making=record["made_by"].get(name, "fitted"),
        is_calibrated=words.endswith(CALIBRATED),
        weights=record["fingerprint"].get("weights", {}).get(name),
    )


def _without_weights(model: ModelRecord) -> dict[str, Any]:
    """Return the fields of a model's record for the run's digest, which leaves out the weights.

    Weights are compared by themselves, so that the digests of older runs stay as they are.
    """
    return {name: value for name, value in asdict(model).items() if name != "weights"}


def _chains_of(formula: str) -> list[list[str]]:
    """Return a hierarchy's formula as lists of key columns, whatever their case and spacing."""
    return [list(map(heading_key, chain)) for chain in Formula.parse(formula).chains]
