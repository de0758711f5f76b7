"""Make the results of a run that papers print: the table of results, and the reliability."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rollfc.choosing.cases import TIMES
from rollfc.common.errors import warn
from rollfc.common.types import Names
from rollfc.comparison.reliability.result import Reliability
from rollfc.comparison.results.result import ResultsTable
from rollfc.comparison.results.tabulate import grouping_columns, tabulate
from rollfc.comparison.verdict.rules import VerdictOptions, as_one_group
from rollfc.scoring.forecast_table import Forecasts
from rollfc.scoring.measures import Measure
from rollfc.store.base import joined
from rollfc.view.run import RunView


def results_of(
    run: RunView, verdict_options: VerdictOptions, baseline: str | None, by: Names | None
) -> ResultsTable:
    """Return the table of the models' scores, in groups `by` some columns, which may be static."""
    columns = grouping_columns(by)

    def chunks(measure: Measure) -> Iterator[Forecasts]:
        for chunk in run.scorable(measure, TIMES):
            yield chunk._replace(frame=run.described(chunk.frame, columns))

    entries = replace(run.entries(), chunks=chunks)
    return tabulate(entries, verdict_options, baseline, columns, run.fallback_notes())


def reliability_of(run: RunView, by: Names | None, scaled: bool) -> Reliability:
    """Return the reliability of all forecasts. This holds them all in memory at once.

    With `scaled`, values are divided by the scale of the MASE. If `by` pools several levels of a
    hierarchy, this warns, and all series count as one group and not as separate evidence.
    """
    chunks = list(run.chunks())
    frame = joined(run.described(chunk.frame, by) for chunk in chunks)
    paths = [chunk.samples for chunk in chunks if chunk.samples is not None]
    groups = None
    if run.levels is not None and run.pools_levels(by):
        warn(
            "These rows pool the sums of the hierarchy with their parts, which are not separate "
            "evidence. Add 'level' to by."
        )
        groups = as_one_group(run.levels, run.store.keys)
    return Reliability(
        Forecasts(frame, np.concatenate(paths) if paths else None), by, scaled, groups
    )
