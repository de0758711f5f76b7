"""Connecting to the Dask cluster that --scheduler names."""

from collections.abc import Iterator
from contextlib import contextmanager

import rollfc as rf


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Run the work inside the `with` on the Dask scheduler at `address`, or here if it is None."""
    if address is None:
        yield
        return
    import joblib

    try:
        from distributed import Client
    except ImportError:
        raise rf.InputError(
            "--scheduler needs Dask. Install it: pip install distributed."
        ) from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise rf.InputError(f"No Dask scheduler answers at {address!r}: {error}") from None
    with client, joblib.parallel_config(backend="dask"):
        yield
