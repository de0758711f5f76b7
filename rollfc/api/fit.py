"""`rf.fit`, which fits one model to one whole series, and the `Fit` that it returns.

Models take only numbers. So a regressor of text first gets a code for each of its levels
(`_with_codes`), and an `Encoder` then turns the codes into columns of dummies.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.checks import (
    MAX_HORIZON,
    MAX_SAMPLES,
    names_of,
    one_of,
    quantile_levels,
    whole_number,
)
from rollfc.common.errors import InputError, warn
from rollfc.common.test_result import TestResult
from rollfc.common.types import Data, Names, Quantiles, ReadingOptions, Regressors
from rollfc.diagnostics.autocorrelation import ljung_box
from rollfc.files.cells import as_label
from rollfc.models.adapters.recognise import ModelLike, as_model
from rollfc.models.categories import Encoder
from rollfc.models.distributions import Distribution
from rollfc.models.effects import at_baseline, usual_values, with_names
from rollfc.models.messages import FAR_OUT, join_messages
from rollfc.models.protocol import (
    Estimate,
    Window,
    as_batch,
    checked_forecast_of,
    effects_of,
    regressor_rows,
)
from rollfc.models.windows import ENGINES, Engine
from rollfc.panel.reading import read_series


def _with_codes(exog: Any, levels: dict[int, list[str]], learn: bool = False) -> Any:
    """Return the regressors with a code in place of each text, or unchanged if none can be text.

    `levels` has the texts of each text column by the column's position, and a code is a place in
    that list. New texts are appended in place. With `learn`, the text columns are first found from
    their types; without it, they are those that `levels` already has.
    """
    if not (learn or levels) or not 1 <= np.ndim(exog) <= 2:
        return exog
    frame = pd.DataFrame(exog).infer_objects()
    frame.columns = pd.RangeIndex(frame.shape[1])
    for index, (_, column) in enumerate(frame.items()):
        if learn and column.dtype.kind in "OU":
            levels[index] = []
        if index in levels:
            names = [as_label(name) if pd.notna(name) else "" for name in column]
            levels[index][:] = dict.fromkeys([*levels[index], *names])
            frame[index] = pd.Index(levels[index]).get_indexer(pd.Index(names))
    return frame


def _column_names(exog: Any) -> list[str]:
    """Return the names of a frame's columns, or that of a Series. An array has none."""
    if isinstance(exog, pd.Series):
        return [] if exog.name is None else [str(exog.name)]
    return [str(name) for name in getattr(exog, "columns", ())]


def _columns_by_name(exog: Any, names: list[str]) -> Any:
    """Return a frame's columns of these `names`, in that order, if it has each just once.

    Anything else comes back unchanged, and its columns count by position.
    """
    columns = _column_names(exog) if isinstance(exog, pd.DataFrame) else []
    if len(set(names)) == len(names) and all(columns.count(name) == 1 for name in names):
        return exog.iloc[:, [columns.index(name) for name in names]]
    return exog


