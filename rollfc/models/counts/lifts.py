"""What regressors multiply a count's mean by: a Poisson regression around a moving level."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import first_few
from rollfc.kernels.regression.least_squares import DEPENDENT
from rollfc.models.effects import labels_of
from rollfc.models.extrapolation import widths_of
from rollfc.models.messages import Texts, as_texts
from rollfc.models.windows import Windows

# The prior's standard deviation of the logarithm of a lift, across a regressor's whole range.
# It keeps the slope of a closure, when nothing ever sells, finite.
PRIOR_SD = 3.0
NEWTON_STEPS, LONGEST_STEP, LARGEST_EXPONENT = 30, 2.0, 30.0


def _poisson_slopes(y: FloatArray, base: FloatArray, design: FloatArray) -> FloatArray:
    """Fit E y = base exp(constant + design slopes) by Newton's method, and return the slopes."""
    design = np.column_stack([np.ones(y.size), design])
    prior = np.append(1e-9, np.full(design.shape[1] - 1, PRIOR_SD**-2))
    slopes = np.zeros(design.shape[1])
    for _ in range(NEWTON_STEPS):
        means = base * np.exp(design @ slopes)
        curvature = design.T @ (design * means[:, None]) + np.diag(prior)
        step = np.linalg.solve(curvature, design.T @ (y - means) - prior * slopes)
        slopes += step / max(np.abs(step).max() / LONGEST_STEP, 1.0)
        if np.abs(step).max() < 1e-8:
            break
    return slopes[1:]


@dataclass(frozen=True, eq=False)
class Lifts:
    """A lift is exp((regressors - centres) slopes) / usual. All have a row for each window.

    `usual` makes the lifts one on average, so that a smoothing rate means the same with them.
    """

    centres: FloatArray
    slopes: FloatArray
    usual: FloatArray

    @classmethod
    def none(cls, windows: Windows) -> Lifts:
        """Return lifts of one, around the regressors' usual values."""
        assert windows.exog is not None
        centres = np.array([np.median(windows.exog[a:b], axis=0) for a, b in windows.bounds])
        return cls(centres, np.zeros(centres.shape), np.ones(len(centres)))

    @classmethod
    def known(cls, windows: Windows) -> Lifts:
        """Return the lifts whose logarithms are the windows' only regressor."""
        assert windows.exog is not None
        usual = np.array([np.exp(windows.exog[a:b]).mean() for a, b in windows.bounds])
        return cls(np.zeros((usual.size, 1)), np.ones((usual.size, 1)), usual)

    def at(self, exog: FloatArray, owners: IntArray) -> FloatArray:
        """Return the lift of each row of regressors, by the estimates of the window in `owners`."""
        exponents = ((exog - self.centres[owners]) * self.slopes[owners]).sum(axis=1)
        lifts = np.exp(np.clip(exponents, -LARGEST_EXPONENT, LARGEST_EXPONENT))
        return np.asarray(lifts / self.usual[owners])

    def improved(self, windows: Windows, fitted: list[FloatArray]) -> Lifts:
        """Estimate the slopes again, given the one-step means that these lifts led to."""
        assert windows.exog is not None
        slopes, usual = np.zeros(self.slopes.shape), np.ones(len(windows))
        for row, (start, end) in enumerate(windows.bounds):
            known = ~np.isnan(windows.values[start:end]) & (fitted[row] > 0)
            y, exog = windows.values[start:end][known], windows.exog[start:end][known]
            if not y.any():
                continue
            ranges = widths_of(exog.min(axis=0), exog.max(axis=0))
            varies = ranges > 0
            if varies.any():
                base = fitted[row][known] / self.at(exog, np.full(y.size, row))
                design = (exog - self.centres[row])[:, varies] / ranges[varies]
                slopes[row, varies] = _poisson_slopes(y, base, design) / ranges[varies]
                usual[row] = np.exp((exog - self.centres[row]) @ slopes[row]).mean()
        return replace(self, slopes=slopes, usual=usual)


def _redundant(exog: FloatArray) -> list[int]:
    """Return the regressors that are constant, or that those before them add up to."""
    left = exog - exog.mean(axis=0)
    least_squares = DEPENDENT * (left**2).sum(axis=0)
    widths = widths_of(exog.min(axis=0), exog.max(axis=0))
    redundant = []
    for regressor, column in enumerate(left.T):
        squares = column @ column
        if squares <= least_squares[regressor] or widths[regressor] == 0:
            redundant.append(regressor)
        else:
            left -= np.outer(column, column @ left / squares)
    return redundant


def redundancy_notes(windows: Windows) -> Texts:
    """Return a message for each window about the regressors whose own slopes it cannot show."""
    assert windows.exog is not None
    labels = labels_of(windows)
    notes = []
    for start, end in windows.bounds:
        names = first_few([labels[regressor] for regressor in _redundant(windows.exog[start:end])])
        notes.append(names and f"constant in this window, or repeating other regressors: {names}")
    return as_texts(notes)
