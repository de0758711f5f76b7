"""Amazon's pretrained Chronos networks."""

from __future__ import annotations

import importlib.util
import inspect
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import InputError
from rollfc.common.types import FilePath
from rollfc.models.across.base import AcrossSeries, FromBaseFits, Trained
from rollfc.models.across.history import Forecast, History, Rows
from rollfc.models.across.weights import present_weights
from rollfc.models.adapters.quantiles import drawn_from_quantiles
from rollfc.models.family import with_inner_models
from rollfc.models.messages import CLIPPED_LEVELS, STEP_BY_STEP, join_messages
from rollfc.models.protocol import Model
from rollfc.models.sharing import metered

# The network forecasts this many series in one call.
SERIES_IN_A_CALL = 256


@lru_cache(maxsize=3)
def _pipeline(name: str, weights: str | None) -> Any:
    """Return the library's pipeline of a network.

    `weights` is the digest that its folder must have, or its revision on the hub. None takes the
    present ones. The network is loaded where it runs, and only once. `metered` keeps that time out
    of the cost of a fit.
    """
    with metered():
        from chronos import BaseChronosPipeline

        is_folder = Path(name).is_dir()
        if is_folder and weights not in (None, present_weights(name)):
            raise InputError(f"The weights in {name!r} have changed since this run began")
        revision = {} if is_folder or weights is None else {"revision": weights}
        try:
            return BaseChronosPipeline.from_pretrained(name, **revision)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot load the network {name!r}, from a folder or from the Hugging Face hub: "
                f"{str(error).splitlines()[0]}{_advice_on(error)}"
            ) from None


def _advice_on(error: Exception) -> str:
    """Return a sentence of advice if the library is too old for the network, or else ""."""
    import chronos

    is_too_old = "chronos3" in str(error) and not hasattr(chronos, "Chronos3Pipeline")
    return " Chronos-3 needs chronos-forecasting 3.0 or later." if is_too_old else ""


def _is_bolt(network: str) -> bool:
    """Tell whether a network is a Chronos-Bolt, without loading it.

    A folder's configuration decides, or else the name without its publisher.
    """
    try:
        settings = json.loads(Path(network, "config.json").read_text("utf-8"))
        kind = settings["chronos_pipeline_class"]
    except (OSError, ValueError, KeyError):
        kind = Path(network).name
    return "bolt" in kind.lower()


@contextmanager
def _torch_threads(count: int) -> Iterator[None]:
    """Let torch use `count` threads within the block."""
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _by_series(rows: Rows, name: str) -> list[np.ndarray]:
    """Return a column as an array for each series: floats in single precision, all else as text."""
    column = rows.columns[name]
    values = np.asarray(column, np.float32 if column.dtype.kind == "f" else str)
    return np.split(values, np.cumsum(rows.lengths)[:-1])


def _inputs(history: History, regressors: list[str]) -> list[Any]:
    """Return the pipeline's input for each series that is to be forecast.

    That is a tensor of its values or, with `regressors`, a dict of its values and of theirs.
    """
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
    # By default Chronos-3 mixes the series of a batch. Which series share one depends on later
    # data.
    can_mix = "cross_learning" in inspect.signature(pipeline.predict).parameters
    options = {"cross_learning": False} if can_mix else {}
    by_series = []
    for first in range(0, len(inputs), SERIES_IN_A_CALL):
        batch = inputs[first : first + SERIES_IN_A_CALL]
        quantiles, _ = pipeline.predict_quantiles(
            batch, prediction_length=steps, quantile_levels=levels, **options
        )
        by_series += [np.asarray(series.double()).reshape(steps, -1) for series in quantiles]
    return np.array(by_series)


