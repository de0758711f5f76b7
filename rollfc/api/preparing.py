"""The checks and the reading that come before any fit."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace

from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, listed, warn
from rollfc.common.types import Names, ReadingOptions
from rollfc.models.across.base import FromBaseFits
from rollfc.models.across.members import models_across_series
from rollfc.models.calendar.days import is_daily_or_finer
from rollfc.models.calendar.special_days import NEEDS_DAYS, SpecialDays
from rollfc.models.family import with_inner_models
from rollfc.models.protocol import Model
from rollfc.panel.panel import Panel
from rollfc.panel.reading import read_panel
from rollfc.rolling.cutoffs import parse_cutoffs
from rollfc.rolling.settings import Settings
from rollfc.store.fingerprint import Identity
from rollfc.store.manifest import Manifest, make_manifest

MAX_JOBS = 100_000
_RESERVED = ("unique_id", "ds", "y", "model", "cutoff", "h", "mean", "median")


@dataclass(frozen=True)
class Execution:
    """The arguments that change how a run goes, and not its results."""

    n_jobs: int
    progress: bool | None
    # Whether fits run in a child process, as they do after a worker has died.
    isolated: bool = False

    def __post_init__(self) -> None:
        is_whole = isinstance(self.n_jobs, numbers.Integral) and not isinstance(self.n_jobs, bool)
        if not (is_whole and 0 < abs(self.n_jobs) <= MAX_JOBS):
            raise InputError(
                f"n_jobs must be a number of workers, or -1 for all cores; not {self.n_jobs!r}."
            )
        object.__setattr__(self, "n_jobs", int(self.n_jobs))


def _column_names(option: str, columns: Names) -> list[str]:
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


class Reading:
    """The arguments that say how the data is read. A `period` of None is taken from its dates."""

    def __init__(
        self,
        options: ReadingOptions,
        period: int | None,
        exog: Names,
        past_exog: Names,
        static: Names,
    ) -> None:
        self.options = options
        self.period = period
        self.columns = {
            "exog": _column_names("exog", exog),
            "past_exog": _column_names("past_exog", past_exog),
            "static": _column_names("static", static),
        }

    @property
    def all_options(self) -> dict[str, object]:
        return {**self.options, **self.columns}


@dataclass(frozen=True, eq=False)
class Experiment:
    """Data that has been read, with the models and the settings that were checked against it."""

    panel: Panel
    models: dict[str, Model]
    settings: Settings
    columns: dict[str, list[str]]
    execution: Execution

    def manifest(self, identity: Identity) -> Manifest:
        """Return the record of the run, without the fingerprint of its data."""
        return make_manifest(self.panel, self.models, self.settings, self.columns, identity)


def _with_members(models: dict[str, Model]) -> list[Model]:
    return [*models.values(), *models_across_series(models).values()]


def _any_model_takes(role: str, models: dict[str, Model]) -> bool:
    return any(getattr(model, f"takes_{role}", False) for model in _with_members(models))


def _check_regressors_are_used(panel: Panel, models: dict[str, Model]) -> None:
    if panel.ahead is not None and not _any_model_takes("exog", models):
        option = "exog" if panel.source.options.holidays is None else "holidays"
        raise InputError(
            f"{option} is given, but none of the models takes regressors. Add ARIMA or AutoARIMA, "
            "or "
            "put a model in rf.Regression."
        )
    if panel.past is not None and not _any_model_takes("past_exog", models):
        warn(
            f"No model uses past_exog {listed(panel.past.names)}: only rf.Global and rf.Chronos "
            "can."
        )


def _check_dates(panel: Panel, models: dict[str, Model]) -> None:
    learns_days = any(
        isinstance(model, SpecialDays) for model in with_inner_models(models.values())
    )
    if learns_days and not is_daily_or_finer(panel.calendar):
        raise InputError(f"{NEEDS_DAYS}. The data's calendar is {panel.calendar.name!r}.")


def _check_hierarchy(panel: Panel, models: dict[str, Model]) -> None:
    reconciled = [m for m in with_inner_models(models.values()) if isinstance(m, FromBaseFits)]
    if reconciled and panel.hierarchy is None:
        raise InputError(
            "Reconciled needs to know which series add up. Give a formula of their key columns, "
            "such as hierarchy='state/region' (--hierarchy state/region)."
        )


def prepare_experiment(
    data: object,
    reading: Reading,
    models: dict[str, Model],
    settings: Settings,
    execution: Execution,
    known_ahead: Sequence[str] = (),
) -> Experiment:
    """Read the data, complete the settings from it, and check the models before any fit.

    The columns `known_ahead` are in a table of the future too, so they are not the values.
    """
    panel = read_panel(data, reading.all_options, known_ahead)
    _check_regressors_are_used(panel, models)
    if reading.period is None:
        settings = replace(settings, period=panel.period)
    if settings.cutoffs is not None:
        settings = replace(settings, cutoffs=parse_cutoffs(settings.cutoffs, panel.times))
    for model in (*models.values(), settings.on_error):
        if isinstance(model, Model):
            model.check(settings.period)
    _check_dates(panel, models)
    _check_hierarchy(panel, models)
    static = reading.columns["static"]
    if static and not _any_model_takes("static", models):
        remark = f"; no model uses {listed(static)}, which only group the results"
        panel = replace(panel, description=panel.description + remark)
    return Experiment(panel, models, settings, reading.columns, execution)
