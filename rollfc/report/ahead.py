"""Draw what lies ahead: the forecasts of the future for the total and the largest series."""

from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from rollfc.common.errors import counted
from rollfc.comparison.wording import spoken_amount
from rollfc.drawing import style
from rollfc.drawing.fans import fans_over_series, lead_in
from rollfc.report.figures import Picture, picture, sized
from rollfc.scoring.forecast_table import quantile_columns
from rollfc.scoring.score import central_intervals
from rollfc.view.run import RunView

N_PICTURES = 4
# The model's name for a total whose series were forecast by different models.
MIXED = "Forecast"


def _draw(rows: pd.DataFrame, data: pd.DataFrame, run: RunView, title: str, ax: Axes) -> None:
    """Draw one series' forecasts of the future after the end of its data."""
    history = lead_in(data, rows, run.settings.period, 4)
    palette = list(dict.fromkeys([*run.models, *map(str, rows["model"].unique())]))
    intervals = central_intervals(quantile_columns(rows))
    style.label(fans_over_series(history, rows.assign(path=0), intervals, palette, ax), title)


def _picture(
    rows: pd.DataFrame, data: pd.DataFrame, run: RunView, title: str, remark: str = ""
) -> Picture:
    """Return the picture of one series' forecasts, the `rows`, after its `data`.

    The caption compares the first model's average over its n steps with that of the last n values.
    """
    model = rows["model"].iloc[0]
    means = rows.loc[rows["model"] == model, "mean"]
    latest = data["y"].dropna().iloc[-len(means) :]
    subject = "The forecast" if model == MIXED else model
    caption = (
        f"{subject} expects {spoken_amount(means.mean())} on average over the next "
        f"{counted(len(means), 'step')}, after {spoken_amount(latest.mean())} over the last "
        f"{len(latest):,}. {remark}"
    )
    legend = [*map(str, rows["model"].unique()), "Outcome", "80% interval"]
    return picture(partial(_draw, rows, data, run, title), sized(legend), caption.strip())


def _total(run: RunView, forecasts: pd.DataFrame) -> Picture:
    """Return the picture of the sum of the series' forecasts, each from its first model.

    Only the series whose forecasts start on the commonest date are added up.
    """
    rows = forecasts.drop_duplicates(["unique_id", "ds"])
    firsts = rows.groupby("unique_id", observed=True)["ds"].transform("min")
    rows = rows[firsts == firsts.mode().iloc[-1]]
    ids = run.store.origin_counts.index
    names = ids[ids.astype(str).isin(rows["unique_id"].unique())]
    sums = [
        chunk[chunk["unique_id"].isin(names)].groupby("ds")["y"].sum()
        for chunk in run.store.data_chunks()
    ]
    data = pd.concat(sums).groupby(level=0).sum().reset_index()
    models = rows["model"].unique()
    total = rows.groupby("ds", as_index=False)[["mean"]].sum()
    total["model"] = str(models[0]) if len(models) == 1 else MIXED
    remark = f"This is the sum of {counted(len(names), 'series')}. Intervals do not add up."
    if n_others := len(run.store.origin_counts) - len(names):
        remark += f" It leaves out {n_others:,} without a forecast for these dates."
    history = data[data["ds"] < total["ds"].min()]
    return _picture(total, history, run, "Forecast of the total", remark)


def future_forecasts(run: RunView, forecasts: pd.DataFrame) -> list[Picture]:
    """Draw the forecasts of the total, and of the series whose forecasts are largest.

    In a hierarchy the total is one of the series, so no sum is made for it.
    """
    ids = {str(name): name for name in run.store.origin_counts.index}
    names = forecasts["unique_id"].astype(str)
    forecasts = forecasts.assign(unique_id=names)[names.isin(ids) & forecasts["mean"].notna()]
    sizes = forecasts["mean"].abs().groupby(forecasts["unique_id"]).mean()
    pictures = [_total(run, forecasts)] if len(sizes) > 1 and run.levels is None else []
    for name in sizes.nlargest(N_PICTURES - len(pictures)).index:
        rows = forecasts[forecasts["unique_id"] == name]
        title = "Forecast"
        if len(ids) > 1:
            is_total = run.levels is not None and run.levels[ids[name]] == "total"
            title = f"Forecast of {'the total' if is_total else name}"
        pictures.append(_picture(rows, run.store.series(ids[name]), run, title))
    return pictures
