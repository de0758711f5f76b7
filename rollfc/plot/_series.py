"""Draw a series, its seasons, autocorrelations and components, and a fit's residuals."""

from __future__ import annotations

import calendar
import math
from typing import Protocol, Unpack

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import InputError
from rollfc.common.types import Data, ReadingOptions
from rollfc.diagnostics import autocorrelation
from rollfc.diagnostics.decomposition import stl
from rollfc.drawing import style
from rollfc.panel.columns.labels import SINGLE
from rollfc.panel.panel import Panel
from rollfc.panel.reading import read_series

Z_95 = 1.96  # 95% of a standard normal distribution lies within this distance of zero.


class Fitted(Protocol):
    """What `residuals` needs of the result of `rf.fit`."""

    spec: str
    period: int
    ds: pd.Index
    innovations: FloatArray


def _draw_line(ax: Axes, times: ArrayLike, values: ArrayLike) -> Axes:
    ax.plot(style.time_axis(ax, times), values, color=style.INK, linewidth=1)
    return ax


def _titled(what: str, panel: Panel) -> str:
    """Return a title with the series' name, if it has one."""
    return what if panel.ids[0] == SINGLE else f"{what}: {panel.ids[0]}"


def time(
    data: Data, series: object = None, ax: Axes | None = None, **reading: Unpack[ReadingOptions]
) -> Axes:
    """Draw a series against time.

    Parameters
    ----------
    data : path, DataFrame, Series or array
        The series, as `rf.read` takes them.
    series : name, optional
        The name of the series, if there are several.
    ax : Axes, optional
        The axes to draw on. By default a new figure is made.
    **reading
        Options for reading the data. `rf.read` lists them.

    Returns
    -------
    Axes

    Examples
    --------
    >>> y = rf.simulate_hyndman(60)
    >>> ax = rf.plot.time(y)
    """
    panel = read_series(data, series, None, reading)
    ax = _draw_line(style.axes(ax), panel.times, panel.values)
    return style.label(ax, _titled("Time plot", panel))


def _seasons(times: pd.Index, period: int) -> tuple[int, list[str]]:
    """Return the season of the first value, counted from 0, and the names of all seasons.

    The dates tell both if a cycle lasts a year, a day, or a week of at most seven values. Otherwise
    the first value starts a cycle, and the seasons are numbered.
    """
    numbers = [str(season) for season in range(1, period + 1)]
    if not isinstance(times, pd.DatetimeIndex) or len(times) <= period:
        return 0, numbers
    first = times[0]
    cycle = times[period] - times[0]
    if 360 <= cycle.days <= 370:
        if 12 % period:  # The seasons are not whole months.
            return (first.dayofyear - 1) * period // 366, numbers
        names = {12: calendar.month_abbr[1:], 4: [f"Q{n}" for n in numbers]}
        return (first.month - 1) * period // 12, names.get(period, numbers)
    if cycle.days == 7 and period <= 7:
        # Rank the first day among the weekdays that occur, as the series may skip some.
        start = int(np.argsort(np.argsort(times[:period].dayofweek))[0])
        return start, list(np.roll(times[:period].strftime("%a"), start))
    if cycle == pd.Timedelta(days=1):
        start = (first - first.normalize()) * period // cycle
        return start, list(np.roll(times[:period].strftime("%H:%M"), start))
    return 0, numbers


def _by_cycle(panel: Panel, ax: Axes | None) -> tuple[Axes, FloatArray]:
    """Return axes with the seasons along x, and the series' values as [cycle, season].

    NaN fills the first and the last cycle where the series does not cover them.
    """
    period = panel.period
    if period < 2:
        raise InputError("A seasonal plot needs a period above 1. Give period.")
    start, names = _seasons(panel.times, period)
    n_after = -(start + panel.values.size) % period
    padded = np.pad(panel.values, (start, n_after), constant_values=np.nan)
    ax = style.axes(ax)
    every = math.ceil(period / 12)
    ax.set_xticks(range(0, period, every), names[::every])
    return ax, padded.reshape(-1, period)


def _cycles_are_years(times: pd.Index, n_cycles: int) -> bool:
    """Tell whether there are more than two cycles, and about as many as the dates have years."""
    if not isinstance(times, pd.DatetimeIndex):
        return False
    n_years = times[-1].year - times[0].year + 1
    return abs(n_years - n_cycles) <= 1 and n_cycles > 2


def seasonal(
    data: Data,
    period: int | None = None,
    series: object = None,
    ax: Axes | None = None,
    **reading: Unpack[ReadingOptions],
) -> Axes:
    """Draw a line for each cycle of a series, against the season.

    Parameters
    ----------
    data : path, DataFrame, Series or array
        The series, as `rf.read` takes them.
    period : int, optional
        The seasonal period. By default it comes from the dates.
    series : name, optional
        The name of the series, if there are several.
    ax : Axes, optional
        The axes to draw on. By default a new figure is made.
    **reading
        Options for reading the data. `rf.read` lists them.

    Returns
    -------
    Axes

    Examples
    --------
    >>> y = rf.simulate_hyndman(60)
    >>> ax = rf.plot.seasonal(y, period=12)
    """
    panel = read_series(data, series, period, reading)
    ax, cycles = _by_cycle(panel, ax)
    yearly = _cycles_are_years(panel.times, len(cycles))
    first = panel.times[0].year if yearly else 1
    last = first + max(len(cycles) - 1, 1)
    colours = ScalarMappable(Normalize(first, last), colormaps["viridis"])
    for number, values in enumerate(cycles, first):
        colour = tuple(colours.to_rgba(np.array([number]))[0])
        ax.plot(values, color=colour, linewidth=1)
    ax.figure.colorbar(
        colours, ax=ax, label="Year" if yearly else "Cycle", ticks=MaxNLocator(integer=True)
    )
    return style.label(ax, _titled("Seasonal plot", panel))


