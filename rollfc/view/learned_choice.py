"""A choice of models that a backtest made, which remembers what those models were."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from rollfc.store.model_record import ModelRecord
from rollfc.view.run import RunView

_MODELS = "rollfc_models"


@dataclass(frozen=True, eq=False)
class LearnedChoice:
    """A model's name `by_series`, or weights by series and model.

    `for_new_series` is the same for a series that the backtest never saw.
    """

    by_series: Any
    for_new_series: str | pd.Series

    @classmethod
    def of(
        cls, run: RunView, by_series: pd.Series | pd.DataFrame, for_new_series: str | pd.Series
    ) -> LearnedChoice:
        """Note the run's models in the table's `attrs`, which go with it into `rf.forecast`."""
        models = run.store.manifest.comparable_models
        # As one text, because pandas copies `attrs` in depth at every step.
        by_series.attrs[_MODELS] = json.dumps({name: asdict(m) for name, m in models.items()})
        return cls(by_series, for_new_series)


def models_behind(choice: object) -> dict[str, ModelRecord]:
    """Return the models that the names in a choice stood for, if a backtest made it."""
    noted = choice.attrs.get(_MODELS) if isinstance(choice, pd.Series | pd.DataFrame) else None
    records = {} if noted is None else json.loads(noted)
    return {name: ModelRecord(**record) for name, record in records.items()}
