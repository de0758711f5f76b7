"""Learning the effects of the regressors in one window, in the way that suits its traits.

The `Traits` (`traits.py`) say what kind of series it is. One that `shuts` has zeros far below its
other values. A regression on *terms*, which are groups of columns made from one regressor
(`terms.py`), gives a `Curve`: the joint effect for any rows of regressors (`curves.py`). A *lift*
is a factor on the mean.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import first_few
from rollfc.models.auto.regressors.curves import Curve, Ranges
from rollfc.models.auto.regressors.evidence import Shrunk
from rollfc.models.auto.regressors.rates import learn_rates
from rollfc.models.auto.regressors.scales import Scale
from rollfc.models.auto.regressors.sizes import learn_sizes
from rollfc.models.auto.regressors.terms import NOW, Term
from rollfc.models.auto.traits import Traits
from rollfc.models.seasonal.periods import SortedPeriods

# Effects are learned from at least `FEWEST_VALUES` known values, in the last `MOST_VALUES` rows.
FEWEST_VALUES = 10
MOST_VALUES = 10_000
# If at least this share of the values is zero, and none is negative, the effects multiply.
MANY_ZEROS = 0.05
# The bounds of the factor by which regressors may change the size of errors.
LEAST_STRETCH = 0.5
MOST_STRETCH = 3.0
TOO_SHORT = "regressors left out: the window is too short for them"


def _forms_in_words(terms: list[Term]) -> str:
    """Return how a regressor acts, such as " (bent, lagged)", or "" for a plain line."""
    ways = {
        "bent": any(term.bends for term in terms),
        "lagged": any(term.form.memory != NOW for term in terms),
        "by season": any(term.form.pairs for term in terms),
    }
    found = ", ".join(way for way, is_found in ways.items() if is_found)
    return f" ({found})" if found else ""


@dataclass(frozen=True, eq=False)
class Learned:
    """The curves that were learned from a window. Each is None if no regressor helps with it.

    The effects on the `size` add up on a `scale`. They are taken out of the values and put back.
    The `rate` is the logarithm of what multiplies the mean of counts, or the chance of a zero.
    The `spread` is the share by which errors are larger than usual. `ranges` is None if the window
    was too short to learn from.
    """

    ranges: Ranges | None = None
    size: Curve | None = None
    scale: Scale = Scale.VALUES
    rate: Curve | None = None
    spread: Curve | None = None

    @property
    def curves(self) -> list[Curve]:
        """Those of `size` and `rate` that were found. The `spread` moves no point forecast."""
        return [curve for curve in (self.size, self.rate) if curve]

    def stretches(self, exog: FloatArray, first: int) -> FloatArray:
        """Return what the intervals are multiplied by, in the rows from `first` on."""
        if self.spread is None:
            return np.ones(len(exog) - first)
        stretches = np.clip(1 + self.spread.at(exog), LEAST_STRETCH, MOST_STRETCH)
        # The fitted models' variance holds the window's mean squared stretch already.
        usual = np.sqrt(np.mean(stretches[: self.spread.ranges.n] ** 2))
        return np.asarray(stretches[first:] / usual)

    def message(self, names: Sequence[str], closing: Collection[int]) -> str:
        """Say which regressors are used and how, and why the others are not.

        Those in `closing` mark closures, and have a message of their own.
        """
        if self.ranges is None:
            return TOO_SHORT
        terms = [term for curve in self.curves for term in curve.fit.terms]
        varying = set(self.ranges.varying)
        used: list[str] = []
        useless: list[str] = []
        constant: list[str] = []
        for regressor, name in enumerate(names):
            if own := [term for term in terms if term.regressor == regressor]:
                used.append(name + _forms_in_words(own))
            elif regressor not in closing:
                left_out = useless if regressor in varying else constant
                left_out.append(name)
        fates = {
            "regressors used": used,
            "left out, as adding nothing in this window": useless,
            "left out, as constant in this window": constant,
        }
        return "; ".join(f"{fate}: {first_few(found)}" for fate, found in fates.items() if found)


def _scales(traits: Traits) -> list[Scale]:
    """Return the scales on which the effects may add up. Regressors are screened on the first.

    Roots come first where they can, as they lie between the other two.
    """
    if traits.shuts:
        return [Scale.LOGS]  # Only a factor leaves the zeros as they are.
    if traits.far_from_zero:
        return [Scale.ROOTS, Scale.VALUES, Scale.LOGS]
    return [Scale.ROOTS, Scale.VALUES] if traits.non_negative else [Scale.VALUES]


def _kept_above_the_lowest(size: Curve, scale: Scale, y: FloatArray, exog: FloatArray) -> Curve:
    """Return the curve shifted so that taking it out leaves no value below the window's lowest.

    So no value becomes negative.
    """
    values = scale.of(y)
    shortfall = np.nanmin(values) - np.nanmin(values - size.at(exog))
    return replace(size, offset=-max(float(shortfall), 0.0))


def _with_a_mean_of_one(lift: Curve, exog: FloatArray) -> Curve:
    """Return the curve of a lift's logarithm, shifted so that the lift's mean over `exog` is 1."""
    return replace(lift, offset=-float(np.log(np.exp(lift.at(exog)).mean())))


def learn(traits: Traits, y: FloatArray, exog: FloatArray, periods: SortedPeriods) -> Learned:
    """Find the regressors that help to forecast this window, and their shrunk effects.

    Counts get a `rate`. Other series with many zeros get a `size` on the log scale, unless they
    shut. All others get a `size` on the scale that suits them best. Besides that, they get a `rate`
    for the chance of a zero if they shut, and else a `spread`.
    """
    last_known = int(np.flatnonzero(~np.isnan(y))[-1])
    first = max(last_known + 1 - MOST_VALUES, 0)
    recent = y[first:]
    is_known = ~np.isnan(y) & (np.arange(y.size) >= first)
    if is_known.sum() < FEWEST_VALUES:
        return Learned()
    ranges = Ranges.of(exog, is_known)
    regressors = ranges.varying
    design = ranges.design(exog, first)
    # Take the periods with more than three cycles that are multiples of the first. Without any, the
    # first period serves if the window holds more than two of its cycles.
    seasons = traits.nested(periods) or periods[: min(traits.twice, 1)]

    def curve(fit: Shrunk | None) -> Curve | None:
        """Return the curve of a fit, or None for no fit."""
        if fit is None:
            return None
        return Curve.of(ranges, fit, design.columns(fit.terms)[is_known[first:]])

    def rate_of(values: FloatArray) -> Curve | None:
        return curve(learn_rates(design, values, regressors, seasons))

    if not regressors:
        return Learned(ranges)
    if traits.counts:
        return Learned(ranges, rate=rate_of(recent))
    has_many_zeros = traits.non_negative and np.mean(y[is_known] == 0) >= MANY_ZEROS
    if traits.sparse or (has_many_zeros and not traits.shuts):
        # Only a factor leaves zeros as they are. Divided by the usual amount, the values vary as
        # counts do.
        usual_amount = np.mean(y[y > 0]) if (y > 0).any() else 1.0
        lift = rate_of(recent / usual_amount)
        size = None if lift is None else _with_a_mean_of_one(lift, exog)
        return Learned(ranges, size, Scale.LOGS)
    chance = None
    if traits.shuts:
        chance = rate_of(np.where(np.isnan(recent), np.nan, recent == 0))
    sizes = learn_sizes(design, recent, regressors, seasons, _scales(traits))
    if sizes is None:
        return Learned(ranges, rate=chance)
    size = curve(sizes.effects)
    if size and traits.non_negative and sizes.scale is not Scale.LOGS:
        size = _kept_above_the_lowest(size, sizes.scale, y, exog)
    # Narrowing an interval about its median would move the zeros of a series that shuts.
    spread = None if traits.shuts else curve(sizes.spread)
    return Learned(ranges, size, sizes.scale, chance, spread)
