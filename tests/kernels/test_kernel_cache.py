"""The disk cache of compiled kernels may fail; the kernels may not."""

import errno
import tempfile
from pathlib import Path

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from rollfc.kernels.toolkit import cache, internals
from rollfc.kernels.toolkit.jit import kernel


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Makes the same kernel again, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def make():
        def double(x):
            return 2 * x

        return kernel(double)

    return make


def is_loaded_from_disk(compiled):
    assert compiled(21) == 42
    return bool(compiled.dispatcher.stats.cache_hits)


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_file_is_replaced(fresh, tmp_path, pattern):
    assert not is_loaded_from_disk(fresh())
    assert is_loaded_from_disk(fresh())
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(path.read_bytes()[:40])
    assert not is_loaded_from_disk(fresh())
    assert is_loaded_from_disk(fresh())


def test_a_full_disk_only_costs_the_cache(fresh, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert not is_loaded_from_disk(fresh())
    assert not is_loaded_from_disk(fresh())


def test_another_build_has_its_own_files(fresh, monkeypatch):
    assert not is_loaded_from_disk(fresh())
    with monkeypatch.context() as patch:
        patch.setattr("rollfc.kernels.toolkit.cache.build_digest", lambda module: "other")
        assert not is_loaded_from_disk(fresh())
    assert is_loaded_from_disk(fresh())


def test_a_build_depends_on_the_files_that_its_kernels_use(monkeypatch):
    """`sign_flips` imports `scratch`, and `pairwise` does not."""

    def digests():
        cache.build_digest.cache_clear()
        return [cache.build_digest(f"rollfc.kernels.{name}") for name in ("sign_flips", "pairwise")]

    before = digests()
    read = Path.read_bytes

    def with_scratch_edited(path):
        return read(path) + b"#" if path.stem == "scratch" else read(path)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_bytes", with_scratch_edited)
        changed = digests()
    assert [old == new for old, new in zip(before, changed, strict=True)] == [False, True]
    assert digests() == before


@pytest.fixture
def read_only(fresh, monkeypatch):
    """The kernel is in the cache, and then no folder can be written any more."""

    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    assert not is_loaded_from_disk(fresh())
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)  # Which is how Numba tries a folder.


def test_a_cache_that_has_become_read_only_is_still_read(fresh, read_only):
    assert is_loaded_from_disk(fresh())


def test_a_build_that_a_read_only_cache_lacks_is_compiled_in_place(fresh, read_only, monkeypatch):
    monkeypatch.setattr(cache, "build_digest", lambda module: "other")
    assert not fresh().awaits_first_build()
    assert not is_loaded_from_disk(fresh())


def test_numbas_own_cache_serves_where_it_cannot_be_replaced(fresh, monkeypatch):
    monkeypatch.setattr(internals, "CAN_REPLACE_CACHE", False)
    assert not is_loaded_from_disk(fresh())
    assert is_loaded_from_disk(fresh())
