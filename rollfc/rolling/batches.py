"""Fitting a built-in model to many of a task's windows in one call."""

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

# The limit on the values in the windows of one batch. Some models copy them several times over.
MOST_VALUES = 1_000_000


def goes_in_batches(model: Model, settings: Settings, wants_residuals: bool) -> bool:
    """Tell whether a model can give all that is wanted of many windows at once."""
    if settings.samples or not is_batched(model):
        return False
    return not wants_residuals or (
        isinstance(model, Family) and model.gives_residuals(settings.period)
    )


class Batch:
    """The windows at some `origins` of a task. Models that run on the same batch share their fits.

    Parameters are estimated on the windows `estimated`. With refit=1 those are the `windows`
    themselves, and `owners` is None. Otherwise each of the `windows` has an *owner*: the one of
    `estimated` whose fit it updates with the newer values. It starts where its owner starts. For
    five origins of one series, under refit=3:

        ends of `windows`    [10, 11, 12, 13, 14]
        ends of `estimated`  [10, 13]
        owners               [0, 0, 0, 1, 1]

    A `Refusal` is the error that some windows cannot be fitted, and names them by their ids. The id
    of a window is its origin. Under `refit`, those of `estimated` are negative, to tell them apart.
    `owner_ids` has the id of each window's owner.
    """

    def __init__(self, task: Task, origins: IntArray) -> None:
        self.task = task
        self.origins = origins
        settings = task.settings
        starts = task.origins.estimation_start[origins]
        ends = task.origins.end[origins]
        exog = None if task.levels else task.exog  # Only the `Fitter` encodes categories.
        self.windows = Windows(
            task.values,
            np.column_stack([starts, ends]),
            origins,
            settings.period,
            settings.engine,
            exog,
            task.periods,
            surroundings=task.surroundings,
        )
        self.estimated = self.windows
        self.owners = None
        self.owner_ids = origins
        if settings.refit != 1:
            estimation_ends = task.origins.estimation_end[origins]
            has_new_owner = np.append(True, np.diff(estimation_ends) != 0)
            self.owners = np.cumsum(has_new_owner) - 1
            ids = -1 - origins[has_new_owner]
            bounds = np.column_stack([starts[has_new_owner], estimation_ends[has_new_owner]])
            self.estimated = replace(self.windows, bounds=bounds, ids=ids)
            self.owner_ids = ids[self.owners]

    def _fits(self, model: Model) -> Fits:
        fits = fit_all(model, self.estimated)
        return fits if self.owners is None else fits.update(self.windows, self.owners)

    def _future(self, model: Model) -> FloatArray | None:
        """Return the regressors by origin, step and column, or None if the model gets none."""
        if self.windows.exog is None or not model.takes_exog:
            return None
        return self.task.exog_after(self.origins)

    def run(self, model: Model, index: int, outcome: Outcome) -> IntArray:
        """Write a model's results into `outcome` at `index`, and return the origins that are done.

        An origin is not done if its window is refused, or its forecast is not finite. None is done
        if residuals are wanted and the fits give none.
        """
        settings = self.task.settings
        origins = self.origins
        try:
            fits = self._fits(model)
            future = self._future(model)
            forecast, beyond = checked_forecast(self.windows, fits.predict, settings.reach, future)
        except Refusal as refusal:
            # Try again without the windows that were refused, or whose owners were.
            left = origins[~np.isin(origins, refusal.ids) & ~np.isin(self.owner_ids, refusal.ids)]
            return Batch(self.task, left).run(model, index, outcome) if left.size else left
        if self.task.wants_residuals and fits.residuals is None:
            return origins[:0]

        rows: IntArray | slice = origins
        if origins[-1] - origins[0] == origins.size - 1:  # They follow each other without a hole.
            rows = slice(origins[0], origins[-1] + 1)
        cells = outcome.forecasts[:, index]
        shape = (origins.size, settings.reach)
        mean = forecast.mean
        median = forecast.median()
        kept = slice(settings.gap, None)
        cells[MEAN, rows] = mean.reshape(shape)[:, kept]
        cells[MEDIAN, rows] = median.reshape(shape)[:, kept]
        if settings.quantiles:
            quantiles = forecast.quantiles(np.array(settings.quantiles))
            cells[QUANTILES:, rows] = quantiles.T.reshape(-1, *shape)[..., kept]
        outcome.criteria[0, index, rows] = fits.loglik
        outcome.criteria[1, index, rows] = fits.aicc

        marks = (
            self.windows.mark_far_forecasts(mean)
            if median is mean
            else self.windows.mark_far_forecasts(mean, median)
        )
        far_out = text_where(marks == FAR, FAR_OUT)
        messages = join_messages(fits.messages, forecast.note, beyond, far_out)
        outcome.label_many(index, rows, fits.specs, messages)
        is_done = marks != NOT_FINITE
        if self.task.wants_residuals and fits.residuals is not None:
            numbers = (self.task.numbers.start + origins).tolist()
            outcome.residuals.update(compress(zip(numbers, fits.residuals(), strict=True), is_done))
        return origins.compress(is_done)


def bounded_batches(whole: Batch, models: list[Model]) -> Iterator[Batch]:
    """Yield a batch as smaller ones, whose windows hold about `MOST_VALUES` numbers at most.

    The regressors count among those numbers. `models` are those that will be fitted.
    """
    starts, ends = whole.windows.bounds.T
    period = whole.task.settings.period
    sizes = ends - starts
    if whole.owners is not None and all(
        isinstance(model, Family) and model.carries_state(period) for model in models
    ):
        # Each update goes on from the one before it, so only its new values count.
        sizes[1:] = np.where(np.diff(whole.owners), sizes[1:], np.diff(ends))
    width = 1 if whole.windows.exog is None else whole.windows.exog.shape[1] + 1
    # A new batch starts wherever the running total passes a multiple of the limit.
    cuts = np.flatnonzero(np.diff(np.cumsum(sizes) * width // MOST_VALUES)) + 1
    if not cuts.size:
        yield whole
        return
    for first, stop in pairwise([0, *cuts.tolist(), sizes.size]):
        yield Batch(whole.task, whole.origins[first:stop])