class Fit:
    """A fitted model, as `rf.fit` returns it.

    Attributes
    ----------
    spec : str
        The specification, such as "ETS(A,N,N)".
    params : dict
        The estimates by name. A regressor's slope is there twice: under the regressor's name, and
        as exog1, exog2 and so on.
    loglik, aicc : float
        The log-likelihood and the corrected Akaike criterion, or NaN if the model has none.
    y, ds, period
        The series, its dates and its seasonal period.
    fitted, residuals : ndarray
        The one-step forecasts, and `y` minus those.
    innovations : ndarray
        The errors on the model's own scale, which may be relative or transformed.
    dof : int
        The degrees of freedom that the Ljung-Box test subtracts.
    message : str
        Anything unusual about the fit.

    Examples
    --------
    >>> rf.fit([1, 2, 4], rf.Naive()).residuals.tolist()
    [nan, 1.0, 2.0]
    """

    def __init__(
        self,
        estimate: Estimate,
        window: Window,
        ds: pd.Index,
        encoder: Encoder | None,
        names: Sequence[str] = (),
    ) -> None:
        self._estimate = estimate
        self._window = window
        self._encoder = encoder
        numbers = range(1, encoder.width + 1) if encoder else ()
        self._names = list(names) or [f"exog{number}" for number in numbers]
        self.y = window.y
        self.ds = ds
        self.period = window.period
        self.spec = estimate.spec
        self.params = with_names(estimate.params, window.exog_names)
        self.message = estimate.message
        self.loglik = estimate.loglik
        self.aicc = estimate.aicc
        self.dof = estimate.dof
        missing = np.full(self.y.size, np.nan)
        self.fitted: FloatArray = (
            missing if estimate.fitted is None else np.asarray(estimate.fitted)
        )
        self.residuals: FloatArray = self.y - self.fitted
        errors = self.residuals if estimate.innovations is None else estimate.innovations
        self.innovations: FloatArray = np.where(np.isnan(self.y), np.nan, errors)

    def _future(self, exog: Regressors, horizon: int) -> tuple[FloatArray, str]:
        """Return the future regressors, encoded, and a note of any texts that the fit never saw."""
        encoder = self._encoder
        assert encoder is not None
        ordered = _columns_by_name(exog, self._names)
        coded = regressor_rows(_with_codes(ordered, encoder.levels), horizon, encoder.width)
        return encoder.encode(coded), encoder.notes(coded)

    def _distribution(self, horizon: int, exog: Regressors | None) -> Distribution:
        """Return the forecast of the next `horizon` steps, and warn of anything doubtful in it."""
        horizon = whole_number("horizon", horizon, most=MAX_HORIZON)
        if (exog is None) != (self._encoder is None):
            raise InputError(
                "A model that was fitted with regressors needs their future values in exog. Any "
                "other model takes no exog."
            )
        future = None
        unseen_note = ""
        if exog is not None:
            future, unseen_note = self._future(exog, horizon)
        with np.errstate(all="ignore"):
            forecast, range_note = checked_forecast_of(
                self._estimate, self._window, horizon, future
            )
        far_out = as_batch(self._window).mark_far_forecasts(forecast.mean, forecast.median())[0]
        if note := join_messages(
            forecast.note, unseen_note, range_note, FAR_OUT if far_out else ""
        ):
            warn(f"{self.spec}: {note}.")
        return forecast

    def _effects_ahead(self, exog: Regressors, baselines: FloatArray) -> FloatArray:
        """Return what the regressors add to the forecast, by [step, encoded column]."""
        horizon = len(exog)
        estimate = self._estimate
        whole = self._distribution(horizon, exog).mean
        future = self._future(exog, horizon)[0]
        if (known := effects_of(estimate)) and known.ahead:
            return known.ahead(future, baselines)
        others = [estimate.distribution(horizon, rows) for rows in at_baseline(future, baselines)]
        return np.column_stack([whole - other.mean for other in others])

    def effects(self, exog: Regressors | None = None) -> pd.DataFrame:
        """Return what each regressor adds, in the data's units.

        That is the forecast minus what it would be with the regressor at its baseline. In a linear
        regression the baseline is zero, so the effect is the slope times the value. In any other
        model it is zero if zero lies within the range of the regressor's past values, and else
        their median. The baseline of a text column is its first level.

        Parameters
        ----------
        exog : array_like, optional
            The regressors' future values, with a row for each step. Without them, the effects are
            those on the window's fitted values.

        Returns
        -------
        DataFrame
            A column for each regressor under its own name, or exog1 and so on if it has none. The
            index holds the window's dates, or the steps ahead.

        Examples
        --------
        >>> offer = pd.DataFrame({"offer": np.arange(300) % 10 == 0})
        >>> fit = rf.fit(rf.simulate_hyndman() + 40 * offer["offer"], rf.AutoARIMA(), exog=offer)
        >>> fit.effects(pd.DataFrame({"offer": [0, 1]}))["offer"].round().tolist()
        [0.0, 40.0]
        """
        encoder = self._encoder
        seen = self._window.exog
        known = effects_of(self._estimate)
        if encoder is None or seen is None:
            raise InputError(f"{self.spec} was fitted without regressors, so it has no effects.")
        baselines = np.zeros(seen.shape[1]) if known and known.is_linear else usual_values(seen)
        with np.errstate(all="ignore"):
            if exog is not None:
                effects = self._effects_ahead(exog, baselines)
                index: pd.Index = pd.RangeIndex(1, len(effects) + 1, name="h")
            elif known:
                effects = known.in_window(baselines)
                index = self.ds.rename("ds")
            else:
                raise InputError(
                    f"{self.spec} does not tell what its regressors add in the window. Give future "
                    "rows in exog to see what they add to its forecast."
                )
        return pd.DataFrame(encoder.totals(effects), index, self._names)

    def forecast(
        self, horizon: int, quantiles: Quantiles = (), exog: Regressors | None = None
    ) -> pd.DataFrame:
        """Forecast the steps after the series' end.

        Parameters
        ----------
        horizon : int
            How many steps ahead to forecast.
        quantiles : float or sequence of float, optional
            The levels of the quantile columns, such as (0.1, 0.9).
        exog : array_like, optional
            The regressors' future values, with a row for each step.

        Returns
        -------
        DataFrame
            h, mean, median, and a column such as q0.9 for each quantile.
        """
        levels = quantile_levels(quantiles)
        forecast = self._distribution(horizon, exog)
        columns = {
            "h": np.arange(1, horizon + 1),
            "mean": forecast.mean,
            "median": forecast.median(),
        }
        if levels:
            names = (f"q{level}" for level in levels)
            columns.update(zip(names, forecast.quantiles(np.array(levels)).T, strict=True))
        return pd.DataFrame(columns)

    def sample(
        self, horizon: int, samples: int, seed: int = 0, exog: Regressors | None = None
    ) -> FloatArray:
        """Simulate paths of the steps after the series' end.

        Parameters
        ----------
        horizon : int
            How many steps ahead to forecast.
        samples : int
            The number of paths.
        seed : int, default 0
            The seed of all that is random.
        exog : array_like, optional
            The regressors' future values, with a row for each step.

        Returns
        -------
        ndarray
            A row for each step, and a column for each path.
        """
        rng = np.random.default_rng(whole_number("seed", seed, 0))
        forecast = self._distribution(horizon, exog)
        return forecast.sample(whole_number("samples", samples, most=MAX_SAMPLES), rng)

    def ljung_box(self, lags: int | None = None) -> TestResult:
        """Test the innovations for autocorrelation, with the model's degrees of freedom.

        Parameters
        ----------
        lags : int, optional
            The number of autocorrelations. `rf.ljung_box` explains the default.

        Returns
        -------
        TestResult
        """
        return ljung_box(self.innovations, lags, self.dof, self.period)

    def __repr__(self) -> str:
        """Return the specification, the estimates, the likelihood and any message."""
        # A named regressor's slope is in `params` twice, and is shown only under its name.
        repeated = {
            f"exog{number}"
            for number, name in enumerate(self._window.exog_names, 1)
            if name != f"exog{number}"
        }
        shown = [
            f"{name} {value:.4g}"
            for name, value in self.params.items()
            if not name.startswith("initial_season") and name not in repeated
        ]
        lines = [f"{self.spec} on {self.y.size:,} values", ", ".join(shown)]
        if not np.isnan(self.loglik):
            lines.append(f"log-likelihood {self.loglik:.2f}, AICc {self.aicc:.2f}")
        return "\n".join(line for line in (*lines, self.message) if line)


