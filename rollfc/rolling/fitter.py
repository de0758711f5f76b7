"""Fitting a task's models one window at a time, and handling the fits that fail.

Under `refit`, parameters are estimated only at some origins. Such a fit is called *scheduled*. The
origins after it update that fit with the values that have come since.
"""

import hashlib
import weakref
from dataclasses import replace

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.models.categories import Encoder
from rollfc.models.messages import FAR_OUT, join_messages
from rollfc.models.protocol import Estimate, Model, Window, as_batch, as_window, checked_forecast_of
from rollfc.models.sharing import CpuTime, metered
from rollfc.models.windows import Windows
from rollfc.rolling.failures import MAX_MESSAGE, reason_of, record_or_raise
from rollfc.rolling.outcome import FAILED, FALLBACK, MEAN, MEDIAN, OK, QUANTILES, Outcome
from rollfc.rolling.task import Task

Span = tuple[int, int]  # The start and the end of some rows of a task's values.


class Fitter:
    """Fits models at one origin after another, and writes their results into `outcome`.

    Call `move_to` for an origin, and then `run` or `recover` for each model, which is given by its
    `index` in the task. `warned` is the list in which the models' warnings arrive.
    """

    def __init__(self, task: Task, outcome: Outcome, warned: list[str]) -> None:
        self.task = task
        self.outcome = outcome
        self.warned = warned
        self.settings = task.settings
        self.quantile_levels = np.array(task.settings.quantiles)
        self.names = list(task.models)
        # For each model, the work whose CPU time has been counted. A scheduled fit serves many
        # origins, but its time counts only once.
        self._charged = [weakref.WeakSet[CpuTime]() for _ in self.names]
        # The kinds of error that the fits have raised.
        self.errors_met: set[type[Exception]] = set()
        # By the arguments of `_window`. A window remembers its fits, so the models share them.
        self.windows: dict[tuple[Span, Span], tuple[Window, Encoder | None]] = {}

    def move_to(self, origin: int) -> None:
        """Make this the current origin, and forget all windows but that of its scheduled fit."""
        origins = self.task.origins
        self.origin = origin
        self.span = int(origins.start[origin]), int(origins.end[origin])
        self.estimation_span = (
            int(origins.estimation_start[origin]),
            int(origins.estimation_end[origin]),
        )
        scheduled = self.estimation_span, self.estimation_span
        self.windows = {key: kept for key, kept in self.windows.items() if key == scheduled}

    def _window(self, span: Span, estimation_span: Span) -> tuple[Window, Encoder | None]:
        """Return the window of the rows `span`, and the encoder of its regressors, if it has any.

        The encoder turns categories into numbers. Its encoding is learnt from the rows
        `estimation_span`, so that it suits their estimate.
        """
        if (span, estimation_span) not in self.windows:
            task = self.task
            settings = self.settings
            rows = slice(*span)
            known = slice(*estimation_span)
            exog = None
            encoder = None
            surroundings = task.surroundings
            if task.exog is not None:
                encoder = Encoder(task.levels, task.exog[known], task.values[known])
                exog = encoder.encode(task.exog[rows])
                surroundings = replace(
                    surroundings, exog_names=encoder.names(surroundings.exog_names)
                )
            batch = Windows(
                task.values[rows],
                np.array([[0, span[1] - span[0]]]),
                np.zeros(1, dtype=np.int64),
                settings.period,
                settings.engine,
                exog,
                task.periods,
                surroundings=surroundings,
                shifts=np.array([span[0]]),
            )
            self.windows[span, estimation_span] = as_window(batch), encoder
        return self.windows[span, estimation_span]

    def _estimate(self, model: Model) -> tuple[Estimate, Encoder | None]:
        """Return a model's estimate at the current origin, and the encoder of its regressors.

        That is the scheduled fit, or its update. If there can be no update, the model is fitted
        anew to the origin's own window, and its message says why.
        """
        scheduled, encoder = self._window(self.estimation_span, self.estimation_span)
        if self.span == self.estimation_span:
            return scheduled.fit(model), encoder
        try:
            earlier = scheduled.fit(model)
        except Exception as error:
            self.errors_met.add(type(error))
            earlier = None
        # The scheduled fit's warnings belong to its own origin. They arrive here too, where a task
        # starts after that origin and so repeats the fit.
        self.warned.clear()
        if earlier and earlier.update:
            return self._grown_window().update(earlier), encoder
        reason = "the model cannot be updated" if earlier else "the scheduled fit failed"
        window, encoder = self._window(self.span, self.span)
        fresh = window.fit(model)
        message = str(join_messages(f"refitted: {reason}", fresh.message))
        return replace(fresh, message=message), encoder

    def _grown_window(self) -> Window:
        """Return the window from the start of the scheduled fit to the current origin."""
        grown_span = self.estimation_span[0], self.span[1]
        window, _ = self._window(grown_span, self.estimation_span)
        return window

    def _random_generator(self, index: int) -> np.random.Generator:
        """Return the generator of one fit's sample paths. Its seed is the same in any task."""
        series = self.task.series_name(self.origin)
        history = self.task.history(self.origin)
        key = repr((self.settings.seed, series, self.names[index], history))
        return np.random.default_rng(list(hashlib.sha256(key.encode()).digest()))

    def _residuals(self, estimate: Estimate) -> FloatArray:
        """Return the values minus the estimate's fitted values, which end at the current origin."""
        fitted = np.asarray(estimate.fitted, dtype=np.float64)
        end = self.span[1]
        residuals = self.task.values[end - fitted.size : end] - fitted
        if estimate.innovations is not None:  # They are NaN while a filter is starting.
            residuals[np.isnan(estimate.innovations)] = np.nan
        return residuals

    def _forecast(self, model: Model, index: int, status: int, note: str = "") -> None:
        """Fit a model at the current origin, and write its results as those of the model `index`.

        `model` is that model or its fallback. The `note` goes first in the fit's message.
        """
        outcome = self.outcome
        origin = self.origin
        settings = self.settings
        exog = self.task.exog
        self.warned.clear()
        estimate, encoder = self._estimate(model)

        future = None
        exog_note = ""
        if exog is not None and encoder:
            (ahead,) = self.task.exog_after(np.array([origin]))
            future = encoder.encode(ahead)
            exog_note = encoder.notes(ahead) if model.takes_exog else ""
        if future is not None and model.takes_exog:
            forecast, beyond = checked_forecast_of(
                estimate, self._grown_window(), settings.reach, future
            )
            exog_note = str(join_messages(exog_note, beyond))
        else:
            forecast = estimate.distribution(settings.reach, future)

        cells = outcome.forecasts[:, index, origin]
        mean = forecast.mean
        median = forecast.median()
        kept = slice(settings.gap, None)
        cells[MEAN] = mean[kept]
        cells[MEDIAN] = median[kept]
        if self.quantile_levels.size:
            cells[QUANTILES:] = forecast.quantiles(self.quantile_levels)[kept].T
        if settings.samples:
            paths = forecast.sample(settings.samples, self._random_generator(index))
            outcome.samples[index, origin] = paths[kept]
        if self.task.wants_residuals and estimate.fitted is not None:
            outcome.residuals[self.task.numbers[origin]] = self._residuals(estimate)
        outcome.criteria[:, index, origin] = estimate.loglik, estimate.aicc

        warning = self.warned[0][:MAX_MESSAGE] if self.warned else ""
        far_out = (
            FAR_OUT if as_batch(self._grown_window()).mark_far_forecasts(mean, median)[0] else ""
        )
        message = join_messages(note, estimate.message, forecast.note, exog_note, far_out, warning)
        outcome.label(index, origin, status, estimate.spec, str(message))

    def run(self, index: int) -> None:
        """Fit the task's model of this index at the current origin."""
        with metered() as work:
            try:
                self._forecast(self.task.models[self.names[index]], index, OK)
            except Exception as error:
                self.recover(index, error)
        self.outcome.seconds[index] += work.seconds_alone(self._charged[index])

    def recover(self, index: int, error: Exception) -> None:
        """Handle the error of a fit as `on_error` says: raise it, fall back, or record it."""
        self.errors_met.add(type(error))

        def where() -> str:
            series = self.task.series_name(self.origin)
            history = self.task.history(self.origin)
            return f"{self.names[index]} on series {series!r} after {history} observations"

        reason = record_or_raise(error, self.settings, where)
        if (fallback := self.settings.fallback) is not None:
            try:
                self._forecast(fallback, index, FALLBACK, reason)
                return
            except Exception as fallback_error:
                addition = f"; the fallback failed too: {reason_of(fallback_error)}"
                if addition not in reason:
                    reason += addition
        self.outcome.blank(index, self.origin, FAILED, reason)
