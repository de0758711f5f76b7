"""The settings and the options of reading that a forecast takes over from a backtest.

They come from the run's record, its manifest. Throughout, `changes` are the arguments of
`rf.forecast` that the user gives, which override the run's. The format is the version of a run
folder. A run from before format 5 did not record how its data was read, and a run that `rf.combine`
joined may have several values of one option. Such options are not guessed.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from rollfc.api.run_forecast import Forecasted, run_forecast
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
from rollfc.rolling.settings import ON_FAILURE, ORIGIN_SETTINGS, Settings
from rollfc.runs.forecasting.choice import AnyChoice
from rollfc.runs.request import Request, reading_options
from rollfc.store import parts
from rollfc.store.manifest import FORMAT_WITH_READING, Manifest
from rollfc.store.older_formats import had_missing_values
from rollfc.view.run import RunView

# The arguments that only rf.forecast has, and the settings that only a backtest has.
_FORECAST_ONLY = ("future", "calibration", "out", "total")
_BACKTEST_ONLY = (*ORIGIN_SETTINGS, "refit")
# All arguments of rf.forecast.
_FORECAST_ARGUMENTS = {
    "data",
    "models",
    "choice",
    "n_jobs",
    "progress",
    *_FORECAST_ONLY,
    *(name for name in vars(Settings()) if name not in _BACKTEST_ONLY),
    *OTHER_COLUMNS,
    *ReadingOptions.__annotations__,
}
# Up to format 4, `rollfc forecast --run` did not take these from the run.
_NOT_TAKEN_IN_FORMAT_4 = ("quantiles", "samples", "engine", "seed", *ON_FAILURE)


def _check_changes(changes: Mapping[str, Any]) -> None:
    """Raise if one of the changes is no argument of `rf.forecast`."""
    if unknown := [name for name in changes if name not in _FORECAST_ARGUMENTS]:
        raise InputError(
            f"A forecast takes no {listed(unknown)}. The changes are arguments of rf.forecast, "
            "such as horizon, quantiles, future or out."
        )


def _check_nothing_is_unknown(manifest: Manifest, taken: Mapping[str, Any]) -> None:
    """Raise if an option that is to be `taken` from the run has no certain value in its record."""
    # Joined runs may differ in these. The engines agree but for rounding, and the runs were joined
    # by their series and dates, whatever those columns were called.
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
    """Warn if the run may have had `na_values` that its old format did not record."""
    is_old = manifest.first_format < FORMAT_WITH_READING
    if is_old and had_missing_values(manifest.data.description):
        warn(
            "This run is from a release that did not record how the data was read, and its data "
            "had missing values. If it was given na_values (--na-values), such as -999, give that "
            "again."
        )


def _check_frame_was_made_alike(
    manifest: Manifest, data: object, changes: Mapping[str, Any]
) -> None:
    """Refuse data whose rows `rf.read` did not fill and merge as it did the backtest's."""
    applied = options_applied_to(data)
    first_step = manifest.data.first_step
    if first_step is not None:  # The backtest's data was changed by rf.read, and then by the run.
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


def _needless_options(manifest: Manifest, data: object) -> set[str]:
    """Return the names of the run's options of reading that do not apply to this data.

    A frame with unique_id, ds and y does not need the layout of the backtest's file, the names of
    columns that it lacks, or the options that `rf.read` has already applied to it.
    """
    if not isinstance(data, pd.DataFrame) or not {"unique_id", "ds", "y"} <= set(data.columns):
        return set()
    given = as_recorded(manifest.reading.given())
    needless = {
        name for name, value in options_applied_to(data).items() if given.get(name) == value
    }
    needless.discard("absent")  # The run's `until` or `freq` may add further dates to the frame.
    for role in ROLES:
        columns = names_of(given.get(role) or None)
        if not all(find_heading(name, data.columns) for name in columns):
            needless.add(role)
    if was_read(data):  # Its cells are parsed, but may still need na_values or a timezone.
        needless |= set(TextOptions.__annotations__) - set(VALUE_OPTIONS)
    return needless | {"layout"}


def was_begun_before_format_5(out: Any, name: str = parts.FORECAST_MANIFEST) -> bool:
    """Tell whether `out` is a folder that was begun in format 4 or earlier.

    `name` is the file of its manifest. Such a folder is resumed by the rules of its own release.
    """
    if out is None or not (locate(out) / name).is_file():
        return False
    return parts.read_manifest(locate(out), name).first_format < FORMAT_WITH_READING


def _forecast_arguments(
    manifest: Manifest, data: object, changes: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the run's options that apply to a forecast of this data, with the changes.

    Those in `_FORECAST_ONLY` are left out. So is a fallback model, which the caller must make again
    from `manifest.fallback`. The run's period is dropped if the user gives another `freq`, and its
    samples are dropped if the user gives a `calibration`.
    """
    _check_changes(changes)
    dropped = {*_BACKTEST_ONLY, *changes}
    if "freq" in changes and changes["freq"] != manifest.reading.freq:
        dropped.add("period")
    if changes.get("calibration") is not None:
        dropped.add("samples")
    _check_frame_was_made_alike(manifest, data, changes)
    dropped |= _needless_options(manifest, data)
    if was_begun_before_format_5(changes.get("out")):
        dropped |= set(_NOT_TAKEN_IN_FORMAT_4)
    taken = {name: value for name, value in manifest.options.items() if name not in dropped}
    _check_nothing_is_unknown(manifest, taken)
    if changes.get("holidays") and "exog" in taken:
        # These holidays take the place of the column of holidays that rf.read added.
        taken["exog"] = [name for name in taken["exog"] if name != HOLIDAY]
    return taken | {name: changes[name] for name in changes if name not in _FORECAST_ONLY}


def _with_usual_roles(options: ReadOptions, manifest: Manifest, data: object) -> ReadOptions:
    """Return the options with a note of which columns held the backtest's ids, dates and values.

    A frame from `rf.read` needs no such note, but its id columns may need the backtest's order.
    """
    found = manifest.data
    if was_read(data):
        keys = list(found.id_columns)
        needs_our_order = options.id_col is None and has_keys_in_another_order(data, keys)
        return replace(options, id_col=keys) if needs_our_order else options
    given = manifest.reading.given()
    # A table that is not known to be long may be a wide one of a single series, which has gained
    # another since. Its column of values is then not carried over.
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
    options = reading_options(_forecast_arguments(manifest, data, changes))
    return _with_usual_roles(options, manifest, data)


def forecast_with_options_of(
    run: RunView,
    data: object,
    models: dict[str, Model],
    choice: AnyChoice | None,
    changes: Mapping[str, Any],
) -> Forecasted:
    """Forecast with any models, but with the run's settings and its options of reading."""
    manifest = run.store.manifest
    arguments = _forecast_arguments(manifest, data, changes)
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
        **{name: changes.get(name) for name in _FORECAST_ONLY},
    )
