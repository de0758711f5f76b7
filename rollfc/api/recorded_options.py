"""The settings and the options of reading that a forecast takes over from a backtest."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rollfc.api.forecast import Forecasted, forecast, run_forecast
from rollfc.common.errors import InputError, listed
from rollfc.common.locations import locate
from rollfc.common.types import ReadingOptions, TextOptions
from rollfc.files.options import OTHER_COLUMNS, ROLES, ReadOptions, UsualRoles
from rollfc.models.protocol import Model
from rollfc.panel.holidays import HOLIDAY
from rollfc.panel.read_again import options_applied_to, was_read
from rollfc.rolling.settings import ON_FAILURE, ORIGIN_SETTINGS
from rollfc.runs.forecasting.choice import AnyChoice
from rollfc.runs.forecasting.outputs import ForecastFolder
from rollfc.runs.request import Request, reading_options
from rollfc.store import parts
from rollfc.store.manifest import FORMAT_WITH_READING, Manifest
from rollfc.view.run import RunView

# The arguments of rf.forecast that no backtest has.
_OF_A_FORECAST = ("future", "calibration", "out")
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
    # The engines agree but for rounding, and the columns' roles were found to be the same.
    without_effect = {*ON_FAILURE, "engine", *ROLES}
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


def was_begun_in_format_4(out: Any) -> bool:
    """Whether `out` is a forecast folder of a release that did not record how data were read."""
    name = ForecastFolder.manifest_name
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
    if was_read(data):  # Its cells and its columns are no longer those of the file.
        dropped |= {*ROLES, "layout", *TextOptions.__annotations__}
        dropped |= options_applied_to(data, manifest.reading)
    if was_begun_in_format_4(changes.get("out")):
        dropped |= set(_ONCE_LEFT_OUT)
    taken = {name: value for name, value in manifest.options.items() if name not in dropped}
    _check_nothing_is_unknown(manifest, taken)
    if changes.get("holidays") and "exog" in taken:  # They take the place of rf.read's column.
        taken["exog"] = [name for name in taken["exog"] if name != HOLIDAY]
    return taken | {name: changes[name] for name in changes if name not in _OF_A_FORECAST}


def _with_usual_roles(options: ReadOptions, manifest: Manifest, data: object) -> ReadOptions:
    if was_read(data):
        return options
    found = manifest.data
    given = manifest.reading.given()
    # Any other table may be a wide one of a single series, which has gained another since.
    is_long = found.id_columns or set(OTHER_COLUMNS) & set(given)
    keeps_values = is_long or manifest.first_format < FORMAT_WITH_READING
    usual = UsualRoles(found.id_columns, found.value_column if keeps_values else None)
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
