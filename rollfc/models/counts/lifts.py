"""Estimating the lifts of `Counts`, which are the factors by which regressors multiply the mean.

A promotion that doubles sales has a lift of 2. The lifts come from a Poisson regression, in which
the smoothed level and the season are taken as known.
"""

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

# The standard deviation of the normal prior on log(lift), for a change over a regressor's whole
# range. Without it, a regressor that marks days without any sales would get an infinite slope.
PRIOR_SD = 3.0
# Newton's method takes at most this many steps, and none changes a slope by more than LONGEST_STEP.
NEWTON_STEPS = 30
LONGEST_STEP = 2.0
# The logarithm of a lift is clipped to plus or minus this.
LARGEST_EXPONENT = 30.0


def _poisson_slopes(y: FloatArray, base: FloatArray, design: FloatArray) -> FloatArray:
    """Fit E y = base exp(constant + design slopes) by Newton's method, and return the slopes.

    Each slope has a normal prior around zero. The constant is practically free.
    """
    design = np.column_stack([np.ones(y.size), design])
    precisions = np.append(1e-9, np.full(design.shape[1] - 1, PRIOR_SD**-2))
    slopes = np.zeros(design.shape[1])
    for _ in range(NEWTON_STEPS):
        means = base * np.exp(design @ slopes)
        curvature = design.T @ (design * means[:, None]) + np.diag(precisions)
        step = np.linalg.solve(curvature, design.T @ (y - means) - precisions * slopes)
        slopes += step / max(np.abs(step).max() / LONGEST_STEP, 1.0)
        if np.abs(step).max() < 1e-8:
            break
    return slopes[1:]


@dataclass(frozen=True, eq=False)
class Lifts:
    """The regressors' estimated effects: lift = exp((regressors - centres) . slopes) / usual.

    `centres` and `slopes` have a row for each window and a column for each regressor. `usual` has
    an item for each window. It makes the lifts one on average, so that a smoothing rate means the
    same with them as without.
    """

    centres: FloatArray
    slopes: FloatArray
    usual: FloatArray

    @classmethod
    def none(cls, windows: Windows) -> Lifts:
        """Return lifts of one, centred on the regressors' medians, for estimation to start from."""
        assert windows.exog is not None
        centres = np.array(
            [np.median(windows.exog[start:end], axis=0) for start, end in windows.bounds]
        )
        return cls(centres, np.zeros(centres.shape), np.ones(len(centres)))

    @classmethod
    def known(cls, windows: Windows) -> Lifts:
        """Return the lifts whose logarithms are the windows' only regressor."""
        assert windows.exog is not None
        usual = np.array([np.exp(windows.exog[start:end]).mean() for start, end in windows.bounds])
        return cls(np.zeros((usual.size, 1)), np.ones((usual.size, 1)), usual)

    def at(self, exog: FloatArray, owners: IntArray) -> FloatArray:
        """Return the lift of each row of regressors.

        `owners` has for each of those rows the number of the window whose estimates it uses.
        """
        exponents = ((exog - self.centres[owners]) * self.slopes[owners]).sum(axis=1)
        lifts = np.exp(np.clip(exponents, -LARGEST_EXPONENT, LARGEST_EXPONENT))
        return np.asarray(lifts / self.usual[owners])

    def improved(self, windows: Windows, fitted: list[FloatArray]) -> Lifts:
        """Return lifts with new slopes, given each window's one-step means under these lifts.

        A regressor that is constant gets a slope of zero, as do all in a window without any demand.
        """
        assert windows.exog is not None
        slopes = np.zeros(self.slopes.shape)
        usual = np.ones(len(windows))
        for row, (start, end) in enumerate(windows.bounds):
            known = ~np.isnan(windows.values[start:end]) & (fitted[row] > 0)
            y = windows.values[start:end][known]
            exog = windows.exog[start:end][known]
            if not y.any():
                continue
            ranges = widths_of(exog.min(axis=0), exog.max(axis=0))
            varies = ranges > 0
            if varies.any():
                # The means without the present lifts. The regressors are scaled to a range of 1.
                base = fitted[row][known] / self.at(exog, np.full(y.size, row))
                design = (exog - self.centres[row])[:, varies] / ranges[varies]
                slopes[row, varies] = _poisson_slopes(y, base, design) / ranges[varies]
                usual[row] = np.exp((exog - self.centres[row]) @ slopes[row]).mean()
        return replace(self, slopes=slopes, usual=usual)


def _redundant(exog: FloatArray) -> list[int]:
    """Return the numbers of the regressors that are constant, or are combinations of earlier ones.

    This is Gram-Schmidt: each regressor that is kept is projected out of all columns, in place. A
    later one is redundant if almost nothing is left of it.
    """
    left = exog - exog.mean(axis=0)
    thresholds = DEPENDENT * (left**2).sum(axis=0)
    widths = widths_of(exog.min(axis=0), exog.max(axis=0))
    redundant = []
    for regressor, column in enumerate(left.T):
        squares = column @ column
        if squares <= thresholds[regressor] or widths[regressor] == 0:
            redundant.append(regressor)
        else:
            left -= np.outer(column, column @ left / squares)
    return redundant


def redundancy_notes(windows: Windows) -> Texts:
    """Return a message for each window about regressors that are constant or repeat others."""
    assert windows.exog is not None
    labels = labels_of(windows)
    notes = []
    for start, end in windows.bounds:
        names = first_few([labels[regressor] for regressor in _redundant(windows.exog[start:end])])
        note = f"constant in this window, or repeating other regressors: {names}"
        notes.append(note if names else "")
    return as_texts(notes)
