"""Backtests, run folders and forecast tables, joined as one."""

from __future__ import annotations

import hashlib
import shutil
import tempfile
import weakref
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rollfc.api.combining.sources import JoinedInput, source_of
from rollfc.api.combining.tables import Block, CommonLayout, block_of
from rollfc.api.result import Backtest
from rollfc.common.arrays import FloatArray
from rollfc.common.errors import InputError, counted, listed, warn
from rollfc.common.types import FilePath, Frame
from rollfc.rolling.settings import Settings
from rollfc.scoring.forecast_table import quantile_columns
from rollfc.store import base, parts
from rollfc.store.folder_store import FolderStore
from rollfc.store.folder_writer import FolderWriter, write_parts, write_series_parts
from rollfc.store.frame_store import FrameStore
from rollfc.store.manifest import FORMAT, FORMAT_VERSION, Manifest, versions

# With other values of these, runs of one model are not one backtest.
_SETTINGS_OF_A_MODEL = ("horizon", "gap", "period", "window", "engine", "exog", "past_exog")
# Joining takes several copies of a block.
BLOCKS_IN_A_CHUNK = 2


def _model_names(sources: list[JoinedInput]) -> list[str]:
    """Runs may share a name only for the same model."""
    first_made_by: dict[str, Manifest] = {}
    for manifest in (source.store.manifest for source in sources if source.store):
        for name, words in manifest["models"].items():
            first = first_made_by.setdefault(name, manifest)
            changed = [
                s for s in _SETTINGS_OF_A_MODEL if first["settings"][s] != manifest["settings"][s]
            ]
            digests = {m["fingerprint"].get("each_model", {}).get(name) for m in (first, manifest)}
            if changed or first["models"][name] != words or len(digests - {None}) > 1:
                raise InputError(
                    f"Several runs have a model named {name!r}, but with another "
                    f"{' and '.join(changed) or 'definition'}. Give each its own name, in the dict "
                    "of models."
                )
    return list(dict.fromkeys(name for source in sources for name in source.models))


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
                f"The runs share no series: {' against '.join(listed(i, 3) for i in by_source)}."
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
    periods = [source.store.manifest["settings"]["period"] for source in sources if source.store]
    models = _model_names(sources)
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
            numbers[places] += source.store.n_values / len(source.store.origin_counts)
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
        self.steps.update(forecasts["h"].unique().tolist())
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
        stored = [source.store.manifest for source in sources if source.store]
        settings: dict[str, Any] = vars(Settings()) | {"exog": [], "past_exog": [], "static": []}
        for name in settings if stored else ():
            values = [manifest["settings"][name] for manifest in stored]
            is_alike = values.count(values[0]) == len(values)
            settings[name] = values[0] if is_alike or name in ("period", "step") else None
        if stored and all(manifest["settings"]["cutoffs"] for manifest in stored):
            settings["cutoffs"] = sorted(
                {c for m in stored for c in m["settings"]["cutoffs"]}, key=_in_time
            )
        gap = min(self.steps) - 1
        settings |= {
            "gap": gap,
            "horizon": max(self.steps) - gap,
            "quantiles": layout.levels,
            "samples": layout.n_samples,
        }
        shown = {name: text for manifest in stored for name, text in manifest["models"].items()}
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "settings": settings,
            "models": {name: shown.get(name, "from a table") for name in layout.models},
            "data": next((source.words for source in sources if source.store), sources[0].words),
            "id_columns": sources[0].id_columns,
            "hierarchy": sources[0].store.manifest["hierarchy"] if sources[0].store else None,
            "fingerprint": dict.fromkeys(("data", "models", "code"), self.digest.hexdigest()),
            "revision": 0,
            "versions": versions(),
        }


def _in_time(cutoff: int | str) -> tuple[int, str]:
    return (cutoff, "") if isinstance(cutoff, int) else (0, cutoff)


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
        for table_folder in list(staged.iterdir()):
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
        for source in sources
        if source.static is not None
    ]
    if not frames:
        return None
    whole = frames[0]
    for frame in frames[1:]:
        whole = whole.combine_first(frame)
    return whole.reindex(ids.astype(str)).set_axis(ids)


def combine(*runs: Backtest | FilePath | Frame) -> Backtest:
    """Join backtests, run folders and forecast tables as one backtest.

    They may hold other models of the same series, or the same models at other origins or on other
    series. Forecasts are matched by series, cutoff and date. A table gets its scales from a
    backtest.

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
    layout = _layout(sources)
    if len(blocks := _blocks(sources, layout)) > 1:
        return Backtest(_in_temporary_folder(sources, layout, blocks))
    tally = _BlockTotals()
    tally.add(block := block_of(sources, blocks[0], layout))
    tables = block.tables._replace(seconds=_seconds(sources, layout.models))
    static, manifest = _static(sources, layout.ids), tally.manifest(sources, layout)
    return Backtest(FrameStore(tables, block.data, static, manifest))
