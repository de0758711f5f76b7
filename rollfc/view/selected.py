"""The model that is chosen for each series, and a run that has that choice as one more model."""

import hashlib
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from rollfc.choosing.cases import rows_by_model
from rollfc.choosing.selection import Selector, best_models
from rollfc.common.arrays import IntArray
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.rolling.origins import boundaries
from rollfc.store.model_record import ModelRecord
from rollfc.view.derived import Chunk, WithAddedModel, with_columns
from rollfc.view.learned_choice import LearnedChoice, series_index
from rollfc.view.run import RunView


def best_by_series(run: RunView, verdict_options: VerdictOptions) -> LearnedChoice:
    """Return the best model's name for each series, and the overall best for a new series."""
    chosen, leader = best_models(run.evidence(verdict_options))
    series = series_index(run)
    names = pd.Series(np.take(run.models, chosen), series, name="model")
    return LearnedChoice.of(run, names, run.models[leader])


class WithSelection(WithAddedModel):
    """A run whose last model repeats, at each origin, the one that was chosen there.

    The choice at an origin uses only the errors known by then, scored as `verdict_options` say.
    """

    def __init__(self, run: RunView, name: str, verdict_options: VerdictOptions) -> None:
        words = f"chosen at each origin, by metric={verdict_options.metric!r}"
        evidence = run.evidence(verdict_options)
        if verdict_options.weights is not None:
            words += f" and weights {hashlib.sha256(evidence.series_weights.data).hexdigest()[:12]}"
        super().__init__(run, name, ModelRecord(words, making="selection"))
        self.verdict_options = verdict_options
        selector = Selector(evidence)
        # `_chosen` has the chosen model's number for each origin of the run. In the numbering of
        # the origins, a series without any takes one place.
        counts = self.origin_counts.to_numpy()
        self._first_origins = boundaries(counts)
        self._chosen = np.zeros(self._first_origins[-1], dtype=np.int64)
        is_origin = (counts > 0).repeat(np.maximum(counts, 1))
        self._chosen[is_origin] = np.concatenate([selector.choose(c) for c in evidence.chunks()])

    def _chosen_rows(self, table: pd.DataFrame) -> IntArray:
        """Return the chosen model's row for each case in a chunk of forecasts or of fits.

        A case is a row that all models have. Its origin's number in the run is found like this:

            series             4  4  4  4  5  5
            cutoffs            a  a  b  b  a  a
            origins            1  1  2  2  3  3    counted through the chunk
            first_of_series    1  1  1  1  3  3
            origins_in_series  0  0  1  1  0  0    to add to the number of the series' first origin
        """
        rows = rows_by_model(table, self._n_members)  # [model, case]
        series = table["unique_id"].cat.codes.to_numpy(np.int64)[rows[0]]
        cutoffs = pd.factorize(table["cutoff"])[0][rows[0]]
        starts_series = np.diff(series, prepend=-1) != 0
        # A missing cutoff has the code -1, so the value before the first is -2.
        origins = np.cumsum(starts_series | (np.diff(cutoffs, prepend=-2) != 0))
        first_of_series = np.maximum.accumulate(np.where(starts_series, origins, 0))
        origins_in_series = origins - first_of_series
        chosen = self._chosen[self._first_origins[series] + origins_in_series]
        return np.asarray(rows[chosen, np.arange(chosen.size)])

    def forecasts(
        self, columns: Sequence[str] | None = None, samples: bool = False
    ) -> Iterator[Chunk]:
        for frame, paths in self._base.forecasts(with_columns(columns, "cutoff"), samples):
            chosen = self._chosen_rows(frame)
            table, order = self._appended(frame, frame.iloc[chosen])
            yield table, None if paths is None else np.concatenate([paths, paths[chosen]])[order]

    def fits(self, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        """Yield the fits. A selected fit's `spec` is the name of the model that was chosen."""
        for fits in self._base.fits(with_columns(columns, "cutoff")):
            chosen = fits.iloc[self._chosen_rows(fits)]
            if "spec" in fits:
                chosen = chosen.assign(spec=np.where(chosen["spec"] == "", "", chosen["model"]))
            yield self._with_fits(fits, chosen)
