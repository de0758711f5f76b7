"""`rf.murphy` and its result: Murphy diagrams (Ehm, Gneiting, Jordan and Krueger 2016).

A *case* is one outcome with its forecasts. A threshold is called theta. A *knot* is the value of
any forecast or outcome, and the curves are linear between knots. A *sweep* is the pass through the
cases that gives a curve at all thetas (`sums.py`).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from statistics import NormalDist
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rollfc.common.arrays import BoolArray, FloatArray
from rollfc.common.checks import float_array, one_of, probability, vector, whole_number
from rollfc.common.errors import InputError, counted, listed, warn
from rollfc.comparison.band import CaseKeys
from rollfc.comparison.murphy.dominance import Dominance, winning_ranges
from rollfc.comparison.murphy.limits import limits_of_a_figure
from rollfc.comparison.murphy.sums import Sweep
from rollfc.comparison.paired_tests import check_resampling
from rollfc.scoring.labels import paired_by_label
from rollfc.scoring.sample_sets import functional_of_samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Functional = Literal["mean", "quantile", "expectile"]
# A band costs many sweeps, so a figure computes it at only about one theta for each pixel.
BAND_THETAS = 1500


def _interleaved(curves: list[FloatArray]) -> FloatArray:
    """Merge curves point by point: [a0, a1] and [b0, b1] give [a0, b0, a1, b1]."""
    return np.column_stack(curves).ravel()


def check_functional(functional: Functional, level: float) -> None:
    """Raise for an unknown functional or level, and warn of a level that is not used."""
    one_of("functional", functional, ("mean", "quantile", "expectile"))
    if probability("level", level) != 0.5 and functional == "mean":
        warn(
            f"level={level} is not used, because these are the curves of the mean. For that level, "
            "give functional='quantile' or functional='expectile'."
        )


def _forecast_row(name: str, given: ArrayLike, functional: str, level: float, n: int) -> FloatArray:
    """Return one forecaster's `n` values, which may be given as a row of samples for each."""
    values = float_array(name, given)
    if values.ndim == 2:
        if len(values) != n or values.shape[1] < 2:
            raise InputError(
                f"{name} has the shape {values.shape}. It must be one-dimensional, or hold a row "
                f"of samples for each of the {n:,} cases."
            )
        values = functional_of_samples(values, functional, level)
    return vector(name, values, n)


