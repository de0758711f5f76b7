"""Keeps a folder to one writer at a time: by a file lock on a disk, and by a lease behind a URL."""

import json
import os
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock
import psutil

from rollfc.common.errors import InputError
from rollfc.common.locations import Location, RemotePath, entries, remove_folder
from rollfc.store import parts

# The seconds between renewals of a lease.
RENEWAL = 5.0
# The seconds that a lease lasts without renewal.
EXPIRY = 30.0
# The seconds that two writers who start together have to notice each other.
SETTLING = 0.5
# The ids of the leases that this process has released. Their files may still be there, if the
# storage could not be reached at the time.
_given_up: set[object] = set()


def _in_use_error(folder: Location) -> InputError:
    return InputError(
        f"Another process is writing to {str(folder)!r}. Wait for it, or choose another folder."
    )


class _Lease:
    """A lock for storage behind a URL, which has no locks of its own.

    The writer keeps rewriting a file that names it. A lease is stale when that file stops changing,
    so the machines' clocks need not agree.
    """

    def __init__(self, folder: RemotePath) -> None:
        self._folder = folder
        self._file = folder / parts.LOCK
        self._owner = {"host": socket.gethostname(), "pid": os.getpid(), "id": secrets.token_hex(8)}
        self._released = threading.Event()
        self._renewing = threading.Thread(target=self._keep_renewing, daemon=True)

    def _holder(self) -> dict[str, object] | None:
        """Return what the lease's file says, or None if it is missing or not valid JSON."""
        with suppress(FileNotFoundError, ValueError):
            return dict(json.loads(self._file.read_bytes()))
        return None

    def _is_ours(self) -> bool:
        return (self._holder() or {}).get("id") == self._owner["id"]

    def _renew(self) -> None:
        self._file.write_bytes(json.dumps(self._owner | {"renewed": time.time()}).encode())

    def _keep_renewing(self) -> None:
        while not self._released.wait(RENEWAL):
            with suppress(OSError):  # The run itself reports storage that cannot be reached.
                if self._is_ours() and not self._released.is_set():
                    self._renew()

    def _wait_until_stale(self, holder: dict[str, object]) -> None:
        """Wait until another's lease has expired or is released. Raise if it is renewed.

        There is no wait for a lease that this process gave up, or whose process on this machine has
        ended.
        """
        is_from_here = holder.get("host") == self._owner["host"]
        if holder.get("id") in _given_up:
            return
        if is_from_here and not psutil.pid_exists(holder["pid"]):
            return
        deadline = time.monotonic() + EXPIRY
        while time.monotonic() < deadline and (now := self._holder()) is not None:
            if now != holder:
                raise _in_use_error(self._folder)
            time.sleep(RENEWAL / 5)

    def acquire(self) -> None:
        """Take the lease and keep renewing it in a thread, or raise if another writer has it."""
        if holder := self._holder():
            self._wait_until_stale(holder)
        self._renew()
        time.sleep(SETTLING)
        if not self._is_ours():
            raise _in_use_error(self._folder)
        self._renewing.start()

    def release(self) -> None:
        self._released.set()
        _given_up.add(self._owner["id"])
        with suppress(OSError):
            if self._is_ours():
                self._file.unlink()


def is_unused(folder: Location) -> bool:
    """Tell whether a folder is new, or holds only a lock and temporary files. Raise for a file."""
    if folder.is_file():
        raise InputError(f"{str(folder)!r} is a file. Give a folder for the run.")
    leftovers = (parts.LOCK, parts.PARTIAL, parts.SCRATCH)
    return all(path.name.startswith(leftovers) for path in entries(folder))


def _lock(folder: Location, manifest_name: str, stack: ExitStack) -> None:
    """Create the folder and take its lock, which the `stack` releases when it is closed.

    A folder that holds anything but a run with this kind of manifest is refused.
    """
    try:
        if not is_unused(folder):  # Before a lock file is left in someone else's folder.
            parts.read_manifest(folder, manifest_name)
        folder.mkdir(parents=True, exist_ok=True)
        lock = (
            filelock.FileLock(folder / parts.LOCK, timeout=0)
            if isinstance(folder, Path)
            else _Lease(folder)
        )
        lock.acquire()
    except filelock.Timeout:
        raise _in_use_error(folder) from None
    except OSError as error:
        raise InputError(f"Cannot write to {str(folder)!r}: {error.strerror or error}.") from None
    stack.callback(lock.release)


def _delete_leftovers(folder: Location) -> None:
    """Delete the half-written files and the scratch folder that any writer left."""
    for path in entries(folder):
        if path.name.startswith(parts.PARTIAL):
            path.unlink(missing_ok=True)
        elif path.name == parts.SCRATCH:
            remove_folder(path)


@contextmanager
def holding(folder: Location, manifest_name: str = parts.MANIFEST) -> Iterator[Location]:
    """Be the only writer of a folder, and yield a place in it for files that are not kept.

    Temporary files are deleted before and after the block. A local folder that was made here is
    removed again if nothing was written. On a disk, the system releases the lock however the
    process ends.
    """
    with ExitStack() as stack:
        is_new = isinstance(folder, Path) and not folder.exists()
        _lock(folder, manifest_name, stack)
        try:
            _delete_leftovers(folder)
            yield folder.resolve() / parts.SCRATCH / secrets.token_hex(6)
        except (OSError, KeyboardInterrupt) as error:
            error.add_note(
                f"Finished work is safe in {str(folder)!r}. Repeat the same call to resume."
            )
            raise
        finally:
            with suppress(OSError):
                _delete_leftovers(folder)
                if is_new and is_unused(folder):  # The call was refused before it began.
                    remove_folder(folder)
