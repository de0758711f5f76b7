"""The choice that a backtest makes for the future, in terms of the models that can be fitted.

`Backtest.with_selection` and `with_combination` make *added models*, which are only rules that
choose among the others or average them. Where the choice falls on such a model, its rule is applied
to all of the run's errors.

A `LearnedChoice` has a model's name, or weights by model, for each series and for a new series.
"""

from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.errors import InputError
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.view.calibrated import Calibrated
from rollfc.view.combined import WithCombination, combination_weights
from rollfc.view.derived import WithAddedModel
from rollfc.view.learned_choice import LearnedChoice
from rollfc.view.plan import best_for_a_plan, combination_for_a_plan
from rollfc.view.run import RunView
from rollfc.view.selected import WithSelection, best_by_series


def run_before_calibration(run: RunView) -> RunView | None:
    """Return the run whose quantiles this one calibrated, or None if there is none at hand."""
    store = run.store
    while isinstance(store, WithAddedModel):
        store = store.run.store
    return store.run if isinstance(store, Calibrated) else None


def _rule_of(run: RunView, name: str) -> LearnedChoice:
    """Return what the added model of this name would choose after the last origin.

    The chain of derived stores is followed down to the one that added it. A saved or joined run has
    no such chain, which raises `InputError`.
    """
    store = run.store
    while isinstance(store, WithAddedModel | Calibrated):
        if isinstance(store, WithSelection) and store.name == name:
            return best_by_series(store.run, store.verdict_options)
        if isinstance(store, WithCombination) and store.name == name:
            return combination_weights(store.run, VerdictOptions())
        store = store.run.store
    raise InputError(
        f"{name!r} is a rule over the other models, which a saved or joined run does not keep. "
        "Forecast from the run without it, with the choice 'best' or 'combined'."
    )


def _as_weights(choice: LearnedChoice, models: list[str]) -> pd.DataFrame:
    """Return a choice as weights by series and model, with a last row for a new series.

    A model that is chosen by name has the weight 1.
    """
    if isinstance(choice.for_new_series, str):
        names = np.append(choice.by_series.to_numpy(object), choice.for_new_series)
        is_chosen = names[:, None] == np.array(models, dtype=object)
        return pd.DataFrame(is_chosen, columns=models).astype(float)
    weights = np.vstack([choice.by_series, choice.for_new_series])
    table = pd.DataFrame(weights, columns=choice.by_series.columns)
    return table.reindex(columns=models, fill_value=0.0)


def _without_added_models(run: RunView, choice: LearnedChoice) -> LearnedChoice:
    """Return the choice with each added model replaced by the models that it is made of.

    An added model hands its weight on, in the shares that its own rule gives. A choice of names
    comes back as names if every series still has a single model, and else as weights.
    """
    added = run.store.manifest.added_models
    if not added:
        return choice
    weights = _as_weights(choice, run.models)
    for name in reversed(added):  # A later one may be made of an earlier one.
        if weights[name].any():
            weights += _as_weights(_rule_of(run, name), run.models).mul(weights[name], axis=0)
    weights = weights.drop(columns=added)
    series = choice.by_series.index
    if isinstance(choice.for_new_series, str) and (weights.max(axis=1) == 1).all():
        *names, for_new_series = map(str, weights.idxmax(axis=1))
        return LearnedChoice.of(run, pd.Series(names, series, name="model"), for_new_series)
    return LearnedChoice.of(run, weights.iloc[:-1].set_axis(series), weights.iloc[-1])


def final_choice(
    run: RunView, choice: Any, verdict_options: VerdictOptions, by_series: bool = False
) -> Any:
    """Turn "best", "combined", "all" or an added model's name into what `rf.forecast` takes.

    The result is a `LearnedChoice`, or None for all models, which "best" and "combined" also give
    in a run of one model. Any other `choice` comes back as it is. All series of a hierarchy get the
    same "best" or "combined" choice, unless `by_series` is set. That is for resuming a folder from
    before format 5, whose release chose for each series.
    """
    if not isinstance(choice, str):
        return choice
    if choice == "all" or (choice in ("best", "combined") and len(run.models) == 1):
        return None
    if choice == "best":
        choose = best_by_series if by_series else best_for_a_plan
        return _without_added_models(run, choose(run, verdict_options))
    if choice == "combined":
        choose = combination_weights if by_series else combination_for_a_plan
        return _without_added_models(run, choose(run, verdict_options))
    if choice in run.store.manifest.added_models:
        return _without_added_models(run, _rule_of(run, choice))
    return choice
