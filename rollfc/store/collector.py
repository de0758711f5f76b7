"""Gathers the outcomes of tasks, in the order of the tables' rows.

An outcome (`rolling/outcome.py`) has a task's fits by model and origin. The tables have them by
series, then model, then cutoff. Putting each fit in its row as it arrives means that the tables
need no sorting.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.rolling.origins import Origins
from rollfc.rolling.outcome import SPEC, STATUS, Outcome
from rollfc.rolling.settings import Settings


@dataclass(frozen=True, eq=False)
class Collector:
    """The results of a range of origins, which have these `numbers` among all of the run's.

    `rows` holds them as if they were an outcome of one model, with a place for each fit in the
    order of the tables. `seconds` has each model's CPU time.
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
        """Each fit's row, by model and origin.

        For two models, where series A has the origins 0 and 1, and series B the origin 2:

            origin     0  1  2
            model 0    0  1  4
            model 1    2  3  5
        """
        series = self.origins.series - self.origins.series[0]
        counts = np.bincount(series)
        first_origins = np.cumsum(counts) - counts
        # The first model's row is the origin's number, plus the other models' rows in all earlier
        # series. Each further model lies as many rows further on as the series has origins.
        of_first_model = first_origins[series] * (self.n_models - 1) + np.arange(series.size)
        return np.asarray(of_first_model + np.arange(self.n_models)[:, None] * counts[series])

    def add(self, outcome: Outcome) -> None:
        """Copy a task's outcome into its rows. Tasks may come in any order."""
        first = outcome.numbers.start - self.numbers.start
        rows = self.rows
        places = self._places[:, first : first + len(outcome.numbers)]
        self.seconds[:] += outcome.seconds
        # A fit's spec and message are codes into its outcome's own texts, so they are recoded.
        codes = np.array([rows.code(text) for text in outcome.texts], dtype=np.int32)
        labels = outcome.labels[STATUS], *codes[outcome.labels[SPEC:]]
        targets = (*rows.forecasts, rows.samples, *rows.criteria, *rows.labels)
        sources = (*outcome.forecasts, outcome.samples, *outcome.criteria, *labels)
        for target, source in zip(targets, sources, strict=True):
            if source.size:
                target[0][places] = source  # `rows` has a single model.

    def models_and_origins(self) -> tuple[IntArray, IntArray]:
        """Return each row's model and origin, with the origins counted from our first."""
        model, origin = np.empty((2, self._places.size), dtype=np.int64)
        model[self._places] = np.arange(self.n_models)[:, None]
        origin[self._places] = np.arange(len(self.numbers))
        return model, origin

    def chunk(self, start: int, stop: int) -> "Collector":
        """Return a view of the origins start:stop, counted from our first.

        They must make up whole series, as only then are their rows next to each other.
        """
        rows = self.rows
        fits = slice(start * self.n_models, stop * self.n_models)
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
