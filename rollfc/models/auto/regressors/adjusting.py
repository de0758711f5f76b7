"""Taking the learned effects of regressors out of windows.

A window's `Learned` (`learning.py`) may have two *curves*, which give the joint effect for any rows
of regressors. That of the `size` is added to the values, their roots or their logarithms. That of
the `rate` is the logarithm of a *lift*: a factor on the mean of counts, or on the chance of a zero.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.models.auto.regressors.learning import Learned
from rollfc.models.auto.regressors.scales import Scale
from rollfc.models.auto.traits import Traits
from rollfc.models.calendar.special_days import SHUT
from rollfc.models.messages import Texts, as_texts
from rollfc.models.windows import Copies, Windows

EXPLAINED_ZEROS = "zeros that a regressor explains count as missing"


def each_window(windows: Windows) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Yield each window's values and regressors."""
    assert windows.exog is not None
    for start, end in windows.bounds:
        yield windows.values[start:end], windows.exog[start:end]


def _taken_out(
    traits: Traits, learned: Learned, y: FloatArray, exog: FloatArray
) -> tuple[FloatArray, str]:
    """Return the values without the effects on their size, and a note of any that became missing.

    On the log scale, a zero becomes missing where the effects multiply by less than `SHUT`, unless
    zeros have a model of their own (`traits.shuts`). Under a lag of more than one step, on any
    scale, the first values become missing too, as their effects come from before the window.
    """
    if learned.size is None:
        return y, ""
    effects = learned.size.at(exog)
    notes = []
    values = learned.scale.moved(y, -effects)
    # A zero that a regressor explains says nothing of what an ordinary step would have been.
    is_explained = (y == 0) & (effects < math.log(SHUT))
    if learned.scale is Scale.LOGS and not traits.shuts and is_explained.any():
        values[is_explained] = np.nan
        notes.append(EXPLAINED_ZEROS)
    delay = max(term.form.memory.lag for term in learned.size.fit.terms)
    if delay > 1 and not np.isnan(values[:delay]).all():
        values[:delay] = np.nan
        notes.append(f"the first {delay} values count as missing, as their effects are unknown")
    return values, "; ".join(notes)


def without_effects(
    traits: Traits, windows: Windows, learned: list[Learned]
) -> tuple[Windows, Texts]:
    """Return the windows less the effects on their size, and notes of values that became missing.

    The windows lose their regressors. If a rate was learned, its logarithm is their only one.
    All of `learned` must have the same kinds of curve.
    """
    if not learned[0].curves:
        return replace(windows, exog=None), ""
    values = []
    notes = []
    log_lifts = []
    for (y, exog), one in zip(each_window(windows), learned, strict=True):
        adjusted, note = _taken_out(traits, one, y, exog)
        values.append(adjusted)
        notes.append(note)
        if one.rate:
            log_lifts.append(one.rate.at(exog))
    exog_left = np.concatenate(log_lifts)[:, None] if log_lifts else None
    return Copies(windows).as_windows(np.concatenate(values), exog=exog_left), as_texts(notes)
