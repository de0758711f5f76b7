"""The kernels under pytest-benchmark, to see what a change costs: pytest benchmarks."""

import numpy as np
import pytest

import rollfc as rf
from benchmarks.common import AUTOMATIC, random_walks

SEASONAL = random_walks(1, 120)["y"].to_numpy()


@pytest.mark.parametrize("model", AUTOMATIC, ids=lambda model: model.name)
@pytest.mark.parametrize(
    ("y", "period"), [(rf.simulate_hyndman(150), 1), (SEASONAL, 12)], ids=["plain", "monthly"]
)
def test_search(benchmark, model, y, period):
    window = rf.Window(y, period, "numba")
    model.fit(window)  # Compiles.
    assert np.isfinite(benchmark(model.fit, window).aicc)


def test_murphy_sweep(benchmark):
    y, a, b = np.random.default_rng(0).normal(size=(3, 100_000))
    assert len(benchmark(lambda: rf.murphy(y, {"a": a, "b": b}).difference("a", "b", 2))) == 300_000


def test_sign_flips(benchmark):
    a, b = np.random.default_rng(0).exponential(size=(2, 10_000))
    assert benchmark(rf.permutation_test, a + 1, b).pvalue == 0.001
