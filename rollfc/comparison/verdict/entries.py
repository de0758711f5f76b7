"""The input of a comparison: forecasts or scores, in chunks that can be read more than once.

`Entries` hides whether they come from a user's table (`entries_of_table`) or from a finished run
(`view/run.py`).

A *verdict* is the result of `rf.compare`. A *stand-in* is a model whose score replaces that of
another model's missing forecast. A model with too few scores is not *ranked*.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, gathered_warnings, listed
from rollfc.common.hierarchy import LEVEL, has_sums
from rollfc.common.series_keys import SeriesKeys, series_names
from rollfc.common.types import Frame, Names
from rollfc.scoring.by_series import SeriesGroups
from rollfc.scoring.forecast_table import (
    SCALES,
    Forecasts,
    numbers,
    quantile_columns,
    series_columns,
    series_keys,
    value_columns,
)
from rollfc.scoring.groups import as_frame, group_rows, require_columns
from rollfc.scoring.measures import (
    TOURNAMENT_DEFAULTS,
    VERDICT_DEFAULTS,
    Measure,
    is_score,
    measure_named,
    place_of_naive2,
    plain_mean_of,
    score_named,
    verdict_metrics,
)
from rollfc.scoring.scales import ROUNDING
from rollfc.scoring.score import is_binary, require_scores, scores_of_measure
from rollfc.scoring.tables.checks import check_forecasts
from rollfc.scoring.tables.reading import read_forecasts
from rollfc.scoring.tables.times import with_origins


class ScoredChunk(NamedTuple):
    """A chunk's scores as a verdict counts them. Every field has a row for each forecast.

    keys       the columns that identify the forecast
    scores     [forecast, model]: the scores of all models, without a stand-in; NaN for none
    ranked     [forecast, ranked model]: those of the ranked models, with any stand-in
    is_shared  whether every ranked model has a score
    weights    the weight of the forecast's series
    outcomes   the absolute outcome; None unless the measure divides by the outcomes
    """

    keys: pd.DataFrame
    scores: FloatArray
    ranked: FloatArray
    is_shared: np.ndarray
    weights: FloatArray
    outcomes: FloatArray | None


class Listener(Protocol):
    """An object that is shown each chunk during a verdict's pass over the forecasts.

    It makes sums of its own from them, and so needs no pass of its own.
    """

    def add(self, chunk: ScoredChunk) -> None: ...


# Makes the listener of one pass, from its measure and its groups of series.
NewListener = Callable[[Measure, SeriesGroups | None], Listener]


@dataclass(frozen=True)
class Entries:
    """The forecasts of `models`, or their scores if they are `scored` already.

    chunks(measure)      reads them as chunks of whole series, with the columns for that measure
    metrics              the scores that metric="auto" tries, in order
    keys                 names all series, with or without forecasts
    static_column(name)  gives a column's value for each series
    columns              the columns of a table of scores; empty for forecasts
    unit                 the columns that identify a forecast; None lets `find_layout` find them
    levels               the level of each series in a hierarchy; None for other series
    new_listener         makes a listener for each pass; None if nothing listens
    is_one_level         whether the chunks have only one level of the hierarchy in `keys`
    """

    chunks: Callable[[Measure], Iterable[Forecasts]]
    models: list[str]
    metrics: list[str]
    keys: SeriesKeys
    static_column: Callable[[str], pd.Series]
    scored: bool = False
    columns: Collection[object] = ()
    unit: list[str] | None = None
    levels: pd.Series | None = None
    new_listener: NewListener | None = None
    is_one_level: bool = False

    def measures_for(self, metric: str) -> list[Measure]:
        """Return the measures to try in turn: the named one, or the automatic choices."""
        if metric == "auto":
            if not self.metrics:
                raise InputError(
                    "The table has none of the usual scores. Name its column with metric."
                )
            return [plain_mean_of(name) for name in self.metrics]
        measure = measure_named(metric, self.columns)
        if measure.pooling == "against Naive2":
            place_of_naive2(self.models)  # This raises if Naive2 is not among the models.
        if (
            measure.pooling == "over outcomes"
            and measure.score in self.columns
            and "y" not in self.columns
        ):
            # Without the outcomes, the mean score gives the same ranking and ratios.
            return [plain_mean_of(measure.score)]
        return [measure]

    def scores(self, chunk: Forecasts, measure: Measure) -> tuple[pd.DataFrame, np.ndarray]:
        """Return the chunk's table of scores, and a mask of the rows that have a forecast."""
        if not self.scored:
            return scores_for_ranking(chunk, measure)
        frame = chunk.frame
        require_scores(frame, measure)
        # A forecast that has an unscaled score was made, and lacks only its scale.
        unscaled = [score_named(name).unscaled for name in measure.parts]
        score_columns = [name for name in (*measure.parts, *unscaled) if name in frame]
        return frame, frame[score_columns].notna().any(axis=1).to_numpy()

    def reasons_for_no_score(self, chunk: Forecasts, measure: Measure) -> dict[str, np.ndarray]:
        """Return the reasons why a forecast may lack a score, each with a mask of the rows it fits.

        They are to be tried in order. The last one fits every row.
        """
        reasons = {}
        if not self.scored:
            reasons["whose outcome is missing"] = np.isnan(numbers(chunk.frame, "y"))
            score = score_named(measure.parts[-1])
            if score.needs != "a point":
                unscaled = score.unscaled or score.name
                with gathered_warnings():  # Its warnings are counted already.
                    scores = scores_of_measure(chunk, plain_mean_of(unscaled))
                reasons[f"without {score.needs}"] = np.isnan(numbers(scores, unscaled))
        reason = "whose score is undefined"
        if measure.is_scaled and len(measure.parts) == 1:
            reason = "whose history is flat or too short to give a scale"
        return reasons | {reason: np.ones(len(chunk.frame), dtype=bool)}


