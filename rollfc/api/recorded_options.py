"""The settings and the options of reading that a forecast takes over from a backtest."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from rollfc.api.forecast import Forecasted, forecast, run_forecast
from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, listed, warn
from rollfc.common.locations import locate
from rollfc.common.series_keys import find_heading
from rollfc.common.types import ReadingOptions, TextOptions
from rollfc.files.options import (
    OTHER_COLUMNS,
    ROLES,
    ReadOptions,
    UsualRoles,
    YearRule,
    as_recorded,
)
from rollfc.models.protocol import Model
from rollfc.panel.holidays import HOLIDAY
from rollfc.panel.read_again import (
    VALUE_OPTIONS,
    has_keys_in_another_order,
    options_applied_to,
    was_read,
)
from rollfc.rolling.settings import ON_FAILURE, ORIGIN_SETTINGS
from rollfc.runs.forecasting.choice import AnyChoice
from rollfc.runs.request import Request, reading_options
from rollfc.store import parts
from rollfc.store.manifest import FORMAT_WITH_READING, Manifest
from rollfc.store.older_formats import had_missing_values
from rollfc.view.run import RunView

# The arguments of rf.forecast that no backtest has.
_OF_A_FORECAST = ("future", "calibration", "out", "total")
# Up to format 4, `rollfc forecast --run` did not take these from the run.
_ONCE_LEFT_OUT = ("quantiles", "samples", "engine", "seed", *ON_FAILURE)


def _check_changes(changes: Mapping[str, Any]) -> None:
    known = {*inspect.signature(forecast).parameters, *ReadingOptions.__annotations__}
    if unknown := [name for name in changes if name not in known - {"reading"}]:
        raise InputError(
            f"A forecast takes no {listed(unknown)}. The changes are arguments of rf.forecast, "
            "such as horizon, quantiles, future or out."
        )


def _check_nothing_is_unknown(manifest: Manifest, taken: Mapping[str, Any]) -> None:
    """Refuse to guess any of the options that are to be `taken` from the run."""
    # The engines agree but for rounding, and the runs were joined by their series and dates.
    without_effect = {*ON_FAILURE, "engine", "id_col", "time_col"}
    if not manifest.settings.samples:
        without_effect.add("seed")
    if mixed := [name for name in manifest.mixed if name in taken and name not in without_effect]:
        raise InputError(
            f"This run was joined from others that do not agree on {listed(mixed)}. Give that, or "
            "forecast from each of those runs."
        )
    if manifest.first_format >= FORMAT_WITH_READING:
        return
    given = manifest.reading.given()
    shown = [
        f"{name}={given[name]!r} (--{name} {given[name]})"
        for name in ("absent", "duplicates")
        if name in given and name in taken
    ]
    if shown:
        raise InputError(
            "This run is from a release that did not record how the data was read. Give "
            f"{' and '.join(shown)}, as its description shows. Give any until (--until) that it "
            f"had too, and a freq (--freq) if that made its dates {manifest.data.calendar}."
        )


def _warn_of_unknown_na_values(manifest: Manifest) -> None:
    if manifest.first_format < FORMAT_WITH_READING and had_missing_values(
        manifest.data.description
    ):
        warn(
            "This run is from a release that did not record how the data was read, and its data "
            "had missing values. If it was given na_values (--na-values), such as -999, give that "
            "again."
        )


def _check_frame_was_made_alike(
    manifest: Manifest, data: object, changes: Mapping[str, Any]
) -> None:
    """Refuse data whose rows `rf.read` did not fill and merge as it did the backtest's."""
    applied, first_step = options_applied_to(data), manifest.data.first_step
    if first_step is not None:
        lacking = [name for name in first_step if applied.get(name) != first_step[name]]
        if set(lacking) - set(changes):
            arguments = ", ".join(f"{name}={value!r}" for name, value in first_step.items())
            raise InputError(
                f"The backtest took a frame that rf.read made with {arguments}, and changed it "
                "with options of its own. Read this data with rf.read in the same way first."
            )
        return
    given = manifest.reading.given()
    for name in ("duplicates", "until"):
        if name in given and name not in changes and applied.get(name, given[name]) != given[name]:
            raise InputError(
                f"The backtest had {name}={given[name]!r}, but rf.read made this frame with "
                f"{name}={applied[name]!r}. Pass the data as it was before. Or, if the frame is as "
                f"it should be, give {name} here too."
            )


