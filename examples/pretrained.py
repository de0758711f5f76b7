"""A pretrained network, Amazon's Chronos-Bolt, against Auto and the seasonal naive method.

python examples/pretrained.py FILE [MODEL] takes a table of series, and a name on the Hugging Face
hub or a folder. It needs the package chronos-forecasting.
"""

import sys
from functools import cache, partial

import numpy as np
import pandas as pd
import torch
from chronos import BaseChronosPipeline

import rollfc as rf

HORIZON = 6


@cache
def load(name: str) -> BaseChronosPipeline:
    """Loaded where it runs, so that the weights need not travel to a worker."""
    return BaseChronosPipeline.from_pretrained(name)


def chronos(name: str, history: pd.DataFrame, future: pd.DataFrame) -> pd.DataFrame:
    values = dict(list(history.groupby("unique_id", observed=True)["y"]))
    contexts = [torch.tensor(values[own].to_numpy()) for own in future["unique_id"].unique()]
    levels, steps = list(future.attrs["quantiles"]), len(future) // len(contexts)
    quantiles, centre = load(name).predict_quantiles(contexts, steps, levels)
    columns = {f"q{level}": np.ravel(quantiles[..., i]) for i, level in enumerate(levels)}
    return future.assign(mean=np.ravel(centre), **columns)


def main(file: str, name: str = "amazon/chronos-bolt-tiny") -> None:
    models = {"Chronos": rf.Global(partial(chronos, name)), "Auto": rf.Auto()}
    models["SeasonalNaive"] = rf.SeasonalNaive()
    options = {"n_origins": 3, "step": HORIZON, "quantiles": (0.1, 0.9), "n_jobs": 1}
    print(repr(rf.backtest(file, models, HORIZON, **options).compare()))


if __name__ == "__main__":
    main(*sys.argv[1:3])
