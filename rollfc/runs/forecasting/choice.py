"""The argument `choice`: which models forecast each series, and with what weights.

A user may give one model's name, a name for each series, a table of weights, or what a backtest has
learnt. `SettledChoice.of` checks any of these, and puts it in the order of the data's series.
"""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from rollfc.choosing.averaging import COMBINED, combined_forecasts, combined_samples
from rollfc.choosing.cases import rows_by_model
from rollfc.choosing.counts import CountSeries
from rollfc.common.arrays import FloatArray
from rollfc.common.errors import InputError, listed, warn, warn_of_series
from rollfc.common.series_keys import SeriesKeys, find_heading, series_name
from rollfc.models.protocol import Model
from rollfc.scoring.by_series import BySeries, Value
from rollfc.scoring.forecast_table import numbers
from rollfc.store.model_record import ModelRecord, name_of_same_model
from rollfc.view.learned_choice import LearnedChoice, models_behind

Choice: TypeAlias = Mapping[Any, str] | pd.Series | pd.DataFrame | str
AnyChoice: TypeAlias = Choice | LearnedChoice
# How far a series' weights may be from adding up to 1. A spreadsheet may have rounded them.
SUM_TOLERANCE = 1e-6


class Portion(NamedTuple):
    """Some models, and a mask of the series that they are fitted to."""

    models: dict[str, Model]
    series: np.ndarray


def _check_models(names: list[str], models: Collection[str]) -> None:
    """Refuse a choice that names a model which is not among the `models`."""
    if unknown := [name for name in dict.fromkeys(names) if name not in models]:
        raise InputError(
            f"choice names {listed(unknown)}, but the models are {listed(models, 20)}. Give all "
            "models that it names. A backtest chooses among all that it tested."
        )


def describe_model_mismatch(
    name: str, theirs: ModelRecord, ours: ModelRecord, argument: str
) -> str:
    """Return a sentence that tells how a backtest's model differs from the given one of its name.

    `theirs` is the backtest's model and `ours` the given one. The sentence calls the backtest
    `argument`.
    """
    if theirs.definition == ours.definition and theirs.has_other_weights(ours):
        return f"The network in {name!r} has other weights than it had in the {argument}."
    if theirs.definition == ours.definition:
        return f"{name!r} has other code or settings than the model of that name in the {argument}."
    return f"In the {argument}, {name!r} is {theirs.definition}, but here it is {ours.definition}."


def names_in(choice: AnyChoice) -> set[str]:
    """Return every text in a choice that could be the name of a model."""
    if isinstance(choice, LearnedChoice):
        leader = choice.for_new_series
        return names_in(choice.by_series) | ({leader} if isinstance(leader, str) else set())
    if isinstance(choice, pd.DataFrame):
        texts = choice.select_dtypes(exclude="number").to_numpy().ravel()
        return set(map(str, [*choice.columns, *texts]))
    if isinstance(choice, Mapping | pd.Series):
        return {str(name) for _, name in choice.items()}
    return {str(choice)}


def _for_these_series(choice: LearnedChoice, ids: pd.Index) -> pd.Series | pd.DataFrame:
    """Return a backtest's choice for just these series, with its default for those it never saw."""
    seen = choice.by_series
    default = choice.for_new_series
    names = pd.Index([series_name(series) for series in ids], name="unique_id")
    seen_names = pd.Index([series_name(series) for series in seen.index])
    places = seen_names.get_indexer(names)  # -1 for a series that the backtest never saw.
    table: Any = seen.iloc[places].set_axis(names).copy()
    table.iloc[places < 0] = default if isinstance(default, str) else default.to_numpy()
    gets = f"its overall winner, {default}" if isinstance(default, str) else "its overall weights"
    warn_of_series(
        ids[places < 0], f"The backtest never saw {{count}}: {{names}}. Each gets {gets}."
    )
    return table  # type: ignore[no-any-return]


