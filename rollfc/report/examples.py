"""A typical series, the best and the worst, drawn with their forecasts."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rollfc.common.errors import counted
from rollfc.comparison.wording import spoken_amount, spoken_share
from rollfc.drawing import style
from rollfc.drawing.fans import fans_over_series, lead_in
from rollfc.report.figures import Picture, picture, sized
from rollfc.scoring.forecast_table import quantile_columns
from rollfc.scoring.score import central_intervals
from rollfc.view.run import RunView

MOST_STEPS, MOST_PATHS = 60, 4


def _picked(run: RunView, scores: pd.Series) -> dict[Any, str]:
    """Ids with their titles."""
    ids = run.store.origin_counts.index[scores.sort_values(kind="stable").index]
    if len(ids) == 1:
        return {ids[0]: "Forecasts against outcomes"}
    roles = {len(ids) // 2: "Typical", 0: "Best", len(ids) - 1: "Worst"}
    return {ids[place]: f"{role}: {ids[place]}" for place, role in roles.items()}


def _latest_paths(rows: pd.DataFrame, data: pd.DataFrame) -> pd.DataFrame:
    """From the last origins whose forecasts do not overlap; one step ahead, as one line."""
    steps, times = rows["h"].nunique(), data["ds"][data["ds"] <= rows["ds"].max()]
    recent: pd.Series = (
        rows["cutoff"] >= times.iloc[-max(MOST_STEPS, MOST_PATHS * steps) - 1 :].iloc[0]
    )
    rows = rows.iloc[np.flatnonzero(recent | (rows["cutoff"] == rows["cutoff"].max()))]
    if steps == 1:
        return rows.assign(path=0)
    spans, kept = rows.groupby("cutoff")["ds"].agg(["min", "max"]), list[Any]()
    for cutoff, last in spans["max"].iloc[::-1].items():
        if not kept or last < spans["min"][kept[-1]]:
            kept.append(cutoff)
    rows = rows[rows["cutoff"].isin(kept)]
    return rows.assign(path=rows["cutoff"])


def _errors(rows: pd.DataFrame, model: str) -> str:
    errors = (rows["y"] - rows["mean"]).dropna()
    caption = (
        f"Over all {counted(len(errors), 'forecast')}, {model} is off by "
        f"{spoken_amount(errors.abs().mean())} on average, and too low in "
        f"{spoken_share(float(np.mean(errors > 0)))} of them."
    )
    for percent, (lower, upper) in list(central_intervals(quantile_columns(rows)).items())[-1:]:
        if len(known := rows.dropna(subset=["y", lower, upper])):
            inside = spoken_share(known["y"].between(known[lower], known[upper]).mean())
            caption += f" The {percent:g}% interval holds {inside} of the outcomes."
    return caption


def past_forecasts(run: RunView, leader: str, scores: pd.Series) -> list[Picture]:
    """Draw the leader's forecasts for a few series.

    `scores` are the leader's, by the series' place in the run.
    """
    titles, pictures = _picked(run, scores), []

    def draw(rows: pd.DataFrame, data: pd.DataFrame, title: str, ax: Axes) -> None:
        shown, intervals = _latest_paths(rows, data), central_intervals(quantile_columns(rows))
        data = lead_in(data, shown, run.settings.period, 0.5)
        style.label(fans_over_series(data, shown, intervals, run.models, ax), title)

    for name, title in titles.items():
        number = run.store.origin_counts.index.get_indexer(pd.Index([name]))
        rows = run.store.tables_of(number).forecasts
        rows = rows[rows["model"] == leader]
        drawing = partial(draw, rows, run.store.series(name), title)
        pictures.append(
            picture(drawing, sized([leader, "Outcome", "80% interval"]), _errors(rows, leader))
        )
    return pictures
