"""A choice of models that a backtest made, which remembers what those models were."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from rollfc.store.model_record import ModelRecord
from rollfc.view.run import RunView

# The key in the `attrs` of a choice under which its models are recorded.
_MODELS = "rollfc_models"


@dataclass(frozen=True, eq=False)
class LearnedChoice:
    """The model, or the weights of the models, with which each series is to be forecast.

    `by_series` is a Series of the models' names, or a DataFrame of weights by series and model.
    `for_new_series` is the name, or the weights by model, for a series that the backtest never saw.
    """

    by_series: Any
    for_new_series: str | pd.Series

    @classmethod
    def of(
        cls, run: RunView, by_series: pd.Series | pd.DataFrame, for_new_series: str | pd.Series
    ) -> LearnedChoice:
        """Return a choice, and record the run's models in the `attrs` of `by_series`, in place.

        The record goes with the table into `rf.forecast`.
        """
        models = run.store.manifest.comparable_models
        # As one text, because pandas copies `attrs` in depth at every step.
        by_series.attrs[_MODELS] = json.dumps({name: asdict(m) for name, m in models.items()})
        return cls(by_series, for_new_series)


def series_index(run: RunView) -> pd.Index:
    """Return the ids of all the run's series, as the index of a choice."""
    return run.store.origin_counts.index.rename("unique_id")


def models_behind(choice: object) -> dict[str, ModelRecord]:
    """Return the models that a choice's names stood for, or none unless a backtest made it."""
    noted = choice.attrs.get(_MODELS) if isinstance(choice, pd.Series | pd.DataFrame) else None
    records = {} if noted is None else json.loads(noted)
    return {name: ModelRecord(**record) for name, record in records.items()}
