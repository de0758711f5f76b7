"""The checks and the reading that come before any fit."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, listed, warn
from rollfc.models.protocol import Model
from rollfc.panel.panel import Panel
from rollfc.panel.reading import read_panel
from rollfc.rolling.cutoffs import parse_cutoffs
from rollfc.rolling.settings import Settings

MAX_JOBS = 100_000
_RESERVED = ("unique_id", "ds", "y", "model", "cutoff", "h", "mean", "median")


def checked_jobs(n_jobs: Any) -> int:
    whole = isinstance(n_jobs, numbers.Integral) and not isinstance(n_jobs, bool)
    if not (whole and 0 < abs(n_jobs) <= MAX_JOBS):
        raise InputError(
            f"n_jobs must be a number of workers, or -1 for all cores; not {n_jobs!r}."
        )
    return int(n_jobs)


def checked_columns(**given: Any) -> dict[str, list[str]]:
    """Return `exog`, `past_exog` and `static` as lists of names."""
    columns = {option: names_of(names) for option, names in given.items()}
    for option, names in columns.items():
        if not all(isinstance(name, str) for name in names):
            raise InputError(
                f"{option} takes the names of columns in the data, not {listed(names, 3)}."
            )
        if option != "exog" and (taken := [name for name in names if name in _RESERVED]):
            raise InputError(f"{option} names {listed(taken)}, as rollfc's tables do. Rename it.")
    return columns


def _check_regressors_are_used(panel: Panel, models: dict[str, Model]) -> None:
    def is_used(option: str) -> bool:
        return any(getattr(model, f"takes_{option}", False) for model in models.values())

    if panel.ahead is not None and not is_used("exog"):
        raise InputError(
            "exog is given, but none of the models takes regressors. Add ARIMA or AutoARIMA, or "
            "put a model in rf.Regression."
        )
    if panel.past is not None and not is_used("past_exog"):
        warn(f"No model uses past_exog {listed(panel.past.names)}: only rf.Global can.")


def prepared(
    data: Any,
    reading: Mapping[str, Any],
    models: dict[str, Model],
    settings: Settings,
    period: int | None,
    known_ahead: Sequence[str] = (),
) -> tuple[Panel, Settings]:
    """The panel, and the settings with what it tells."""
    panel = read_panel(data, reading, known_ahead)
    _check_regressors_are_used(panel, models)
    if period is None:
        settings = replace(settings, period=panel.period)
    if settings.cutoffs is not None:
        settings = replace(settings, cutoffs=parse_cutoffs(settings.cutoffs, panel))
    for model in (*models.values(), settings.on_error):
        if isinstance(model, Model):
            model.check(settings.period)
    if reading["static"] and not any(
        getattr(own, "takes_static", False) for own in models.values()
    ):
        said = f"; no model uses {listed(reading['static'])}, which only group the results"
        panel = replace(panel, description=panel.description + said)
    return panel, settings
