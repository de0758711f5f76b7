"""Backtests, run folders and forecast tables, joined as one."""

from __future__ import annotations

import hashlib
import shutil
import tempfile
import weakref
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from rollfc.api.combining.lone_table import lone_table_store
from rollfc.api.combining.record import by_authority, joined_manifest, joined_models
from rollfc.api.combining.sources import JoinedInput, TableInput, source_of, take_as_one_plan
from rollfc.api.combining.tables import Block, CommonLayout, block_of
from rollfc.api.result import Backtest
from rollfc.common.arrays import FloatArray
from rollfc.common.errors import InputError, counted, listed, warn
from rollfc.common.hierarchy import LEVEL, OUTSIDE
from rollfc.common.types import FilePath, Frame
from rollfc.scoring.forecast_table import quantile_columns
from rollfc.store import base, parts
from rollfc.store.folder_store import FolderStore
from rollfc.store.folder_writer import FolderWriter, write_parts, write_series_parts
from rollfc.store.frame_store import FrameStore
from rollfc.store.manifest import Manifest

# Joining takes several copies of a block.
BLOCKS_IN_A_CHUNK = 2


def _series_ids(sources: list[JoinedInput]) -> pd.Index:
    """Names are matched as text, so that 7 finds "7" from a file."""
    by_source = [source.ids for source in sources]
    if len({ids.dtype.kind in "iu" for ids in by_source}) > 1:
        by_source = [ids.astype(str) for ids in by_source]
    for index, (source, ids) in enumerate(zip(sources, by_source, strict=True)):
        others = [other for place, other in enumerate(by_source) if place != index]
        has_new_models = not any(
            set(source.models) & set(s.models) for s in sources if s is not source
        )
        if others and has_new_models and not any(ids.isin(other).any() for other in others):
            raise InputError(
                f"The runs share no series: {' against '.join(listed(i, 3) for i in by_source)}. "
                "To join one model's runs on different series, give it the same name in each."
            )
    joined: pd.Index = by_source[0].append(by_source[1:]).unique().sort_values()
    return joined


def _layout(sources: list[JoinedInput]) -> CommonLayout:
    ids, levels, n_samples, times = _series_ids(sources), set[float](), 0, []
    for source in sorted(sources, key=lambda source: source.store is None):
        forecasts, samples, _ = source.tables_of(np.zeros(1, dtype=np.int64))
        levels.update(quantile_columns(forecasts))
        n_samples = max(n_samples, 0 if samples is None else samples.shape[1])
        times.append(pd.Index(forecasts["ds"].iloc[:1]))
    periods = [source.store.manifest.settings.period for source in sources if source.store]
    models = list(joined_models(sources))
    if len(set(periods)) > 1:
        warn(f"The runs have different periods. All scales use the first one's, {periods[0]}.")
    return CommonLayout(ids, ids.astype(str), models, times[0], sorted(levels), n_samples, periods)


