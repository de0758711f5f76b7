"""Refusing work that would not fit in memory, before it starts."""

import os
from contextlib import suppress
from pathlib import Path

from rollfc.common.errors import InputError, listed
from rollfc.rolling.settings import Settings

MAX_NUMBERS_PER_ORIGIN = 100_000_000
_KEY_BYTES = 64
# A panel, the search for its dates, and the copies of it that are made for one cutoff.
_BYTES_PER_ROW, _BYTES_PER_CELL = 100, 24
_CONTAINERS_LIMIT = Path("/sys/fs/cgroup/memory.max")


def _memory_limit() -> float:
    limits = [float("inf")]
    with suppress(ImportError, ValueError, OSError):
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
        limits.append(int(_CONTAINERS_LIMIT.read_text()))
    return min(limit for limit in limits if limit > 0)


def check_size_of_results(
    n_origins: int, n_models: int, settings: Settings, in_memory: bool
) -> None:
    """Refuse an origin that is too large for a task, and results that are too large to hold."""
    if (numbers := n_models * settings.numbers_per_fit) > MAX_NUMBERS_PER_ORIGIN:
        raise InputError(
            f"One origin would give {numbers:,} numbers, past the limit of "
            f"{MAX_NUMBERS_PER_ORIGIN:,}. Lower samples or horizon."
        )
    needed = n_origins * (8 * numbers + _KEY_BYTES * n_models * settings.horizon)
    if in_memory and needed > _memory_limit():
        raise InputError(
            f"The results would take about {needed / 2**30:,.0f} GB of memory. Stream them to a "
            "folder with out='DIR' (--out DIR)."
        )


def check_size_of_panel(n_rows: int, n_regressors: int, needed_by: list[str]) -> None:
    """Refuse models that need all series at once, if those do not fit."""
    needed, limit = n_rows * (_BYTES_PER_ROW + _BYTES_PER_CELL * n_regressors), _memory_limit()
    if needed > limit:
        raise InputError(
            f"All series at once are needed for {listed(needed_by)}. Their {n_rows:,} rows would "
            f"take about {needed / 2**30:,.1f} GB of memory, and there are {limit / 2**30:,.1f} "
            "GB. Leave that out, or give it fewer series."
        )
