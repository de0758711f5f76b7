"""The fits of a task, one by one: refitting or updating, forecasting, and meeting failures."""

import hashlib
import weakref
from dataclasses import replace

import numpy as np

from rollfc.models.categories import Encoder
from rollfc.models.messages import FAR_OUT, join_messages
from rollfc.models.protocol import Estimate, Model, Window, as_batch, as_window, checked_forecast_of
from rollfc.models.sharing import CpuTime, metered
from rollfc.models.windows import Windows
from rollfc.rolling.failures import MAX_MESSAGE, reason_of, record_or_raise
from rollfc.rolling.outcome import FAILED, FALLBACK, MEAN, MEDIAN, OK, QUANTILES, Outcome
from rollfc.rolling.task import Task

Span = tuple[int, int]


class Fitter:
    """Moves from origin to origin, keeping the estimates that `refit` carries on.

    `warned` is the list in which the models' warnings arrive.
    """

    def __init__(self, task: Task, outcome: Outcome, warned: list[str]) -> None:
        self.task, self.outcome, self.warned = task, outcome, warned
        self.settings, self.levels = task.settings, np.array(task.settings.quantiles)
        self.names = list(task.models)
        # A scheduled fit serves many origins, and is charged to each model once.
        self._charged = [weakref.WeakSet[CpuTime]() for _ in self.names]
        # The kinds of error that the fits have raised.
        self.errors_met: set[type[Exception]] = set()
        self.windows: dict[tuple[Span, Span], tuple[Window, Encoder | None]] = {}

    def move_to(self, origin: int) -> None:
        origins, self.origin = self.task.origins, origin
        self.span = int(origins.start[origin]), int(origins.end[origin])
        self.estimated = int(origins.estimation_start[origin]), int(origins.estimation_end[origin])
        scheduled = self.estimated, self.estimated
        self.windows = {key: kept for key, kept in self.windows.items() if key == scheduled}

    def _window(self, span: Span, estimated: Span) -> tuple[Window, Encoder | None]:
        """With the regressors encoded as in the span of the estimate."""
        if (span, estimated) not in self.windows:
            task, settings, rows, known = self.task, self.settings, slice(*span), slice(*estimated)
            exog = encoder = None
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
            window = as_window(batch)
            self.windows[span, estimated] = window, encoder
        return self.windows[span, estimated]

    def _estimate(self, model: Model) -> tuple[Estimate, Encoder | None]:
        scheduled, encoder = self._window(self.estimated, self.estimated)
        if self.span == self.estimated:
            return scheduled.fit(model), encoder
        try:
            earlier = scheduled.fit(model)
        except Exception as error:
            self.errors_met.add(type(error))
            earlier = None
        # The scheduled fit is repeated where a task starts, and has had its say at its own origin.
        self.warned.clear()
        if earlier and earlier.update:
            return self._grown().update(earlier), encoder
        reason = "the model cannot be updated" if earlier else "the scheduled fit failed"
        window, encoder = self._window(self.span, self.span)
        fresh = window.fit(model)
        message = str(join_messages(f"refitted: {reason}", fresh.message))
        return replace(fresh, message=message), encoder

    def _grown(self) -> Window:
        return self._window((self.estimated[0], self.span[1]), self.estimated)[0]

    def _generator(self, index: int) -> np.random.Generator:
        series = self.task.series_name(self.origin)
        history = self.task.history(self.origin)
        key = repr((self.settings.seed, series, self.names[index], history))
        return np.random.default_rng(list(hashlib.sha256(key.encode()).digest()))

    def _forecast(self, model: Model, index: int, status: int, note: str = "") -> None:
        outcome, origin, settings, exog = self.outcome, self.origin, self.settings, self.task.exog
        self.warned.clear()
        estimate, encoder = self._estimate(model)
        future, unseen = None, ""
        if exog is not None and encoder:
            (ahead,) = self.task.exog_after(np.array([origin]))
            future = encoder.encode(ahead)
            unseen = encoder.notes(ahead) if model.takes_exog else ""
        if future is not None and model.takes_exog:
            forecast, beyond = checked_forecast_of(estimate, self._grown(), settings.reach, future)
            unseen = str(join_messages(unseen, beyond))
        else:
            forecast = estimate.distribution(settings.reach, future)
        cells = outcome.forecasts[:, index, origin]
        mean, median, kept = forecast.mean, forecast.median(), slice(settings.gap, None)
        cells[MEAN], cells[MEDIAN] = mean[kept], median[kept]
        if self.levels.size:
            cells[QUANTILES:] = forecast.quantiles(self.levels)[kept].T
        if settings.samples:
            paths = forecast.sample(settings.samples, self._generator(index))
            outcome.samples[index, origin] = paths[kept]
        if self.task.wants_residuals and estimate.fitted is not None:
            fitted = np.asarray(estimate.fitted, dtype=np.float64)
            values = self.task.values[self.span[1] - fitted.size : self.span[1]]
            residuals = values - fitted
            if estimate.innovations is not None:  # It has none while a filter is starting.
                residuals[np.isnan(estimate.innovations)] = np.nan
            outcome.residuals[self.task.numbers[origin]] = residuals
        outcome.criteria[:, index, origin] = estimate.loglik, estimate.aicc
        warning = self.warned[0][:MAX_MESSAGE] if self.warned else ""
        far_out = FAR_OUT if as_batch(self._grown()).marks(mean, median)[0] else ""
        message = join_messages(note, estimate.message, forecast.note, unseen, far_out, warning)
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
        """Do as `on_error` says."""
        self.errors_met.add(type(error))

        def where() -> str:
            series, history = self.task.series_name(self.origin), self.task.history(self.origin)
            return f"{self.names[index]} on series {series!r} after {history} observations"

        reason = record_or_raise(error, self.settings, where)
        if (fallback := self.settings.fallback) is not None:
            try:
                self._forecast(fallback, index, FALLBACK, reason)
                return
            except Exception as second:
                if (also := f"; the fallback failed too: {reason_of(second)}") not in reason:
                    reason += also
        self.outcome.blank(index, self.origin, FAILED, reason)
