"""The driver: the one function through which every backtest and every forecast goes.

An *attempt* is one call that starts or resumes a run. A *slice* is a range of series that is loaded
and computed together, by the job's *runner*. The results are written in *parts*, each of a range of
origins. A runner also returns a small *receipt* for `Job.conclude`, such as the counts of reused
fits.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np

from rollfc.common.errors import listed, warn
from rollfc.models.across.chronos import pin_weights
from rollfc.runs.engine_advice import advise_on_the_engine
from rollfc.runs.job import Attempt, Job, JobPart, SliceRunner
from rollfc.runs.limits import check_size_of_results
from rollfc.runs.opening import open_source
from rollfc.runs.output import Finished, Output
from rollfc.runs.request import Execution
from rollfc.runs.sources import SeriesInShards
from rollfc.store import parts
from rollfc.store.fingerprint import fingerprinted
from rollfc.store.fit_problems import FitProblems
from rollfc.store.locks import holding, is_unused
from rollfc.store.manifest import Manifest
from rollfc.streaming.slices import SeriesSlice, Sizes, SlicePlan, run_slices
from rollfc.streaming.worker_group import WorkerGroup


def execute(job: Job[JobPart], data: object, output: Output[JobPart, Finished]) -> Finished:
    """Do whatever work of a job the output still lacks, and return the finished results."""
    with _attempt(job, output) as attempt:
        job.prepare(open_source(data, job, attempt), attempt)
        check_size_of_results(job, in_memory=output.folder is None)
        left = output.remaining(job)
        is_resumed = left != [job.all_origins]
        # Even if no origin is finished, an earlier attempt may have kept fits across series.
        if attempt.stored and left and (is_resumed or job.needs_all_series):
            _warn_of_mixed_revisions(job, attempt.stored)
        if left and not job.reuses_fits:
            advise_on_the_engine(job, left)

        problems = FitProblems()
        receipts = []
        if left:
            for slice_problems, receipt in _compute_remaining(job, output, attempt, left):
                problems.add(slice_problems)
                receipts.append(receipt)
        if is_resumed:  # The warnings are to cover the parts of earlier attempts too.
            problems = output.problems_of_all_parts()
        results = output.finish()
    job.conclude(receipts, problems)
    return results


@contextmanager
def _attempt(job: Job[JobPart], output: Output[JobPart, Any]) -> Iterator[Attempt]:
    """Start an attempt: hash the models, lock any folder, and read its manifest."""
    folder = output.folder
    request = job.request
    pin_weights(request.models.values())
    with fingerprinted(request.models, request.settings.fallback) as identity:
        if folder is None:
            yield Attempt(identity)
            return
        with holding(folder, output.manifest_name) as scratch:
            if is_unused(folder):
                yield Attempt(identity, folder, scratch)
            else:
                stored = parts.read_manifest(folder, output.manifest_name)
                yield Attempt(identity, folder, scratch, stored, output.was_in_shards(stored))


def _warn_of_mixed_revisions(job: Job[JobPart], stored: Manifest) -> None:
    """Warn if rollfc now computes some models differently than when the resumed run was started."""
    has_gaps = bool(np.isnan(job.source.outline.values).any())
    changed = [
        name
        for name, model in job.request.models.items()
        if stored.last_change_of(model, has_gaps) > stored.revision
    ]
    if changed:
        warn(
            f"An earlier release started this run, and {listed(changed)} computed differently "
            "then. The finished parts keep the old forecasts, and the others get new ones. To "
            "have only new ones, run into a new folder. In a backtest, reuse= (--reuse) can name "
            "this one."
        )


@dataclass(frozen=True, eq=False)
class _ComputeAndWrite(Generic[JobPart]):
    """A call that computes a slice and writes its results, in this process or on a worker.

    It returns the problems of the slice's fits, and the runner's receipt.
    """

    runner: SliceRunner[JobPart]
    output: Output[JobPart, Any]
    worker_group: WorkerGroup | None = None
    progress: bool | None = False

    def __call__(
        self, series_slice: SeriesSlice, n_jobs: int, isolated: bool
    ) -> tuple[FitProblems, Any]:
        problems = FitProblems()

        def write(part: JobPart) -> None:
            if self.worker_group is not None:  # Never write into the folder of a later attempt.
                self.worker_group.raise_if_superseded()
            problems.add(self.output.write(part))

        receipt = self.runner.run(series_slice, Execution(n_jobs, self.progress, isolated), write)
        return problems, receipt


def _compute_remaining(
    job: Job[JobPart], output: Output[JobPart, Any], attempt: Attempt, left: list[range]
) -> list[tuple[FitProblems, Any]]:
    """Do the origins that are `left`, and return the problems and the receipt of each slice."""
    source = job.source
    request = job.request
    execution = job.request.execution
    if not job.is_sliced:  # This process holds all series, and shares out only their fits.
        every_series = range(len(source.outline.ids))
        whole = SeriesSlice(
            source.loader(every_series), left, first_series=0, first_origin=0, models=request.models
        )
        runner = job.runner_for(every_series)
        compute_and_write = _ComputeAndWrite(runner, output, progress=execution.progress)
        return [compute_and_write(whole, execution.n_jobs, isolated=False)]

    assert attempt.scratch is not None
    if isinstance(source, SeriesInShards):
        worker_group = source.worker_group
    else:
        worker_group = WorkerGroup.assemble(execution.n_jobs, execution.progress, attempt.scratch)
    plan = SlicePlan(
        lambda series: _ComputeAndWrite(job.runner_for(series), output, worker_group),
        source.loader,
        Sizes(job.counts, job.windows, source.edges),
        request.models,
        request.settings,
        left,
        job.shares_left(),
    )
    return run_slices(plan, worker_group, on_workers=job.can_travel)