class Murphy:
    """Mean elementary scores by threshold, as `rf.murphy` and `Backtest.murphy` return them.

    Lower is better. The area under a curve is a familiar loss: for the mean, half the MSE.

    Attributes
    ----------
    names : list of str
        The forecasters.
    n : int
        The number of cases.
    functional, level
        What the forecasts are, and the level of a quantile or expectile.
    lags : int
        The suggested lags of a band, which are twice the overlap of the forecasts.
    """

    def __init__(
        self,
        y: ArrayLike,
        forecasts: Mapping[str, ArrayLike],
        functional: Functional,
        level: float,
        thetas: ArrayLike | None,
        series: ArrayLike | None = None,
        lags: int = 0,
        palette: Sequence[str] | None = None,
        subject: str = "",
        cases: CaseKeys | None = None,
    ) -> None:
        """Check and keep the cases. The curves are computed when they are first needed.

        `palette` names all models that share the colours, and `subject` ends the figures' titles.
        `cases` gives the series and origins of a backtest. With it, bands and tests count whole
        series or whole origins as observations (see `comparison/units.py`), unless they are given
        lags.
        """
        named = dict(forecasts.items()) if hasattr(forecasts, "items") else {}
        if not named or "theta" in named:
            raise InputError(
                "forecasts must be a dict such as {'ets': f1, 'arima': f2}, with none named "
                "'theta'."
            )
        outcomes = vector("y", y)
        paired = paired_by_label({"y": y} | {f"Forecast {name!r}": named[name] for name in named})
        del paired["y"]
        rows = [
            _forecast_row(name, given, functional, level, outcomes.size)
            for name, given in paired.items()
        ]
        self._values = np.array([*rows, outcomes])
        self.names = list(named)
        self.n = outcomes.size
        self.functional = functional
        self.level = probability("level", level)
        self.lags = whole_number("lags", lags, 0)
        self._grid = None if thetas is None else vector("thetas", thetas)
        self._series = np.zeros(self.n, dtype=np.int64)
        if series is not None:
            labels = np.asarray(series)
            if labels.shape != outcomes.shape:
                raise InputError(f"series needs a label for each of the {self.n:,} cases.")
            # Number the runs of equal labels: a, a, b, a gives 0, 0, 1, 2.
            self._series[1:] = np.cumsum(labels[1:] != labels[:-1])
        self._palette = palette or self.names
        self._subject = subject
        self._cases = cases

    @cached_property
    def _exact(self) -> Sweep:
        """The sweep over every knot."""
        return Sweep.of(self._values, self.functional, self.level, None)

    @cached_property
    def _sweep(self) -> Sweep:
        """The sweep over the user's thetas, or over every knot if none were given."""
        if self._grid is None:
            return self._exact
        return self._on_grid(np.unique(self._grid))

    def _frame(self, columns: dict[str, FloatArray]) -> pd.DataFrame:
        """Return a table of theta and these columns, with any given thetas in their own order."""
        thetas = self._sweep.thetas
        frame = pd.DataFrame({"theta": thetas, **columns}, copy=False)
        if self._grid is None:
            return frame
        return frame.take(np.searchsorted(thetas, self._grid)).reset_index(drop=True)

    def _row_of(self, name: str) -> int:
        if name not in self.names:
            raise InputError(f"There is no forecaster {name!r}, only {listed(self.names, 20)}.")
        return self.names.index(name)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """A table of `theta`, and of each forecaster's mean elementary score there."""
        curve = partial(self._sweep.mean_difference, ledger=self._sweep.new_ledger())
        return self._frame({name: curve(i) for i, name in enumerate(self.names)})

    def difference(
        self, first: str, second: str, lags: int | None = None, confidence: float = 0.95
    ) -> pd.DataFrame:
        """Return the first curve less the second, with a pointwise band.

        Parameters
        ----------
        first : str
            The name of one forecaster.
        second : str
            The name of the other.
        lags : int, optional
            The autocovariances that the band allows for. Without it, a backtest's band rests on
            whole series and origins, as in `rf.compare`, and is NaN where those are too few.
        confidence : float, default 0.95
            The level of the band.

        Returns
        -------
        DataFrame
            theta, difference, se, lower and upper.

        Notes
        -----
        For arrays, or with `lags`, se^2 = (g_0 + 2 sum_k (1 - k / (lags + 1)) g_k) / (n - 1), over
        the autocovariances g_k of the differences within each series.
        """
        return self._frame(self._band(self._sweep, first, second, lags, confidence))

    def _lags_or_default(self, requested: int | None) -> int:
        return self.lags if requested is None else whole_number("lags", requested, 0)

    def _band(
        self, sweep: Sweep, first: str, second: str, lags: int | None, confidence: float
    ) -> dict[str, FloatArray]:
        """Return the columns difference, se, lower and upper, at the thetas of `sweep`."""
        pair = self._row_of(first), self._row_of(second)
        confidence = probability("confidence", confidence)
        if self._cases is not None and lags is None:
            if not self._cases.design.units_to_use():
                warn(
                    "The Murphy band is withheld, as there is too little independent evidence. "
                    f"{self._cases.design.caveat()}"
                )
            mean = sweep.mean_difference(*pair)
            se, margin = self._cases.band(sweep, pair, confidence)
        else:
            mean, se = sweep.mean_and_error(*pair, self._series, self._lags_or_default(lags))
            margin = NormalDist().inv_cdf(0.5 + confidence / 2) * se
        return {"difference": mean, "se": se, "lower": mean - margin, "upper": mean + margin}

    def dominance(
        self,
        first: str,
        second: str,
        n_permutations: int = 999,
        lags: int | None = None,
        seed: int = 0,
    ) -> Dominance:
        """Check exactly whether the first forecaster is at least as good at every threshold.

        Parameters
        ----------
        first : str
            The name of one forecaster.
        second : str
            The name of the other.
        n_permutations : int, default 999
            The number of random sign flips.
        lags : int, optional
            The test flips blocks of `lags` + 1 cases of a series. Without it, a backtest's test
            rests on whole series and origins, as in `rf.compare`.
        seed : int, default 0
            The seed of all that is random.

        Returns
        -------
        Dominance
        """
        # Cut each series into blocks. With lags = 1:
        #   series           0 0 0 1 1
        #   place_in_series  0 1 2 0 1
        #   blocks           0 0 1 2 2
        place_in_series = np.arange(self.n) - np.searchsorted(self._series, self._series)
        block_size = self._lags_or_default(lags) + 1
        blocks = np.cumsum(place_in_series % block_size == 0) - 1
        pair = self._row_of(first), self._row_of(second)
        units = blocks if self._cases is None or lags is not None else self._cases
        n_permutations, seed = check_resampling(n_permutations, seed)
        return Dominance(self._exact, pair, (first, second), units, n_permutations, seed)

    def winners(self) -> pd.DataFrame:
        """Return the exact ranges of theta in which one curve alone is lowest.

        The table has the columns lower, upper and forecaster.
        """
        return winning_ranges(self._exact, self.names)

    def plot(self, ax: Axes | None = None, trim: float | None = None) -> Axes:
        """Draw every curve.

        Parameters
        ----------
        ax : Axes, optional
            The axes to draw on. By default a new figure is made.
        trim : float, optional
            The share of forecasts and outcomes to cut off at each end. By default the curves are
            drawn whole, unless a few outliers would hide the rest.

        Returns
        -------
        Axes
        """
        from rollfc.drawing.murphy import Diagram, murphy_curves

        sides, thetas, shown, cut = self._sweeps_to_draw(grid_size=None, trim=trim)
        curves = {
            name: _interleaved([side.mean_difference(index) for side in sides])[shown]
            for index, name in enumerate(self.names)
        }
        return murphy_curves(Diagram(thetas, self._palette, self._title, cut), curves, ax)

    def plot_difference(
        self,
        first: str,
        second: str,
        lags: int | None = None,
        confidence: float = 0.95,
        ax: Axes | None = None,
        trim: float | None = None,
    ) -> Axes:
        """Draw the first curve less the second, with its band. Above zero, the second is better.

        Parameters
        ----------
        first : str
            The name of one forecaster.
        second : str
            The name of the other.
        lags : int, optional
            As in `difference`.
        confidence : float, default 0.95
            The level of the band.
        ax : Axes, optional
            The axes to draw on. By default a new figure is made.
        trim : float, optional
            As in `plot`.

        Returns
        -------
        Axes
        """
        from rollfc.drawing.murphy import Diagram, murphy_difference

        sides, thetas, shown, cut = self._sweeps_to_draw(BAND_THETAS, trim)
        by_side = [self._band(side, first, second, lags, confidence) for side in sides]
        band = [
            _interleaved([columns[name] for columns in by_side])[shown]
            for name in ("difference", "lower", "upper")
        ]
        diagram = Diagram(thetas, self._palette, f"{first} minus {second}{self._subject}", cut)
        return murphy_difference(
            diagram, (first, second), band, self._band_name(lags, confidence), ax
        )

    def _sweeps_to_draw(
        self, grid_size: int | None, trim: float | None
    ) -> tuple[list[Sweep], FloatArray, BoolArray, float]:
        """Return the sweeps to draw, the thetas to show, their mask, and the share of values cut.

        Exact curves jump at the knots, so they take two sweeps: from the left and from the right.
        Each theta then comes twice, and the mask applies to the `_interleaved` curves. If there are
        far more thetas than `grid_size`, an even grid of that size replaces them. The user's own
        thetas are cut only if `trim` is given.
        """
        is_exact = self._grid is None
        sides = [self._exact.from_the_left(), self._exact] if is_exact else [self._sweep]
        thetas = sides[0].thetas.repeat(len(sides))
        if not is_exact and trim is None:
            trim = 0.0
        low, high = limits_of_a_figure(self._values.ravel(), trim)
        cut = np.mean((self._values < low) | (self._values > high))
        if grid_size and thetas.size > 4 * grid_size:
            # A curve may jump at its first knot, so it starts from zero just before that.
            low = max(low, float(np.nextafter(thetas[0], -np.inf)))
            thetas = np.linspace(low, min(high, thetas[-1]), grid_size)
            sides = [self._on_grid(thetas)]
        shown = (low <= thetas) & (thetas <= high)
        return sides, thetas[shown], shown, float(cut)

    def _on_grid(self, thetas: FloatArray) -> Sweep:
        return Sweep.of(self._values, self.functional, self.level, thetas)

    def _band_name(self, lags: int | None, confidence: float) -> str:
        """Return the band's name in the legend, which tells if it holds only in these periods."""
        name = f"{100 * confidence:g}% pointwise band"
        if lags is None and self._cases is not None and not self._cases.design.origins.suffice:
            name += ", in these periods"
        return name

    @property
    def _title(self) -> str:
        what = "mean" if self.functional == "mean" else f"{self.level:g}-{self.functional}"
        return f"Murphy diagram of the {what}{self._subject}"

    def __repr__(self) -> str:
        return f"{self._title}: {listed(self.names)} on {counted(self.n, 'case')}"


