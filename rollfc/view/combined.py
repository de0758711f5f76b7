"""The weights of a combination of a run's models, and a run that has it as one more model.

A *case* is one series, cutoff and step, which all models share (`choosing/cases.py`). The *members*
are the models that are averaged. `verdict_options` say how their errors are scored.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from rollfc.choosing.averaging import combined_forecasts, combined_samples
from rollfc.choosing.cases import Cases, rows_by_model
from rollfc.choosing.combination import Combiner
from rollfc.common.arrays import FloatArray
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.scoring.forecast_table import Forecasts
from rollfc.store.model_record import ModelRecord
from rollfc.view.derived import Chunk, WithAddedModel, with_columns
from rollfc.view.learned_choice import LearnedChoice, series_index
from rollfc.view.run import RunView


def combination_weights(run: RunView, verdict_options: VerdictOptions) -> LearnedChoice:
    """Return the weights that all of a run's errors give: for each series, and for a new one."""
    combiner = Combiner(run.evidence(verdict_options))
    series = series_index(run)
    models = pd.Index(run.models, name="model")
    weights = pd.DataFrame(combiner.final_weights(), series, models)
    return LearnedChoice.of(run, weights, pd.Series(combiner.panel_weights(), models))


class WithCombination(WithAddedModel):
    """A run whose last model is a weighted average of the others.

    `weights_of` gives the weights of a chunk's cases, by [case, model].
    """

    def __init__(self, run: RunView, name: str, weights_of: Callable[[Cases], FloatArray]) -> None:
        words = "a weighted average, as learned at each origin"
        super().__init__(run, name, ModelRecord(words, making="combination"))
        self._weights_of = weights_of
        self._counts = run.count_series()

    @classmethod
    def learned(cls, run: RunView, name: str, verdict_options: VerdictOptions) -> "WithCombination":
        """Return the run with a combination whose weights at each origin use only past errors."""
        return cls(run, name, Combiner(run.evidence(verdict_options)).weights_of_cases)

    def forecasts(
        self, columns: Sequence[str] | None = None, samples: bool = False
    ) -> Iterator[Chunk]:
        """Yield the chunks with the combination's rows. They always have every column."""
        # The weights need the scores, and so every column and the samples.
        for frame, paths in self._base.forecasts(samples=bool(self.run.settings.samples)):
            added = frame
            added_paths = paths
            if len(frame):
                added, added_paths = self._combined(Forecasts(frame, paths), samples)
            table, order = self._appended(frame, added)
            if samples and paths is not None and added_paths is not None:
                yield table, np.concatenate([paths, added_paths])[order]
            else:
                yield table, None

    def _combined(self, chunk: Forecasts, samples: bool) -> Chunk:
        """Return the combination's rows for a chunk, with its `samples` if asked for and known."""
        cases = self.run.cases_of(chunk)
        weights = self._weights_of(cases)
        is_count = self._counts.at_cutoffs(chunk.frame.iloc[cases.rows[0]])
        forecasts = combined_forecasts(chunk.frame, cases.rows, weights, is_count)
        if not samples or chunk.samples is None:
            return forecasts, None
        return forecasts, combined_samples(chunk.samples[cases.rows], weights, is_count)

    def fits(self, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        """Yield the fits, with one of the combination at each origin.

        It is ok if any member made a forecast, and its `message` then counts the members that made
        none, for which the median of the others stood in. Otherwise it has the status and the
        message of the first member.
        """
        n_members = self._n_members
        of_some_missing = [
            f"the median stood in for {n_members - count} of {n_members} models"
            for count in range(n_members)
        ]
        messages = np.array([*of_some_missing, ""])  # By the number of members with a forecast.
        for fits in self._base.fits(with_columns(columns, "status", "message")):
            rows = rows_by_model(fits, n_members)  # [member, origin]
            n_made = fits["status"].isin(("ok", "fallback")).to_numpy()[rows].sum(axis=0)
            first = fits.iloc[rows[0]]
            added = first.assign(
                spec=np.where(n_made > 0, "Combination", ""),
                loglik=np.nan,
                aicc=np.nan,
                status=np.where(n_made > 0, "ok", first["status"]),
                message=np.where(n_made > 0, messages[n_made], first["message"]),
            )
            yield self._with_fits(fits, added[fits.columns])
