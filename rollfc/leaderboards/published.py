"""Read the result files of the benchmarks fev-bench and GIFT-Eval, as they are published."""

import glob
import io
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.errors import InputError, listed
from rollfc.common.locations import Location, entries, is_url, locate
from rollfc.common.series_keys import find_heading
from rollfc.common.types import FilePath
from rollfc.scoring.measures import known_measure, measure_named

# The column that tells whether a model was trained on the data of a task.
TRAINED = "trained_on_this_dataset"
# This many levels of folders are searched for result files.
DEEPEST_FOLDER = 4
# Both benchmarks give these as fractions, and rollfc gives them in percent.
_SHARES = ("MAPE", "sMAPE", "WAPE")


class PublishedForm(NamedTuple):
    """The columns of one benchmark's result files.

    `task` and `model` are the headings of those two columns. A heading that starts with
    `score_prefix` tells that a file is this benchmark's. `headings` gives the column of each
    measure that the benchmark names in its own way, by rollfc's name.
    """

    name: str
    task: str
    model: str
    score_prefix: str
    headings: Mapping[str, str]

    def fits(self, columns: pd.Index) -> bool:
        """Tell whether these are the columns of the benchmark's files."""
        has_keys = self.task in columns and self.model in columns
        return has_keys and any(str(name).startswith(self.score_prefix) for name in columns)


FEV = PublishedForm(
    name="fev-bench", task="task_name", model="model_name", score_prefix="test_error", headings={}
)
GIFT_EVAL = PublishedForm(
    name="GIFT-Eval",
    task="dataset",
    model="model",
    score_prefix="eval_metrics/",
    headings={
        "WQL": "eval_metrics/mean_weighted_sum_quantile_loss",
        "MASE": "eval_metrics/MASE[0.5]",
        "MSIS": "eval_metrics/MSIS",
        "WAPE": "eval_metrics/ND[0.5]",
        "MAE": "eval_metrics/MAE[0.5]",
        "MAPE": "eval_metrics/MAPE[0.5]",
        "sMAPE": "eval_metrics/sMAPE[0.5]",
        "MSE": "eval_metrics/MSE[mean]",
        "RMSE": "eval_metrics/RMSE[mean]",
    },
)


def form_of(columns: pd.Index) -> PublishedForm | None:
    """Return the benchmark whose columns these are, if any."""
    return next((form for form in (FEV, GIFT_EVAL) if form.fits(columns)), None)


def _csv_files(source: FilePath) -> Iterator[Location]:
    """Yield the CSV files that a name or a pattern stands for, and those below a folder."""
    found = [locate(source)]
    if not is_url(source) and not found[0].exists():
        found = [Path(name) for name in sorted(glob.glob(os.path.expanduser(source)))]
    for _ in range(DEEPEST_FOLDER):
        opened: list[Location] = []
        for place in found:
            opened += sorted(entries(place), key=str) if place.is_dir() else [place]
        found = opened
    return (place for place in found if place.name.lower().endswith(".csv") and place.is_file())


def _has_seen_the_test_data(results: Location) -> bool | None:
    """Tell whether a model of GIFT-Eval was trained on the test data, or None if that is unknown.

    The answer is in the config.json beside its file of `results`.
    """
    config = locate(str(results).removesuffix(results.name) + "config.json")
    if not config.is_file():
        return None
    try:
        answer = json.loads(config.read_bytes()).get("testdata_leakage")
    except (ValueError, AttributeError) as error:
        raise InputError(f"{str(config)!r} is not GIFT-Eval's JSON: {error}.") from None
    return None if answer is None else str(answer).lower() in ("yes", "true")


def read_published(source: FilePath) -> tuple[list[pd.DataFrame], list[str]]:
    """Read the CSV files that a file name, a folder or a pattern stands for.

    Return the tables that are a benchmark's results, and the names of the other files.
    """
    tables = []
    others = []
    for file in _csv_files(source):
        content = file.read_bytes()
        heading = content.partition(b"\n")[0].decode("utf-8-sig", "replace").strip()
        form = form_of(pd.Index(heading.replace('"', "").split(",")))
        if form is None:
            others.append(file.name)
            continue
        try:
            names = {form.task: str, form.model: str}
            table = pd.read_csv(io.BytesIO(content), dtype=names, float_precision="round_trip")
        except ValueError as error:
            raise InputError(f"{str(file)!r} is damaged: {str(error).strip()}.") from None
        has_seen = _has_seen_the_test_data(file) if form is GIFT_EVAL else None
        if has_seen is not None:
            table[TRAINED] = has_seen
        tables.append(table)
    return tables, others


def _metric_and_heading(table: pd.DataFrame, form: PublishedForm, metric: str) -> tuple[str, str]:
    """Return rollfc's name for the metric, and the table's column of it."""
    if form is FEV and metric in ("auto", "test_error"):
        names = table["eval_metric"].unique() if "eval_metric" in table else []
        measure = known_measure(names[0]) if len(names) == 1 else None
        name = "test error" if measure is None else measure.name
        return name, "test_error"
    # GIFT-Eval's leaderboard says CRPS for its weighted quantile loss.
    if form is GIFT_EVAL and metric.lower() in ("auto", "crps"):
        metric = "WQL"
    name = measure_named(metric).name
    heading = find_heading(form.headings.get(name, name), table.columns)
    heading = heading or find_heading(f"{form.score_prefix}{metric}", table.columns)
    if heading is None:
        offered = [name for name in table.columns if known_measure(name)] or list(form.headings)
        raise InputError(
            f"metric names {metric!r}, but the results of {form.name} have {listed(offered, 12)}."
        )
    by_heading = {column: ours for ours, column in form.headings.items()}
    return by_heading.get(heading, name), heading


def scores_of_published(
    table: pd.DataFrame, form: PublishedForm, metric: str
) -> tuple[pd.DataFrame, str]:
    """Return the columns task, model, score, seconds and fingerprint, and the metric's name.

    The seconds are those of training plus inference. The fingerprint is fev-bench's code for the
    data of a task, and is None where the table has none.
    """
    name, heading = _metric_and_heading(table, form, metric)
    try:
        scores = table[heading].to_numpy(np.float64, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"Column {heading!r} must hold numbers: {error}.") from None
    rows = pd.DataFrame({"task": table[form.task], "model": table[form.model]})
    rows["score"] = scores * (100 if name in _SHARES else 1)
    times = table.reindex(columns=["training_time_s", "inference_time_s"])
    rows["seconds"] = times.astype(float).sum(axis=1, min_count=1)
    rows["fingerprint"] = table.get("dataset_fingerprint")
    return rows, name