def fit(
    y: Data,
    model: ModelLike,
    period: int | None = None,
    engine: Engine = "statsmodels",
    exog: Regressors | Names | None = None,
    series: object = None,
    **reading: Unpack[ReadingOptions],
) -> Fit:
    """Fit one model to the whole of one series.

    Parameters
    ----------
    y : path, DataFrame, Series or array
        The series: a file, a frame, a Series or an array.
    model : model
        The model to fit.
    period : int, optional
        The seasonal period. By default it comes from the dates, and is 1 without dates.
    engine : {"statsmodels", "numba"}, default "statsmodels"
        "statsmodels" refits the chosen model in statsmodels. "numba" forecasts from the kernels'
        own estimates, which is faster.
    exog : array_like, str or list of str, optional
        Regressors: an array with a row for each value, or the names of columns in the data.
    series : name, optional
        The name of the series, if there are several.
    **reading
        Options for reading the data, such as `sheet`, `freq` or `absent`. `rf.read` lists them.

    Returns
    -------
    Fit
        The chosen specification, its parameters and residuals, and a `forecast` method.

    Examples
    --------
    >>> rf.fit(rf.simulate_hyndman(), rf.ARIMA((2, 0, 0))).spec
    'ARIMA(2,0,0) with non-zero mean'
    """
    one_of("engine", engine, ENGINES)
    # `exog` either names columns of the data (perhaps none), or holds the values themselves.
    named = not hasattr(exog, "shape") and all(isinstance(name, str) for name in names_of(exog))
    panel = read_series(y, series, period, {**reading, "exog": exog if named else ()})
    family = as_model(model)
    levels = dict(panel.levels)
    regressors = panel.exog
    encoder = None
    if not named:
        regressors = regressor_rows(_with_codes(exog, levels, learn=True), panel.values.size)
    if regressors is not None:
        if not family.takes_exog:
            raise InputError(f"{family.name} takes no regressors. Leave exog out, or use ARIMA.")
        encoder = Encoder(levels, regressors, panel.values)
        regressors = encoder.encode(regressors)
    family.check(panel.period)
    dates = panel.times if isinstance(panel.times, pd.DatetimeIndex) else None
    names = panel.ahead.names if panel.ahead else _column_names(exog)
    exog_names = encoder.names(names) if encoder else ()
    window = Window(
        panel.values,
        panel.period,
        engine,
        regressors,
        panel.periods,
        additive=False,
        ds=dates,
        exog_names=exog_names,
    )
    with np.errstate(all="ignore"):
        return Fit(window.fit(family), window, panel.times, encoder, names)