def _with_given_names(choice: Choice | None, ours: Mapping[str, ModelRecord]) -> Choice | None:
    """Return a backtest's choice, with its models under the names that they have in `ours`.

    `ours` has the records of the models that are to forecast. Models are matched by their code and
    settings. If `ours` lacks a chosen model, but has a different one of the same name, raise. A
    choice that no backtest made is returned as it is.
    """
    theirs = models_behind(choice)
    if not isinstance(choice, pd.Series | pd.DataFrame) or not theirs:
        return choice
    renamed = {}
    for name in sorted(names_in(choice) & set(theirs)):
        if (own := name_of_same_model(name, theirs[name], ours)) is not None:
            renamed[name] = own
        elif (namesake := find_heading(name, ours)) is not None:
            mismatch = describe_model_mismatch(
                name, theirs[name], ours[namesake], "backtest that chose"
            )
            raise InputError(
                f"{mismatch} Give the models that were tested, or forecast with bt.forecast(data)."
            )
    if all(name == own for name, own in renamed.items()):
        return choice
    if isinstance(choice, pd.Series):
        return choice.map(lambda name: renamed.get(name, name))
    if set(renamed) & set(choice.columns):  # A table of weights, with a column for each model.
        return choice.rename(columns=renamed)
    # Any other table has the chosen model in its last column.
    return choice.assign(**{str(choice.columns[-1]): choice.iloc[:, -1].replace(renamed)})


def _for_each_series(choice: BySeries[Value], ids: pd.Index) -> list[Value]:
    """Return the choice's value for each of the series, and warn of any others that it names."""
    values = choice.values_of([series_name(series) for series in ids])
    if unknown := choice.unknown_series(ids):
        warn(f"choice names the series {listed(unknown)}, which the data does not have.")
    return values


def _by_series_names(
    choice: Choice | None, models: Collection[str], keys: SeriesKeys
) -> Choice | None:
    """Return the choice indexed by the series' names. Only a table of weights stays a table.

    A table counts as one of weights if any of its headings is the name of a model.
    """
    if not isinstance(choice, pd.DataFrame):
        return keys.by_series(choice, "choice")
    # The model that each heading names, or None.
    model_of = {heading: find_heading(heading, models) for heading in choice.columns}
    weight_columns = [heading for heading, model in model_of.items() if model]
    if not weight_columns:
        return keys.by_series(choice, "choice")
    # The id columns become the index. Any other column stays, to be refused as an unknown model.
    others = keys.indexed(choice.drop(columns=weight_columns), "choice")
    kept = [name for name in choice.columns.unique() if model_of[name] or name in others]
    return choice[kept].set_axis(others.index).rename(columns=lambda name: model_of[name] or name)


def _chosen_names(choice: Choice, models: Collection[str], ids: pd.Index) -> np.ndarray:
    """Return the name of the chosen model for each of the series, checked."""
    if isinstance(choice, str):
        choice = dict.fromkeys(ids, choice)
    if not isinstance(choice, Mapping | pd.Series):
        raise InputError(
            "choice must be what bt.best() or bt.combination() gives, or a dict of series and "
            "models."
        )
    _check_models([name for _, name in choice.items()], models)
    advice = "Add a model for each, or let bt.forecast(data) give them the overall winner."
    by_series = BySeries("choice", choice.items(), advice)
    return np.array(_for_each_series(by_series, ids), dtype=object)


def _checked_weights(table: pd.DataFrame, models: Collection[str], ids: pd.Index) -> pd.DataFrame:
    """Return the weights by series and model, without the models whose weights are all zero.

    Raise unless each series has weights that are not negative, and add up to 1.
    """
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()]
        raise InputError(f"choice has two columns for {listed(repeated)}. Keep one.")
    _check_models(list(table.columns), models)
    advice = "Add a row for each, or let bt.forecast(data, 'combined') give them overall weights."
    by_series = BySeries("choice", zip(table.index, range(len(table)), strict=True), advice)
    table = table.iloc[_for_each_series(by_series, ids)].set_axis(ids)
    weights = pd.DataFrame({name: numbers(table, name) for name in table.columns}, ids)
    is_invalid = ~(weights >= 0).all(axis=1)
    if is_invalid.any():
        raise InputError(
            f"choice has a weight that is negative or missing for the series "
            f"{listed(ids[is_invalid])}. Give 0 to a model that is not to count."
        )
    sums = weights.sum(axis=1)
    is_off = (sums - 1).abs() > SUM_TOLERANCE
    if is_off.any():
        raise InputError(
            f"The weights in choice do not add up to 1 for the series {listed(ids[is_off])}; "
            f"those of the first add up to {sums[is_off].iloc[0]:.7g}."
        )
    return weights[[name for name in models if name in weights and weights[name].any()]]


