"""The arguments of a run, sorted by what they decide, and checked."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, listed
from rollfc.files.options import OTHER_COLUMNS, ReadOptions, read_options
from rollfc.models.adapters.recognise import named_models
from rollfc.models.definitions import definition_of
from rollfc.models.protocol import Model
from rollfc.panel.panel import Panel
from rollfc.rolling.cutoffs import parse_cutoffs
from rollfc.rolling.settings import Settings
from rollfc.store.fingerprint import Identity
from rollfc.store.first_fingerprint import first_fingerprint
from rollfc.store.manifest import DataRecord, Fingerprint, Manifest, versions
from rollfc.store.model_record import ModelRecord, records_of

# The largest n_jobs that is accepted.
MAX_JOBS = 100_000
# The columns of rollfc's own tables, whose names a past_exog or static column must not have.
_RESERVED = ("unique_id", "ds", "y", "model", "cutoff", "h", "mean", "median")


@dataclass(frozen=True)
class Execution:
    """The arguments that change how a run goes, and not its results."""

    n_jobs: int = -1
    progress: bool | None = None
    # Whether fits run in a child process, as they do after a worker has died.
    isolated: bool = False

    def __post_init__(self) -> None:
        is_whole = isinstance(self.n_jobs, numbers.Integral) and not isinstance(self.n_jobs, bool)
        if not (is_whole and 0 < abs(self.n_jobs) <= MAX_JOBS):
            raise InputError(
                f"n_jobs must be a number of workers, or -1 for all cores; not {self.n_jobs!r}."
            )
        object.__setattr__(self, "n_jobs", int(self.n_jobs))


def _column_names(option: str, columns: object) -> list[str]:
    """Return the column names that an option such as `exog` was given, as a checked list."""
    names = names_of(columns)
    if not all(isinstance(name, str) for name in names):
        raise InputError(
            f"{option} takes the names of columns in the data, not {listed(names, 3)}."
        )
    if option != "exog" and (taken := [name for name in names if name in _RESERVED]):
        raise InputError(
            f"{option} names {listed(taken)}, but rollfc's own tables have a column of that name. "
            "Rename yours."
        )
    return names


def reading_options(arguments: Mapping[str, Any]) -> ReadOptions:
    """Return those of a call's arguments that say how to read the data, checked."""
    others = {*vars(Settings()), "n_jobs", "progress"}
    options = {name: value for name, value in arguments.items() if name not in others}
    options |= {role: _column_names(role, options.get(role)) for role in OTHER_COLUMNS}
    return read_options(options).with_lists()


@dataclass(frozen=True, eq=False)
class Request:
    """What a user asked for, sorted by what it decides.

    `settings` decide the results, `reading` how the data is read, and `execution` only how the work
    is done. If `has_period` is False, the period is still to be taken from the data's dates.
    """

    models: dict[str, Model]
    settings: Settings
    reading: ReadOptions
    execution: Execution
    has_period: bool

    @classmethod
    def of(cls, models: object, arguments: Mapping[str, Any]) -> Request:
        """Sort the keyword arguments of `rf.backtest` or `rf.forecast`, and check them."""
        settings = {name: arguments[name] for name in vars(Settings()) if name in arguments}
        execution = {name: arguments[name] for name in ("n_jobs", "progress") if name in arguments}
        has_period = settings.get("period") is not None
        if not has_period:
            settings.pop("period", None)
        return cls(
            named_models(models),
            Settings(**settings).checked(),
            reading_options(arguments),
            Execution(**execution),
            has_period,
        )

    def settings_for(self, times: Any) -> Settings:
        """Return the settings, with any cutoffs parsed to the same type as the data's `times`."""
        if self.settings.cutoffs is None:
            return self.settings
        return replace(self.settings, cutoffs=parse_cutoffs(self.settings.cutoffs, times))

    def completed_by(self, outline: Panel) -> Request:
        """Return the request with what the data decides: cutoffs, period and reading options.

        `outline` is the data's panel, which need not have its rows.
        """
        settings = self.settings_for(outline.own_times)
        if not self.has_period:
            settings = replace(settings, period=outline.period)
        # A frame from `rf.read` brings its hierarchy along, and the options that made it.
        source = outline.source
        reading = replace(self.reading, hierarchy=source.options.hierarchy)
        reading = replace(reading, **{**source.first_options, **reading.given()})
        return replace(self, settings=settings, reading=reading, has_period=True)

    def manifest(self, data: DataRecord, identity: Identity) -> Manifest:
        """Return the record of the run, still without the digest (hash) of its data.

        `identity` has the digests of the models.
        """
        settings = self.settings
        fallback = self.settings.fallback
        fallback_record = None
        if fallback is not None:  # A manifest's settings hold no model, so it gets its own record.
            settings = replace(settings, on_error="record")
            fallback_record = ModelRecord(definition_of(fallback), identity.fallback)
        return Manifest(
            settings=settings,
            reading=self.reading,
            models=records_of(self.models, identity),
            data=data,
            fingerprint=Fingerprint(None, first_fingerprint(self.models, fallback), identity.code),
            fallback=fallback_record,
            versions=dict(identity.libraries) | versions(),
        )
