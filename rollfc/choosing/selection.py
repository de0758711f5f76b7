"""Which model to use for a series: the panel's leader, unless the series clearly says otherwise.

The *leader* is the model that ranks first on the whole panel. A *case* is one series, cutoff and
step (`cases.py`). `records.py` has the `Evidence`, which gives a run's cases and its measure, and
the running totals of the scores: `SeriesRecords` for each series, and `PanelRecord` for the panel.
"""

import numpy as np

from rollfc.choosing.cases import FOREVER, Cases
from rollfc.choosing.records import Evidence, PanelRecord, SeriesRecords
from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import InputError

# With n independent errors, the log ratio of two mean squares has a standard error of at most
# 2 / sqrt(n). A rival must lead by this many of those. Scores that are not squared vary half as
# much.
STANDARD_ERRORS = 2.0


def _with_clear_favourites(
    ranks: FloatArray, evidence: Evidence, cases: Cases, series: IntArray, times: IntArray
) -> FloatArray:
    """Return the ranks with a series' own best model first, where it clearly beats the leader.

    `ranks` are by [row, model], with a row for each of the `series` at its time. The series' own
    best model gets the rank -1 if log(leader's total / its total) > STANDARD_ERRORS * power /
    sqrt(n), where the totals are the series' own, from n independent errors. `power` is that of the
    error in the score, such as 2 for squared errors.
    """
    totals, n_independent = SeriesRecords(cases, evidence.measure).known(series, times)
    rows = np.arange(series.size)
    leader = ranks.argmin(axis=1)
    favourite = totals.argmin(axis=1)
    margin = np.exp(-STANDARD_ERRORS * evidence.power / np.sqrt(np.maximum(n_independent, 1e-9)))
    is_clear = totals[rows, favourite] < margin * totals[rows, leader]
    ranks = ranks.copy()
    ranks[rows[is_clear], favourite[is_clear]] = -1
    return ranks


def _distances_from_the_others(cases: Cases) -> FloatArray:
    """Return how far each model's forecast lies from the others', from 0 to 1: [origin, model]."""
    means = cases.column("mean")
    # By [model, case], the sum of the distances to all other models' forecasts.
    apart = np.array([np.nansum(np.abs(means - forecasts), axis=0) for forecasts in means])
    distances = np.add.reduceat(apart, cases.first_of_origins, axis=1).T
    relative = distances / np.maximum(distances.max(axis=1, keepdims=True), 1e-300)
    return np.asarray(relative.round(9))  # So that rounding does not break a tie.


class Selector:
    """The choice of a model at each origin, from the errors whose dates had passed."""

    def __init__(self, evidence: Evidence) -> None:
        if evidence.measure.pooling == "against Naive2":
            raise InputError(
                "OWA divides by the errors of Naive2 over the whole run, which were not known at "
                "each origin. Select by MASE or by sMAPE."
            )
        self._evidence = evidence
        self._panel = PanelRecord(evidence, at_the_end=False)

    def choose(self, cases: Cases) -> IntArray:
        """Return the model for each origin of a chunk, among those that made a forecast there."""
        firsts = cases.first_of_origins
        ranks = self._panel.ranks(cases.issued[firsts])
        # Before any error is known, the forecast nearest to the others is safest.
        if np.isnan(ranks).any():
            ranks = np.where(np.isnan(ranks), _distances_from_the_others(cases), ranks)
        ranks = _with_clear_favourites(
            ranks, self._evidence, cases, cases.series[firsts], cases.issued[firsts]
        )
        failed = np.logical_and.reduceat(np.isnan(cases.column("mean")), firsts, axis=1).T
        return np.asarray(np.where(failed, np.inf, ranks).argmin(axis=1))


def overall_ranks(evidence: Evidence) -> FloatArray:
    """Return each model's rank on the whole panel from all errors, which is 0 for the leader.

    If the models share no scored forecast, all get 0.
    """
    (ranks,) = PanelRecord(evidence, at_the_end=True).ranks(np.array([FOREVER]))
    return np.asarray(np.nan_to_num(ranks))


def best_models(evidence: Evidence) -> tuple[IntArray, int]:
    """Return the model for each series and the panel's leader, from all errors.

    A model that failed at a series' last origin comes last there.
    """
    panel_ranks = overall_ranks(evidence)[None]
    leader = int(panel_ranks.argmin())
    chosen = np.full(evidence.series_weights.size, leader)
    for cases in evidence.chunks():
        lasts = cases.last_of_series
        series = cases.series[lasts]
        ranks = panel_ranks.repeat(series.size, axis=0)
        ranks = _with_clear_favourites(
            ranks, evidence, cases, series, np.full(series.size, FOREVER)
        )
        failed = np.isnan(cases.column("mean")[:, lasts]).T
        # The penalty is larger than any difference of ranks, and keeps the order if all failed.
        chosen[series] = (ranks + failed * (evidence.n_models + 1)).argmin(axis=1)
    return chosen, leader
