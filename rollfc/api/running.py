"""A backtest from a panel to its stored tables."""

import os
from pathlib import Path

import pandas as pd

from rollfc.common.errors import InputError, counted, listed, warn
from rollfc.models.protocol import Model
from rollfc.panel.panel import Panel
from rollfc.rolling.origins import Schedule
from rollfc.rolling.outcome import Outcome
from rollfc.rolling.settings import Settings
from rollfc.store.base import Store
from rollfc.store.collector import Collector
from rollfc.store.folder_store import FolderStore
from rollfc.store.folder_writer import is_of_first_release, open_folder
from rollfc.store.manifest import Manifest, with_data_fingerprint
from rollfc.store.memory_store import MemoryStore
from rollfc.store.table_maker import Names, TableMaker, Tables
from rollfc.workers.dispatch import Keep, run_plan
from rollfc.workers.plan import Plan
from rollfc.workers.progress import progress_bar

MAX_NUMBERS_PER_ORIGIN = 100_000_000
_KEY_BYTES = 64


def _memory_limit() -> float:
    try:
        import resource

        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        cap, _ = resource.getrlimit(resource.RLIMIT_AS)
    except (ImportError, ValueError, OSError):
        return float("inf")
    return min(physical, cap) if cap > 0 else physical


def _check_size(schedule: Schedule, n_models: int, settings: Settings, in_memory: bool) -> None:
    if (numbers := n_models * settings.numbers_per_fit) > MAX_NUMBERS_PER_ORIGIN:
        raise InputError(
            f"One origin would give {numbers:,} numbers, past the limit of "
            f"{MAX_NUMBERS_PER_ORIGIN:,}. Lower samples or horizon."
        )
    needed = schedule.size * (8 * numbers + _KEY_BYTES * n_models * settings.horizon)
    if in_memory and needed > _memory_limit():
        raise InputError(
            f"The results would take about {needed / 2**30:,.0f} GB of memory. Stream them to a "
            "folder with out='DIR' (--out DIR)."
        )


def _check_origins(panel: Panel, schedule: Schedule, settings: Settings) -> None:
    counts = schedule.counts
    if not counts.any():
        first = "two for training" if settings.n_origins else "the first half for training"
        if settings.initial:
            first = f"initial={settings.initial}"
        longest = counted(int(panel.lengths.max()), "value")
        raise InputError(
            f"No series is long enough for an origin: the longest has {longest}, too few for "
            f"horizon={settings.horizon} after {first}. Lower horizon, or set initial or n_origins."
        )
    if (skipped := counts == 0).any():
        warn(
            f"Skipped {counted(int(skipped.sum()), 'series')} too short for any origin: "
            f"{listed(panel.ids[skipped])}."
        )
    if settings.n_origins and (short := (counts > 0) & (counts < settings.n_origins)).any():
        warn(
            f"Fewer than {settings.n_origins} origins fit in "
            f"{counted(int(short.sum()), 'series')}: {listed(panel.ids[short])}."
        )


def run_backtest(
    panel: Panel,
    models: dict[str, Model],
    settings: Settings,
    manifest: Manifest,
    n_jobs: int,
    out: Path | None,
    progress: bool | None,
) -> Store:
    # The first release gave origins to the empty values at a series' ends, and its runs go on so.
    whole_series = panel.offsets[:-1], panel.offsets[1:]
    schedule = Schedule(*(whole_series if is_of_first_release(out) else panel.spans), settings)
    _check_size(schedule, len(models), settings, in_memory=out is None)
    _check_origins(panel, schedule, settings)
    counts = pd.Series(schedule.counts, panel.ids)
    names = Names(pd.CategoricalDtype(panel.ids), pd.CategoricalDtype(list(models)))
    maker = TableMaker(panel, names, settings.period, settings.quantiles)

    def collector(numbers: range) -> Collector:
        return Collector.empty(numbers, schedule.origins(numbers), len(models), settings)

    def tables_of(outcome: Outcome) -> Tables:
        part = collector(outcome.numbers)
        part.add(outcome)
        return maker.tables(part)

    def work_off(left: list[range], keep: Keep) -> None:
        with progress_bar(progress, schedule.size - sum(map(len, left)), schedule.size) as advance:

            def keep_and_count(outcome: Outcome) -> None:
                keep(outcome)
                advance(len(outcome.numbers))

            run_plan(Plan(panel, schedule, models, settings, left), n_jobs, keep_and_count)

    if out is None:
        whole = collector(range(schedule.size))
        work_off([whole.numbers], whole.add)
        return MemoryStore(whole, maker, counts, manifest)
    with open_folder(out, with_data_fingerprint(manifest, panel), counts, panel.to_frame) as writer:
        work_off(
            writer.sweep(schedule.size),
            lambda outcome: writer.write(outcome.numbers, tables_of(outcome)),
        )
        return FolderStore(out)
