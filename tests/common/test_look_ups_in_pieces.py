"""Look-ups over more codes than one piece holds, against plain NumPy."""

import numpy as np
import pytest

from rollfc.common.pieces import looked_up, occurring

CODES = np.random.default_rng(0).integers(0, 5, 100_000, dtype=np.int8)


def test_looking_up_is_indexing():
    values = np.array([2.0, 3, 5, 7, 11])
    np.testing.assert_array_equal(looked_up(values, CODES), values[CODES])


@pytest.mark.parametrize("count", [5, 6], ids=["all occur early", "one never occurs"])
def test_the_codes_that_occur_are_marked(count):
    np.testing.assert_array_equal(occurring(CODES, count), np.isin(range(count), CODES))


def test_a_code_that_occurs_only_in_the_last_piece_is_marked():
    assert occurring(np.append(CODES, 5), 6).all()
