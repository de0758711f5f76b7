"""Worker processes on this machine.

They are joblib's processes, which do not run the user's script again. But the executor is Python's
own: joblib's assumes a memory leak if a worker grows by 300 MB, and the weights of a neural network
can be larger than that.
"""

import gc
import os
import pickle
import signal
import threading
from collections.abc import Iterator
from concurrent import futures
from contextlib import contextmanager
from functools import cache
from traceback import format_exc
from typing import Any

import joblib
from joblib.externals.loky.backend.context import LokyContext
from joblib.externals.loky.backend.process import LokyProcess

from rollfc.workers.isolation import follow_parent
from rollfc.workers.shipping import dumps
from rollfc.workers.tasks import PickledTask, Result

# The environment variables that limit the libraries' threads. The last is for LightGBM and
# scikit-learn, which ask loky how many cores there are.
_THREAD_LIMITS = (*joblib.parallel.LokyBackend.MAX_NUM_THREADS_VARS, "LOKY_MAX_CPU_COUNT")


@contextmanager
def _children_ignore_interrupts() -> Iterator[None]:
    """Ignore Ctrl-C during the block, so that the workers that start in it inherit that.

    Otherwise Ctrl-C would bring a traceback from each worker that is starting.
    """
    before = signal.getsignal(signal.SIGINT)
    if before is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


class _SingleThreadedContext(LokyContext):  # type: ignore[misc]
    """Starts processes whose libraries use one thread each, and remembers them."""

    def __init__(self) -> None:
        self.processes: list[LokyProcess] = []

    def Process(self, **options: Any) -> LokyProcess:  # noqa: N802
        self.processes.append(LokyProcess(env=dict.fromkeys(_THREAD_LIMITS, "1"), **options))
        return self.processes[-1]


@cache
def _freeze_imports() -> None:
    """Exempt all present objects from garbage collection, once in each process.

    Later collections then need not go through the million objects that imports make.
    """
    gc.freeze()


def _run_pickled(pickled_task: PickledTask) -> Result | bytes:
    """Run a task in a worker. Return its result, or the pickle of its exception and traceback.

    That pickle is made by `dumps`, as the exception's class may be the user's own.
    """
    try:
        result = pickled_task()
    except BaseException as error:
        return dumps((error, format_exc()))
    _freeze_imports()
    return result


def result_of(future: "futures.Future[Result | bytes]") -> Result:
    """Return what a worker made, or raise what it raised."""
    result = future.result()
    if isinstance(result, bytes):
        error, traceback = pickle.loads(result)
        raise error from RuntimeError(f"In the worker:\n{traceback}")
    return result


class Workers:
    """A number of processes, which end when this one does."""

    def __init__(self, count: int) -> None:
        self._context = _SingleThreadedContext()
        self._executor = futures.ProcessPoolExecutor(
            count, mp_context=self._context, initializer=follow_parent, initargs=(os.getpid(),)
        )
        with _children_ignore_interrupts():
            for _ in range(count):  # Each of these empty calls starts one more process.
                self._executor.submit(int)

    @property
    def are_alive(self) -> bool:
        return all(process.is_alive() for process in self._context.processes)

    def submit(self, pickled_task: PickledTask) -> "futures.Future[Result | bytes]":
        return self._executor.submit(_run_pickled, pickled_task)

    def stop(self) -> None:
        """End the processes once they have finished their tasks."""
        self._executor.shutdown()

    def kill(self) -> None:
        """End the processes at once, and cancel their tasks."""
        for process in self._context.processes:
            process.terminate()
        self._executor.shutdown(cancel_futures=True)
