"""What a comparison is made of: forecasts or scores, in chunks that can be read again."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.checks import names_of
from rollfc.comparison.score_table import AUTOMATIC_METRICS
from rollfc.scoring.forecast_table import (
    SCALES,
    Forecasts,
    hub_time_names,
    numbers,
    quantile_columns,
    series_columns,
    value_columns,
)
from rollfc.scoring.groups import as_frame, group_rows
from rollfc.scoring.scales import ROUNDING
from rollfc.scoring.score import is_binary, is_score, score_forecasts
from rollfc.scoring.tables.checks import check_forecasts
from rollfc.scoring.tables.reading import read_forecasts

# Each is consistent for what was forecast: a distribution, a probability, a mean, a median.
SCALED_FORMS = {
    "wis": "scaled_wis",
    "crps": "scaled_crps",
    "brier_score": None,
    "squared_error": "squared_scaled_error",
    "absolute_error": "scaled_error",
}


@dataclass(frozen=True)
class Entries:
    """`chunks(metric)` hold whole series. `metrics` are the automatic choices, best first."""

    chunks: Callable[[str], Iterable[Forecasts]]
    models: list[Any]
    metrics: list[str]
    scored: bool = False
    unit: list[str] | None = None
    series: Sequence[Any] = ()  # Those known to exist, with or without forecasts.
    notes: list[str] = field(default_factory=list)

    def scores(self, chunk: Forecasts, metric: str) -> tuple[pd.DataFrame, np.ndarray]:
        """The chunk's scores, and for which rows a forecast was made."""
        if self.scored:
            given = chunk.frame[metric].notna().to_numpy() if metric in chunk.frame else np.empty(0)
            return chunk.frame, np.asarray(given, dtype=bool)
        frame = chunk.frame
        y, made, exact = numbers(frame, "y"), np.zeros(len(frame), dtype=bool), {}
        for name in (name for name in value_columns(frame) if name not in ("y", *SCALES)):
            values = numbers(frame, name)
            made |= ~np.isnan(values)
            # Else the last bits would rank models that are all exactly right.
            errors = np.abs(values - y)
            if (rounding := (errors <= ROUNDING * np.abs(y)) & (errors > 0)).any():
                exact[name] = np.where(rounding, y, values)
        chunk = chunk._replace(frame=frame.assign(**exact)) if exact else chunk
        return score_forecasts(chunk, "mean", metric), made


def automatic_metrics(plain: Iterable[str], scaled: bool) -> list[str]:
    """Each of the `plain` metrics, after its scaled form if that is wanted."""
    forms = ((SCALED_FORMS[name] if scaled else None, name) for name in plain)
    return [name for pair in forms for name in pair if name]


def _forecast_metrics(forecasts: Forecasts, panel: bool) -> list[str]:
    frame = forecasts.frame
    possible = {
        "wis": bool(quantile_columns(frame)),
        "crps": forecasts.samples is not None,
        "brier_score": is_binary(frame),
        "squared_error": "mean" in frame,
        "absolute_error": "mean" not in frame and "median" in frame,
    }
    scaled = panel and {"abs_scale", "sq_scale"} <= set(frame)
    return automatic_metrics((name for name in possible if possible[name]), scaled)


def _score_metrics(frame: pd.DataFrame, panel: bool) -> list[str]:
    order = [*automatic_metrics(SCALED_FORMS, panel), *automatic_metrics(SCALED_FORMS, True)]
    order.insert(order.index("brier_score"), "interval_score")
    return [name for name in dict.fromkeys([*order, *AUTOMATIC_METRICS]) if name in frame]


def holds_scores(frame: pd.DataFrame, metric: str) -> bool:
    automatic = metric == "auto" and bool(_score_metrics(frame, True))
    only_scores = "y" not in frame and any(map(is_score, frame.columns))
    return "model" in frame and (metric in frame or automatic or only_scores)


def entries_of_table(table: Any, metric: str, unit: Any) -> Entries:
    frame = as_frame(table)
    scored = holds_scores(frame, metric)
    if scored and "y" in frame:
        check_forecasts(
            frame.drop(columns=[n for n in frame.columns if is_score(n) or n == metric])
        )
    forecasts = Forecasts(frame) if scored else read_forecasts(frame)
    renamed = hub_time_names(forecasts.frame)
    frame = forecasts.frame.rename(columns=renamed)
    forecasts = forecasts._replace(frame=frame)
    keys = frame[[name for name in frame if not is_score(name) and name != metric]]
    panel = group_rows(keys, series_columns(keys)).size > 1
    return Entries(
        lambda _: [forecasts],
        frame["model"].iloc[group_rows(frame, ["model"]).examples].tolist(),
        _score_metrics(frame, panel) if scored else _forecast_metrics(forecasts, panel),
        scored,
        None if unit is None else [renamed.get(name, name) for name in names_of(unit)],
    )