class SettledChoice(NamedTuple):
    """A checked choice: the `names` of a model for each series, or `weights` by series and model.

    Both are in the order of the data's series. With neither, every model forecasts every series.
    """

    names: np.ndarray | None = None
    weights: pd.DataFrame | None = None

    @classmethod
    def of(
        cls, choice: AnyChoice | None, models: Mapping[str, ModelRecord], keys: SeriesKeys
    ) -> "SettledChoice":
        """Check a choice of any form against the models and the series, and return it settled."""
        if isinstance(choice, LearnedChoice):
            choice = _for_these_series(choice, keys.ids)
        choice = _with_given_names(choice, models)
        choice = _by_series_names(choice, models, keys)
        if choice is None:
            return cls()
        if isinstance(choice, pd.DataFrame):
            return cls(weights=_checked_weights(choice, models, keys.ids))
        return cls(names=_chosen_names(choice, models, keys.ids))

    @property
    def differs_by_series(self) -> bool:
        if self.weights is not None:
            return len(self.weights.drop_duplicates()) > 1
        return self.names is not None and len(set(self.names)) > 1

    def warn_unless_it_adds_up(self, models: Mapping[str, ModelRecord]) -> None:
        """Warn if the forecasts of a hierarchy's series need not add up to those of their sums.

        `models` are those that forecast any series. They must be the same for all series, and so
        must any weights. With weights, all of them must also be reconciled. Without weights, each
        model gives its own forecasts, so one reconciled model is enough.
        """
        if self.differs_by_series:
            warn(
                "The series of the hierarchy have different models, so their forecasts need not "
                "add up. For forecasts that do, give one Reconciled model alone."
            )
            return
        plain = [name for name, record in models.items() if not record.is_reconciled]
        if plain and (self.weights is not None or len(plain) == len(models)):
            warn(
                f"The forecasts of {listed(plain)} are not reconciled, so this plan need not add "
                "up. For one that does, use rf.Reconciled(model) (--models 'reconciled(auto)')."
            )

    def of_series(self, series: range) -> "SettledChoice":
        kept = slice(series.start, series.stop)
        return SettledChoice(
            None if self.names is None else self.names[kept],
            None if self.weights is None else self.weights.iloc[kept],
        )

    def needed(self, models: dict[str, Model]) -> dict[str, Model]:
        """Return the models that have any weight, or all models if there are no weights."""
        if self.weights is None:
            return models
        return {name: models[name] for name in self.weights.columns}

    def used(self, models: dict[str, Model]) -> dict[str, Model]:
        """Return the models that forecast any series."""
        names = self.needed(models) if self.names is None else set(self.names)
        return {name: model for name, model in models.items() if name in names}

    def portions(self, models: dict[str, Model], n_series: int) -> list[Portion]:
        """Return which models are fitted to which series.

        With `names`, each chosen model has a portion of its own. Otherwise one portion has all.
        """
        if self.names is None:
            return [Portion(models, np.ones(n_series, dtype=bool))]
        used = set(self.names)
        return [
            Portion({name: models[name]}, self.names == name) for name in models if name in used
        ]

    def averaged(
        self, forecasts: pd.DataFrame, samples: FloatArray | None, count_series: CountSeries
    ) -> tuple[pd.DataFrame, FloatArray | None]:
        """Return the weighted average of the models' forecasts, and that of any samples.

        Without weights, both are returned as they are. `count_series` tells which series have had
        only whole numbers from zero up. Their quantiles and samples stay whole and not negative.
        Where a model has no forecast, the median of the other models takes its place.
        """
        if self.weights is None:
            return forecasts, samples
        rows = rows_by_model(forecasts, self.weights.shape[1])
        first = forecasts.iloc[rows[0]]  # The first model's rows have the keys of all.
        weights = self.weights.to_numpy()[first["unique_id"].cat.codes.to_numpy()]
        is_count = count_series.at_cutoffs(first)
        combined = combined_forecasts(forecasts, rows, weights, is_count)
        combined = combined.assign(model=pd.Categorical([COMBINED] * len(combined)))
        if samples is not None:
            samples = combined_samples(samples[rows], weights, is_count)
        return combined.reset_index(drop=True), samples
