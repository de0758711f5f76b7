"""`Backtest.forecast`: forecast with the models, the choice and the calibration of a backtest.

The choice says which model forecasts which series. Built-in models are made again from the run's
record, its manifest. The user must give any others, and those are checked against that record.
`recorded_options.py` then adds the run's settings. Throughout, `changes` are the arguments of
`rf.forecast` that the user gives.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from rollfc.api.recorded_options import forecast_with_options_of, was_begun_before_format_5
from rollfc.api.run_forecast import Forecasted
from rollfc.common.errors import InputError, listed, warn
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.models.across.chronos import networks_in, pin_weights
from rollfc.models.adapters.recognise import named_models
from rollfc.models.protocol import Model
from rollfc.runs.checks import any_model_takes
from rollfc.runs.forecasting.choice import AnyChoice, describe_model_mismatch, names_in
from rollfc.store.fingerprint import identity_of
from rollfc.store.manifest import Manifest
from rollfc.store.model_record import ModelRecord, name_of_same_model, records_of
from rollfc.view.final_choice import final_choice, run_before_calibration
from rollfc.view.run import RunView, Viewable


def _records(models: dict[str, Model]) -> dict[str, ModelRecord]:
    """Return the records by which these models can be compared with those of a run.

    This also ties each neural network among them to the weights that it has at present.
    """
    pin_weights(models.values())
    return records_of(models, identity_of(models, None))


def untested_among(manifest: Manifest, models: dict[str, Model]) -> list[str]:
    """Return the names of the models that the run did not test, under this or another name."""
    tested = manifest.comparable_models
    return [
        name
        for name, record in _records(models).items()
        if name_of_same_model(name, record, tested) is None
    ]


def _given_by_name(manifest: Manifest, given: object) -> dict[str, Model]:
    """Return the user's models by the run's names for them, and refuse any that it did not test."""
    models = {} if given is None else named_models(given)
    records = _records(models)
    tested = manifest.comparable_models
    # For each of the run's names, the user's name for that model, or None if it was not given.
    own_names = {name: name_of_same_model(name, record, records) for name, record in tested.items()}
    for name in models:
        if name in own_names.values():
            continue
        if name in tested:
            mismatch = describe_model_mismatch(name, tested[name], records[name], "backtest")
            raise InputError(f"{mismatch} Give the one that was tested, or use rf.forecast.")
        raise InputError(f"The backtest did not test {name!r}, only {listed(tested, 20)}.")
    by_name = {name: models[own] for name, own in own_names.items() if own is not None}
    if unchecked := [name for name in by_name if not (tested[name].digest or tested[name].rebuilt)]:
        warn(
            f"The run has no digest by which to check the code of {listed(unchecked)}, which is "
            "taken to be what was backtested."
        )
    return by_name


def _check_weights(manifest: Manifest, models: dict[str, Model]) -> None:
    """Refuse a network that has other weights than it had in the backtest."""
    with_networks = {name: model for name, model in models.items() if any(networks_in([model]))}
    for name, record in _records(with_networks).items():
        tested = manifest.models[name]
        if tested.has_other_weights(record):
            raise InputError(
                f"The network in {name!r} has other weights than it had in the backtest. Backtest "
                "it again, or use rf.forecast."
            )
        if tested.weights is None:
            warn(
                f"The run has no record of the weights of {name!r}, which are taken to be those "
                "that were backtested."
            )


def _models_of(manifest: Manifest, given: object, needed: set[str]) -> dict[str, Model]:
    """Return those of the run's models that are built in or `given`, by the run's names.

    Raise if one that is `needed` is neither.
    """
    by_name = _given_by_name(manifest, given)
    models = {}
    for name, record in manifest.models.items():
        if (model := by_name.get(name, record.rebuilt)) is not None:
            models[name] = model
    if lacking := [name for name in manifest.models if name in needed and name not in models]:
        raise InputError(
            f"The run does not hold {listed(lacking)}, as only built-in models can be made again "
            "from its record. In Python, give the others as bt.forecast(data, models=...). Or "
            "name a built-in one as the choice (--choice)."
        )
    _check_weights(manifest, {name: model for name, model in models.items() if name in needed})
    return models


def _with_calibration(run: RunView, changes: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the changes, with a `calibration` added if the run is calibrated and they have none.

    The calibration is the run as it was before calibrating. If that is no longer at hand, warn, and
    ask for no quantiles unless the user did.
    """
    is_calibrated = any(model.is_calibrated for model in run.store.manifest.models.values())
    if not is_calibrated or "calibration" in changes:
        return changes
    if (uncalibrated := run_before_calibration(run)) is None:
        warn(
            "This run was saved or joined after calibrating, so it cannot calibrate in the same "
            "way. The forecasts have no quantiles, or the models' own if you ask for some. For "
            "calibrated ones, give the run that it was made of as the calibration."
        )
        return {"quantiles": (), **changes}
    return {**changes, "calibration": Viewable(uncalibrated.store)}


def _without_unused_regressors(
    models: dict[str, Model], needed: set[str], changes: Mapping[str, Any]
) -> Mapping[str, Any]:
    """Return the changes with `exog=()` if none of the `needed` models takes regressors.

    The user then need not give their future values. But if another of the `models` takes
    regressors, they stay in two cases: a `future` is given, or `out` is a folder that an earlier
    release began (format 4 or older). If no model at all takes regressors, the holidays are dropped
    too. The user's own changes always win.
    """
    if not any_model_takes("exog", models):
        return {"exog": (), "holidays": None, **changes}
    chosen = {name: model for name, model in models.items() if name in needed}
    are_unused = changes.get("future") is None and not any_model_takes("exog", chosen)
    if are_unused and not was_begun_before_format_5(changes.get("out")):
        return {"exog": (), **changes}
    return changes


def forecast_as_backtested(
    run: RunView, data: object, choice: AnyChoice | None, given: object, changes: Mapping[str, Any]
) -> Forecasted:
    """Return the forecasts of `Backtest.forecast`. `given` is its argument `models`."""
    manifest = run.store.manifest
    is_old_folder = was_begun_before_format_5(changes.get("out"))
    # The choice as rf.forecast takes it. None means that all models forecast.
    settled = final_choice(run, choice, VerdictOptions(), by_series=is_old_folder)
    needed = set(manifest.models) if settled is None else names_in(settled)
    if settled is None and (added := manifest.added_models):
        warn(
            f"{listed(added)} is made of the other models, and is left out. To get its forecasts, "
            "give its name as the choice."
        )
        needed -= set(added)
    models = _models_of(manifest, given, needed)
    changes = _without_unused_regressors(models, needed, changes)
    return forecast_with_options_of(run, data, models, settled, _with_calibration(run, changes))
