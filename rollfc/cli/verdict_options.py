"""Turning --metric, --weights, --fill and --groups into `VerdictOptions`, and checking them.

These options say how the verdict judges which model is ahead.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from rollfc.cli.flags import ReadingFlags

if TYPE_CHECKING:
    import pandas as pd

    from rollfc.comparison.verdict.rules import VerdictOptions


def read_by_series(file: str, reading: ReadingFlags) -> pd.DataFrame:
    """Read a table with a row for each series, such as weights.

    Of the `reading` flags, it uses only those about the text, such as the encoding.
    """
    from rollfc.common.types import TextOptions
    from rollfc.files.options import ReadOptions
    from rollfc.panel.side_table import read_table_by_series

    text = {name: value for name, value in reading.items() if name in TextOptions.__annotations__}
    return read_table_by_series(file, ReadOptions(**text))


def static_for_groups(groups: str | None) -> list[str]:
    """Return a list of the static column that --groups names; it is empty for a file or None."""
    return [] if groups is None or Path(groups).is_file() else [groups]


def verdict_options_of(
    metric: str, weights: str | None, fill: str | None, groups: str | None, reading: ReadingFlags
) -> VerdictOptions:
    """Return the `VerdictOptions` of the four flags, with any files that they name read."""
    from rollfc.comparison.verdict.rules import VerdictOptions

    grouping: str | pd.DataFrame | None = groups
    if groups is not None and not static_for_groups(groups):
        grouping = read_by_series(groups, reading)
    weights_table = None if weights is None else read_by_series(weights, reading)
    return VerdictOptions(metric, weights_table, fill, grouping)


def check_metric_before_work(metric: str, fitting: dict[str, Any]) -> None:
    """Refuse a metric that cannot judge a backtest with the arguments `fitting`.

    It is tried on one made-up forecast with the columns that the backtest will have.
    """
    import numpy as np
    import pandas as pd

    from rollfc.common.checks import quantile_levels
    from rollfc.scoring.forecast_table import SCALES, Forecasts
    from rollfc.scoring.measures import measure_named, place_of_naive2
    from rollfc.scoring.score import scores_of_measure

    models = list(fitting["models"])
    if metric == "auto" or len(models) < 2:
        return
    measure = measure_named(metric)
    if measure.pooling == "against Naive2":
        place_of_naive2(models)  # It raises if Naive2 is not among them.
    quantiles = [f"q{level}" for level in quantile_levels(fitting.get("quantiles", []))]
    frame = pd.DataFrame(1.0, [0], ["y", "mean", "median", *quantiles, *SCALES])
    samples = np.ones((1, 1)) if fitting.get("samples") else None
    scores_of_measure(Forecasts(frame, samples), measure)  # It raises if a column is lacking.
