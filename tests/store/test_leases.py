"""A folder behind a URL has one writer at a time. A local disk stands in for the remote storage."""

import json
import os
import socket
import subprocess
import sys

import numpy as np
import pytest
from pyarrow.fs import LocalFileSystem

import rollfc as rf
from rollfc.common.locations import RemotePath
from rollfc.store.locks import holding


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("rollfc.store.locks.RENEWAL", 0.05)
    monkeypatch.setattr("rollfc.store.locks.SETTLING", 0)
    return RemotePath(LocalFileSystem(), tmp_path.as_posix(), "remote")


@pytest.fixture
def lease(tmp_path):
    return tmp_path / ".lock"


def holder_once_taken(folder, lease):
    with holding(folder):
        return json.loads(lease.read_text())["pid"]


def forbid_waiting(monkeypatch):
    """Make a wait for a lease to expire fail, as it would add this to the time."""
    monkeypatch.setattr("rollfc.store.locks.EXPIRY", None)


def test_a_finished_run_leaves_no_lease(folder, lease):
    bt = rf.backtest(np.arange(9), rf.Naive(), n_origins=2, out=folder)
    assert bt.forecasts["mean"].tolist() == [6, 7]
    assert not lease.exists()


def test_a_lease_that_is_being_renewed_is_respected(folder):
    with holding(folder), pytest.raises(rf.InputError, match="Another process"):
        rf.backtest(np.arange(9), rf.Naive(), out=folder)


def test_a_lease_that_is_not_renewed_expires(folder, lease, monkeypatch):
    monkeypatch.setattr("rollfc.store.locks.EXPIRY", 0.05)
    lease.write_text('{"host": "a machine that is gone", "pid": 1}')
    assert holder_once_taken(folder, lease) == os.getpid()


def test_the_lease_of_an_ended_process_here_is_taken_at_once(folder, lease, monkeypatch):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        lease.write_text(json.dumps({"host": socket.gethostname(), "pid": ended.pid}))
    forbid_waiting(monkeypatch)
    assert holder_once_taken(folder, lease) == os.getpid()


def test_a_lease_that_this_process_could_not_delete_is_taken_at_once(folder, lease, monkeypatch):
    with holding(folder):
        old = lease.read_text()
    lease.write_text(old)
    forbid_waiting(monkeypatch)
    with holding(folder):
        assert json.loads(lease.read_text())["id"] != json.loads(old)["id"]


def test_of_two_writers_who_start_together_the_overwritten_one_gives_way(
    folder, lease, monkeypatch
):
    rival = '{"host": "another machine", "pid": 1, "id": "rival"}'
    monkeypatch.setattr(RemotePath, "write_bytes", lambda path, content: lease.write_text(rival))
    with pytest.raises(rf.InputError, match="Another process"):
        holder_once_taken(folder, lease)
    assert lease.read_text() == rival


def test_a_missing_file_of_a_remote_run_is_called_damaged(folder, tmp_path):
    rf.backtest(np.arange(9), rf.Naive(), out=tmp_path)
    (tmp_path / "origins.parquet").unlink()
    with pytest.raises(rf.InputError, match="origins.parquet' is damaged"):
        rf.load(folder)
