"""The fits of a task, many origins in one call."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.models.extrapolation import checked_forecast
from rollfc.models.family import Family, fit_all, is_batched
from rollfc.models.fits import Fits
from rollfc.models.messages import FAR_OUT, join_messages, text_where
from rollfc.models.protocol import Model
from rollfc.models.windows import FAR, NOT_FINITE, Refusal, Windows
from rollfc.rolling.outcome import MEAN, MEDIAN, QUANTILES, Outcome
from rollfc.rolling.settings import Settings
from rollfc.rolling.task import Task

# The values in the windows of one batch, which some models copy several times over.
MOST_VALUES = 1_000_000


def goes_in_batches(model: Model, settings: Settings, wants_residuals: bool) -> bool:
    """Tell whether a model can give all that is wanted of many windows at once."""
    if settings.samples or not is_batched(model):
        return False
    return not wants_residuals or (
        isinstance(model, Family) and model.gives_residuals(settings.period)
    )


class Batch:
    """Some origins of a task. Models that run on the same batch share their fits."""

    def __init__(self, task: Task, origins: IntArray) -> None:
        self.task, self.origins, settings = task, origins, task.settings
        starts, ends = task.origins.estimation_start[origins], task.origins.end[origins]
        exog = None if task.levels else task.exog
        self.windows = self.estimated = Windows(
            task.values,
            np.column_stack([starts, ends]),
            origins,
            settings.period,
            settings.engine,
            exog,
            task.periods,
            surroundings=task.surroundings,
        )
        self.owners, self.owner_ids = None, origins
        if settings.refit != 1:
            scheduled = task.origins.estimation_end[origins]
            firsts = np.append(True, np.diff(scheduled) != 0)
            self.owners, ids = np.cumsum(firsts) - 1, -1 - origins[firsts]
            bounds = np.column_stack([starts[firsts], scheduled[firsts]])
            self.estimated = replace(self.windows, bounds=bounds, ids=ids)
            self.owner_ids = ids[self.owners]

    def _fits(self, model: Model) -> Fits:
        fits = fit_all(model, self.estimated)
        return fits if self.owners is None else fits.update(self.windows, self.owners)

    def _future(self, model: Model) -> FloatArray | None:
        if self.windows.exog is None or not model.takes_exog:
            return None
        return self.task.exog_after(self.origins)

    def run(self, model: Model, index: int, outcome: Outcome) -> IntArray:
        """Write the model's results, and return the origins that have them."""
        settings, origins = self.task.settings, self.origins
        try:
            fits, future = self._fits(model), self._future(model)
            forecast, beyond = checked_forecast(self.windows, fits.predict, settings.reach, future)
        except Refusal as refusal:
            left = origins[~np.isin(origins, refusal.ids) & ~np.isin(self.owner_ids, refusal.ids)]
            return Batch(self.task, left).run(model, index, outcome) if left.size else left
        if self.task.wants_residuals and fits.residuals is None:
            return origins[:0]
        rows: IntArray | slice = origins
        if origins[-1] - origins[0] == origins.size - 1:
            rows = slice(origins[0], origins[-1] + 1)
        cells, shape = outcome.forecasts[:, index], (origins.size, settings.reach)
        mean, median, kept = forecast.mean, forecast.median(), slice(settings.gap, None)
        cells[MEAN, rows] = mean.reshape(shape)[:, kept]
        cells[MEDIAN, rows] = median.reshape(shape)[:, kept]
        if settings.quantiles:
            quantiles = forecast.quantiles(np.array(settings.quantiles))
            cells[QUANTILES:, rows] = quantiles.T.reshape(-1, *shape)[..., kept]
        outcome.criteria[0, index, rows], outcome.criteria[1, index, rows] = fits.loglik, fits.aicc
        marks = self.windows.marks(mean) if median is mean else self.windows.marks(mean, median)
        far_out = text_where(marks == FAR, FAR_OUT)
        messages = join_messages(fits.messages, forecast.note, beyond, far_out)
        outcome.label_many(index, rows, fits.specs, messages)
        is_done = marks != NOT_FINITE
        if self.task.wants_residuals and fits.residuals is not None:
            numbers = (self.task.numbers.start + origins).tolist()
            outcome.residuals.update(compress(zip(numbers, fits.residuals(), strict=True), is_done))
        return origins.compress(is_done)


def portions(whole: Batch, models: list[Model]) -> Iterator[Batch]:
    """Batches of bounded size. A state that is carried on counts its values only once."""
    (starts, ends), period = whole.windows.bounds.T, whole.task.settings.period
    sizes = ends - starts
    if whole.owners is not None and all(
        isinstance(model, Family) and model.carries_state(period) for model in models
    ):
        sizes[1:] = np.where(np.diff(whole.owners), sizes[1:], np.diff(ends))
    width = 1 if whole.windows.exog is None else whole.windows.exog.shape[1] + 1
    cuts = np.flatnonzero(np.diff(np.cumsum(sizes) * width // MOST_VALUES)) + 1
    if not cuts.size:
        yield whole
        return
    for first, stop in pairwise([0, *cuts.tolist(), sizes.size]):
        yield Batch(whole.task, whole.origins[first:stop])
