"""Tells the user at the start of a long run how much quicker engine="numba" would be."""

import logging
from dataclasses import replace
from typing import Any

from rollfc.runs.job import Job
from rollfc.workers.dispatch import count_workers
from rollfc.workers.plan import estimated_seconds

# The advice is given only if it would shorten the wait by at least this much.
LEAST_SECONDS_SAVED = 30.0


def _duration(seconds: float) -> str:
    """Return a time in words, in the largest unit of which it has at least two.

    A time under two seconds is given as two.
    """
    for unit, length in (("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 2):.0f} seconds"


def advise_on_the_engine(job: Job[Any], left: list[range]) -> None:
    """Log a warning if engine="numba" would save much time at the origins that are `left`.

    `left` has ranges of positions among all origins. That engine must at least halve the estimated
    time, and save `LEAST_SECONDS_SAVED` for each worker.
    """
    models = job.request.models
    settings = job.request.settings
    n_jobs = job.request.execution.n_jobs
    if settings.engine != "statsmodels":
        return
    slow, quick = (
        estimated_seconds(job.counts, job.windows, models, replace(settings, engine=engine), left)
        for engine in ("statsmodels", "numba")
    )
    if slow - quick < max(LEAST_SECONDS_SAVED, quick):
        return
    workers = count_workers(n_jobs)
    if (slow - quick) / workers >= LEAST_SECONDS_SAVED:
        logging.getLogger("rollfc").warning(
            "These fits will take roughly %s, most of it to refit them in statsmodels. With "
            'engine="numba" (--engine numba) they would take roughly %s, with nearly the same '
            "forecasts.",
            _duration(slow / workers),
            _duration(quick / workers),
        )
