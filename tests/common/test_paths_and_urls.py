"""Paths, URLs and whole files. tests/streaming/test_shared_storage.py has an object store."""

import os
import socket

import pytest
from pyarrow.fs import LocalFileSystem

import rollfc as rf
from rollfc.common.locations import RemotePath, entries, locate, remove_folder, writing_whole
from rollfc.common.whole_files import replacing


@pytest.fixture
def host():
    """A port on loopback that is this test's own, and on which nothing answers."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


def test_a_web_address_is_refused_without_its_keys(host):
    with pytest.raises(rf.InputError) as caught:
        locate(f"https://name:secret@{host}/y.csv?token=secret")
    assert str(caught.value) == f"Cannot open 'https://{host}/y.csv': download the file first"


def test_an_unknown_scheme_is_refused_without_its_keys(host):
    with pytest.raises(rf.InputError, match=f"Cannot open 'unknown://{host}/y.csv'") as caught:
        locate(f"unknown://name:secret@{host}/y.csv?token=secret")
    assert "secret" not in str(caught.value)


def test_a_file_url_is_a_local_path(tmp_path):
    assert locate(tmp_path.as_uri()) == tmp_path


@pytest.fixture
def remote(tmp_path):
    """`tmp_path / "run"`, as on a remote file system that has real folders."""
    folder = RemotePath(LocalFileSystem(), tmp_path.as_posix(), "hdfs") / "run"
    folder.mkdir()
    return folder


def test_a_remote_file_appears_only_once_it_is_whole(remote, tmp_path):
    with writing_whole(remote / "part", remote / "unused") as file:
        file.write(b"rows")
        assert not (remote / "part").exists()
    assert [entry.name for entry in entries(remote)] == ["part"]
    assert (tmp_path / "run" / "part").read_bytes() == b"rows"


def test_a_remote_file_is_read_under_its_new_name(remote, tmp_path):
    (tmp_path / "run" / "old").write_bytes(b"rows")
    (remote / "old").replace(remote / "new")
    assert (remote / "new").read_bytes() == b"rows"
    assert not (remote / "old").is_file()


def test_a_remote_folder_is_removed_with_its_files(remote, tmp_path):
    (remote / "part").write_bytes(b"rows")
    remove_folder(remote)
    assert list(tmp_path.iterdir()) == []


def test_a_failed_write_leaves_the_folder_as_it_was(tmp_path):
    path = tmp_path / "table.csv"
    path.write_bytes(b"old")
    with pytest.raises(ZeroDivisionError), replacing(path) as file:
        file.write(b"new")
        raise ZeroDivisionError
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"old"


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_a_pipe_is_written_to_instead_of_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        with replacing(pipe) as file:
            file.write(b"rows")
        assert reader.read() == b"rows"
    assert pipe.is_fifo()
