"""Amazon's pretrained Chronos networks."""

from __future__ import annotations

import importlib.util
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import InputError
from rollfc.common.types import FilePath
from rollfc.models.across.base import AcrossSeries, Trained
from rollfc.models.across.history import Forecast, History, Rows
from rollfc.models.adapters.quantiles import drawn_from_quantiles
from rollfc.models.messages import CLIPPED_LEVELS, STEP_BY_STEP, join_messages
from rollfc.models.sharing import metered

SERIES_IN_A_BATCH = 256


@lru_cache(maxsize=3)
def _pipeline(name: str) -> Any:
    """It is loaded where it runs, and only once, which is no cost of any one fit."""
    with metered():
        from chronos import BaseChronosPipeline

        try:
            return BaseChronosPipeline.from_pretrained(name)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot load the network {name!r}, from a folder or from the Hugging Face hub: "
                f"{str(error).splitlines()[0]}"
            ) from None


@contextmanager
def _torch_threads(count: int) -> Iterator[None]:
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _by_series(rows: Rows, name: str) -> list[np.ndarray]:
    column = rows.columns[name]
    values = np.asarray(column, np.float32 if column.dtype.kind == "f" else str)
    return np.split(values, np.cumsum(rows.lengths)[:-1])


def _inputs(history: History, regressors: list[str]) -> list[Any]:
    import torch

    targets = _by_series(history.past, "y")
    if not regressors:
        return [torch.from_numpy(targets[series]) for series in history.targets]
    past = {name: _by_series(history.past, name) for name in regressors}
    ahead = {name: _by_series(history.future, name) for name in history.regressors}
    return [
        {
            "target": targets[series],
            "past_covariates": {name: values[series] for name, values in past.items()},
            "future_covariates": {name: values[place] for name, values in ahead.items()},
        }
        for place, series in enumerate(history.targets)
    ]


def _predict(pipeline: Any, inputs: list[Any], steps: int, levels: list[float]) -> FloatArray:
    """Return quantiles by series, step and level."""
    batches = []
    for first in range(0, len(inputs), SERIES_IN_A_BATCH):
        batch = inputs[first : first + SERIES_IN_A_BATCH]
        quantiles, _ = pipeline.predict_quantiles(
            batch, prediction_length=steps, quantile_levels=levels
        )
        batches += [np.asarray(series.double()).reshape(steps, -1) for series in quantiles]
    return np.array(batches)


@dataclass(frozen=True, init=False)
class Chronos(AcrossSeries):
    """A pretrained network of the Chronos family, which forecasts each series without a fit.

    It needs the extra `chronos`. Chronos-2 takes regressors, also past ones, and Bolt takes none.
    The network gives no mean, so `mean` is its median. rollfc cannot know whether a network was
    trained on your test period.

    Parameters
    ----------
    name : str or path, default "amazon/chronos-2"
        A name on the Hugging Face hub, such as "amazon/chronos-bolt-small", or a folder.

    References
    ----------
    Ansari and others (2025), Chronos-2: from univariate to universal forecasting.

    Examples
    --------
    >>> rf.Chronos("amazon/chronos-bolt-small").takes_exog
    False
    """

    network: str
    is_network = True

    def __init__(self, name: FilePath = "amazon/chronos-2") -> None:
        if not isinstance(name, str | os.PathLike):
            raise InputError(f"Chronos takes a network's name or its folder, not {name!r}.")
        folder = Path(name).expanduser()
        is_folder = (folder / "config.json").is_file()
        description = (folder / "config.json").read_text("utf-8") if is_folder else str(name)
        takes_regressors = "bolt" not in description.lower()
        vars(self).update(network=str(folder.resolve()) if is_folder else str(name))
        vars(self).update(takes_exog=takes_regressors, takes_past_exog=takes_regressors)

    def shown_settings(self) -> dict[str, object]:
        """Return the network's name, without its publisher or folder."""
        return {"name": Path(self.network).name}

    def check(self, period: int) -> None:
        if importlib.util.find_spec("chronos") is None:
            raise InputError(
                'rf.Chronos needs the extra "chronos". In the clone, run: pip install ".[chronos]"'
            )

    def _forecast(self, history: History) -> dict[str, Forecast]:
        pipeline = _pipeline(self.network)
        if not hasattr(pipeline, "quantiles"):
            raise InputError(f"{self.network!r} is neither Chronos-2 nor Chronos-Bolt")
        trained = list(pipeline.quantiles)
        regressors = [name for name in history.past.columns if name not in ("ds", "y")]
        levels = [0.5, *history.quantiles, *(trained if history.samples else ())]
        within = np.clip(levels, trained[0], trained[-1])
        with _torch_threads(history.threads):
            inputs = _inputs(history, regressors if self.takes_exog else [])
            values = _predict(pipeline, inputs, history.steps, within.tolist())
        notes, samples, n_wanted = [], None, 1 + len(history.quantiles)
        if (within != levels).any():
            notes.append(f"{CLIPPED_LEVELS} {trained[0]:g} to {trained[-1]:g}")
        if history.samples:
            grid, rng = (
                values[..., n_wanted:].reshape(-1, len(trained)),
                np.random.default_rng(history.seed),
            )
            samples = drawn_from_quantiles(grid, np.array(trained), history.samples, rng)
            samples = samples.reshape(*values.shape[:2], -1)
            notes.append(STEP_BY_STEP)
        median, spec = values[..., 0], Path(self.network).name
        return {
            "": Forecast(
                median, median, values[..., 1:n_wanted], spec, join_messages(*notes), samples
            )
        }

    def train(self, history: History) -> Trained:
        return Trained(self._forecast)
