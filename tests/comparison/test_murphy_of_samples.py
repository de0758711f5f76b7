"""Murphy curves of quantiles and expectiles, which may be taken from samples."""

import numpy as np
import pytest
from scipy import stats

import rollfc as rf


@pytest.fixture
def bt(panel):
    models = {"Naive": rf.Naive(), "Drift": rf.Drift(), "b": rf.Mean()}
    options = {"quantiles": (0.1, 0.25, 0.75, 0.9), "samples": 50, "n_jobs": 1}
    return rf.backtest(panel, models, 2, n_origins=12, **options)


@pytest.mark.parametrize("functional", ["quantile", "expectile"])
def test_murphy_curves_come_from_samples(bt, functional):
    is_drawn = (bt.forecasts["model"] == "b").to_numpy()
    y = bt.forecasts["y"][is_drawn]
    samples = bt.samples[is_drawn]
    if functional == "quantile":
        values = np.quantile(samples, 0.8, axis=1)
    else:
        values = [stats.expectile(row, 0.8) for row in samples]
    options = {"functional": functional, "level": 0.8, "thetas": np.linspace(80.1, 120, 30)}
    expected = rf.murphy(y, {"b": values}, **options).curves
    for murphy in (bt.murphy(models=["b"], **options), rf.murphy(y, {"b": samples}, **options)):
        np.testing.assert_allclose(murphy.curves, expected, atol=1e-9)


def test_a_level_without_its_functional_gives_a_warning(bt):
    for murphy in (bt.murphy, lambda level: rf.murphy([1, 2], {"f": [2, 1]}, level=level)):
        with pytest.warns(rf.RollfcWarning, match="level=0.9 is not used"):
            murphy(level=0.9)
