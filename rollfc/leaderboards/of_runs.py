"""Take each model's score and time on each task from rollfc's own runs.

Here a *task* is a data set with its horizon. A *run* is one finished backtest.
"""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace

import pandas as pd

from rollfc.api.backtest import load
from rollfc.api.result import Backtest
from rollfc.common.errors import InputError
from rollfc.comparison.verdict.compare import compare_entries
from rollfc.comparison.verdict.result import Comparison
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.comparison.wording import spoken_names
from rollfc.scoring.forecast_table import Forecasts, quantile_columns
from rollfc.scoring.measures import Measure, measure_named, score_named
from rollfc.view.run import RunView, view_of

DECILES = tuple(tenth / 10 for tenth in range(1, 10))


def _compare_as_published(run: RunView, metric: str) -> Comparison:
    """Compare a run's models as the published benchmarks do.

    Scores of quantiles use just the nine deciles, and absolute errors are those of the median.
    """
    score = score_named(measure_named(metric).parts[-1])
    if score.needs == "quantiles" and not set(DECILES) <= set(run.settings.quantiles):
        raise InputError(
            f"The published {metric} is over the nine deciles, which the run lacks. Backtest with "
            f"quantiles={DECILES}."
        )

    def chunks(measure: Measure) -> Iterator[Forecasts]:
        for frame, _ in run.chunks(samples=False):
            if score.needs == "quantiles":
                columns = quantile_columns(frame)
                frame = frame.drop(columns=[columns[level] for level in columns.keys() - DECILES])
            if score.point != "mean":
                frame = frame.assign(mean=frame["median"])
            yield Forecasts(frame)

    return compare_entries(replace(run.entries(), chunks=chunks), VerdictOptions(metric))


def scores_of_runs(
    runs: Mapping[object, object], metric: str, as_published: bool
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Score each run as one task. `runs` gives each task's `Backtest`, or its folder.

    Return a table with the columns task, model, score and seconds; the distinct metrics that were
    used; and notes. With `as_published`, the runs are scored as the benchmarks score theirs.
    """
    tables = []
    metrics: dict[str, None] = {}  # A set that keeps its order.
    n_missing: dict[str, int] = {}
    for task, run in runs.items():
        if not isinstance(run, Backtest | str | os.PathLike):
            raise InputError(
                f"The task {task!r} is a {type(run).__name__}, not a run or its folder."
            )
        bt = run if isinstance(run, Backtest) else load(run)
        try:
            if as_published:
                comparison = _compare_as_published(view_of(bt), metric)
            else:
                comparison = bt.compare(metric)
        except InputError as error:
            raise InputError(f"In the task {task!r}: {error}") from None
        table = comparison.table.set_index("model").reindex(bt.models)
        columns = {"score": table["score"].to_numpy(float), "seconds": bt.seconds.to_numpy()}
        tables.append(pd.DataFrame({"task": [task] * len(table), "model": bt.models, **columns}))
        metrics[comparison.metric] = None
        for model, count in table["n_missing"][table["n_missing"] > 0].items():
            n_missing[str(model)] = n_missing.get(str(model), 0) + int(count)
    notes = []
    if n_missing:
        counts = spoken_names(f"{model} ({count:,})" for model, count in n_missing.items())
        notes.append(
            f"Some forecasts are missing, as from failed fits, for {counts}. In each task, the "
            "models are scored on the forecasts that all of them made."
        )
    if len(metrics) > 1:
        notes.append(
            "The tasks have different scores by default. To judge them all by the same one, name "
            "the metric."
        )
    return pd.concat(tables, ignore_index=True), list(metrics), notes
