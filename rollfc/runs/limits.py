"""Refusing work that would not fit in memory, before it starts."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from rollfc.common.errors import InputError, listed
from rollfc.models.across.members import models_across_series
from rollfc.runs.job import Job

MAX_NUMBERS_PER_ORIGIN = 100_000_000
_KEY_BYTES = 64
# A panel, the search for its dates, and the copies of it that are made for one cutoff.
_BYTES_PER_ROW, _BYTES_PER_CELL = 100, 24
# The results of a fit across series, as it returns them, as records and as a table.
_COPIES_ACROSS_SERIES = 3
_CONTAINERS_LIMIT = Path("/sys/fs/cgroup/memory.max")


def _memory_limit() -> float:
    limits = [float("inf")]
    with suppress(ImportError, ValueError, OSError):
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
        limits.append(int(_CONTAINERS_LIMIT.read_text()))
    return min(limit for limit in limits if limit > 0)


def _bytes_across_series(job: Job[Any]) -> int:
    """Return the memory for one fit of the models across series, whose results come all at once."""
    settings, n_across = job.request.settings, len(models_across_series(job.request.models))
    most_cutoffs = int(job.counts.max())
    n_cutoffs = min(settings.refit or most_cutoffs, most_cutoffs)
    n_numbers = job.counts.size * n_cutoffs * n_across * settings.numbers_per_fit
    return 8 * n_numbers * _COPIES_ACROSS_SERIES


def check_size_of_results(job: Job[Any], in_memory: bool) -> None:
    """Refuse an origin that is too large for a task, and results that are too large to hold."""
    settings, n_models, limit = job.request.settings, job.models_per_origin, _memory_limit()
    if (numbers := n_models * settings.numbers_per_fit) > MAX_NUMBERS_PER_ORIGIN:
        raise InputError(
            f"One origin would give {numbers:,} numbers, past the limit of "
            f"{MAX_NUMBERS_PER_ORIGIN:,}. Lower samples or horizon."
        )
    if (across := _bytes_across_series(job)) > limit:
        levers = "samples or horizon" if settings.refit == 1 else "samples, horizon or refit"
        raise InputError(
            f"A model across series forecasts all of them at once. That would take about "
            f"{across / 2**30:,.1f} GB of memory, and there are {limit / 2**30:,.1f} GB. Lower "
            f"{levers}."
        )
    n_origins = len(job.all_origins)
    kept = job.kept_settings
    needed = n_origins * n_models * (8 * kept.numbers_per_fit + _KEY_BYTES * kept.horizon)
    # Until the tables take them in, the results across series are held a second time.
    needed += (
        n_origins * 8 * len(models_across_series(job.request.models)) * settings.numbers_per_fit
    )
    if needed > limit and (in_memory or job.is_held_whole):
        cure = "Stream them to a folder with out='DIR' (--out DIR)."
        raise InputError(
            f"The results would take about {needed / 2**30:,.0f} GB of memory. "
            f"{'Lower samples or horizon.' if job.is_held_whole else cure}"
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