def _options_of_the_file_alone(manifest: Manifest, data: object) -> set[str]:
    """Return those of the run's options of reading that a table of our own form no longer needs."""
    if not isinstance(data, pd.DataFrame) or not {"unique_id", "ds", "y"} <= set(data.columns):
        return set()
    given = as_recorded(manifest.reading.given())
    spent = {name for name, value in options_applied_to(data).items() if given.get(name) == value}
    spent.discard("absent")  # The run's `until` or `freq` may add further dates to the frame.
    for role in ROLES:
        columns = names_of(given.get(role) or None)
        if not all(find_heading(name, data.columns) for name in columns):
            spent.add(role)
    if was_read(data):  # Its cells are parsed, but may still need na_values or a timezone.
        spent |= set(TextOptions.__annotations__) - set(VALUE_OPTIONS)
    return spent | {"layout"}


def was_begun_in_format_4(out: Any, name: str = parts.FORECAST_MANIFEST) -> bool:
    """Whether `out` has this manifest, of a release that did not record how data were read."""
    if out is None or not (locate(out) / name).is_file():
        return False
    return parts.read_manifest(locate(out), name).first_format < FORMAT_WITH_READING


def _arguments(manifest: Manifest, data: object, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the run's options with the changes. The record has only a fallback's name."""
    _check_changes(changes)
    dropped = {*ORIGIN_SETTINGS, "refit", *changes}
    if "freq" in changes and changes["freq"] != manifest.reading.freq:
        dropped.add("period")
    if changes.get("calibration") is not None:
        dropped.add("samples")
    _check_frame_was_made_alike(manifest, data, changes)
    dropped |= _options_of_the_file_alone(manifest, data)
    if was_begun_in_format_4(changes.get("out")):
        dropped |= set(_ONCE_LEFT_OUT)
    taken = {name: value for name, value in manifest.options.items() if name not in dropped}
    _check_nothing_is_unknown(manifest, taken)
    if changes.get("holidays") and "exog" in taken:  # They take the place of rf.read's column.
        taken["exog"] = [name for name in taken["exog"] if name != HOLIDAY]
    return taken | {name: changes[name] for name in changes if name not in _OF_A_FORECAST}


def _with_usual_roles(options: ReadOptions, manifest: Manifest, data: object) -> ReadOptions:
    found = manifest.data
    if was_read(data):
        keys = list(found.id_columns)
        needs_our_order = options.id_col is None and has_keys_in_another_order(data, keys)
        return replace(options, id_col=keys) if needs_our_order else options
    given = manifest.reading.given()
    # Any other table may be a wide one of a single series, which has gained another since.
    is_long = found.id_columns or set(OTHER_COLUMNS) & set(given)
    keeps_values = is_long or manifest.first_format < FORMAT_WITH_READING
    values = found.value_column if keeps_values else None
    has_same_years = all(getattr(options, n) == given.get(n) for n in ("year_starts", "labels"))
    year_rule = YearRule.from_record(found.year_rule) if has_same_years else None
    usual = UsualRoles(found.id_columns, values, tuple(found.time_columns), year_rule)
    return replace(options, usual_roles=usual)


def reading_as_backtested(
    manifest: Manifest, data: object, changes: Mapping[str, Any]
) -> ReadOptions:
    """Return the options with which a forecast from this run reads its data."""
    return _with_usual_roles(reading_options(_arguments(manifest, data, changes)), manifest, data)


def forecast_with_options_of(
    run: RunView,
    data: object,
    models: dict[str, Model],
    choice: AnyChoice | None,
    changes: Mapping[str, Any],
) -> Forecasted:
    """Forecast with any models, but with the run's settings and its options of reading."""
    manifest = run.store.manifest
    arguments = _arguments(manifest, data, changes)
    if "na_values" not in {*changes, *options_applied_to(data)}:
        _warn_of_unknown_na_values(manifest)
    if manifest.fallback is not None and "on_error" in arguments and "on_error" not in changes:
        if manifest.fallback.rebuilt is None:
            raise InputError(
                f"The backtest's fallback {manifest.fallback.definition!r} is not built in, so the "
                "run does not hold it. Give it again, as on_error (--on-error)."
            )
        arguments["on_error"] = manifest.fallback.rebuilt
    request = Request.of(models, arguments)
    return run_forecast(
        data,
        replace(request, reading=_with_usual_roles(request.reading, manifest, data)),
        choice,
        backtested=replace(manifest.data, calendar=None) if "freq" in changes else manifest.data,
        **{name: changes.get(name) for name in _OF_A_FORECAST},
    )
