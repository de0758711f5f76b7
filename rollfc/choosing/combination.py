"""The weights of a combination of models, learned from their earlier errors.

A model's weight falls with a power of its total score. That total is a geometric blend of the
series' own and the panel's, and the series' own counts for more as its errors add up:

    own    = log of the series' total score under each model, less the mean over the models
    panel  = weighted mean of `own` over the series
    trust  = n / (n + ERRORS_FOR_HALF), for a series with n independent errors
    logs   = trust * own + (1 - trust) * panel
    weight = exp(-SHARPNESS / power * logs), scaled to add up to 1

Here `power` is that of the error in the score, such as 2 for squared errors. A *case* is one
series, cutoff and step (`cases.py`). `Evidence` gives a run's cases and its measure, and
`SeriesRecords` each series' running totals of scores (`records.py`).
"""

import numpy as np
import pandas as pd

from rollfc.choosing.cases import FOREVER, Cases
from rollfc.choosing.records import Evidence, SeriesRecords
from rollfc.common.arrays import BoolArray, FloatArray, IntArray

# A model whose errors are twice as large as another's gets 2^-6 times the other's weight.
SHARPNESS = 6
# With this many independent errors, a series' own total counts as much as the panel's.
ERRORS_FOR_HALF = 4


def _centred_logs(totals: FloatArray) -> tuple[FloatArray, np.ndarray]:
    """Return the logs of totals by [row, model] less each row's mean, and which rows have logs.

    A row has no logs unless all its totals are above zero. It then gets zeros.
    """
    has_logs = np.asarray((totals > 0).all(axis=1))
    logs = np.log(np.where(has_logs[:, None], totals, 1.0))
    return logs - logs.mean(axis=1, keepdims=True), has_logs


class Combiner:
    """The weights of the models for any series at any time.

    It learns the panel's mean logs at every date first, in one pass over all chunks.
    """

    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        changes = pd.concat(self._changes(cases) for cases in evidence.chunks())
        running = changes.groupby(level=0).sum().cumsum()
        self._times = running.index.to_numpy(np.int64)
        # Row 0 stands for the time before the first date, and row i + 1 for `_times[i]`.
        sums = np.vstack([np.zeros(evidence.n_models + 1), running.to_numpy()])
        # The last column adds up the weights of the series that have logs.
        self._panel_logs = sums[:, :-1] / np.where(sums[:, -1:] > 0, sums[:, -1:], np.nan)

    def _changes(self, cases: Cases) -> pd.DataFrame:
        """Return, by date, how a chunk's series change the panel's sums of logs and of weights.

        The columns are the models, and then the weight. At each of its dates, a series adds its new
        terms and takes back its previous ones. So a running sum holds each series' latest terms.
        """
        records = SeriesRecords(cases, self._evidence.measure)
        logs, has_logs = _centred_logs(records.totals)
        weights = self._evidence.series_weights[records.series, None]
        terms = np.column_stack([logs, has_logs]) * weights
        earlier = pd.DataFrame(terms).groupby(records.series).shift(fill_value=0.0)
        return pd.DataFrame(terms - earlier).groupby(records.due).sum()

    def _panel_logs_at(self, times: IntArray) -> FloatArray:
        """Return the panel's mean logs by [time, model], or NaN while no series has logs."""
        return np.asarray(self._panel_logs[np.searchsorted(self._times, times, "right")])

    def _weights(self, logs: FloatArray) -> FloatArray:
        """Turn logs by [row, model] into weights that add up to 1 in each row."""
        exponents = -SHARPNESS / self._evidence.power * logs
        weights = np.exp(exponents - exponents.max(axis=1, keepdims=True))
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def _logs(self, cases: Cases, series: IntArray, times: IntArray) -> FloatArray:
        """Return each series' logs at its time, blended with the panel's: [row, model]."""
        totals, n_independent = SeriesRecords(cases, self._evidence.measure).known(series, times)
        series_logs, has_logs = _centred_logs(totals)
        trust = (has_logs * n_independent / (n_independent + ERRORS_FOR_HALF))[:, None]
        return np.asarray(trust * series_logs + (1 - trust) * self._panel_logs_at(times))

    def weights_of_cases(self, cases: Cases) -> FloatArray:
        """Return the weights at each case's cutoff: [case, model]. NaN until errors are known."""
        return self._weights(self._logs(cases, cases.series, cases.issued))

    def panel_weights(self, among: BoolArray | bool = True) -> FloatArray:
        """Return the weights for a series without errors of its own.

        Models that the mask `among` does not mark get zero.
        """
        logs = np.nan_to_num(self._panel_logs_at(np.array([FOREVER])))
        return np.asarray(self._weights(np.where(among, logs, np.inf))[0])

    def final_weights(self) -> FloatArray:
        """Return the weights from all errors: [series, model]. Without any they are equal."""
        logs = self._panel_logs_at(np.full(self._evidence.series_weights.size, FOREVER))
        for cases in self._evidence.chunks():
            series = cases.series[cases.last_of_series]
            logs[series] = self._logs(cases, series, np.full(series.size, FOREVER))
        return self._weights(np.nan_to_num(logs))
