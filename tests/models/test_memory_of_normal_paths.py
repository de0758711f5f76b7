"""Drawing paths from a `Normal` needs no second copy of them."""

import tracemalloc

import numpy as np

import rollfc as rf


def test_lasting_shocks_take_little_more_memory_than_they_fill():
    random_walk = rf.Normal(np.zeros(10), np.sqrt(np.arange(1, 11)), memory=np.ones(10))
    tracemalloc.start()
    paths = random_walk.sample(100_000, np.random.default_rng(0))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1.5 * paths.nbytes
    steps = np.random.default_rng(0).standard_normal((10, 100_000))
    np.testing.assert_allclose(paths, steps.cumsum(axis=0), atol=1e-12)