def subseries(
    data: Data,
    period: int | None = None,
    series: object = None,
    ax: Axes | None = None,
    **reading: Unpack[ReadingOptions],
) -> Axes:
    """Draw each season's values over time, with their mean.

    Parameters
    ----------
    data : path, DataFrame, Series or array
        The series, as `rf.read` takes them.
    period : int, optional
        The seasonal period. By default it comes from the dates.
    series : name, optional
        The name of the series, if there are several.
    ax : Axes, optional
        The axes to draw on. By default a new figure is made.
    **reading
        Options for reading the data. `rf.read` lists them.

    Returns
    -------
    Axes

    Examples
    --------
    >>> y = rf.simulate_hyndman(60)
    >>> ax = rf.plot.subseries(y, period=4)
    """
    panel = read_series(data, series, period, reading)
    ax, cycles = _by_cycle(panel, ax)
    seasons = np.arange(panel.period)
    # Each season's values are spread out around its tick, in the order of the cycles.
    x = seasons + np.linspace(-0.4, 0.4, len(cycles))[:, None]
    ax.plot(x, cycles, color=style.INK, linewidth=0.9)
    ax.hlines(pd.DataFrame(cycles).mean(), seasons - 0.4, seasons + 0.4, color=style.COLOURS[0])
    return style.label(ax, _titled("Each season over time, and its mean", panel))


def acf(values: ArrayLike, lags: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw the autocorrelations of a series.

    The band, at 1.96 / sqrt(n) on either side of zero, holds 95% of those of white noise.

    Parameters
    ----------
    values : array_like
        The series.
    lags : int, optional
        The last lag. By default it is 10 log10(n).
    ax : Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> y = rf.simulate_hyndman(60)
    >>> ax = rf.plot.acf(y)
    """
    correlations = autocorrelation.acf(values, lags)
    ax = style.axes(ax)
    n_known = np.count_nonzero(~np.isnan(np.asarray(values, dtype=float)))
    bound = Z_95 / math.sqrt(n_known)
    ax.axhspan(-bound, bound, color=style.COLOURS[0], alpha=0.15, linewidth=0)
    ax.vlines(correlations.index, 0, correlations, color=style.INK)
    ax.axhline(0, color=style.INK, linewidth=0.7)
    style.time_axis(ax, correlations.index)
    return style.label(ax, "Autocorrelation", "Lag")


def decomposition(
    data: Data, period: int | None = None, series: object = None, **reading: Unpack[ReadingOptions]
) -> Figure:
    """Draw a series and its STL components.

    Parameters
    ----------
    data : path, DataFrame, Series or array
        The series, as `rf.read` takes them.
    period : int, optional
        The seasonal period. By default it comes from the dates.
    series : name, optional
        The name of the series, if there are several.
    **reading
        Options for reading the data. `rf.read` lists them.

    Returns
    -------
    Figure

    Examples
    --------
    >>> y = rf.simulate_hyndman(60)
    >>> figure = rf.plot.decomposition(y, period=4)
    """
    parts = stl(data, period, series, **reading)
    figure = style.new_figure((7.5, 6.5))
    names = ("y", "trend", "season", "remainder")
    for ax, name in zip(figure.subplots(4, sharex=True), names, strict=True):
        _draw_line(style.axes(ax), parts.components["ds"], parts.components[name])
        style.label(ax, repr(parts) if name == "y" else "", y=name)
    figure.align_ylabels()
    return figure


def residuals(fit: Fitted) -> Figure:
    """Draw a fit's innovations over time, their autocorrelations and their histogram.

    Parameters
    ----------
    fit : Fit
        What `rf.fit` returned.

    Returns
    -------
    Figure

    Examples
    --------
    >>> y = rf.simulate_hyndman(60)
    >>> figure = rf.plot.residuals(rf.fit(y, rf.Naive()))
    """
    values = fit.innovations
    known = values[~np.isnan(values)]
    if known.size < autocorrelation.FEWEST_VALUES or np.ptp(known) == 0:
        raise InputError(f"{fit.spec} leaves no residuals that vary, so there is nothing to plot.")
    figure = style.new_figure((7.5, 5.5))
    panels = figure.subplot_mosaic("tt;ah")  # Time above; autocorrelations and histogram below.
    top = _draw_line(style.axes(panels["t"]), fit.ds, values)
    top.axhline(0, color=style.MUTED, linewidth=0.7)
    style.label(top, f"Innovations of {fit.spec}")
    lags = min(max(2 * fit.period, 20), known.size - 1)
    acf(values, lags, panels["a"])
    n_bins = min(int(known.size**0.5) + 3, 50)
    style.axes(panels["h"]).hist(known, bins=n_bins, color=style.MUTED, edgecolor="white")
    panels["h"].xaxis.set_major_locator(MaxNLocator(5))
    style.label(panels["h"], "Histogram", "Innovation")
    return figure
