"""Murphy diagrams (Ehm, Gneiting, Jordan and Krueger 2016)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rollfc.common.checks import one_of, probability, vector, whole_number
from rollfc.common.errors import InputError, counted, listed, warn
from rollfc.comparison.band import Cases
from rollfc.comparison.murphy.dominance import Dominance, winning_ranges
from rollfc.comparison.murphy.sums import Sweep
from rollfc.comparison.paired_tests import check_resampling
from rollfc.kernels.toolkit.jit import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Functional = Literal["mean", "quantile", "expectile"]
# A band costs many sweeps, so a figure gives it one theta a pixel.
BAND_THETAS = 1500
# A figure leaves out each share of values at each end, if the rest would fill less than `SPARSE`.
TAILS, SPARSE = (0.01, 0.05), 0.6


def _interleaved(curves: list[FloatArray]) -> FloatArray:
    return np.column_stack(curves).ravel()


class Murphy:
    """Mean elementary scores by theta, as `rf.murphy` and `Backtest.murphy` return them.

    Lower is better, and the area under a curve is a familiar loss: for the mean, MSE / 2.
    Example: `m.curves`, `m.difference("ets", "arima")`, `m.plot()`.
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
        cases: Cases | None = None,
    ) -> None:
        """Colours are dealt out among the names in `palette`, and `subject` ends the titles.

        With `cases`, bands and tests take the verdict's units unless they are given lags.
        """
        one_of("functional", functional, ("mean", "quantile", "expectile"))
        named = dict(forecasts.items()) if hasattr(forecasts, "items") else {}
        if not named or "theta" in named:
            raise InputError(
                "forecasts must be a dict such as {'ets': f1, 'arima': f2}, with none named "
                "'theta'."
            )
        outcomes = vector("y", y)
        rows = [vector(f"Forecast {name!r}", f, outcomes.size) for name, f in named.items()]
        self._values = np.array([*rows, outcomes])
        self.names, self.n = list(named), outcomes.size
        self.functional, self.level = functional, probability("level", level)
        self.lags = whole_number("lags", lags, 0)
        self._grid = None if thetas is None else vector("thetas", thetas)
        self._series = np.zeros(self.n, dtype=np.int64)
        if series is not None:
            labels = np.asarray(series)
            if labels.shape != outcomes.shape:
                raise InputError(f"series needs a label for each of the {self.n:,} cases.")
            self._series[1:] = np.cumsum(labels[1:] != labels[:-1])
        self._palette, self._subject, self._cases = palette or self.names, subject, cases

    @cached_property
    def _exact(self) -> Sweep:
        return Sweep.of(self._values, self.functional, self.level, None)

    @cached_property
    def _sweep(self) -> Sweep:
        if self._grid is None:
            return self._exact
        return self._on_grid(np.unique(self._grid))

    def _frame(self, columns: dict[str, FloatArray]) -> pd.DataFrame:
        """In the order in which the thetas were given."""
        thetas = self._sweep.thetas
        frame = pd.DataFrame({"theta": thetas, **columns}, copy=False)
        if self._grid is None:
            return frame
        return frame.take(np.searchsorted(thetas, self._grid)).reset_index(drop=True)

    def _index(self, name: str) -> int:
        if name not in self.names:
            raise InputError(f"There is no forecaster {name!r}, only {listed(self.names, 20)}.")
        return self.names.index(name)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """`theta`, and each forecaster's mean elementary score there."""
        curve = partial(self._sweep.mean_difference, ledger=self._sweep.new_ledger())
        return self._frame({name: curve(i) for i, name in enumerate(self.names)})

    def difference(
        self, first: str, second: str, lags: int | None = None, confidence: float = 0.95
    ) -> pd.DataFrame:
        """theta, difference (first - second), se, lower, upper: a pointwise band.

        A backtest's band is on the verdict's units, and NaN where they are too few. For arrays, or
        with `lags`, se^2 = (g_0 + 2 sum_k (1 - k / (lags + 1)) g_k) / (n - 1) over the
        autocovariances g_k of the differences within each series.
        """
        return self._frame(self._band(self._sweep, first, second, lags, confidence))

    def _lags(self, given: int | None) -> int:
        return self.lags if given is None else whole_number("lags", given, 0)

    def _band(
        self, sweep: Sweep, first: str, second: str, lags: int | None, confidence: float
    ) -> dict[str, FloatArray]:
        pair = self._index(first), self._index(second)
        confidence = probability("confidence", confidence)
        if self._cases is not None and lags is None:
            if not self._cases.design.serving():
                warn(f"The Murphy band is withheld. {self._cases.design.caveat()}")
            mean, (se, margin) = (
                sweep.mean_difference(*pair),
                self._cases.band(sweep, pair, confidence),
            )
        else:
            mean, se = sweep.mean_and_error(*pair, self._series, self._lags(lags))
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
        """Whether `first` is at least as good as `second` at every theta, checked exactly.

        A backtest's test is on the verdict's units. For arrays, or with `lags`, it flips blocks of
        `lags` + 1 cases of a series.
        """
        within = np.arange(self.n) - np.searchsorted(self._series, self._series)
        blocks = np.cumsum(within % (self._lags(lags) + 1) == 0) - 1
        pair = self._index(first), self._index(second)
        units = blocks if self._cases is None or lags is not None else self._cases
        return Dominance(
            self._exact, pair, (first, second), units, *check_resampling(n_permutations, seed)
        )

    def winners(self) -> pd.DataFrame:
        """lower, upper, forecaster: the exact ranges of theta where one curve alone is lowest."""
        return winning_ranges(self._exact, self.names)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw every curve."""
        from rollfc.drawing.murphy import Diagram, murphy_curves

        sides, thetas, shown, cut = self._drawn(None)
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
    ) -> Axes:
        """Draw first - second with its band; above zero, `second` is better."""
        from rollfc.drawing.murphy import Diagram, murphy_difference

        sides, thetas, shown, cut = self._drawn(BAND_THETAS)
        bands = [self._band(side, first, second, lags, confidence) for side in sides]
        band = [
            _interleaved([own[name] for own in bands])[shown]
            for name in ("difference", "lower", "upper")
        ]
        diagram = Diagram(thetas, self._palette, f"{first} minus {second}{self._subject}", cut)
        return murphy_difference(
            diagram, (first, second), band, self._band_name(lags, confidence), ax
        )

    def _drawn(self, most: int | None) -> tuple[list[Sweep], FloatArray, Any, float]:
        """The sweeps to draw, the thetas that are shown, which those are, and the share cut off.

        Exact curves jump at the knots, so each knot is drawn from the left and from the right.
        """
        sides = (
            [self._sweep] if self._grid is not None else [self._exact.from_the_left(), self._exact]
        )
        thetas = sides[0].thetas.repeat(len(sides))
        low, high = thetas[0], thetas[-1]
        for tail in TAILS if self._grid is None else ():
            first, last = np.quantile(self._values, [tail, 1 - tail])
            if 0 < last - first < SPARSE * (high - low):
                low, high = first, last
        cut = np.mean((self._values < low) | (self._values > high)) * (self._grid is None)
        if most and thetas.size > 4 * most:
            sides = [self._on_grid(thetas := np.linspace(low, high, most))]
        shown = (low <= thetas) & (thetas <= high)
        return sides, thetas[shown], shown, float(cut)

    def _on_grid(self, thetas: FloatArray) -> Sweep:
        return Sweep.of(self._values, self.functional, self.level, thetas)

    def _band_name(self, lags: int | None, confidence: float) -> str:
        cases = self._cases if lags is None else None
        limited = cases is not None and not cases.design.origins.suffice
        return f"{100 * confidence:g}% pointwise band" + ", in these periods" * limited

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
    """Murphy curves of named forecasts of the mean, or of a quantile or expectile at `level`.

    With I = 1{min(x, y) <= theta < max(x, y)}, a case scores |y - theta| I for the mean,
    |1{y < x} - level| I for a quantile, and their product for an expectile. Without `thetas` the
    curves are exact, at every knot. `series` labels runs of cases that lags must not cross.
    """
    return Murphy(y, forecasts, functional, level, thetas, series)