def scores_for_ranking(chunk: Forecasts, measure: Measure) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the scores that a measure is made of, and a mask of the rows that have a forecast.

    A forecast that misses only by a rounding error counts as exact. Otherwise the last bits would
    rank models that are all exactly right.
    """
    frame = chunk.frame
    outcomes = numbers(frame, "y")
    made = np.zeros(len(frame), dtype=bool)
    exact = {}
    for name in value_columns(frame):
        if name in ("y", *SCALES):
            continue
        forecasts = numbers(frame, name)
        made |= ~np.isnan(forecasts)
        errors = np.abs(forecasts - outcomes)
        only_rounding = (errors <= ROUNDING * np.abs(outcomes)) & (errors > 0)
        if only_rounding.any():
            exact[name] = np.where(only_rounding, outcomes, forecasts)
    if exact:
        chunk = chunk._replace(frame=frame.assign(**exact))
    return scores_of_measure(chunk, measure), made


def _forecast_metrics(forecasts: Forecasts, panel: bool) -> list[str]:
    """Return the default metrics that these forecasts allow, in the order in which to try them.

    Scaled ones are among them only for a `panel` of several series, and only if the table has
    scales.
    """
    frame = forecasts.frame
    possible = {
        "wis": bool(quantile_columns(frame)),
        "crps": forecasts.samples is not None,
        "brier_score": is_binary(frame),
        "squared_error": "mean" in frame,
        "absolute_error": "mean" not in frame and "median" in frame,
    }
    scaled = panel and {"abs_scale", "sq_scale"} <= set(frame)
    return verdict_metrics([name for name in possible if possible[name]], scaled)


def _score_metrics(frame: pd.DataFrame, panel: bool) -> list[str]:
    """Return the default metrics that a table of scores has, in the order in which to try them.

    For a `panel` of several series, each scaled score comes before its plain form. For one series,
    the scaled ones come after the verdict's plain ones.
    """
    order = [
        *verdict_metrics(VERDICT_DEFAULTS, scaled=panel),
        *verdict_metrics(VERDICT_DEFAULTS, scaled=True),
    ]
    order.insert(order.index("brier_score"), "interval_score")
    return [name for name in dict.fromkeys([*order, *TOURNAMENT_DEFAULTS]) if name in frame]


def holds_scores(frame: pd.DataFrame, metric: str) -> bool:
    """Tell whether a table has the scores for this metric, rather than forecasts to score.

    A table with any score and no outcomes also counts as one of scores.
    """
    if "model" not in frame:
        return False
    if metric == "auto":
        has_metric = bool(_score_metrics(frame, panel=True))
    else:
        has_metric = all(name in frame for name in measure_named(metric, frame.columns).parts)
    return has_metric or ("y" not in frame and any(map(is_score, frame.columns)))


def identifying_columns(frame: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Return a table without its scores, and with its origins under their usual name."""
    return with_origins(frame[[name for name in frame if not is_score(name) and name != metric]])


def _value_by_series(keys: pd.DataFrame, column: str) -> pd.Series:
    """Return a column's value for each series, by name. Raise if it changes within a series."""
    require_columns(keys, [column], "groups")
    naming = series_columns(keys)
    examples = keys.iloc[group_rows(keys, [*naming, column]).examples]
    values = pd.Series(examples[column].array, series_names(examples, naming))
    if values.index.has_duplicates:
        raise InputError(
            f"groups needs a column that is fixed for each series, but {column!r} changes within "
            f"{listed(values.index[values.index.duplicated()].unique())}."
        )
    return values


def _levels_in(keys: pd.DataFrame, series: SeriesKeys) -> pd.Series | None:
    """Return each series' level, or None unless the table is a hierarchy and names every level."""
    if LEVEL not in keys or not has_sums(series.ids) or keys[LEVEL].hasnans:
        return None
    return _value_by_series(keys, LEVEL).astype(str)


def entries_of_table(table: Frame, metric: str, unit: Names | None) -> Entries:
    """Read a table of forecasts or of scores, in any layout that rollfc knows."""
    frame = as_frame(table)
    scored = holds_scores(frame, metric)
    if scored and "y" in frame:
        check_forecasts(frame[[name for name in frame if not is_score(name) and name != metric]])
    forecasts = Forecasts(frame) if scored else read_forecasts(frame)
    return entries_of(forecasts, scored, metric, unit)


def entries_of(forecasts: Forecasts, scored: bool, metric: str, unit: Names | None) -> Entries:
    """Return the entries of a table that is checked, and in rollfc's layout unless `scored`."""
    frame = forecasts.frame
    keys = identifying_columns(frame, metric)
    series = series_keys(keys)
    is_panel = len(series.ids) > 1
    models = frame["model"].iloc[group_rows(frame, ["model"]).examples].tolist()
    metrics = _score_metrics(frame, is_panel) if scored else _forecast_metrics(forecasts, is_panel)
    return Entries(
        chunks=lambda _: [forecasts],
        models=models,
        metrics=metrics,
        keys=series,
        static_column=partial(_value_by_series, keys),
        scored=scored,
        columns=frame.columns if scored else (),
        unit=None if unit is None else names_of(unit),
        levels=_levels_in(keys, series),
    )