def _blocks(sources: list[JoinedInput], layout: CommonLayout) -> list[range]:
    """Cut the series into runs whose forecasts and data fit in memory."""
    numbers = np.zeros(len(layout.ids))
    for source in sources:
        places = layout.ids_as_text.get_indexer(source.ids.astype(str))
        numbers[places] += source.rows * (2 + len(layout.levels) + layout.n_samples)
        if source.store:
            numbers[places] += source.data.n_values / len(source.store.origin_counts)
    size = base.CHUNK_NUMBERS / BLOCKS_IN_A_CHUNK
    _, firsts = np.unique((np.cumsum(numbers) - numbers) // size, return_index=True)
    return [range(*ends) for ends in pairwise([*firsts.tolist(), numbers.size])]


def _seconds(sources: list[JoinedInput], models: list[str]) -> FloatArray:
    seconds = np.zeros(len(models))
    for source in sources:
        places = [models.index(name) for name in source.models]
        seconds[places] += source.store.seconds if source.store else np.nan
    return seconds


class _BlockTotals:
    """What the manifest and the warning need to know of all blocks."""

    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.steps: set[int] = set()
        self.n_forecasts = self.n_absent = 0

    def add(self, block: Block) -> None:
        forecasts = block.tables.forecasts
        self.digest.update(pd.util.hash_pandas_object(forecasts, index=False).to_numpy().tobytes())
        self.steps.update(map(int, forecasts["h"].unique()))
        self.n_forecasts += len(forecasts)
        self.n_absent += block.n_absent

    def manifest(self, sources: list[JoinedInput], layout: CommonLayout) -> Manifest:
        """Return the record of the joined run, and warn of the forecasts that it lacks."""
        if self.n_absent:
            warn(
                f"The runs cover different series or origins, so {self.n_absent:,} of "
                f"{counted(self.n_forecasts, 'forecast')} are missing. The verdict uses only the "
                "forecasts that every model made."
            )
        gap = min(self.steps) - 1
        return joined_manifest(
            sources,
            self.digest.hexdigest(),
            gap=gap,
            horizon=max(self.steps) - gap,
            quantiles=tuple(layout.levels),
            samples=layout.n_samples,
        )


def _in_temporary_folder(
    sources: list[JoinedInput], layout: CommonLayout, blocks: list[range]
) -> FolderStore:
    """Write the joined run a block at a time. The folder lasts as long as its store."""
    folder, tally, counts = Path(tempfile.mkdtemp(prefix="rollfc-combined-")), _BlockTotals(), []
    seconds, n_origins = _seconds(sources, layout.models), 0
    try:
        staged = folder / parts.SCRATCH
        for table in ("forecasts", "fits", *(["samples"] if layout.n_samples else [])):
            (staged / table).mkdir(parents=True)
        for series in blocks:
            tally.add(block := block_of(sources, series, layout))
            codes = block.tables.fits["unique_id"].cat.codes.to_numpy(np.int64) - series.start
            counts.append(np.bincount(codes) // len(layout.models))
            numbers = range(n_origins, n_origins := n_origins + int(counts[-1].sum()))
            write_parts(staged, numbers, block.tables._replace(seconds=seconds))
            write_series_parts(staged, [block.data])
            seconds = np.zeros_like(seconds)  # The first part has all of them.
        by_series = pd.Series(np.concatenate(counts), layout.ids)
        FolderWriter(
            folder, tally.manifest(sources, layout), by_series, _static(sources, layout.ids)
        )
        for table_folder in filter(Path.is_dir, list(staged.iterdir())):
            shutil.rmtree(folder / table_folder.name, ignore_errors=True)
            table_folder.rename(folder / table_folder.name)
        store = FolderStore(folder)
    except BaseException:
        shutil.rmtree(folder)
        raise
    weakref.finalize(store, shutil.rmtree, folder, ignore_errors=True)
    return store


def _static(sources: list[JoinedInput], ids: pd.Index) -> pd.DataFrame | None:
    frames = [
        source.static.set_axis(source.static.index.astype(str))
        for source in by_authority(sources)
        if source.static is not None
    ]
    if not frames:
        return None
    whole = frames[0]
    for frame in frames[1:]:
        whole = whole.combine_first(frame)
    whole = whole.reindex(ids.astype(str)).set_axis(ids)
    if any(source.formula for source in sources):
        whole[LEVEL] = whole[LEVEL].fillna(OUTSIDE)
    return whole


def _joined_store(sources: list[JoinedInput]) -> base.Store:
    """Join the sources, in memory if they make one block and else in a temporary folder."""
    if len(sources) == 1 and isinstance(sources[0], TableInput):
        store = lone_table_store(sources[0])
        if store is not None:
            return store
    layout = _layout(sources)
    if len(blocks := _blocks(sources, layout)) > 1:
        return _in_temporary_folder(sources, layout, blocks)
    tally = _BlockTotals()
    tally.add(block := block_of(sources, blocks[0], layout))
    tables = block.tables._replace(seconds=_seconds(sources, layout.models))
    static, manifest = _static(sources, layout.ids), tally.manifest(sources, layout)
    return FrameStore(tables, block.data, static, manifest)


def combine(*runs: Backtest | FilePath | Frame) -> Backtest:
    """Join backtests, run folders and forecast tables as one backtest.

    They may hold other models of the same series, or the same models at other origins or on other
    series. Forecasts are matched by series, cutoff and date. A table gets its scales from a
    backtest. A table that `rf.read_table` gave a history brings that along, so that the report of
    your plans is their review.

    Parameters
    ----------
    *runs : Backtest, path or DataFrame
        What to join. No two may have a model of one name at the same origin.

    Returns
    -------
    Backtest
        All the models. A large one lies in a temporary folder, until it is saved or let go.

    Examples
    --------
    >>> y = rf.simulate_hyndman(60)
    >>> rf.combine(rf.backtest(y, rf.Naive()), rf.backtest(y, rf.Mean())).models
    ['Naive', 'Mean']
    """
    if not runs:
        raise InputError("combine needs at least one backtest, run folder or table.")
    sources = [source_of(run) for run in runs]
    take_as_one_plan(sources)
    store = _joined_store(sources)
    histories = [source.history for source in sources if source.history is not None]
    store.remarks = list(dict.fromkeys(text for kept in histories for text in kept.remarks))
    store.warnings = list(dict.fromkeys(text for kept in histories for text in kept.warnings))
    return Backtest(store)
