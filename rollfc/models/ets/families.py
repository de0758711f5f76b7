"""Exponential smoothing: a given form, or the best by AICc."""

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
    """Exponential smoothing of one form: error A or M, trend N, A or Ad, season N, A or M.

    Example: `ETS("AAdN")` is Holt's damped trend, and `ETS("MAM")` multiplicative Holt-Winters.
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
    """The ETS form with the lowest AICc, of up to 15 (Hyndman, Koehler, Snyder and Grose 2002).

    Above period 24 the season comes from STL, and `spec` starts with "STL + ".
    Example: `rf.fit(y, AutoETS(), period=12).spec` might be "ETS(M,Ad,M)".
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
