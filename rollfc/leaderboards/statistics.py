"""Skill and win rate over tasks, as in fev (Shchur and others 2025), with their intervals."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.comparison.verdict.compare import compare
from rollfc.comparison.verdict.ranking import Claim
from rollfc.comparison.verdict.result import grounds_of

LEAST_RATIO, LARGEST_RATIO = 0.01, 100.0
RESAMPLES = 2000
INTERVAL = (0.025, 0.975)


def clipped_ratios(scores: FloatArray, references: FloatArray) -> FloatArray:
    """Divide scores by others. Equal ones, also two zeros, have the ratio 1."""
    with np.errstate(all="ignore"):
        ratios = np.where(scores == references, 1.0, scores / references)
    return np.clip(ratios, LEAST_RATIO, LARGEST_RATIO)


def _resampled_weights(n_tasks: int) -> FloatArray:
    """Return each task's share of each resample. One task alone gives no interval."""
    counts = np.random.default_rng(0).multinomial(n_tasks, np.full(n_tasks, 1 / n_tasks), RESAMPLES)
    return counts / (n_tasks if n_tasks > 1 else np.nan)


def _interval(resampled: FloatArray, measure: Callable[[FloatArray], FloatArray]) -> FloatArray:
    """Return the two quantiles of a rising or falling `measure` of each row's resampled means.

    Only the values on either side of each quantile are measured.
    """
    resampled.sort(axis=1)
    places = np.array(INTERVAL) * (RESAMPLES - 1)
    below = places.astype(np.int64)
    lower = measure(resampled[:, below])
    upper = measure(resampled[:, below + 1])
    return np.sort(lower + (places - below) * (upper - lower), axis=1).T


def _summary(ratios: FloatArray, wins: FloatArray, weights: FloatArray) -> dict[str, FloatArray]:
    """Both arrays have a row for each task."""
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
    """Return each model's skill, win rate and mean rank, from its ratios to the baseline."""
    ranks, n_models = ratios.rank(axis=1).to_numpy(), ratios.shape[1]
    wins = (n_models - ranks) / (n_models - 1)
    columns = _summary(ratios.to_numpy(), wins, _resampled_weights(len(ratios)))
    return pd.DataFrame({"model": list(ratios.columns), **columns, "mean_rank": ranks.mean(axis=0)})


def pairs(scores: pd.DataFrame) -> pd.DataFrame:
    """Return each model's skill and win rate against each other, from the raw scores."""
    values, weights, tables = scores.to_numpy(), _resampled_weights(len(scores)), []
    for model, column in zip(scores.columns, values.T[:, :, None], strict=True):
        wins = (column < values) + 0.5 * (column == values)
        columns = _summary(clipped_ratios(column, values), wins, weights)
        tables.append(
            pd.DataFrame({"model": model, "compare_against": list(scores.columns), **columns})
        )
    return pd.concat(tables, ignore_index=True)


def leaders_claim(ratios: pd.DataFrame) -> tuple[str, Claim]:
    """Test the leader as a verdict does across series, with each task's log ratio as a series."""
    # Scores below zero are compared by their differences, which is what logarithms call for.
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
