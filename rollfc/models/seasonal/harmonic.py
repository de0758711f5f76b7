"""Dynamic harmonic regression: Fourier terms for the seasons, and ARIMA for the errors."""

from __future__ import annotations

from dataclasses import dataclass

from rollfc.models.arima.families import AutoARIMA
from rollfc.models.family import Family, fit_all
from rollfc.models.fits import Fits
from rollfc.models.messages import text_for_each
from rollfc.models.seasonal import periods as seasons
from rollfc.models.seasonal import waves
from rollfc.models.views import fit_with_settings
from rollfc.models.windows import Engine, Windows
from rollfc.models.wrappers.recent import Recent

# The most pairs of a cosine and a sine for each period.
MOST_PAIRS = 24
# The errors' model sees only this many of the latest values, which are enough for its parameters.
MOST_ERRORS = 3000


def _fit_errors(windows: Windows) -> Fits:
    return fit_all(Recent(AutoARIMA(), MOST_ERRORS), windows)


@dataclass(frozen=True)
class Harmonic(Family):
    """A regression on Fourier terms and any regressors, with ARIMA errors.

    AICc picks up to 24 pairs of terms for each period. The specification shows them after a colon.
    Seasons that the window never saw lie on a line between the nearest that it saw.

    Parameters
    ----------
    periods : float or sequence of float, optional
        The seasonal periods, which need not be whole, such as (7, 365.25). By default they are the
        calendar's, or else the run's period. A period is left out unless the window holds one and a
        half cycles of it.

    Examples
    --------
    >>> y = 10 * np.sin(np.arange(200) * 2 * np.pi / 12.5) + rf.simulate_hyndman(200)
    >>> rf.fit(y, rf.Harmonic(12.5)).spec.startswith("Harmonic[12.5: ")
    True
    """

    periods: seasons.Periods = None

    takes_exog = True
    _seasons = "several"

    def __post_init__(self) -> None:
        object.__setattr__(self, "periods", seasons.checked(self.periods))

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return AutoARIMA().cost(min(n, MOST_ERRORS), 1, "numba") + 2e-8 * n * min(period, 200)

    def fit_many(self, windows: Windows) -> Fits:
        periods = seasons.proposed(self.periods, windows)
        least_lengths = [waves.LEAST_CYCLES * period for period in periods]
        seasons.refuse_short(windows, "Harmonic", periods, least_lengths)

        def fit(usable: seasons.SortedPeriods, group: Windows) -> Fits:
            def label(*pairs: int) -> str:
                entries = (
                    f"{seasons.written([period])}: {n_pairs}"
                    for period, n_pairs in zip(usable, pairs, strict=True)
                )
                return f"Harmonic[{', '.join(entries)}] + "

            estimates, unseen = waves.estimate_with_unseen(group, usable, MOST_PAIRS)
            labels = text_for_each(label, *estimates.pairs.T)
            return waves.with_waves(group, estimates, labels, _fit_errors, unseen)

        # The Fourier terms take the seasons, so the errors' model gets no period. The kernels fit
        # it, whatever the run's engine.
        return fit_with_settings(
            windows,
            lambda plain: seasons.by_periods(plain, periods, least_lengths, fit),
            period=1,
            periods=(),
            engine="numba",
        )
