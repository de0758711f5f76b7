"""Draw a tournament as a heat map, with a cell for each pair of models.

A tournament is the result of `rf.pairwise_comparison`. Its table of *ratios* has a row for each
pair, and its table of *skill* has a row for each model. The figure takes lower values of both to be
better.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from rollfc.common.arrays import FloatArray
from rollfc.common.checks import one_of
from rollfc.common.errors import InputError
from rollfc.common.test_result import SIGNIFICANCE
from rollfc.drawing import style

MOST_PANELS = 24
# With more models, the cells are small and have no text.
MOST_ANNOTATED = 20
# A name of this many characters fits under a column, unless the cells are small.
SHORT_NAME = 7


def panel_size(models: list[Any]) -> tuple[float, float]:
    """Return the width and height, in inches, that the heat map of these models needs."""
    longest = min(max(len(str(name)) for name in models), 40)
    lines = max(style.wrapped(name).count("\n") + 1 for name in models)
    cell = 0.62 if len(models) <= MOST_ANNOTATED else 0.22
    width = max(1.0 + 0.085 * longest + cell * len(models), 5.4)
    return width, 1.5 + max(0.7 * cell, 0.18 * lines) * len(models)


def _cell_text(kind: str, ratio: float, pvalue: float) -> str:
    """Return a cell's p-value, or its ratio with a star if that is significant."""
    if kind == "pvalue":
        return "<.001" if pvalue < 0.001 else f"{pvalue:.3f}"
    text = f"{ratio:.2f}" if 0.01 <= ratio < 100 else f"{ratio:.0e}"
    return f"{text}*" if pvalue < SIGNIFICANCE else text


def name_rows_and_columns(ax: Axes, models: list[Any]) -> None:
    """Label the rows and columns of a heat map with the models, the first at the top left.

    Where the columns' names would run into each other they get numbers, which the rows explain.
    """
    rows = [style.wrapped(name) for name in models]
    columns = [str(name) for name in models]
    too_long = max(map(len, columns)) > max(SHORT_NAME, 30 // len(models))
    if too_long or len(models) > MOST_ANNOTATED:
        columns = [str(number) for number in range(1, len(models) + 1)]
        rows = [f"{name} ({number})" for name, number in zip(rows, columns, strict=True)]
    ticks = np.arange(len(models)) + 0.5
    ax.set_yticks(ticks, rows, parse_math=False, fontsize=9)
    ax.set_xticks(ticks, columns, parse_math=False, fontsize=9)
    ax.set_ylim(len(models), 0)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


def _as_matrix(ratios: pd.DataFrame, column: str, models: list[Any]) -> FloatArray:
    """Return a column of the table of ratios as [model, opponent]."""
    matrix = ratios.pivot(index="model", columns="compare_against", values=column)
    return matrix.reindex(index=models, columns=models).to_numpy(float)


def _shades(kind: str, ratio: FloatArray, pvalue: FloatArray) -> FloatArray:
    """Return each cell's colour from -1, where the row is better, to 1. The diagonal is NaN.

    The colour is at its fullest for a ratio of 2 or 1/2, or for a p-value of 0.001.
    """
    if kind == "ratio":
        shade = np.log2(ratio)
    else:
        direction = np.sign(np.log(ratio))
        strength = np.minimum(-np.log10(np.maximum(pvalue, 1e-300)) / 3, 1)
        shade = direction * strength
    is_diagonal = np.eye(len(ratio), dtype=bool)
    return np.clip(np.where(is_diagonal, np.nan, shade), -1, 1)


def _draw_panel(ax: Axes, ratios: pd.DataFrame, models: list[Any], kind: str, title: str) -> None:
    """Draw the heat map of one group, from its rows of the tournament's table of ratios."""
    ratio = _as_matrix(ratios, "mean_scores_ratio", models)
    pvalue = _as_matrix(ratios, "adj_pval", models)
    shade = _shades(kind, ratio, pvalue)
    ax.pcolormesh(
        shade,
        cmap=colormaps["RdBu_r"].with_extremes(bad="#f0f0f0"),
        vmin=-1.25,
        vmax=1.25,
        edgecolors="white",
        linewidth=1,
    )
    if len(models) <= MOST_ANNOTATED:
        for row, column in np.argwhere(~np.isnan(shade)):
            colour = "white" if abs(shade[row, column]) > 0.7 else style.INK
            text = _cell_text(kind, ratio[row, column], pvalue[row, column])
            centre = (column + 0.5, row + 0.5)
            ax.text(*centre, text, ha="center", va="center", fontsize=9, color=colour)
    name_rows_and_columns(ax, models)
    key = "Blue: the row is better."
    if kind == "ratio":
        key += f" *: adjusted p < {SIGNIFICANCE}"
    style.label(ax, title, key, title_width=40)


def heat_map(
    tables: tuple[pd.DataFrame, pd.DataFrame],
    by: list[str],
    metric: str,
    kind: str,
    ax: Axes | None,
) -> Any:
    """Draw a tournament from its two `tables`, which are the skill and the ratios.

    Each group of `by` has a panel. Return the figure if it is new and there is a `by`, and
    otherwise the axes.
    """
    one_of("kind", kind, ("ratio", "pvalue"))
    title = f"Ratio of {metric}" if kind == "ratio" else f"Adjusted p-value, {metric}"
    # Without `by`, a constant key makes one group of all rows.
    skills, ratios = (
        table.groupby(by or np.zeros(len(table)), sort=False, dropna=False, observed=True)
        for table in tables
    )
    if skills.ngroups > (MOST_PANELS if ax is None else 1):
        raise InputError(
            f"The tournament has {skills.ngroups} groups, too many for "
            f"{'one figure' if ax is None else 'one ax'}. Compare fewer at a time."
        )
    width, height = panel_size(tables[0]["model"].unique().tolist())
    columns = min(skills.ngroups, max(int(13 // width), 1))
    rows = math.ceil(skills.ngroups / columns)
    figure = style.new_figure((width * columns, height * rows)) if ax is None else None
    for index, ((key, skill), (_, ratio)) in enumerate(zip(skills, ratios, strict=True), 1):
        ax = figure.add_subplot(rows, columns, index) if figure else ax
        assert ax is not None
        labels = zip(by, key, strict=True) if by else ()
        group = "".join(f", {name} = {value}" for name, value in labels)
        best_first = skill.sort_values("relative_skill")["model"].tolist()
        _draw_panel(ax, ratio, best_first, kind, title + group)
    return figure if by and figure else ax