def murphy(
    y: ArrayLike,
    forecasts: Mapping[str, ArrayLike],
    functional: Functional = "mean",
    level: float = 0.5,
    thetas: ArrayLike | None = None,
    series: ArrayLike | None = None,
) -> Murphy:
    """Return the Murphy curves of several forecasters.

    A forecaster whose curve is lowest at every threshold is best under every consistent loss.

    Parameters
    ----------
    y : array_like
        The outcomes.
    forecasts : dict of array_like
        Each forecaster's forecasts, by name. An array with a row of samples for each case stands
        for their mean, quantile or expectile.
    functional : str, default "mean"
        What the forecasts are: "mean", "quantile" or "expectile".
    level : float, default 0.5
        The level of a quantile or expectile.
    thetas : array_like, optional
        The thresholds at which to evaluate the curves. By default they are exact, as every forecast
        and outcome is a threshold.
    series : array_like, optional
        A label for each case. Neighbouring cases with the same label are one series, and the lags
        of a band do not reach from one series into the next.

    Returns
    -------
    Murphy

    Notes
    -----
    With I = 1{min(x, y) <= theta < max(x, y)}, a forecast x scores |y - theta| I for the mean,
    |1{y < x} - level| I for a quantile, and the product of the two for an expectile.

    References
    ----------
    Ehm, Gneiting, Jordan and Krueger (2016), Of quantiles and expectiles. Journal of the Royal
    Statistical Society B 78.

    Examples
    --------
    >>> m = rf.murphy([1, 2, 3], {"near": [1.5, 2.5, 3.5], "far": [3, 4, 5]})
    >>> m.winners()["forecaster"].unique().tolist()
    ['near']
    """
    check_functional(functional, level)
    return Murphy(y, forecasts, functional, level, thetas, series)
