"""Exponential smoothing: a given form, or the best by AICc."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from rollfc.common.checks import one_of
from rollfc.common.errors import InputError
from rollfc.kernels.ets.recursion import NONE, Form, count_parameters, is_additive
from rollfc.models.adapters.naming import changed_settings, with_arguments
from rollfc.models.criteria import CRITERIA, Criterion
from rollfc.models.ets import forms as ets_form
from rollfc.models.ets.fits import estimate, ets_fits
from rollfc.models.family import Family, fit_all
from rollfc.models.fits import Fits
from rollfc.models.windows import Engine, Windows
from rollfc.models.wrappers.decomposed import Decomposed

# The longest season that `AutoETS` smooths. A longer one comes from STL, unless `season` is given.
MAX_PERIOD = 24


def _cost(n: float, period: int, engine: Engine, forms: int) -> float:
    """Estimate the seconds that a window of `n` values takes, for this number of `forms`."""
    search = forms * (n + 20) * (1e-7 + 5e-8 * period)
    return 2e-6 + search + (7e-4 + 1e-4 * period if engine == "statsmodels" else 0.0)


def _refuse_unsuitable(windows: Windows, form: Form) -> None:
    """Refuse the windows that are too short for the form, or not positive where it needs that."""
    name = ets_form.spec(form)
    size = count_parameters(form)
    lowest = windows.extremes[0]
    windows.refuse(
        (lowest <= 0) & (not is_additive(form)),
        lambda row: f"{name} needs positive values, and the window holds {lowest[row]:g}",
    )
    counts = windows.counts
    windows.refuse(
        counts <= size,
        lambda row: f"{name} needs more than {size} values, and the window holds {counts[row]}",
    )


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

    _seasons = "one"

    def __post_init__(self) -> None:
        ets_form.parse_form(self.form, 1)

    def check(self, period: int) -> None:
        if period == 1 and ets_form.parse_form(self.form, period).season != NONE:
            raise InputError(f"ETS({self.form!r}) has a season, but the period is 1. Give period.")

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return _cost(n, ets_form.parse_form(self.form, period).period, engine, forms=3)

    def gives_residuals(self, period: int) -> bool:
        return True

    def candidates(self, windows: Windows) -> tuple[Form]:
        """Return the given form as the only candidate, and refuse windows that cannot take it."""
        form = ets_form.parse_form(self.form, windows.period)
        _refuse_unsuitable(windows, form)
        return (form,)

    def fit_many(self, windows: Windows) -> Fits:
        return ets_fits(ETS(self.form), windows, estimate(windows, self.candidates(windows)))


@dataclass(frozen=True, repr=False)
class AutoETS(Family):
    """The form of exponential smoothing with the lowest AICc, of up to 15.

    Above a period of 24, unless `season` is given, the season comes from STL and the specification
    starts with "STL + ". A form with multiplicative errors is passed over if the level did not
    follow its trend in the window. The fit's message then says so.

    Parameters
    ----------
    error : {"A", "M"}, optional
        An additive or a multiplicative error. A part that is left out is searched for.
    trend : {"N", "A"}, optional
        No trend, or an additive one. There are no forms with a multiplicative trend.
    season : {"N", "A", "M"}, optional
        No season, an additive one or a multiplicative one. "M" does not go with `error="A"`.
    damped : bool, optional
        Whether there is a damped trend. False still allows one that is not damped.
    ic : {"aicc", "aic", "bic"}, default "aicc"
        The information criterion that chooses.

    References
    ----------
    Hyndman, Koehler, Snyder and Grose (2002), A state space framework for automatic forecasting
    using exponential smoothing methods. International Journal of Forecasting 18.

    Examples
    --------
    >>> rf.fit(rf.simulate_hyndman(), rf.AutoETS()).spec
    'ETS(A,N,N)'
    """

    error: Literal["A", "M"] | None = None
    trend: Literal["N", "A", "M"] | None = None
    season: Literal["N", "A", "M"] | None = None
    damped: bool | None = None
    ic: Criterion = "aicc"

    _seasons = "one"

    def __post_init__(self) -> None:
        for part in ("error", "trend", "season"):
            one_of(part, getattr(self, part), (None, "N", "A", "M"))
        one_of("damped", self.damped, (None, True, False))
        one_of("ic", self.ic, CRITERIA)
        if not self._forms(2, additive=False):
            raise InputError(
                f"No form satisfies {self!r}. The error is A or M. The trend is N or A, and only A "
                "can be damped. The season M needs the error M."
            )

    def __repr__(self) -> str:
        return with_arguments(self, changed_settings(self))

    def _forms(self, period: int, additive: bool) -> tuple[Form, ...]:
        """Return the forms that the settings allow, simplest first.

        With `additive`, only additive forms are returned, unless the settings ask for an "M".
        """
        parts = self.error, self.trend, self.season, self.damped
        forms = ets_form.candidate_forms(period, additive and "M" not in parts)
        return tuple(form for form in forms if ets_form.has_parts(form, *parts))

    def _is_decomposed(self, period: int) -> bool:
        """Return whether the season comes from STL, and only the rest is smoothed."""
        return period > MAX_PERIOD and self.season is None

    def check(self, period: int) -> None:
        if period == 1 and self.season in ("A", "M"):
            raise InputError(f"{self!r} has a season, but the period is 1. Give period.")

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return _cost(n, 1 if self._is_decomposed(period) else period, engine, forms=12)

    def gives_residuals(self, period: int) -> bool:
        return not self._is_decomposed(period)

    def carries_state(self, period: int) -> bool:
        return not self._is_decomposed(period)

    def fit_many(self, windows: Windows) -> Fits:
        plain = AutoETS(self.error, self.trend, self.season, self.damped, self.ic)
        if self._is_decomposed(windows.period):
            return fit_all(Decomposed(plain), windows)
        candidates = self._forms(windows.period, windows.additive)
        if candidates[0] != ets_form.parse_form("ANN", 1):  # That one suits any window.
            _refuse_unsuitable(windows, candidates[0])
        return ets_fits(plain, windows, estimate(windows, candidates, self.ic))
