"""Kernels never misread an array, and do not depend on Numba's private names."""

import json
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

import rollfc as rf
from rollfc.kernels.counts import find_launches
from rollfc.kernels.stl import decompose_windows
from rollfc.kernels.toolkit import internals, scratch
from rollfc.kernels.toolkit.scratch import floats_at, ints_at
from rollfc.models.arima import families

VALUES = np.array([0.0] * 30 + [3.0, 4.0, 5.0] * 10)


def test_narrow_integers_serve_as_wide_ones_for_input_and_output():
    launches = np.full(1, -1, dtype=np.int32)
    find_launches(VALUES, np.array([[0, 60]], dtype=np.int32), launches)
    assert launches.tolist() == [30]


def test_an_array_of_another_type_is_refused_by_name():
    with pytest.raises(TypeError, match="find_launches takes an array of float64 as `values`"):
        find_launches(VALUES.astype(np.float32), np.array([[0, 60]]), np.zeros(1, dtype=np.int64))


@pytest.mark.parametrize(
    ("row_at", "wrong"), [(ints_at, np.int32), (floats_at, np.int64)], ids=["ints", "floats"]
)
def test_a_pointer_cannot_be_taken_to_items_of_another_type(row_at, wrong):
    with pytest.raises(numba.TypingError):
        numba.njit(lambda values: row_at(values, 0)[0])(np.ones(4, dtype=wrong))


def test_a_scratch_block_that_is_too_small_raises():
    with pytest.raises(IndexError, match="scratch block is too small"):
        decompose_windows(
            np.ones(99), np.array([[0, 99]]), 4, 11, scratch.allocate(3), *np.empty((2, 99))
        )


def test_the_arima_search_does_not_depend_on_the_default_integer(monkeypatch):
    def chosen():
        y = rf.simulate_hyndman(150)
        bt = rf.backtest(y, rf.AutoARIMA(), n_origins=30, engine="numba", n_jobs=1)
        return bt.fits["spec"].tolist()

    with_wide = chosen()
    starts = families._starts
    monkeypatch.setattr(families, "_starts", lambda *options: starts(*options).astype(np.int32))
    assert chosen() == with_wide


def test_this_numba_has_the_private_names():
    """If not, rollfc still works, but the gains in docs/architecture.md are gone."""
    assert internals.CAN_LINK_HELPERS
    assert internals.CAN_REPLACE_CACHE


WITHOUT_PRIVATE_NAMES = """
from rollfc.kernels.toolkit import internals
internals.CAN_LINK_HELPERS = internals.CAN_REPLACE_CACHE = False
import rollfc as rf
fitted = rf.Window(rf.simulate_hyndman(), engine="numba").fit(rf.AutoETS())
print(fitted.predict(3, None).mean.tolist())
"""


@pytest.mark.slow
def test_the_public_way_gives_the_same_forecasts(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output(
        [sys.executable, "-c", WITHOUT_PRIVATE_NAMES], env=environment
    )
    fitted = rf.Window(rf.simulate_hyndman(), engine="numba").fit(rf.AutoETS())
    assert json.loads(printed) == fitted.predict(3, None).mean.tolist()
