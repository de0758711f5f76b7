"""What every model provides: `Model.fit` turns a `Window` into an `Estimate`.

The built-in families work on batches instead, with `Windows` and `Fits`. The functions `as_batch`,
`as_window`, `as_fits` and `as_estimate` convert between the two forms, for a batch of one window.
So a user's model can stand inside a built-in one, and the other way round.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.checks import (
    float_array,
    one_of,
    seasonal_period,
    seasonal_periods,
    whole_number,
)
from rollfc.common.errors import InputError
from rollfc.models.distributions import Distribution
from rollfc.models.effects import Effects
from rollfc.models.extrapolation import checked_forecast
from rollfc.models.fits import Details, Fits
from rollfc.models.seasons import filled
from rollfc.models.sharing import CpuTime, Known, compute_once
from rollfc.models.views import fit_trimmed, refuse_empty
from rollfc.models.windows import ENGINES, Engine, Surroundings, Windows


class Model(ABC):
    """The base of a forecasting method: a small immutable value with a `fit`.

    Examples
    --------
    >>> class Median(rf.Model):
    ...     def fit(self, window):
    ...         level = np.median(window.y)
    ...         return rf.Estimate("Median", lambda horizon, exog: np.full(horizon, level))
    >>> rf.forecast([1, 2, 6], Median(), 1)["mean"].tolist()
    [2.0]
    """

    takes_missing = False
    """Whether `fit` copes with NaN. If not, gaps are interpolated first and the fit says so."""

    takes_exog = False
    """Whether `fit` uses `window.exog`."""

    @abstractmethod
    def fit(self, window: Window) -> Estimate:
        """Select and estimate the model, from the window alone.

        Parameters
        ----------
        window : Window
            All that the fit may see.

        Returns
        -------
        Estimate
        """

    @property
    def name(self) -> str:
        """What the model is called when it is given in a list."""
        return type(self).__name__

    def check(self, period: int) -> None:  # noqa: B027
        """Raise `InputError`, before any work, if no series of this period can be fitted.

        Parameters
        ----------
        period : int
            The run's seasonal period.
        """

    def cost(self, n: float, period: int, engine: Engine) -> float | None:
        """Return roughly how many seconds a fit takes, so that work can be shared out evenly.

        Parameters
        ----------
        n : float
            The number of values in the window.
        period : int
            The run's seasonal period.
        engine : {"statsmodels", "numba"}
            The run's engine.

        Returns
        -------
        float or None
            With None, the first fits are timed.
        """
        return None

    def _copes_with_gaps(self) -> bool:
        """Return whether `fit` can be given missing values, without interpolating them first."""
        return self.takes_missing


@dataclass(frozen=True, eq=False)
class Estimate:
    """A model that has been fitted to one window, as `Model.fit` returns it.

    Parameters
    ----------
    spec : str
        The specification, as the table of fits shows it.
    predict : callable
        `predict(horizon, exog)` returns an array of forecasts or a `Distribution`.
    params : dict, optional
        The estimates by name.
    loglik : float, default NaN
        The log-likelihood.
    aicc : float, default NaN
        The corrected Akaike criterion.
    fitted : ndarray, optional
        The one-step forecasts of the window's values.
    innovations : ndarray, optional
        The errors on the model's own scale, if they are not the residuals.
    dof : int, default 0
        The degrees of freedom that the Ljung-Box test subtracts.
    update : callable, optional
        `update(window)` returns the estimate with the same parameters, on the same window grown by
        new values. Without it the model is refitted at every origin.
    message : str, default ""
        Anything unusual about the fit.

    Examples
    --------
    >>> zero = rf.Estimate("Zero", lambda horizon, exog: np.zeros(horizon))
    >>> zero.distribution(2).mean.tolist()
    [0.0, 0.0]
    """

    spec: str
    predict: Callable[[int, FloatArray | None], Distribution | ArrayLike]
    params: Mapping[str, float] = field(default_factory=dict)
    loglik: float = math.nan
    aicc: float = math.nan
    fitted: FloatArray | None = None
    innovations: FloatArray | None = None
    dof: int = 0
    update: Callable[[Window], Estimate] | None = None
    message: str = ""
    # What the regressors add to the fit. Only the built-in families set it.
    _effects: Effects | None = field(default=None, init=False, repr=False)

    def distribution(self, horizon: int, exog: FloatArray | None = None) -> Distribution:
        """Call `predict`, and check what it returns.

        Parameters
        ----------
        horizon : int
            How many steps ahead to forecast.
        exog : ndarray, optional
            The regressors' future values, with a row for each step.

        Returns
        -------
        Distribution
        """
        forecast = self.predict(whole_number("horizon", horizon), exog)
        if not isinstance(forecast, Distribution):
            forecast = Distribution(np.array(forecast, dtype=np.float64, ndmin=1))
        if forecast.mean.shape != (horizon,):
            raise InputError(f"the forecast has shape {forecast.mean.shape}, not ({horizon},)")
        if not np.isfinite(forecast.mean).all():
            raise InputError("the forecast is not finite")
        return forecast


@dataclass(frozen=True, eq=False)
class Window:
    """All that one fit may see: a series up to an origin.

    Parameters
    ----------
    y : ndarray
        The values, which cannot be written to.
    period : int, default 1
        The seasonal period.
    engine : {"statsmodels", "numba"}, default "statsmodels"
        "statsmodels" refits the chosen model in statsmodels. "numba" forecasts from the kernels'
        own estimates, which is faster.
    exog : ndarray, optional
        The regressors, with a row for each value.
    periods : tuple of float, optional
        All the seasonal periods that the calendar has.
    additive : bool, default False
        Whether zero is an arbitrary point of this scale, as after a logarithm. Models such as
        `AutoETS` then keep to additive forms.
    ds : DatetimeIndex, optional
        The date of each value. It is None if the data has no dates.
    exog_names : tuple of str, optional
        The name of each column of `exog`. A level of a text column is named like "offer=flyer".

    Examples
    --------
    >>> rf.Window([1, 2, 6]).fit(rf.Mean()).params
    {'mean': 3.0}
    """

    y: FloatArray
    period: int = 1
    engine: Engine = "statsmodels"
    exog: FloatArray | None = None
    periods: tuple[float, ...] = ()
    additive: bool = False
    ds: pd.DatetimeIndex | None = None
    exog_names: tuple[str, ...] = ()
    # The fits and updates that were already made on this window.
    _known: Known = field(default_factory=list, init=False, repr=False)

    def __post_init__(self) -> None:
        y = np.array(float_array("y", self.y))
        if y.ndim != 1 or np.isinf(y).any():
            raise InputError("y must be one row of numbers, none of them infinite.")
        y.flags.writeable = False  # Models share the window, so none may write to it.
        one_of("engine", self.engine, ENGINES)
        if self.ds is not None and len(self.ds) != y.size:
            raise InputError(f"ds has {len(self.ds):,} dates for {y.size:,} values.")
        ds = self.ds if isinstance(self.ds, pd.DatetimeIndex | None) else pd.DatetimeIndex(self.ds)
        checked = {
            "ds": ds,
            "y": y,
            "period": seasonal_period(self.period),
            "periods": seasonal_periods(self.periods),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def fit(self, model: Model) -> Estimate:
        """Fit a model to this window, only once however many models are built on it.

        Parameters
        ----------
        model : Model
            The model to fit.

        Returns
        -------
        Estimate
        """
        return compute_once(
            self._known, model, lambda: _fit(model.fit, self, model._copes_with_gaps())
        )

    def update(self, earlier: Estimate) -> Estimate:
        """Carry an estimate on to the end of this window, with its parameters unchanged.

        Parameters
        ----------
        earlier : Estimate
            An estimate on the start of this window.

        Returns
        -------
        Estimate
        """
        update = earlier.update
        if update is None:
            raise InputError(f"{earlier.spec} cannot be updated without refitting")
        return compute_once(self._known, earlier, lambda: _checked(update(self)))

    @cached_property
    def _batch(self) -> Windows:
        """This window as a batch of one."""
        exog = None if self.exog is None else regressor_rows(self.exog, self.y.size)
        batch = Windows(
            values=np.array(self.y),
            bounds=np.array([[0, self.y.size]]),
            ids=np.zeros(1, dtype=np.int64),
            period=self.period,
            engine=self.engine,
            exog=exog,
            periods=self.periods,
            additive=self.additive,
            surroundings=Surroundings(times=self.ds, exog_names=self.exog_names),
        )
        # `as_window(batch)` then finds this very window, with the fits that were made on it.
        batch.known.append((Window, self, CpuTime()))
        return batch


def regressor_rows(exog: ArrayLike | None, rows: int, columns: int | None = None) -> FloatArray:
    """Return a copy of the regressors as a matrix of `rows` by `columns` finite numbers.

    Raise `InputError` if they are anything else. If `columns` is None, any number will do.
    """
    values = np.array(float_array("exog", exog), order="C")
    values = values[:, None] if values.ndim == 1 else values
    has_shape = values.ndim == 2 and len(values) == rows and columns in (None, values.shape[1])
    if not (has_shape and np.isfinite(values).all()):
        raise InputError(
            f"exog needs {rows} rows of {columns or 'some'} finite numbers, and has shape "
            f"{values.shape}."
        )
    return values


def as_batch(window: Window) -> Windows:
    """Return one window as a batch, on which the built-in families work."""
    return window._batch


def as_window(batch: Windows) -> Window:
    """Return the only window of a batch as a `Window`, the same object at each call."""

    def make_window() -> Window:
        """Cut out the window's values by its `bounds`, and its dates by its `places`.

        Those differ where the values are a copy, as the dates stay with the original rows.
        """
        ((start, end),) = batch.bounds
        exog = None if batch.exog is None else batch.exog[start:end]
        times = batch.surroundings.times
        names = batch.surroundings.exog_names
        window = Window(
            y=batch.values[start:end],
            period=batch.period,
            engine=batch.engine,
            exog=exog,
            periods=batch.periods,
            additive=batch.additive,
            ds=None if times is None else times[slice(*batch.places[0])],
            exog_names=() if exog is None else names,
        )
        # Fill the cached property, so that `as_batch(window)` leads back to this very batch.
        vars(window)["_batch"] = batch
        return window

    return compute_once(batch.known, Window, make_window)


def as_estimate(fits: Fits, batch: Windows) -> Estimate:
    """Return the fits of a batch of one window as its `Estimate`."""
    columns = None if batch.exog is None else batch.exog.shape[1]

    def predict(horizon: int, exog: FloatArray | None) -> Distribution:
        horizon = whole_number("horizon", horizon)
        if exog is None or columns is None:
            return fits.predict(horizon, None)
        return fits.predict(horizon, regressor_rows(exog, horizon, columns)[None])

    def update(window: Window) -> Estimate:
        longer = as_batch(window)
        longer_columns = None if longer.exog is None else longer.exog.shape[1]
        is_shorter = longer.longest < batch.longest
        if is_shorter or longer.period != batch.period or longer_columns != columns:
            raise InputError("an update needs the same window, period and regressors, grown")
        return as_estimate(fits.update(longer, np.zeros(1, dtype=np.int64)), longer)

    details = fits.describe()
    estimate = Estimate(
        spec=str(fits.specs),
        predict=predict,
        params=details.params,
        loglik=float(np.ravel(fits.loglik)[0]),
        aicc=float(np.ravel(fits.aicc)[0]),
        fitted=details.fitted,
        innovations=details.innovations,
        dof=details.dof,
        update=update if fits.updater else None,
        message=str(fits.messages),
    )
    object.__setattr__(estimate, "_effects", details.effects)
    return estimate


def checked_forecast_of(
    estimate: Estimate, window: Window, horizon: int, future: FloatArray | None
) -> tuple[Distribution, str]:
    """Return an estimate's forecast, and a message about any regressors far beyond their range.

    `future` holds the regressors' future values, with a row for each step. A `Refusal` is raised if
    one of them is so far out that it makes the forecast absurd (see `extrapolation.py`).
    """
    forecast, note = checked_forecast(
        as_batch(window),
        lambda steps, _: estimate.distribution(steps, future),
        horizon,
        None if future is None else future[None],
    )
    return forecast, str(note)


def effects_of(estimate: Estimate) -> Effects | None:
    """Return what the regressors add to an estimate, or None if its model does not tell."""
    return estimate._effects


def as_fits(estimate: Estimate) -> Fits:
    """Return an `Estimate` as the fits of a batch of one window."""

    def predict(horizon: int, future: FloatArray | None) -> Distribution:
        return estimate.distribution(horizon, None if future is None else future[0])

    def describe() -> Details:
        return Details(
            estimate.params, estimate.fitted, estimate.innovations, estimate.dof, estimate._effects
        )

    def update(longer: Windows, owners: IntArray) -> Fits:
        return as_fits(as_window(longer).update(estimate))

    return Fits(
        specs=estimate.spec,
        predict=predict,
        describe=describe,
        updater=update if estimate.update else None,
        loglik=estimate.loglik,
        aicc=estimate.aicc,
        messages=estimate.message,
    )


def _checked(estimate: object) -> Estimate:
    if not isinstance(estimate, Estimate):
        raise InputError(f"fit must return an rf.Estimate, not {type(estimate).__name__}")
    return estimate


def _fit(fit: Callable[[Window], Estimate], window: Window, copes_with_gaps: bool) -> Estimate:
    """Call `fit` on a window, and return its checked estimate.

    Unless the model `copes_with_gaps`, missing values at the ends are cut off and the others are
    interpolated. Later updates of the estimate treat their windows in the same way.
    """
    missing = np.isnan(window.y)
    if missing.all():
        refuse_empty(as_batch(window))
    if copes_with_gaps:
        return _checked(fit(window))
    if not missing.any():
        inner = _checked(fit(window))
        estimate = inner
    else:
        trimmed = as_batch(window).trimmed()
        inner = _checked(fit(as_window(filled(trimmed))))
        fits = as_fits(inner).with_message(trimmed.gap_notes("interpolated"))
        # The fit is made. `fit_trimmed` only lines its results up with the untrimmed window.
        estimate = as_estimate(fit_trimmed(as_batch(window), lambda *_: fits), as_batch(window))
    if (update := inner.update) is None:
        return estimate
    return replace(estimate, update=lambda longer: _fit(update, longer, copes_with_gaps=False))
