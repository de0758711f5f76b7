"""Which model to use for a series: the panel's leader, unless the series clearly says otherwise."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from rollfc.choosing.cases import Cases, Ledger
from rollfc.kernels.toolkit.jit import FloatArray, IntArray

# With n independent errors, the log ratio of two mean squares has a standard error of at most
# 2 / sqrt(n). A rival must lead by so many of those. Losses that are not squared vary half as much.
STANDARD_ERRORS = 2.0
FOREVER = np.iinfo(np.int64).max


def losses_of(cases: Cases, samples: FloatArray | None, metric: str) -> FloatArray:
    """By case and model. A missing forecast counts as the worst of the others; none at all, NaN."""
    losses = cases.scores(metric, samples)
    return np.where(np.isnan(losses), np.fmax.reduce(losses), losses).T


class Selector:
    """The rule, with the panel's running totals from one pass over all chunks."""

    def __init__(self, chunks: Iterable[tuple[Cases, FloatArray]], metric: str) -> None:
        sums = [
            pd.DataFrame(losses).groupby(cases.due).sum(min_count=1) for cases, losses in chunks
        ]
        totals = pd.concat(sums).dropna().groupby(level=0).sum().cumsum()
        self._times = totals.index.to_numpy()
        self._totals = np.vstack([np.zeros(totals.shape[1]), totals.to_numpy()])
        self._power = 2 if "squared" in metric else 1

    def panel(self, times: Any) -> FloatArray:
        """Each model's total loss by each time."""
        return np.asarray(self._totals[np.searchsorted(self._times, times, "right")])

    def _own(self, cases: Cases, losses: FloatArray, at: IntArray, times: Any) -> tuple[Any, Any]:
        """The totals of the series of the cases `at`, and how many independent errors they hold."""
        scored = np.flatnonzero(~np.isnan(losses[:, 0]))
        ledger = Ledger(cases.series[scored], cases.due[scored])
        rows = scored[ledger.order]
        new_date = np.diff(ledger.keys, prepend=-1) != 0
        entries = pd.DataFrame(np.column_stack([losses[rows], new_date]))
        running = np.vstack([np.zeros(entries.shape[1]), entries.groupby(ledger.groups).cumsum()])
        counts, ends = ledger.known(cases.series[at], times)
        known = running[np.where(counts > 0, ends, 0)]
        # An error at step h shares its shocks with those of the h dates before.
        return known[:, :-1], known[:, -1] / np.mean(np.unique(cases.steps))

    def ranks(self, cases: Cases, losses: FloatArray, at: IntArray, times: Any) -> FloatArray:
        """The lower, the more a model is preferred for the series of the cases `at`."""
        own, independent = self._own(cases, losses, at, times)
        panel, rows = self.panel(np.broadcast_to(times, at.shape)), np.arange(at.size)
        leader, rival = panel.argmin(axis=1), own.argmin(axis=1)
        margin = np.exp(-STANDARD_ERRORS * self._power / np.sqrt(np.maximum(independent, 1e-9)))
        ranks = panel.argsort(axis=1, kind="stable").argsort(axis=1).astype(float)
        clear = own[rows, rival] < margin * own[rows, leader]
        ranks[rows[clear], rival[clear]] = -1
        return np.asarray(ranks)

    def at_origins(self, cases: Cases, losses: FloatArray) -> IntArray:
        """The choice at each origin, among the models that made a forecast there."""
        at, means = cases.first_steps, cases.column("mean")
        ranks = self.ranks(cases, losses, at, cases.issued[at])
        unknown = ~self.panel(cases.issued[at]).any(axis=1)
        # Before any error is known, the forecast nearest to the others is safest.
        if unknown.any():
            apart = np.array([np.nansum(np.abs(means - own), axis=0) for own in means])
            distances = np.add.reduceat(apart, at, axis=1).T[unknown]
            relative = distances / np.maximum(distances.max(axis=1, keepdims=True), 1e-300)
            ranks[unknown] = relative.round(9)  # So that rounding does not break a tie.
        failed = np.logical_and.reduceat(np.isnan(means), at, axis=1).T
        return np.asarray(np.where(failed, np.inf, ranks).argmin(axis=1))

    def at_the_end(self, cases: Cases, losses: FloatArray) -> pd.Series:
        """By series, from all errors. A model that failed at a series' last origin comes last."""
        at = np.flatnonzero(np.append(np.diff(cases.series) != 0, True))
        ranks = self.ranks(cases, losses, at, FOREVER)
        failed = np.isnan(cases.column("mean")[:, at]).T
        return pd.Series((ranks + failed * (ranks.shape[1] + 1)).argmin(axis=1), cases.series[at])
