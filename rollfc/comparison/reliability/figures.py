"""Arrange the groups and their forecasts in the panels of a figure of reliability.

A *group* holds the outcomes and forecasts of, say, one model (`cases.py`). A *key* is the text
below a figure. Each `plot_` function returns the figure if it has several panels, and otherwise the
axes.
"""

from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from rollfc.common.errors import InputError, listed
from rollfc.comparison.reliability.bands import pit_histogram, reliability_curve
from rollfc.comparison.reliability.cases import GroupOfCases
from rollfc.comparison.reliability.parts import ScoreParts
from rollfc.drawing import reliability as drawing
from rollfc.drawing import style

PANELS_IN_A_ROW = 3


def _spoken_forecast(group: GroupOfCases, forecast: str) -> str:
    """Return a forecast's name for a title, such as "90% quantile" for "q0.9"."""
    level = group.levels.get(forecast)
    return forecast if level is None else f"{100 * level:g}% quantile"


def chosen_forecasts(group: GroupOfCases, forecast: str | None, has_one_panel: bool) -> list[str]:
    """Return the names of the forecasts to draw.

    That is `forecast` if it is given. Otherwise it is the group's first, and also the outermost
    quantiles if the figure may have several panels.
    """
    names = list(group.forecasts)
    if forecast is not None:
        if forecast not in names:
            raise InputError(f"forecast must be one of {listed(names, 20)}, not {forecast!r}.")
        return [forecast]
    quantiles = list(group.levels)
    if has_one_panel or not quantiles:
        return names[:1]
    return list(dict.fromkeys([names[0], quantiles[0], quantiles[-1]]))


def _draw_panels(
    panels: list[drawing.Draw], n_columns: int, size: tuple[float, float], key: str
) -> Any:
    """Draw the panels with their `key` below. Return the figure, or the axes of a single panel."""
    if len(panels) > 1:
        return drawing.in_panels(panels, n_columns, size, key)
    larger = (max(size[0], 5.5), max(size[1], 3.6))
    return drawing.in_panels(panels, 1, larger, key).axes[0]


def plot_curves(groups: list[GroupOfCases], forecasts: list[str], ax: Axes | None) -> Any:
    """Draw a panel for each group and forecast, or all groups on `ax`."""
    palette = [group.name for group in groups]
    panels: list[drawing.Draw] = []
    scopes = []
    drawn_together = [groups] if ax is not None else [[group] for group in groups]
    for shown in drawn_together:
        for forecast in forecasts:
            found = {group.name: reliability_curve(group, forecast) for group in shown}
            curves = {name: curve for name, curve in found.items() if curve is not None}
            scopes += [curve.scope for curve in curves.values()]
            what = _spoken_forecast(shown[0], forecast)
            title = f"{shown[0].name}: {what}" if len(shown) == 1 else f"Reliability of the {what}"
            what = what.replace("probability", "frequency")
            panels.append(partial(drawing.curves, curves, palette, title, what))
    if ax is not None:
        return panels[0](ax)
    key = (
        "Calibrated forecasts follow the diagonal. The line is the isotonic regression, and the "
        f"dots are bins of cases. {drawing.about_bands(scopes)}"
    )
    n_columns = len(forecasts) if len(forecasts) > 1 else PANELS_IN_A_ROW
    return _draw_panels(panels, n_columns, drawing.PANEL, key)


def plot_histograms(groups: list[GroupOfCases], ax: Axes | None) -> Any:
    """Draw a PIT histogram for each group, or all of them on `ax`."""
    if not groups[0].levels and groups[0].samples is None:
        raise InputError(
            "A PIT histogram needs quantiles or samples, and these forecasts have neither. Use "
            "kind='curve'."
        )
    palette = [group.name for group in groups]
    found = {group.name: pit_histogram(group) for group in groups}
    histograms = {name: pit for name, pit in found.items() if pit is not None}
    if ax is not None:
        title = palette[0] if len(groups) == 1 else "PIT histograms"
        return drawing.histograms(histograms, palette, title, ax)
    panels: list[drawing.Draw] = []
    tallest = max((pit.heights.max() for pit in histograms.values()), default=1.0)
    for name in palette:
        shown = {name: histograms[name]} if name in histograms else {}
        panels.append(partial(drawing.histograms, shown, palette, name, tallest=tallest))
    key = (
        "Calibrated forecasts give flat bars. A U means narrow intervals, and a slope a bias. "
        + drawing.about_bands([pit.scope for pit in histograms.values()])
    )
    return _draw_panels(panels, PANELS_IN_A_ROW, (drawing.PANEL[0], 2.6), key)


def plot_parts(
    groups: list[GroupOfCases], forecasts: list[str], scaled: bool, ax: Axes | None
) -> Any:
    """Draw the parts of the groups' scores, with a panel for each forecast."""
    names = [group.name for group in groups]
    panels: list[drawing.Draw] = []
    for forecast in forecasts:
        table = pd.DataFrame([ScoreParts.of(group, forecast) for group in groups], names)
        score = "pinball loss" if forecast in groups[0].levels else "squared error"
        title = f"The score of the {_spoken_forecast(groups[0], forecast)}"
        panels.append(partial(drawing.parts, table, title, f"scaled {score}" if scaled else score))
    if ax is not None:
        return panels[0](style.axes(ax))
    key = "Discrimination is how far the recalibrated score lies below that of the best constant."
    return _draw_panels(panels, 1, drawing.size_of_parts(names), key)
