"""Tasks in a child process that can be killed, for fits that hang or take their process down.

A signal cannot stop a fit that is stuck in compiled code, nor reach one in a Dask worker's thread.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import suppress
from typing import IO, Any, cast

import psutil

from rollfc.rolling.across_tasks import AnyTask, run_any
from rollfc.rolling.execute import FitKey
from rollfc.rolling.outcome import Outcome
from rollfc.workers.overheads import report_overheads
from rollfc.workers.shipping import dumps

# One death may be bad luck, such as another process using up the memory.
DEATHS_PER_FIT = 2
# An import or a compilation stops the clock, but for no more seconds than this.
LONGEST_PAUSE = 600.0
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from rollfc.workers.isolation import serve; serve()"
)
_local = threading.local()


def _kill_descendants(pid: int) -> None:
    """The programs that a fit started, and those that they started."""
    with suppress(psutil.Error):
        for descendant in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                descendant.kill()


def _is_alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def follow_parent(parent_pid: int) -> None:
    """Leave Ctrl-C to the parent, and exit when it is gone, however it went.

    The parent is watched by its id. `os.getppid` would not do: on Windows it never changes, and a
    launcher may stand between the two processes.
    """

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_pid)
            while _is_alive(parent):
                time.sleep(0.25)
        _kill_descendants(os.getpid())
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _send(stream: IO[bytes], message: object) -> None:
    stream.write(dumps(message))
    stream.flush()


def serve() -> None:
    """The child's loop: answer each task with its fits as they start, then its outcome."""
    follow_parent(int(sys.argv[1]))
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a model prints must not mix with the replies.
    requests: Any = sys.stdin.buffer
    report_overheads(lambda started: _send(replies, started))
    while requests.peek(1):
        try:
            task, given_up = pickle.load(requests)
            reply: Any = run_any(task, lambda fit: _send(replies, fit), given_up)
        except Exception as error:
            reply = error
        _send(replies, reply)


def _surroundings() -> tuple[object, ...]:
    """What a child inherits, and a kept one would miss the changes of."""
    return os.stat(".").st_ino, dict(os.environ), list(sys.path)


class _Child:
    def __init__(self) -> None:
        self.surroundings = _surroundings()
        self.process: Any = subprocess.Popen(
            [sys.executable, "-c", _START, str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self.replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()
        self.requests = cast(IO[bytes], self.process.stdin)
        _send(self.requests, sys.path)

    def _listen(self) -> None:
        with suppress(Exception), self.process.stdout as stream:
            while True:
                self.replies.put(pickle.load(stream))
        self.replies.put(None)

    def run(self, task: AnyTask, given_up: dict[FitKey, Exception]) -> tuple[Any, FitKey | None]:
        """The outcome, an exception, None for a death or "late"; and the last fit to start."""
        # The listener reports the death. A dead pipe raises EPIPE, or on Windows EINVAL.
        with suppress(OSError):
            _send(self.requests, (task, given_up))
        fit, paused, left = None, False, 0.0
        while True:
            limited = fit is not None and task.settings.timeout is not None
            wait, since = LONGEST_PAUSE if paused else max(left, 0.0), time.monotonic()
            try:
                reply = self.replies.get(timeout=wait if limited else None)
            except queue.Empty:
                return "late", fit
            left -= 0.0 if paused else time.monotonic() - since
            if isinstance(reply, bool):
                paused = reply
            elif isinstance(reply, tuple):
                fit, left = reply, task.settings.timeout or 0.0
            else:
                return reply, fit


def stop_child() -> None:
    """End this thread's child process, and all that its fits started."""
    if child := _local.__dict__.pop("child", None):
        _kill_descendants(child.process.pid)
        with suppress(AttributeError, OSError):  # Its group holds those whose parents are gone.
            os.killpg(child.process.pid, signal.SIGKILL)
        child.process.kill()
        child.process.wait()
        with suppress(OSError):
            child.process.stdin.close()


def run_isolated(task: AnyTask) -> Outcome:
    """Run the task again without each fit that overruns or keeps killing the child."""
    given_up: dict[FitKey, Exception] = {}
    deaths: Counter[FitKey | None] = Counter()
    while True:
        if hasattr(_local, "child") and _local.child.surroundings != _surroundings():
            stop_child()
        if not hasattr(_local, "child"):
            _local.child = _Child()
        reply, fit = _local.child.run(task, given_up)
        if isinstance(reply, Outcome):
            return reply
        stop_child()
        if isinstance(reply, Exception):
            raise reply
        deaths[fit] += 1
        if reply is None and deaths[fit] < DEATHS_PER_FIT:
            continue
        if fit is None or fit in given_up:
            raise RuntimeError(
                "A worker keeps hanging or dying outside the models' fits, or in the fallback."
            )
        late = TimeoutError(f"the fit passed the time limit of {task.settings.timeout} s")
        given_up[fit] = late if reply else RuntimeError("the fit killed its process")