@dataclass(frozen=True, init=False)
class Chronos(AcrossSeries):
    """A pretrained network of the Chronos family, which forecasts each series without a fit.

    It needs the extra `chronos`. Chronos-2 and Chronos-3 take regressors, also past ones, and Bolt
    takes none. The network gives no mean, so `mean` is its median. Quantiles and samples stop at
    its outermost quantiles, which for Bolt are 0.1 and 0.9.

    A run records the digest of the folder, or the revision on the hub. With other weights the
    network counts as another model. rollfc cannot know whether it was trained on your test period.

    Parameters
    ----------
    name : str or path, default "amazon/chronos-2"
        A name on the Hugging Face hub, such as "amazon/chronos-3-small", or a folder.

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
    # It is not a field, because the weights are recorded apart from the settings. `pin_weights`
    # sets it.
    _weights: ClassVar[str | None] = None

    def __init__(self, name: FilePath = "amazon/chronos-2") -> None:
        if not isinstance(name, str | os.PathLike):
            raise InputError(f"Chronos takes a network's name or its folder, not {name!r}.")
        folder = Path(name).expanduser()
        is_folder = (folder / "config.json").is_file()
        network = str(folder.resolve()) if is_folder else str(name)
        takes_regressors = not _is_bolt(network)
        vars(self).update(
            network=network, takes_exog=takes_regressors, takes_past_exog=takes_regressors
        )

    def shown_settings(self) -> dict[str, object]:
        """Return the network's name, without its publisher or folder."""
        return {"name": Path(self.network).name}

    def check(self, period: int) -> None:
        if importlib.util.find_spec("chronos") is None:
            raise InputError(
                'rf.Chronos needs the extra "chronos". In the clone, run: pip install ".[chronos]"'
            )

    def _forecast(self, history: History) -> dict[str, Forecast]:
        """Return the network's forecast. One pass gives the median, quantiles and samples.

        A level beyond those that the network was trained on gets the outermost of those, with a
        note.
        """
        pipeline = _pipeline(self.network, self._weights)
        if not hasattr(pipeline, "quantiles"):
            raise InputError(f"{self.network!r} is not Chronos-2, Chronos-3 or Chronos-Bolt")
        trained_levels = list(pipeline.quantiles)
        regressors = [name for name in history.past.columns if name not in ("ds", "y")]
        if regressors and self.takes_exog and "Bolt" in type(pipeline).__name__:
            raise InputError(f"{self.network!r} is a Chronos-Bolt, which takes no regressors")
        # The median and the wanted quantiles come first. Samples are drawn from the rest.
        levels = [0.5, *history.quantiles, *(trained_levels if history.samples else ())]
        lowest = trained_levels[0]
        highest = trained_levels[-1]
        clipped = np.clip(levels, lowest, highest)
        with _torch_threads(history.threads):
            inputs = _inputs(history, regressors if self.takes_exog else [])
            values = _predict(pipeline, inputs, history.steps, clipped.tolist())
        notes = []
        samples = None
        n_wanted = 1 + len(history.quantiles)
        if (clipped != levels).any():
            notes.append(f"{CLIPPED_LEVELS} {lowest:g} to {highest:g}")
        if history.samples:
            grid = values[..., n_wanted:].reshape(-1, len(trained_levels))
            rng = np.random.default_rng(history.seed)
            samples = drawn_from_quantiles(grid, np.array(trained_levels), history.samples, rng)
            samples = samples.reshape(*values.shape[:2], -1)
            notes.append(STEP_BY_STEP)
            notes.append(f"samples stop at the outer quantiles {lowest:g} and {highest:g}")
        median = values[..., 0]
        forecast = Forecast(
            mean=median,
            median=median,
            quantiles=values[..., 1:n_wanted],
            spec=Path(self.network).name,
            messages=join_messages(*notes),
            samples=samples,
        )
        return {"": forecast}

    def train(self, history: History) -> Trained:
        return Trained(self._forecast)


def networks_in(models: Iterable[Model]) -> Iterator[Chronos]:
    """Yield the networks among some models, also those in ensembles and reconciled models."""
    for model in with_inner_models(models):
        if isinstance(model, Chronos):
            yield model
        elif isinstance(model, FromBaseFits):
            yield from networks_in([model.base])


def pin_weights(models: Iterable[Model]) -> None:
    """Tie each network to the weights that it has now, which every worker will then load."""
    networks = list(networks_in(models))
    weights = {name: present_weights(name) for name in {model.network for model in networks}}
    for model in networks:
        vars(model)["_weights"] = weights[model.network]


def pinned_weights(model: Model) -> str | None:
    """Return the digests or revisions of all networks in a model, as one text.

    Return None if it has no network, or if the weights of any are unknown.
    """
    weights = [network._weights for network in networks_in([model])]
    if not weights or None in weights:
        return None
    return " ".join(map(str, weights))
