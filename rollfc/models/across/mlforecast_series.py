"""Which series an MLForecast can take. One series that it cannot take makes it fail for all.

Masks are over the series of `history.past`, and `frame` is that past as a long table. The *targets*
are the series that are to be forecast. A feature is *pooled* if it is computed over several series.
"""

import copy
import warnings
from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import BoolArray, IntArray
from rollfc.common.errors import InputError, counted
from rollfc.models.across.history import History
from rollfc.models.messages import Texts, join_messages, text_where


def has_pooled_features(forecaster: Any) -> bool:
    """Tell whether a feature is computed over several series, which then move on together."""
    return any(
        getattr(transform, setting, None)
        for transform in forecaster.ts.transforms.values()
        for setting in ("global_", "groupby", "partition_by")
    )


def rows_of(frame: pd.DataFrame, history: History, series: BoolArray) -> pd.DataFrame:
    """Return a frame's rows of the series that the mask `series` marks.

    They are a copy, because under grouped features mlforecast overwrites the values it is given.
    """
    ids = history.ids.take(history.past.series[series])
    return frame[frame["unique_id"].isin(ids)].copy()


class Needs(NamedTuple):
    """What an MLForecast asks of a series.

    Lags and differences leave its first `warm_up` rows without features. The transforms of the
    target refuse a series that is shorter than `to_transform`, which is 0 if they refuse none of
    those at hand. If it `is_pooled`, a feature is computed over several series.
    """

    warm_up: int
    to_transform: int
    is_pooled: bool

    @property
    def n_values(self) -> int:
        """The fewest values that a series must have."""
        return max(self.warm_up, self.to_transform)

    @classmethod
    def of(cls, forecaster: Any, frame: pd.DataFrame, options: dict[str, Any]) -> "Needs":
        """Find the needs by trying the forecaster on the longest series.

        They cannot be read from its settings, because any transform may be the user's own.
        """
        lengths = frame["unique_id"].value_counts()
        longest = frame[frame["unique_id"] == lengths.index[0]]
        on_trial = copy.deepcopy(forecaster)
        settings = {
            name: options[name] for name in ("static_features", "dropna") if name in options
        }

        def n_rows_with_features(length: int) -> int:
            with warnings.catch_warnings(action="ignore"):  # They would be about the trial.
                return len(on_trial.preprocess(longest.tail(length).copy(), **settings))

        def is_enough(length: int) -> bool:
            try:
                n_rows_with_features(length)
            except ValueError:
                return False
            return True

        n_usable = n_rows_with_features(len(longest))
        if not n_usable:
            raise InputError(
                f"the longest series has {counted(len(longest), 'value')}, too few for the features"
            )
        to_transform = 0
        if forecaster.ts.target_transforms and not is_enough(int(lengths[lengths > 0].min())):
            # Search for the shortest length at which `is_enough` turns True.
            to_transform = bisect_left(range(len(longest)), True, lo=1, key=is_enough)
        return cls(len(longest) - n_usable, to_transform, has_pooled_features(forecaster))


class Admission(NamedTuple):
    """Which of the past's series are `taken`, and the `notes` for each series of the future."""

    taken: BoolArray
    notes: Texts


def _lengths(history: History, frame: pd.DataFrame) -> IntArray:
    """Return the number of rows in `frame` of each of the past's series.

    A series that has ended has fewer rows in the frame than in the past.
    """
    counts = frame["unique_id"].value_counts()
    return np.asarray(counts.reindex(history.ids.take(history.past.series)), dtype=np.int64)


def _ends_with_the_latest(history: History) -> BoolArray:
    """Mark the series that can be forecast step by step together with the latest ones."""
    past = history.past
    ends = past.columns["ds"][np.cumsum(past.lengths) - 1]
    is_current = np.asarray(ends == ends[history.targets].max())
    if history.regressors:  # Only those that are to be forecast have future values.
        is_current &= np.isin(past.series, history.future.series)
    return is_current


def admit(history: History, frame: pd.DataFrame, needs: Needs) -> Admission:
    """Take the series that are long enough and, under pooled features, that end together."""
    is_long = _lengths(history, frame) >= needs.n_values
    notes = text_where(~is_long[history.targets], f"the features need {needs.n_values} values")
    if not needs.is_pooled:
        return Admission(is_long, notes)
    is_current = _ends_with_the_latest(history)
    taken = is_long & is_current
    ends_early = "features across series need all series to end together, and this ends earlier"
    notes = join_messages(notes, text_where(~is_current[history.targets], ends_early))
    if n_left_out := int(np.sum(~taken)):
        left_out = f"the features across series leave out {n_left_out:,} young or ended series"
        notes = join_messages(notes, text_where(taken[history.targets], left_out))
    return Admission(taken, notes)


def lacking_features(model: Any, horizon: int, arguments: dict[str, Any]) -> pd.Index:
    """Return the ids of the series that lack a feature at some step of `predict`.

    `arguments` are those of `predict`. A series' length does not always tell. A series may need
    more differences than the longest one, or a feature may look back on a state, such as a
    promotion, that the series has never been in.
    """
    by_step = []

    def borrow_features(features: Any) -> Any:
        """Let the forecast go on, with the features of a complete row for the incomplete ones."""
        is_incomplete = np.asarray(pd.isna(features)).any(axis=1)
        by_step.append(is_incomplete)
        rows = np.where(is_incomplete, is_incomplete.argmin(), np.arange(is_incomplete.size))
        return features.take(rows, axis=0)

    # A copy, because `predict` keeps any new data that it is given.
    trial = copy.copy(model).predict(horizon, before_predict_callback=borrow_features, **arguments)
    ids: pd.Index = pd.Index(trial["unique_id"].unique()[np.any(by_step, axis=0)])
    return ids
