"""The sums behind the accuracy table, which can be gathered a chunk of series at a time.

The table of sums has a row for each group of forecasts. Its columns are the `SUMS` of the errors of
point forecasts (see `kernels/error_sums.py`), and these:

    rows           the number of rows, scored or not
    no_outcome     the number of rows whose outcome is missing
    no_point       the number of rows that have scored quantiles, but no point forecast
    sum NAME       the weighted sum of NAME, which is a score of distributions
    weight NAME    the weight of the rows that have that score
    count NAME     the number of those rows
    outcome NAME   the weighted sum of their absolute outcomes, only for the quantile loss
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.series_keys import series_names
from rollfc.kernels.error_sums import SUMS, sum_errors
from rollfc.scoring.by_series import SeriesWeights
from rollfc.scoring.forecast_table import (
    SCALES,
    Forecasts,
    numbers,
    series_columns,
)
from rollfc.scoring.groups import Groups, group_rows, require_columns
from rollfc.scoring.measures import (
    MEASURES,
    SCORES,
)
from rollfc.scoring.scales import usable_scales
from rollfc.scoring.score import Point, distribution_scores, point_values

# Under point="matched", each loss takes the point forecast that minimises it. These are the sums
# that then come from another one than the mean.
_MATCHED = {
    "median": ("absolute", "symmetric", "scaled"),
    "minus_one_median": ("relative", "absolute_relative"),
}
# The scores of distributions that measures are means of, apart from coverage.
_OF_DISTRIBUTIONS = {
    measure.score
    for measure in MEASURES
    if measure.score in SCORES and SCORES[measure.score].needs != "a point"
}


def _error_sums(
    forecasts: Forecasts, functional: str, groups: Groups, tracks: Groups, weights: FloatArray
) -> dict[str, FloatArray]:
    """Return each group's weighted sums of the errors of one kind of point forecast.

    `functional` names that kind, such as "median". `tracks` groups the rows by series and model.
    ACF1 pairs errors only within a track.
    """
    frame = forecasts.frame
    sums = np.zeros((groups.size, len(SUMS)))
    absolute, squared = (usable_scales(frame, name) for name in SCALES)
    # The kernel remembers each group's previous row in these two.
    latest_track = np.full(groups.size, -1)
    latest_error = np.zeros(groups.size)
    sum_errors(
        numbers(frame, "y"),
        point_values(forecasts, functional),
        absolute,
        squared,
        weights,
        groups.codes,
        tracks.codes,
        latest_track,
        latest_error,
        sums,
    )
    return dict(zip(SUMS, sums.T, strict=True))


def _distribution_sums(
    frame: pd.DataFrame, scores: dict[str, FloatArray], groups: Groups, weights: FloatArray
) -> dict[str, FloatArray]:
    """Return each group's weighted sum of each score, and the weight and count behind it.

    Only coverage and the scores in `_OF_DISTRIBUTIONS` are summed. A scaled one is worked out here
    from its unscaled form.
    """
    scales = usable_scales(frame, "abs_scale") if scores else np.empty(0)
    pooled = {name: values for name, values in scores.items() if name.startswith("coverage")}
    for name in _OF_DISTRIBUTIONS:
        score = SCORES[name]
        if name in scores:
            pooled[name] = scores[name]
        elif score.unscaled in scores:
            pooled[name] = scores[str(score.unscaled)] / scales
    sums = {}
    for name, values in pooled.items():
        is_scored = ~np.isnan(values)
        terms = {
            "sum": np.where(is_scored, values, 0.0) * weights,
            "weight": is_scored * weights,
            "count": is_scored,
        }
        if name == "quantile_loss":
            terms["outcome"] = np.where(is_scored, np.abs(numbers(frame, "y")), 0.0) * weights
        for kind, term in terms.items():
            sums[f"{kind} {name}"] = np.bincount(groups.codes, term).astype(float)
    return sums


class ErrorSums:
    """The sums of errors and scores in each group of `by`.

    `keys` and `sums` hold a table for each chunk, and `totals` merges them. `sizes` has the
    smallest positive and the largest mean absolute outcome among each chunk's series. It stays
    empty if there are weights, or if `by` keeps the series apart.
    """

    def __init__(
        self,
        chunks: Iterable[Forecasts],
        by: list[str],
        point: Point,
        weights: SeriesWeights | None = None,
    ) -> None:
        self.by = by
        self.point = point
        self.weights = weights
        self.keys: list[pd.DataFrame] = []
        self.sums: list[pd.DataFrame] = []
        self.sizes: list[float] = []
        self.has_scales = True
        for forecasts in chunks:
            self._add(forecasts)

    def _add(self, forecasts: Forecasts) -> None:
        """Keep the sums of one chunk of series, so that its forecasts can be let go."""
        frame = forecasts.frame
        require_columns(frame, self.by, "by")
        groups = group_rows(frame, self.by)
        tracks = group_rows(frame, [*series_columns(frame), "model"])
        weights = np.ones(len(frame))
        if self.weights is not None:
            names = series_names(frame.iloc[tracks.examples], series_columns(frame))
            weights = self.weights.of(names)[tracks.codes]
        if self.point == "matched":
            sums = _error_sums(forecasts, "mean", groups, tracks, weights)
            for functional, matched in _MATCHED.items():
                other_sums = _error_sums(forecasts, functional, groups, tracks, weights)
                sums |= {name: other_sums[name] for name in matched}
        else:
            sums = _error_sums(forecasts, self.point, groups, tracks, weights)
        y = numbers(frame, "y")
        sums["rows"] = np.bincount(groups.codes).astype(float)
        sums["no_outcome"] = np.bincount(groups.codes, np.isnan(y)).astype(float)
        scores = distribution_scores(forecasts)
        pinballs = [losses for name, losses in scores.items() if name.startswith("pinball")]
        if pinballs:
            no_point = np.isnan(point_values(forecasts, "mean")) & ~np.isnan(pinballs).all(axis=0)
            sums["no_point"] = np.bincount(groups.codes, no_point).astype(float)
        sums |= _distribution_sums(frame, scores, groups, weights)
        self.keys.append(frame.iloc[groups.examples][self.by])
        self.sums.append(pd.DataFrame(sums))
        self.has_scales = all(name in frame for name in SCALES)
        if self.weights is None and not set(series_columns(frame)) <= set(self.by):
            sizes = np.bincount(tracks.codes, np.nan_to_num(np.abs(y))) / np.bincount(tracks.codes)
            if sizes.any():
                self.sizes += [sizes[sizes > 0].min(), sizes.max()]

    def totals(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the keys and the sums over all chunks, each with a row for each group."""
        keys = pd.concat(self.keys, ignore_index=True)
        sums = pd.concat(self.sums, ignore_index=True)
        groups = group_rows(keys, self.by)
        merged = {
            name: np.bincount(groups.codes, column.to_numpy()) for name, column in sums.items()
        }
        return keys.iloc[groups.examples].reset_index(drop=True), pd.DataFrame(merged)
