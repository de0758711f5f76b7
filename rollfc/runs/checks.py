"""Checks, before any fit, that the models suit the data."""

from rollfc.common.errors import InputError, listed, warn
from rollfc.models.across.base import FromBaseFits
from rollfc.models.across.members import models_across_series
from rollfc.models.calendar.days import is_daily_or_finer
from rollfc.models.calendar.special_days import NEEDS_DAYS, SpecialDays
from rollfc.models.family import with_inner_models
from rollfc.models.protocol import Model
from rollfc.panel.holidays import HOLIDAY
from rollfc.panel.panel import Panel
from rollfc.rolling.settings import Settings


def any_model_takes(role: str, models: dict[str, Model]) -> bool:
    """Tell whether a model or its member takes columns of a role: exog, past_exog or static."""
    with_members = [*models.values(), *models_across_series(models).values()]
    return any(getattr(model, f"takes_{role}", False) for model in with_members)


def _check_regressors_are_used(panel: Panel, models: dict[str, Model]) -> None:
    """Refuse `exog` that no model takes, and warn of unused holidays and `past_exog`."""
    if panel.ahead is not None and not any_model_takes("exog", models):
        option = "exog" if panel.source.options.holidays is None else "holidays"
        raise InputError(
            f"{option} is given, but none of the models takes regressors. Add ARIMA or AutoARIMA, "
            "or put a model in rf.Regression."
        )
    source = panel.source
    place = source.first_holidays  # The country or region whose holidays `rf.read` added, if any.
    is_unused = place and source.options.holidays is None and HOLIDAY not in panel.other_columns
    if is_unused and any_model_takes("exog", models):
        warn(
            f"The frame has the holidays of {place} as a column, which no model is given. To use "
            f"them, give holidays={place!r} here too."
        )
    if panel.past is not None and not any_model_takes("past_exog", models):
        warn(
            f"No model uses past_exog {listed(panel.past.names)}: only rf.Global and rf.Chronos "
            "can."
        )


def check_models(outline: Panel, models: dict[str, Model], settings: Settings) -> None:
    """Refuse models that cannot work on this data, and regressors that no model would use.

    `outline` is the data's panel, which need not have its rows.
    """
    _check_regressors_are_used(outline, models)
    for model in (*models.values(), settings.fallback):
        if model is not None:
            model.check(settings.period)
    every_model = list(with_inner_models(models.values()))
    learns_days = any(isinstance(model, SpecialDays) for model in every_model)
    if learns_days and not is_daily_or_finer(outline.calendar):
        raise InputError(f"{NEEDS_DAYS}. The data's calendar is {outline.calendar.name!r}.")
    reconciles = any(isinstance(model, FromBaseFits) for model in every_model)
    if reconciles and outline.hierarchy is None:
        raise InputError(
            "Reconciled needs to know which series add up. Give a formula of their key columns, "
            "such as hierarchy='state/region' (--hierarchy state/region)."
        )
