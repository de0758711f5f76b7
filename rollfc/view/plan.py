"""Choose the best model, or the weights of a combination, for forecasts of the future.

Such forecasts are called a *plan*. Outside a hierarchy, each series gets its own choice. In a
hierarchy all get the same one, so that forecasts which add up still do so. `verdict_options` say
how the run's errors are scored.
"""

import numpy as np
import pandas as pd

from rollfc.choosing.combination import Combiner
from rollfc.choosing.selection import overall_ranks
from rollfc.common.arrays import BoolArray
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.view.combined import combination_weights
from rollfc.view.learned_choice import LearnedChoice, series_index
from rollfc.view.run import RunView
from rollfc.view.selected import best_by_series


def _candidates(run: RunView) -> BoolArray:
    """Mark the models that all series of a hierarchy may get.

    They are the reconciled ones if there are any. Otherwise they are all but those that
    `with_selection` or `with_combination` added.
    """
    records = run.store.manifest.models.values()
    is_reconciled = np.array([record.is_reconciled for record in records])
    if is_reconciled.any():
        return is_reconciled
    return ~np.isin(run.models, run.store.manifest.added_models)


def best_for_a_plan(run: RunView, verdict_options: VerdictOptions) -> LearnedChoice:
    """Return the model for each series. All series of a hierarchy get the best candidate."""
    if run.levels is None:
        return best_by_series(run, verdict_options)
    ranks = np.where(_candidates(run), overall_ranks(run.evidence(verdict_options)), np.inf)
    name = run.models[int(ranks.argmin())]
    return LearnedChoice.of(run, pd.Series(name, series_index(run), name="model"), name)


def combination_for_a_plan(run: RunView, verdict_options: VerdictOptions) -> LearnedChoice:
    """Return weights by series and model. All series of a hierarchy get the same ones."""
    if run.levels is None:
        return combination_weights(run, verdict_options)
    shares = Combiner(run.evidence(verdict_options)).panel_weights(among=_candidates(run))
    weights = pd.Series(shares, pd.Index(run.models, name="model"))
    series = series_index(run)
    by_series = pd.DataFrame(np.tile(shares, (len(series), 1)), series, weights.index)
    return LearnedChoice.of(run, by_series, weights)
