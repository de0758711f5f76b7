"""Forecasting with what a backtest tested: its models, its options and its choice."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rollfc.api.forecast import Forecasted, forecast, run_forecast
from rollfc.common.errors import InputError, listed, warn
from rollfc.common.locations import locate
from rollfc.common.types import ReadingOptions, TextOptions
from rollfc.comparison.verdict.rules import Judging
from rollfc.files.options import ROLES, ReadOptions, UsualRoles
from rollfc.models.adapters.recognise import named_models
from rollfc.models.protocol import Model
from rollfc.panel.holidays import HOLIDAY
from rollfc.panel.read_again import options_applied_to, was_read
from rollfc.rolling.settings import ON_FAILURE, ORIGIN_SETTINGS
from rollfc.runs.checks import any_model_takes
from rollfc.runs.forecasting.choice import AnyChoice, another_model, names_in
from rollfc.runs.forecasting.outputs import ForecastFolder
from rollfc.runs.request import Request, reading_options
from rollfc.store import parts
from rollfc.store.fingerprint import identity_of
from rollfc.store.manifest import FORMAT_WITH_READING, Manifest
from rollfc.store.model_record import name_of_same_model, records_of
from rollfc.view.final_choice import final_choice, run_before_calibration
from rollfc.view.run import RunView, Viewable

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
    without_effect = [*ON_FAILURE] if manifest.settings.samples else [*ON_FAILURE, "seed"]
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


def _was_begun_in_format_4(out: Any) -> bool:
    name = ForecastFolder.manifest_name
    if out is None or not (locate(out) / name).is_file():
        return False
    return parts.read_manifest(locate(out), name).first_format < FORMAT_WITH_READING


def _arguments(manifest: Manifest, data: object, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the run's options with the changes. A fallback model is only named there."""
    _check_changes(changes)
    dropped = {*ORIGIN_SETTINGS, "refit", *changes}
    if "freq" in changes and changes["freq"] != manifest.reading.freq:
        dropped.add("period")
    if changes.get("calibration") is not None:
        dropped.add("samples")
    if was_read(data):  # Its cells and its columns are no longer those of the file.
        dropped |= {*ROLES, "layout", *TextOptions.__annotations__}
        dropped |= options_applied_to(data, manifest.reading)
    if _was_begun_in_format_4(changes.get("out")):
        dropped |= set(_ONCE_LEFT_OUT)
    taken = {name: value for name, value in manifest.options.items() if name not in dropped}
    _check_nothing_is_unknown(manifest, taken)
    if changes.get("holidays") and "exog" in taken:  # They take the place of rf.read's column.
        taken["exog"] = [name for name in taken["exog"] if name != HOLIDAY]
    return taken | {name: changes[name] for name in changes if name not in _OF_A_FORECAST}


def reading_as_backtested(
    manifest: Manifest, data: object, changes: Mapping[str, Any]
) -> ReadOptions:
    """Return the options with which a forecast from this run reads its data."""
    found = manifest.data
    # Without id columns, the table may be a wide one that has gained a series since.
    is_long = found.id_columns or manifest.first_format < FORMAT_WITH_READING
    usual = UsualRoles(found.id_columns, found.value_column if is_long else None)
    options = reading_options(_arguments(manifest, data, changes))
    return options if was_read(data) else replace(options, usual_roles=usual)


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
        replace(request, reading=reading_as_backtested(manifest, data, changes)),
        choice,
        backtested=replace(manifest.data, calendar=None) if "freq" in changes else manifest.data,
        **{name: changes.get(name) for name in _OF_A_FORECAST},
    )


def untested_among(manifest: Manifest, models: dict[str, Model]) -> list[str]:
    """Return the names of those models that the run has under no name."""
    ours, theirs = records_of(models, identity_of(models, None)), manifest.comparable_models
    return [name for name in ours if name_of_same_model(name, ours[name], theirs) is None]


def _given_by_name(manifest: Manifest, given: object) -> dict[str, Model]:
    """Return the user's models by the run's names for them, and refuse any that it did not test."""
    models = {} if given is None else named_models(given)
    ours, theirs = records_of(models, identity_of(models, None)), manifest.comparable_models
    found = {name: name_of_same_model(name, record, ours) for name, record in theirs.items()}
    for name in (name for name in models if name not in found.values()):
        if name in theirs:
            raise InputError(
                f"{another_model(name, theirs[name], ours[name], 'backtest')} Give the one that "
                "was tested, or use rf.forecast."
            )
        raise InputError(f"The backtest did not test {name!r}, only {listed(theirs, 20)}.")
    by_name = {name: models[own] for name, own in found.items() if own is not None}
    if unchecked := [n for n in by_name if not (theirs[n].digest or theirs[n].rebuilt)]:
        warn(
            f"The run has no digest by which to check the code of {listed(unchecked)}, which is "
            "taken to be what was backtested."
        )
    return by_name


def _models_of(manifest: Manifest, given: object, needed: set[str]) -> dict[str, Model]:
    """Return the run's models, as far as they are built in or `given`."""
    by_name, models = _given_by_name(manifest, given), {}
    for name, record in manifest.models.items():
        if (model := by_name.get(name, record.rebuilt)) is not None:
            models[name] = model
    if lacking := [name for name in manifest.models if name in needed and name not in models]:
        raise InputError(
            f"The run does not hold {listed(lacking)}, as only built-in models can be made again "
            "from its record. In Python, give the others as bt.forecast(data, models=...). Or "
            "name a built-in one as the choice (--choice)."
        )
    return models


def _with_calibration(run: RunView, changes: Mapping[str, Any]) -> Mapping[str, Any]:
    """A calibrated run forecasts with calibrated quantiles."""
    is_calibrated = any(model.is_calibrated for model in run.store.manifest.models.values())
    if not is_calibrated or "calibration" in changes:
        return changes
    if (uncalibrated := run_before_calibration(run)) is None:
        raise InputError(
            "This run was saved or joined after calibrating, so it lacks the models' own "
            "quantiles. Forecast from the run that it was made of, with that as the calibration."
        )
    return {**changes, "calibration": Viewable(uncalibrated.store)}


def _without_idle_regressors(
    models: dict[str, Model], needed: set[str], changes: Mapping[str, Any]
) -> Mapping[str, Any]:
    """Ask for no future of regressors that only the models which were not chosen would take."""
    if not any_model_takes("exog", models):
        return {"exog": (), "holidays": None, **changes}
    chosen = {name: model for name, model in models.items() if name in needed}
    is_idle = changes.get("future") is None and not any_model_takes("exog", chosen)
    if is_idle and not _was_begun_in_format_4(changes.get("out")):
        return {"exog": (), **changes}
    return changes


def forecast_as_backtested(
    run: RunView, data: object, choice: AnyChoice | None, given: object, changes: Mapping[str, Any]
) -> Forecasted:
    """Do what `Backtest.forecast` says."""
    manifest = run.store.manifest
    settled = final_choice(run, choice, Judging())
    needed = set(manifest.models) if settled is None else names_in(settled)
    if settled is None and (added := manifest.added_models):
        warn(
            f"{listed(added)} is made of the other models, and is left out. To get its forecasts, "
            "give its name as the choice."
        )
        needed -= set(added)
    models = _models_of(manifest, given, needed)
    changes = _without_idle_regressors(models, needed, changes)
    return forecast_with_options_of(run, data, models, settled, _with_calibration(run, changes))
