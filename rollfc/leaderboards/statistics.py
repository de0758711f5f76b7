"""Compute skill and win rate over tasks, as in fev (Shchur and others 2025).

Here a *task* is a data set with its horizon. Skill is 1 minus the geometric mean of a model's
clipped ratios to another's scores. The win rate is the share of comparisons that the model wins,
with a tie as half. Their intervals come from a bootstrap: the tasks are drawn again with
replacement, and each such draw is a *resample*.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.comparison.verdict.compare import compare
from rollfc.comparison.verdict.ranking import Claim
from rollfc.comparison.verdict.result import grounds_of

# Ratios are clipped to these, so that no single task decides a geometric mean.
LEAST_RATIO = 0.01
LARGEST_RATIO = 100.0
RESAMPLES = 2000
INTERVAL = (0.025, 0.975)  # The quantiles at the ends of a 95% interval.


def clipped_ratios(scores: FloatArray, references: FloatArray) -> FloatArray:
    """Divide scores by others, and clip the ratios. Equal scores, also two zeros, give 1."""
    with np.errstate(all="ignore"):
        ratios = np.where(scores == references, 1.0, scores / references)
    return np.clip(ratios, LEAST_RATIO, LARGEST_RATIO)


def _resampled_weights(n_tasks: int) -> FloatArray:
    """Return each task's share of each resample: [resample, task].

    One task alone gives no interval, so its weights are NaN.
    """
    counts = np.random.default_rng(0).multinomial(n_tasks, np.full(n_tasks, 1 / n_tasks), RESAMPLES)
    return counts / (n_tasks if n_tasks > 1 else np.nan)


def _interval(resampled: FloatArray, measure: Callable[[FloatArray], FloatArray]) -> FloatArray:
    """Return the interval of a `measure` of each model's resampled means, as rows lower and upper.

    `resampled` is [model, resample], and is sorted in place. The measure must only rise or only
    fall. Then it keeps or reverses their order, so it is needed only for the two means on either
    side of each quantile, between which the quantile is interpolated.
    """
    resampled.sort(axis=1)
    places = np.array(INTERVAL) * (RESAMPLES - 1)
    below = places.astype(np.int64)
    lower = measure(resampled[:, below])
    upper = measure(resampled[:, below + 1])
    ends = lower + (places - below) * (upper - lower)  # [model, end]
    return np.sort(ends, axis=1).T  # A falling measure has swapped the two ends.


def _summary(ratios: FloatArray, wins: FloatArray, weights: FloatArray) -> dict[str, FloatArray]:
    """Return the columns of skill and win rate with their intervals, with a value for each model.

    `ratios` and `wins` are [task, model], and `weights` are [resample, task].
    """
    logs = np.log(ratios)
    skill_lower, skill_upper = _interval(logs.T @ weights.T, lambda means: 1 - np.exp(means))
    win_rate_lower, win_rate_upper = _interval(wins.T @ weights.T, lambda means: means)
    return {
        "skill": 1 - np.exp(logs.mean(axis=0)),
        "skill_lower": skill_lower,
        "skill_upper": skill_upper,
        "win_rate": wins.mean(axis=0),
        "win_rate_lower": win_rate_lower,
        "win_rate_upper": win_rate_upper,
    }


def standings(ratios: pd.DataFrame) -> pd.DataFrame:
    """Return each model's skill, win rate and mean rank, from its ratios to the baseline.

    `ratios` is [task, model]. Skill and win rate come with the ends of their 95% intervals.
    """
    ranks = ratios.rank(axis=1).to_numpy()
    n_models = ratios.shape[1]
    wins = (n_models - ranks) / (n_models - 1)  # The share of the others that each beats.
    columns = _summary(ratios.to_numpy(), wins, _resampled_weights(len(ratios)))
    return pd.DataFrame({"model": list(ratios.columns), **columns, "mean_rank": ranks.mean(axis=0)})


def pairs(scores: pd.DataFrame) -> pd.DataFrame:
    """Return each model's skill and win rate against each other, from the raw scores."""
    values = scores.to_numpy()
    weights = _resampled_weights(len(scores))
    tables = []
    # One model's `column` is [task, 1], and is compared with all `values`, which are [task, model].
    for model, column in zip(scores.columns, values.T[:, :, None], strict=True):
        wins = (column < values) + 0.5 * (column == values)
        columns = _summary(clipped_ratios(column, values), wins, weights)
        tables.append(
            pd.DataFrame({"model": model, "compare_against": list(scores.columns), **columns})
        )
    return pd.concat(tables, ignore_index=True)


def leaders_claim(ratios: pd.DataFrame) -> tuple[str, Claim]:
    """Return the leader, and the test of the claim that it beats every other model.

    The leader has the highest skill. `ratios` is [task, model]. The `Claim` has the p-value, and
    the names of the models that are surely beaten. The test is that of `rf.compare` across series.
    Each task counts as one series, whose scores are the logarithms of the ratios.
    """
    # The divisor makes all logarithms negative. `compare` then compares them by their differences
    # instead of their ratios, which is what logarithms call for.
    logs = np.log(ratios.to_numpy() / (2 * LARGEST_RATIO))
    n_tasks, n_models = logs.shape
    table = pd.DataFrame(
        {
            "unique_id": np.arange(n_tasks).repeat(n_models),
            "model": list(ratios.columns) * n_tasks,
            "log_ratio": logs.ravel(),
        }
    )
    comparison = compare(table, "log_ratio")
    return comparison.leader, grounds_of(comparison).ranking.across_series
