"""Refuses work that would not fit in memory, before it starts."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from rollfc.common.errors import InputError, listed
from rollfc.models.across.members import models_across_series
from rollfc.runs.job import Job

# A task has at least one origin with all models, so that much must fit in a worker's memory.
MAX_NUMBERS_PER_ORIGIN = 100_000_000
_BYTES_PER_NUMBER = 8
# What a row of the forecast table takes beside its forecasts, for its keys and other columns.
_KEY_BYTES = 64
# What a row of input takes, and each of its regressors. That counts the panel, the search for its
# dates, and the copies of it that are made for one cutoff.
_BYTES_PER_ROW = 100
_BYTES_PER_CELL = 24
# The results of a fit across series are held as it returns them, as records and as a table.
_COPIES_ACROSS_SERIES = 3
_CONTAINERS_LIMIT = Path("/sys/fs/cgroup/memory.max")


def _memory_limit() -> float:
    """Return the bytes of memory that this process may use, or infinity if that is unknown.

    That is the least of the machine's memory, the process's own limit and that of any container.
    """
    limits = [float("inf")]
    with suppress(ImportError, ValueError, OSError):
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
        limits.append(int(_CONTAINERS_LIMIT.read_text()))
    # A process without a limit has -1.
    return min(limit for limit in limits if limit > 0)


def _bytes_across_series(job: Job[Any]) -> int:
    """Return the bytes for one fit of the models across series, whose results come at once."""
    settings = job.request.settings
    n_across = len(models_across_series(job.request.models))
    most_cutoffs = int(job.counts.max())
    # One fit forecasts from every cutoff until the next refit.
    n_cutoffs = min(settings.refit or most_cutoffs, most_cutoffs)
    n_numbers = job.counts.size * n_cutoffs * n_across * settings.numbers_per_fit
    return _BYTES_PER_NUMBER * n_numbers * _COPIES_ACROSS_SERIES


def check_size_of_results(job: Job[Any], in_memory: bool) -> None:
    """Refuse an origin that is too large for a task, and results that are too large to hold.

    One fit across series must always fit in memory. All results together must fit only if they are
    returned `in_memory`, or the job holds them all before it writes them.
    """
    settings = job.request.settings
    n_models = job.models_per_origin
    limit = _memory_limit()
    numbers = n_models * settings.numbers_per_fit
    if numbers > MAX_NUMBERS_PER_ORIGIN:
        raise InputError(
            f"One origin would give {numbers:,} numbers, past the limit of "
            f"{MAX_NUMBERS_PER_ORIGIN:,}. Lower samples or horizon."
        )
    across = _bytes_across_series(job)
    if across > limit:
        to_lower = "samples or horizon" if settings.refit == 1 else "samples, horizon or refit"
        raise InputError(
            f"A model across series forecasts all of them at once. That would take about "
            f"{across / 2**30:,.1f} GB of memory, and there are {limit / 2**30:,.1f} GB. Lower "
            f"{to_lower}."
        )
    n_origins = len(job.all_origins)
    kept = job.kept_settings
    bytes_per_fit = _BYTES_PER_NUMBER * kept.numbers_per_fit + _KEY_BYTES * kept.horizon
    needed = n_origins * n_models * bytes_per_fit
    # Until the tables take them in, the results across series are held a second time.
    n_across = len(models_across_series(job.request.models))
    needed += n_origins * _BYTES_PER_NUMBER * n_across * settings.numbers_per_fit
    if needed > limit and (in_memory or job.is_held_whole):
        if job.is_held_whole:
            advice = "Lower samples or horizon."
        else:
            advice = "Stream them to a folder with out='DIR' (--out DIR)."
        raise InputError(
            f"The results would take about {needed / 2**30:,.0f} GB of memory. {advice}"
        )


def check_size_of_panel(n_rows: int, n_regressors: int, needed_by: list[str]) -> None:
    """Refuse input that does not fit in memory. `needed_by` names what needs all of it at once."""
    needed = n_rows * (_BYTES_PER_ROW + _BYTES_PER_CELL * n_regressors)
    limit = _memory_limit()
    if needed > limit:
        raise InputError(
            f"All series at once are needed for {listed(needed_by)}. Their {n_rows:,} rows would "
            f"take about {needed / 2**30:,.1f} GB of memory, and there are {limit / 2**30:,.1f} "
            "GB. Leave that out, or give it fewer series."
        )
