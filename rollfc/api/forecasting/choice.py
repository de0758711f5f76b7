"""The argument `choice`: which models forecast each series, and with what weights."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from rollfc.choosing.averaging import COMBINED, combined_forecasts, combined_samples
from rollfc.choosing.cases import Cases, rows_by_model
from rollfc.choosing.counts import CountSeries
from rollfc.common.arrays import FloatArray
from rollfc.common.errors import InputError, listed, warn
from rollfc.common.series_keys import SeriesKeys, find_heading, series_name
from rollfc.models.protocol import Model
from rollfc.scoring.by_series import BySeries, Value
from rollfc.scoring.forecast_table import numbers
from rollfc.view.combined import WithCombination
from rollfc.view.run import RunView

Choice: TypeAlias = Mapping[Any, str] | pd.Series | pd.DataFrame | str
# A spreadsheet may have rounded the weights.
SUM_TOLERANCE = 1e-6


class Portion(NamedTuple):
    """Some models, and a mask of the series that they are fitted to."""

    models: dict[str, Model]
    series: np.ndarray


def _check_models(names: list[str], models: dict[str, Model]) -> None:
    if unknown := [name for name in dict.fromkeys(names) if name not in models]:
        raise InputError(
            f"choice names {listed(unknown)}, but the models are {listed(models, 20)}."
        )


def _for_each_series(choice: BySeries[Value], ids: pd.Index) -> list[Value]:
    values = choice.values_of([series_name(series) for series in ids])
    if strangers := choice.unknown_series(ids):
        warn(f"choice names the series {listed(strangers)}, which the data does not have.")
    return values


def _by_series_names(
    choice: Choice | None, models: dict[str, Model], keys: SeriesKeys
) -> Choice | None:
    """Index a choice by the series' names. Only a table of weights stays a table."""
    if not isinstance(choice, pd.DataFrame):
        return keys.by_series(choice, "choice")
    weights = {name: find_heading(name, models) for name in choice.columns}
    if not any(weights.values()):
        return keys.by_series(choice, "choice")
    labels = keys.indexed(choice.drop(columns=[n for n in weights if weights[n]]), "choice")
    table = choice[[name for name in choice.columns.unique() if weights[name] or name in labels]]
    return table.set_axis(labels.index).rename(columns=lambda name: weights[name] or name)


def _chosen_names(choice: Choice, models: dict[str, Model], ids: pd.Index) -> np.ndarray:
    if isinstance(choice, str):
        choice = dict.fromkeys(ids, choice)
    if not isinstance(choice, Mapping | pd.Series):
        raise InputError(
            "choice must be what bt.best() or bt.combination() gives, or a dict of series and "
            "models."
        )
    _check_models([name for _, name in choice.items()], models)
    by_series = BySeries("choice", choice.items(), "Add a model for each.")
    return np.array(_for_each_series(by_series, ids), dtype=object)


def _checked_weights(table: pd.DataFrame, models: dict[str, Model], ids: pd.Index) -> pd.DataFrame:
    """Return the weights by series, of the models that have any."""
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()]
        raise InputError(f"choice has two columns for {listed(repeated)}. Keep one.")
    _check_models(list(table.columns), models)
    by_series = BySeries(
        "choice", zip(table.index, range(len(table)), strict=True), "Add a row for each."
    )
    table = table.iloc[_for_each_series(by_series, ids)].set_axis(ids)
    weights = pd.DataFrame({name: numbers(table, name) for name in table.columns}, ids)
    if (is_invalid := ~(weights >= 0).all(axis=1)).any():
        raise InputError(
            f"choice has a weight that is negative or missing for the series "
            f"{listed(ids[is_invalid])}. Give 0 to a model that is not to count."
        )
    sums = weights.sum(axis=1)
    if (is_off := (sums - 1).abs() > SUM_TOLERANCE).any():
        raise InputError(
            f"The weights in choice do not add up to 1 for the series {listed(ids[is_off])}; "
            f"those of the first add up to {sums[is_off].iloc[0]:.7g}."
        )
    return weights[[name for name in models if name in weights and weights[name].any()]]


class SettledChoice(NamedTuple):
    """A choice that has been checked: the `names` of a model for each series, or their `weights`.

    With neither, every model forecasts every series.
    """

    names: np.ndarray | None = None
    weights: pd.DataFrame | None = None

    @classmethod
    def of(
        cls, choice: Choice | None, models: dict[str, Model], keys: SeriesKeys
    ) -> "SettledChoice":
        if (choice := _by_series_names(choice, models, keys)) is None:
            return cls()
        if isinstance(choice, pd.DataFrame):
            return cls(weights=_checked_weights(choice, models, keys.ids))
        return cls(names=_chosen_names(choice, models, keys.ids))

    def of_series(self, series: range) -> "SettledChoice":
        kept = slice(series.start, series.stop)
        return SettledChoice(
            None if self.names is None else self.names[kept],
            None if self.weights is None else self.weights.iloc[kept],
        )

    def needed(self, models: dict[str, Model]) -> dict[str, Model]:
        """Return the models without those that have no weight."""
        return (
            models
            if self.weights is None
            else {name: models[name] for name in self.weights.columns}
        )

    def portions(self, models: dict[str, Model], n_series: int) -> list[Portion]:
        """Divide the series among the models."""
        if self.names is None:
            return [Portion(models, np.ones(n_series, dtype=bool))]
        used = set(self.names)
        return [
            Portion({name: models[name]}, self.names == name) for name in models if name in used
        ]

    def averaged(
        self, forecasts: pd.DataFrame, samples: FloatArray | None, counts: CountSeries
    ) -> tuple[pd.DataFrame, FloatArray | None]:
        """Return the weighted average of all models' forecasts, if there are weights."""
        if self.weights is None:
            return forecasts, samples
        rows = rows_by_model(forecasts, self.weights.shape[1])
        first = forecasts.iloc[rows[0]]
        weights = self.weights.to_numpy()[first["unique_id"].cat.codes.to_numpy()]
        is_count = counts.at_cutoffs(first)
        combined = combined_forecasts(forecasts, rows, weights, is_count)
        combined = combined.assign(model=pd.Categorical([COMBINED] * len(combined)))
        if samples is not None:
            samples = combined_samples(samples[rows], weights, is_count)
        return combined.reset_index(drop=True), samples

    def applied_to(self, run: RunView) -> RunView:
        """Return a backtest that has any combination among its models, for calibration."""
        if self.weights is None or COMBINED in run.models:
            return run
        by_name = self.weights.set_axis(self.weights.index.astype(str))
        by_name = by_name.reindex(columns=run.models, fill_value=0.0)
        weights = by_name.reindex(run.store.ids_as_text).to_numpy()

        def weights_of(cases: Cases) -> FloatArray:
            return np.asarray(weights[cases.series])

        return RunView(WithCombination(run, COMBINED, weights_of))
