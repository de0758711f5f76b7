"""Exponential smoothing: a given form, or the best by AICc."""

from __future__ import annotations

from dataclasses import dataclass

from rollfc.common.errors import InputError
from rollfc.kernels.ets.recursion import NONE, Form, count_parameters, is_additive
from rollfc.models.ets import forms as ets_form
from rollfc.models.ets.fits import estimate, ets_fits
from rollfc.models.family import Family, fit_all
from rollfc.models.fits import Fits
from rollfc.models.windows import Engine, Windows
from rollfc.models.wrappers.decomposed import Decomposed

MAX_PERIOD = 24


def _cost(n: float, period: int, engine: Engine, forms: int) -> float:
    search = forms * (n + 20) * (1e-7 + 5e-8 * period)
    return 2e-6 + search + (7e-4 + 1e-4 * period if engine == "statsmodels" else 0.0)


@dataclass(frozen=True)
class ETS(Family):
    """Exponential smoothing of a given form, by maximum likelihood.

    Parameters
    ----------
    form : str, default "ANN"
        The error (A or M), the trend (N, A or Ad) and the season (N, A or M). "AAdN" is Holt's
        damped trend, and "MAM" is multiplicative Holt-Winters.

    References
    ----------
    Hyndman, Koehler, Ord and Snyder (2008), Forecasting with Exponential Smoothing.

    Examples
    --------
    >>> rf.fit(rf.simulate_hyndman(), rf.ETS("AAdN")).spec
    'ETS(A,Ad,N)'
    """

    form: str = "ANN"

    def __post_init__(self) -> None:
        ets_form.parse_form(self.form, 1)

    def check(self, period: int) -> None:
        if period == 1 and ets_form.parse_form(self.form, period).season != NONE:
            raise InputError(f"ETS({self.form!r}) has a season, but the period is 1. Give period.")

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return _cost(n, ets_form.parse_form(self.form, period).period, engine, 3)

    def candidates(self, windows: Windows) -> tuple[Form]:
        """The one form, if every window can take it."""
        form = ets_form.parse_form(self.form, windows.period)
        name, size, lowest = ets_form.spec(form), count_parameters(form), windows.extremes[0]
        windows.refuse(
            (lowest <= 0) & (not is_additive(form)),
            lambda row: f"{name} needs positive values, and the window holds {lowest[row]:g}",
        )
        counts = windows.counts
        windows.refuse(
            counts <= size,
            lambda row: f"{name} needs more than {size} values, and the window holds {counts[row]}",
        )
        return (form,)

    def fit_many(self, windows: Windows) -> Fits:
        return ets_fits(ETS(self.form), windows, estimate(windows, self.candidates(windows)))


@dataclass(frozen=True)
class AutoETS(Family):
    """The form of exponential smoothing with the lowest AICc, of up to 15.

    Above a period of 24 the season comes from STL, and the specification starts with "STL + ".

    References
    ----------
    Hyndman, Koehler, Snyder and Grose (2002), A state space framework for automatic forecasting
    using exponential smoothing methods. International Journal of Forecasting 18.

    Examples
    --------
    >>> rf.fit(rf.simulate_hyndman(), rf.AutoETS()).spec
    'ETS(A,N,N)'
    """

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return _cost(n, period if period <= MAX_PERIOD else 1, engine, 12)

    def carries_state(self, period: int) -> bool:
        return period <= MAX_PERIOD

    def fit_many(self, windows: Windows) -> Fits:
        if windows.period > MAX_PERIOD:
            return fit_all(Decomposed(AutoETS()), windows)
        candidates = ets_form.candidate_forms(windows.period, windows.additive)
        return ets_fits(AutoETS(), windows, estimate(windows, candidates))
