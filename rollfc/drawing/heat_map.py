"""The tournament's heat map."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from rollfc.common.checks import one_of
from rollfc.common.errors import InputError
from rollfc.common.test_result import SIGNIFICANCE
from rollfc.drawing import style

MOST_FACETS, MOST_ANNOTATED, SHORT_NAME = 24, 20, 7


def panel_size(models: list[Any]) -> tuple[float, float]:
    """Return the inches that the heat map of these models needs."""
    longest = min(max(len(str(name)) for name in models), 40)
    lines = max(style.wrapped(name).count("\n") + 1 for name in models)
    cell = 0.62 if len(models) <= MOST_ANNOTATED else 0.22
    width = max(1.0 + 0.085 * longest + cell * len(models), 5.4)
    return width, 1.5 + max(0.7 * cell, 0.18 * lines) * len(models)


def _cell_text(kind: str, ratio: float, pvalue: float) -> str:
    if kind == "pvalue":
        return "" if np.isnan(pvalue) else "<.001" if pvalue < 0.001 else f"{pvalue:.3f}"
    text = f"{ratio:.2f}" if 0.01 <= ratio < 100 else f"{ratio:.0e}"
    return f"{text}*" if pvalue < SIGNIFICANCE else text


def name_rows_and_columns(ax: Axes, models: list[Any]) -> None:
    """Columns get numbers where their names would run into each other."""
    rows, columns = [style.wrapped(name) for name in models], [str(name) for name in models]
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


def _draw(ax: Axes, ratios: pd.DataFrame, models: list[Any], kind: str, title: str) -> None:
    ratio, pvalue = (
        ratios.pivot(index="model", columns="compare_against", values=name)
        .reindex(index=models, columns=models)
        .to_numpy(float)
        for name in ("mean_scores_ratio", "adj_pval")
    )
    shade = (
        np.log2(ratio)
        if kind == "ratio"
        else np.sign(np.log(ratio)) * np.minimum(-np.log10(np.maximum(pvalue, 1e-300)) / 3, 1)
    )
    shade = np.clip(np.where(np.eye(len(models), dtype=bool), np.nan, shade), -1, 1)
    ax.pcolormesh(
        shade,
        cmap=colormaps["RdBu_r"].with_extremes(bad="#f0f0f0"),
        vmin=-1.25,
        vmax=1.25,
        edgecolors="white",
        linewidth=1,
    )
    for row, column in np.argwhere(~np.isnan(shade)) if len(models) <= MOST_ANNOTATED else ():
        colour = "white" if abs(shade[row, column]) > 0.7 else style.INK
        ax.text(
            column + 0.5,
            row + 0.5,
            _cell_text(kind, ratio[row, column], pvalue[row, column]),
            ha="center",
            va="center",
            fontsize=9,
            color=colour,
        )
    name_rows_and_columns(ax, models)
    key = "Blue: the row is better." + (
        f" *: adjusted p < {SIGNIFICANCE}" if kind == "ratio" else ""
    )
    style.label(ax, title, key, title_width=40)


def heat_map(
    tables: tuple[pd.DataFrame, pd.DataFrame],
    by: list[str],
    metric: str,
    kind: str,
    ax: Axes | None,
) -> Any:
    """Draw a tournament from its two `tables`, which are the skill and the ratios."""
    one_of("kind", kind, ("ratio", "pvalue"))
    title = f"Ratio of {metric}" if kind == "ratio" else f"Adjusted p-value, {metric}"
    skills, ratios = (
        table.groupby(by or np.zeros(len(table)), sort=False, dropna=False, observed=True)
        for table in tables
    )
    if skills.ngroups > (MOST_FACETS if ax is None else 1):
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
        _draw(ax, ratio, skill.sort_values("relative_skill")["model"].tolist(), kind, title + group)
    return figure if by and figure else ax
