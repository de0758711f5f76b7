"""Tasks on a Dask cluster."""

import logging
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import joblib

from rollfc.workers import shipping
from rollfc.workers.errands import Parcel, Result
from rollfc.workers.plan import TASKS_PER_WORKER, Plan

# An adaptive cluster grows only when tasks are waiting.
CLUSTER_BACKLOG = 16


def dask_client() -> Any:
    """Return the Dask client of joblib's backend, or None under another backend."""
    backend, _ = joblib.parallel.get_active_backend()
    return backend.client if type(backend).__name__ == "DaskDistributedBackend" else None


def _say_if_waiting(client: Any) -> None:
    if not client.nthreads():
        logging.getLogger("rollfc").warning("Waiting for the cluster's first worker.")


def holds_on_every_worker(check: Callable[[], bool]) -> bool:
    """Run a check on each worker of the cluster."""
    client = dask_client()
    _say_if_waiting(client)
    # The task makes an adaptive cluster start its first worker.
    return bool(client.submit(check, pure=False).result()) and all(client.run(check).values())


@contextmanager
def _large_models_on_workers(client: Any, models: object) -> Iterator[None]:
    """The scheduler hands a plugin to every worker, also to one that joins later."""
    if not (isinstance(models, shipping.Shipped) and isinstance(models.payload, Path)):
        yield
        return
    from distributed import WorkerPlugin

    token, payload = models.token, models.payload.read_bytes()

    class Delivery(WorkerPlugin):  # type: ignore[misc]
        def setup(self, worker: object) -> None:
            shipping.receive(token, payload)

        def teardown(self, worker: object) -> None:
            shipping.forget(token)

    client.register_plugin(Delivery(), name=token)
    try:
        yield
    finally:
        client.unregister_worker_plugin(token)


def on_cluster(plan: Plan, workers: int, isolated: bool) -> Generator[Result, None, None]:
    """Straight to the client: joblib would size the work, once, by the workers that are there."""
    from distributed import as_completed

    client, running, submitted = dask_client(), as_completed(), set[Any]()
    _say_if_waiting(client)
    with _large_models_on_workers(client, plan.models):
        try:
            while plan.left or submitted:
                threads = max(sum(client.nthreads().values()), workers)
                while plan.left and len(submitted) < TASKS_PER_WORKER * threads + CLUSTER_BACKLOG:
                    future = client.submit(Parcel(plan.next_task(threads), isolated), pure=False)
                    submitted.add(future)
                    running.add(future)
                for future in running.next_batch():
                    submitted.remove(future)
                    yield future.result()
        finally:
            client.cancel(list(submitted))
