"""`rf.combine`, which joins its sources a block at a time.

A source is one of its arguments: a run, which has a `store`, or a table, which has none
(`sources.py`). A block is a range of whole series that fits in memory.
"""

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

# A block is smaller than a chunk by this factor, because joining takes several copies of it.
BLOCKS_IN_A_CHUNK = 2


def _series_ids(sources: list[JoinedInput]) -> pd.Index:
    """Return the sorted names of all sources' series.

    If only some sources have whole numbers for names, all become text, so that 7 finds "7" from a
    file. Raise if a source shares neither a series nor a model with any other.
    """
    by_source = [source.ids for source in sources]
    if len({ids.dtype.kind in "iu" for ids in by_source}) > 1:
        by_source = [ids.astype(str) for ids in by_source]
    for index, (source, ids) in enumerate(zip(sources, by_source, strict=True)):
        others = [other for place, other in enumerate(by_source) if place != index]
        other_models = {name for other in sources if other is not source for name in other.models}
        has_only_new_models = other_models.isdisjoint(source.models)
        if others and has_only_new_models and not any(ids.isin(other).any() for other in others):
            examples = " against ".join(listed(names, 3) for names in by_source)
            raise InputError(
                f"The runs share no series: {examples}. "
                "To join one model's runs on different series, give it the same name in each."
            )
    joined: pd.Index = by_source[0].append(by_source[1:]).unique().sort_values()
    return joined


def _layout(sources: list[JoinedInput]) -> CommonLayout:
    """Return the series, models, columns and kind of times that the joined run will have."""
    ids = _series_ids(sources)
    levels = set[float]()
    n_samples = 0
    times = []
    # The first series of a source shows its columns. Runs come first, so that their times decide.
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
    """Cut the series into ranges whose forecasts and data fit in memory."""
    # How many floats each series holds: a mean, a median, the quantiles and the samples of each
    # forecast, and from each run an average share of its data.
    sizes = np.zeros(len(layout.ids))
    for source in sources:
        places = layout.ids_as_text.get_indexer(source.ids.astype(str))
        sizes[places] += source.rows * (2 + len(layout.levels) + layout.n_samples)
        if source.store:
            sizes[places] += source.data.n_values / len(source.store.origin_counts)
    # With all series laid end to end, each belongs to the block in which it starts.
    block_size = base.CHUNK_NUMBERS / BLOCKS_IN_A_CHUNK
    starts = np.cumsum(sizes) - sizes
    _, firsts = np.unique(starts // block_size, return_index=True)
    return [range(*ends) for ends in pairwise([*firsts.tolist(), sizes.size])]


def _seconds(sources: list[JoinedInput], models: list[str]) -> FloatArray:
    """Return each model's CPU time over all sources, or NaN if a table has that model."""
    seconds = np.zeros(len(models))
    for source in sources:
        places = [models.index(name) for name in source.models]
        seconds[places] += source.store.seconds if source.store else np.nan
    return seconds


class _BlockTotals:
    """Running totals over the blocks, from which the manifest is made once all are joined.

    `steps` are the values of `h` that occur. `n_absent` counts the forecasts that no source has.
    """

    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.steps: set[int] = set()
        self.n_forecasts = 0
        self.n_absent = 0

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
    """Write the joined run into a temporary folder, a block at a time, and return its store.

    The manifest is known only after the last block. So the parts are first written aside, and are
    moved in once the folder is laid out. The folder lasts as long as its store.
    """
    folder = Path(tempfile.mkdtemp(prefix="rollfc-combined-"))
    totals = _BlockTotals()
    counts = []
    seconds = _seconds(sources, layout.models)
    n_origins = 0
    try:
        staged = folder / parts.SCRATCH
        tables = ["forecasts", "fits"]
        if layout.n_samples:
            tables.append("samples")
        for table in tables:
            (staged / table).mkdir(parents=True)
        for series in blocks:
            block = block_of(sources, series, layout)
            totals.add(block)
            # Each origin has a fit of every model, so the fits tell each series' count of origins.
            codes = block.tables.fits["unique_id"].cat.codes.to_numpy(np.int64) - series.start
            counts.append(np.bincount(codes) // len(layout.models))
            # A part is named by the numbers of its origins, which run on through all blocks.
            numbers = range(n_origins, n_origins + int(counts[-1].sum()))
            n_origins = numbers.stop
            write_parts(staged, numbers, block.tables._replace(seconds=seconds))
            write_series_parts(staged, [block.data])
            seconds = np.zeros_like(seconds)  # The first part has all of them.
        by_series = pd.Series(np.concatenate(counts), layout.ids)
        manifest = totals.manifest(sources, layout)
        # Making a writer lays the folder out, with its manifest, origins and static columns.
        FolderWriter(folder, manifest, by_series, _static(sources, layout.ids))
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
    """Return the static columns of the joined series, or None if no source has any.

    Where sources disagree, the first by `by_authority` counts. Beside a hierarchy, a series without
    a level gets the level `OUTSIDE`.
    """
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
    blocks = _blocks(sources, layout)
    if len(blocks) > 1:
        return _in_temporary_folder(sources, layout, blocks)
    totals = _BlockTotals()
    block = block_of(sources, blocks[0], layout)
    totals.add(block)
    tables = block.tables._replace(seconds=_seconds(sources, layout.models))
    static = _static(sources, layout.ids)
    manifest = totals.manifest(sources, layout)
    return FrameStore(tables, block.data, static, manifest)


def combine(*runs: Backtest | FilePath | Frame) -> Backtest:
    """Join backtests, run folders and forecast tables as one backtest.

    They may hold other models of the same series, or the same models at other origins or on other
    series. Forecasts are matched by series, cutoff and date. A table gets the scales of its MASE
    and RMSSE from a backtest. If `rf.read_table` gave a table a history, that is kept, so that a
    report can review your earlier forecasts. If all arguments are such tables, and their models
    share no forecast, those models become one, "Plan".

    Parameters
    ----------
    *runs : Backtest, path or DataFrame
        What to join. No two may have a model of one name at the same origin.

    Returns
    -------
    Backtest
        One backtest of all the models. A large one lies in a temporary folder, which is deleted
        once nothing uses it.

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
