"""Windows cannot wait for more than 61 worker processes."""

import pytest

from rollfc.workers.dispatch import count_workers


@pytest.mark.parametrize(("is_windows", "expected"), [(False, 128), (True, 61)])
def test_windows_gets_at_most_61_workers(is_windows, expected, monkeypatch):
    monkeypatch.setattr("rollfc.workers.dispatch.IS_WINDOWS", is_windows)
    assert count_workers(128) == expected
