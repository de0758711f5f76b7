"""Draw a typical series, the best and the worst, each with the leader's past forecasts.

The leader is the model with the best score. A series' number is its place in the run.
"""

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

# The drawn origins reach back `MOST_STEPS` dates, or `MOST_PATHS` horizons if that is further.
MOST_STEPS = 60
MOST_PATHS = 4


def titles_by_series(run: RunView, scores: pd.Series) -> dict[int, str]:
    """Pick the typical, the best and the worst series, and return their titles by their numbers.

    `scores` are the leader's, indexed by the series' numbers in the run.
    """
    numbers = scores.sort_values(kind="stable").index.tolist()
    if len(numbers) == 1:
        return {numbers[0]: "Forecasts against outcomes"}
    ids = run.store.origin_counts.index
    roles = {len(numbers) // 2: "Typical", 0: "Best", len(numbers) - 1: "Worst"}
    return {numbers[place]: f"{role}: {ids[numbers[place]]}" for place, role in roles.items()}


def _latest_paths(rows: pd.DataFrame, data: pd.DataFrame) -> pd.DataFrame:
    """Return the forecasts to draw, with a column `path` that tells their lines apart.

    They come from the latest origins whose forecasts do not overlap, with a line for each origin.
    Forecasts of a single step make one line together.
    """
    steps = rows["h"].nunique()
    times = data["ds"][data["ds"] <= rows["ds"].max()]
    n_dates = max(MOST_STEPS, MOST_PATHS * steps)
    earliest = times.iloc[-n_dates - 1 :].iloc[0]
    recent: pd.Series = rows["cutoff"] >= earliest
    rows = rows.iloc[np.flatnonzero(recent | (rows["cutoff"] == rows["cutoff"].max()))]
    if steps == 1:
        return rows.assign(path=0)
    spans = rows.groupby("cutoff")["ds"].agg(["min", "max"])
    # From the last origin backwards, keep each whose forecasts end before the kept ones begin.
    kept = list[Any]()
    for cutoff, last in spans["max"].iloc[::-1].items():
        if not kept or last < spans["min"][kept[-1]]:
            kept.append(cutoff)
    rows = rows[rows["cutoff"].isin(kept)]
    return rows.assign(path=rows["cutoff"])


def _caption(rows: pd.DataFrame, model: str) -> str:
    """Say how far off a model was on one series, and how often its widest interval held."""
    errors = (rows["y"] - rows["mean"]).dropna()
    caption = (
        f"Over all {counted(len(errors), 'forecast')}, {model} is off by "
        f"{spoken_amount(errors.abs().mean())} on average, and too low in "
        f"{spoken_share(float(np.mean(errors > 0)))} of them."
    )
    if intervals := central_intervals(quantile_columns(rows)):
        percent, (lower, upper) = list(intervals.items())[-1]
        known = rows.dropna(subset=["y", lower, upper])
        if len(known):
            inside = spoken_share(known["y"].between(known[lower], known[upper]).mean())
            caption += f" The {percent:g}% interval holds {inside} of the outcomes."
    return caption


def _draw(rows: pd.DataFrame, data: pd.DataFrame, run: RunView, title: str, ax: Axes) -> None:
    """Draw the latest of one series' forecasts over its data."""
    shown = _latest_paths(rows, data)
    intervals = central_intervals(quantile_columns(rows))
    history = lead_in(data, shown, run.settings.period, 0.5)
    style.label(fans_over_series(history, shown, intervals, run.models, ax), title)


def past_forecasts(
    run: RunView, leader: str, titles: dict[int, str], forecasts: list[pd.DataFrame]
) -> list[Picture]:
    """Draw the leader's forecasts for the series that `titles_by_series` picked.

    `forecasts` has a table for each of those series, in the same order.
    """
    pictures = []
    for (number, title), of_series in zip(titles.items(), forecasts, strict=True):
        rows = of_series[of_series["model"] == leader]
        data = run.store.series(run.store.origin_counts.index[number])
        size = sized([leader, "Outcome", "80% interval"])
        pictures.append(
            picture(partial(_draw, rows, data, run, title), size, _caption(rows, leader))
        )
    return pictures
