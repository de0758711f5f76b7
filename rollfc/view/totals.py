"""A run whose forecasts are summed over some of its steps, for calibration to learn from."""

from collections.abc import Iterator, Sequence

import pandas as pd

from rollfc.scoring.totals import totals_with_yardsticks
from rollfc.view.derived import Chunk, DerivedStore
from rollfc.view.run import RunView


class TotalsOfRun(DerivedStore):
    """A run with one forecast from each origin: the total of the `steps`, dated by the last.

    Its quantiles are rough ones, as if the steps were independent and normal, for calibration to
    stretch. It has no samples, and its table of fits is the run's own.
    """

    def __init__(self, run: RunView, steps: range) -> None:
        super().__init__(run.store, {}, horizon=1, gap=steps[-1] - 1, samples=0)
        self._steps = steps

    def forecasts(
        self, columns: Sequence[str] | None = None, samples: bool = False
    ) -> Iterator[Chunk]:
        for frame, _ in self._base.forecasts():
            summed = frame[frame["h"].between(self._steps[0], self._steps[-1])]
            if len(summed):
                yield totals_with_yardsticks(summed), None

    def fits(self, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        return self._base.fits(columns)
