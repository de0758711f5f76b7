"""Outcomes gathered in the order of the tables' rows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.rolling.origins import Origins
from rollfc.rolling.outcome import SPEC, STATUS, Outcome
from rollfc.rolling.settings import Settings


@dataclass(frozen=True, eq=False)
class Collector:
    """The results of the origins `numbers`.

    `rows` is an outcome of one model with a column for each fit, by series, model and cutoff.
    """

    numbers: range
    origins: Origins
    n_models: int
    rows: Outcome
    seconds: FloatArray

    @classmethod
    def empty(
        cls, numbers: range, origins: Origins, n_models: int, settings: Settings
    ) -> "Collector":
        rows = Outcome.empty(range(n_models * len(numbers)), 1, settings)
        return cls(numbers, origins, n_models, rows, np.zeros(n_models))

    @cached_property
    def _places(self) -> IntArray:
        """Each fit's row, by model and origin."""
        series = self.origins.series - self.origins.series[0]
        counts = np.bincount(series)
        before = (np.cumsum(counts) - counts)[series] * (self.n_models - 1) + np.arange(series.size)
        return np.asarray(before + np.arange(self.n_models)[:, None] * counts[series])

    def add(self, outcome: Outcome) -> None:
        first, rows = outcome.numbers.start - self.numbers.start, self.rows
        places = self._places[:, first : first + len(outcome.numbers)]
        self.seconds[:] += outcome.seconds
        codes = np.array([rows.code(text) for text in outcome.texts], dtype=np.int32)
        labels = outcome.labels[STATUS], *codes[outcome.labels[SPEC:]]
        targets = (*rows.forecasts, rows.samples, *rows.criteria, *rows.labels)
        sources = (*outcome.forecasts, outcome.samples, *outcome.criteria, *labels)
        for (target,), source in zip(targets, sources, strict=True):
            if source.size:
                target[places] = source

    def models_and_origins(self) -> tuple[IntArray, IntArray]:
        """Return each row's model and origin."""
        model, origin = np.empty((2, self._places.size), dtype=np.int64)
        model[self._places] = np.arange(self.n_models)[:, None]
        origin[self._places] = np.arange(len(self.numbers))
        return model, origin

    def chunk(self, start: int, stop: int) -> "Collector":
        """A view of some origins, counted from the first, which must make up whole series."""
        rows, fits = self.rows, slice(start * self.n_models, stop * self.n_models)
        view = replace(
            rows,
            numbers=rows.numbers[fits],
            forecasts=rows.forecasts[:, :, fits],
            samples=rows.samples[:, fits],
            criteria=rows.criteria[:, :, fits],
            labels=rows.labels[:, :, fits],
        )
        origins = Origins(*(positions[start:stop] for positions in self.origins))
        return Collector(self.numbers[start:stop], origins, self.n_models, view, self.seconds)
