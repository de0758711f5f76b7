"""Tasks in a child process that can be killed, for fits that hang or take their process down.

A signal cannot stop a fit that is stuck in compiled code, nor reach one in a Dask worker's thread.
So the parent (`run_isolated`) sends a task to a child (`serve`), and follows its fits. If a fit
passes the time limit or keeps killing the child, a new child runs the task again, and counts that
fit as failed.

The parent sends pickles of (task, the fits that are given up). The child replies with pickles of:

    a tuple       the indices of the model and the origin whose fit is about to start
    True, False   the start and the end of an import or a compilation, which stop the clock
    an Outcome    the task's results, as the last reply
    an exception  what the task raised, as the last reply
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

# A fit is given up when it has killed this many children. One death may be bad luck, such as
# another process using up the memory.
DEATHS_PER_FIT = 2
# An import or a compilation stops the clock, but for no more seconds than this.
LONGEST_PAUSE = 600.0
_CHILD_SCRIPT = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from rollfc.workers.isolation import serve; serve()"
)
_TIMED_OUT = "late"
# Each thread keeps its own `child` here, from one task to the next.
_local = threading.local()


def _kill_descendants(pid: int) -> None:
    """Kill the programs that a process has started, and those that they have started."""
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
    """Leave Ctrl-C to the parent, and exit when it is gone, for whatever reason.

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
    """Run in the child: answer each task from the standard input, until that is closed."""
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


def _inherited_state() -> tuple[object, ...]:
    """Return what a child inherits: the working folder, the environment and the import path.

    A child that is kept would miss any change of these.
    """
    return os.stat(".").st_ino, dict(os.environ), list(sys.path)


class _Child:
    """A child process that runs `serve`, and a thread that queues its `replies`."""

    def __init__(self) -> None:
        self.inherited_state = _inherited_state()
        self.process: Any = subprocess.Popen(
            [sys.executable, "-c", _CHILD_SCRIPT, str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self.replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()
        self.requests = cast(IO[bytes], self.process.stdin)
        _send(self.requests, sys.path)

    def _listen(self) -> None:
        """Queue each reply of the child, and then None when no more can be read."""
        with suppress(Exception), self.process.stdout as stream:
            while True:
                self.replies.put(pickle.load(stream))
        self.replies.put(None)

    def run(self, task: AnyTask, given_up: dict[FitKey, Exception]) -> tuple[Any, FitKey | None]:
        """Have the child run a task. Return how that ended, and the last fit that started, if any.

        It ends with the outcome, an exception, None if the child died, or `_TIMED_OUT`.
        """
        # The listener reports the death. A dead pipe raises EPIPE, or on Windows EINVAL.
        with suppress(OSError):
            _send(self.requests, (task, given_up))
        fit = None
        paused = False
        seconds_left = 0.0  # Of the current fit's time limit.
        while True:
            limited = fit is not None and task.settings.timeout is not None
            wait = LONGEST_PAUSE if paused else max(seconds_left, 0.0)
            since = time.monotonic()
            try:
                reply = self.replies.get(timeout=wait if limited else None)
            except queue.Empty:
                return _TIMED_OUT, fit
            if not paused:
                seconds_left -= time.monotonic() - since
            if isinstance(reply, bool):
                paused = reply
            elif isinstance(reply, tuple):
                fit = reply
                seconds_left = task.settings.timeout or 0.0
            else:
                return reply, fit


def stop_child() -> None:
    """End this thread's child process, and all that its fits started."""
    if child := _local.__dict__.pop("child", None):
        _kill_descendants(child.process.pid)
        # Its process group also holds the programs whose parents are gone. Windows has no killpg.
        with suppress(AttributeError, OSError):
            os.killpg(child.process.pid, signal.SIGKILL)
        child.process.kill()
        child.process.wait()
        with suppress(OSError):
            child.process.stdin.close()


def run_isolated(task: AnyTask) -> Outcome:
    """Run a task in this thread's child process, and return its outcome.

    If a fit passes the time limit or keeps killing the child, it is given up. The whole task then
    runs again without it, in a new child.

    If the child keeps hanging or dying where no fit can be given up, raise RuntimeError.
    """
    given_up: dict[FitKey, Exception] = {}
    deaths: Counter[FitKey | None] = Counter()
    while True:
        if hasattr(_local, "child") and _local.child.inherited_state != _inherited_state():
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
        if reply is None:
            given_up[fit] = RuntimeError("the fit killed its process")
        else:
            limit = task.settings.timeout
            given_up[fit] = TimeoutError(f"the fit passed the time limit of {limit} s")
