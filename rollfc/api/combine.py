"""Backtests, run folders and forecast tables of the same series, joined as one."""

from __future__ import annotations

import hashlib
from typing import Any

import numpy as np
import pandas as pd

from rollfc.api.result import Backtest
from rollfc.api.sources import KEYS, Source, source_of
from rollfc.common.errors import InputError, counted, listed, warn
from rollfc.common.types import FilePath, Frame
from rollfc.kernels.benchmarks import error_scales
from rollfc.kernels.toolkit.jit import FloatArray, IntArray
from rollfc.panel.time_search import like_times
from rollfc.rolling.settings import Settings
from rollfc.scoring.forecast_table import SCALES, numbers, quantile_columns
from rollfc.scoring.groups import Groups, group_rows
from rollfc.scoring.tables.checks import check_forecasts
from rollfc.store.frame_store import FrameStore
from rollfc.store.manifest import FORMAT, FORMAT_VERSION, Manifest, versions
from rollfc.store.table_maker import Tables

ABSENT = "this run has no forecast from this origin"


def _model_names(sources: list[Source]) -> list[str]:
    names = [str(name) for source in sources for name in source.forecasts["model"].unique()]
    if clashing := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        raise InputError(
            f"Several runs have a model named {listed(clashing)}. Give each its own name, in the "
            "dict of models or in the table."
        )
    return names


def _series_ids(sources: list[Source]) -> pd.Index:
    """Names are matched as text, so that 7 finds "7" from a file."""
    by_source = [pd.Index(source.forecasts["unique_id"].unique().tolist()) for source in sources]
    if len({ids.dtype.kind in "iu" for ids in by_source}) > 1:
        by_source = [ids.astype(str) for ids in by_source]
    if any(not source_ids.isin(by_source[0]).any() for source_ids in by_source):
        raise InputError(
            f"The runs share no series: {' against '.join(listed(ids, 3) for ids in by_source)}."
        )
    ids: pd.Index = by_source[0].append(by_source[1:]).unique().sort_values()
    return ids


def _keyed(frame: pd.DataFrame, ids: pd.Index, models: list[str], like: pd.Index) -> pd.DataFrame:
    """With the categories and the kind of times that all runs share."""
    codes, names = pd.factorize(frame["unique_id"])
    places = ids.astype(str).get_indexer(pd.Index(names).astype(str))[codes]
    changes: dict[str, Any] = {"unique_id": pd.Categorical.from_codes(places, ids)}
    if "model" in frame:
        changes["model"] = pd.Categorical(frame["model"].astype(str), models)
    for name in (name for name in ("cutoff", "ds") if name in frame):
        times = like_times(pd.Index(frame[name]), like)
        changes[name] = times.astype(like.dtype)
    return frame.assign(**changes)[places >= 0]


def _grid(units: pd.DataFrame, models: list[str]) -> tuple[pd.DataFrame, IntArray]:
    """Every model for each of the sorted `units`, in a backtest's order; and each one's row."""
    series = np.asarray(units["unique_id"].cat.codes, np.int64)
    counts, width = np.bincount(series), len(models)
    before = (np.cumsum(counts) - counts)[series] * (width - 1) + np.arange(series.size)
    places = before + np.arange(width)[:, None] * counts[series]
    model, unit = np.divmod(np.argsort(places.ravel()), len(units))
    grid = units.iloc[unit].reset_index(drop=True)
    grid.insert(1, "model", pd.Series(pd.Categorical.from_codes(model, pd.Index(models))))
    return grid, places


def _first_known(values: FloatArray, units: Groups) -> FloatArray:
    firsts, known = np.full(units.size, np.nan), np.flatnonzero(~np.isnan(values))[::-1]
    firsts[units.codes[known]] = values[known]
    return firsts


def _scales_from(data: pd.DataFrame, units: pd.DataFrame, period: int) -> FloatArray:
    """For the origins that only a table has."""
    keys = (
        data[["unique_id", "ds"]]
        .rename(columns={"ds": "cutoff"})
        .assign(end=np.arange(1, len(data) + 1))
    )
    ends = units[["unique_id", "cutoff"]].merge(keys, how="left")["end"].to_numpy(float)
    known, scales = ~np.isnan(ends), np.full((2, len(units)), np.nan)
    series = data["unique_id"].cat.codes.to_numpy()
    stops, computed = ends[known].astype(np.int64), np.empty((2, int(known.sum())))
    error_scales(
        numbers(data, "y"), period, np.searchsorted(series, series[stops - 1]), stops, *computed
    )
    scales[:, known] = computed
    return scales


def _forecasts(
    sources: list[Source], frames: list[pd.DataFrame], models: list[str], data: pd.DataFrame | None
) -> tuple[pd.DataFrame, FloatArray]:
    frames = [
        cells if "median" in cells else cells.assign(median=cells.get("mean", np.nan))
        for cells in frames
    ]
    rows = pd.concat(frames, ignore_index=True)
    rows = rows.reindex(columns=rows.columns.union(["mean", *SCALES], sort=False))
    check_forecasts(rows[["model", *KEYS, "y"]])
    groups = group_rows(rows, KEYS)
    units = (
        rows[[*KEYS, "h"]].iloc[groups.examples].assign(y=_first_known(numbers(rows, "y"), groups))
    )
    scales = np.array([_first_known(numbers(rows, name), groups) for name in SCALES])
    periods = [frame.store.manifest["settings"]["period"] for frame in sources if frame.store]
    if data is not None and (np.isnan(scales).any() or len(set(periods)) > 1):
        computed = _scales_from(data, units, periods[0])
        scales = np.where(np.isnan(computed), scales, computed)
    if len(set(periods)) > 1:
        warn(f"The runs have different periods. All scales use the first one's, {periods[0]}.")
    grid, places = _grid(units.assign(**dict(zip(SCALES, scales, strict=True))), models)
    grid_rows = places[rows["model"].cat.codes.to_numpy(), groups.codes]
    for name in ("mean", "median", *quantile_columns(rows).values()):
        values = np.full(len(grid), np.nan)
        values[grid_rows] = numbers(rows, name)
        grid.insert(len(grid.columns) - len(SCALES), name, values)
    if absent := len(grid) - len(rows):
        warn(
            f"The runs cover different series or origins, so {absent:,} of "
            f"{counted(len(grid), 'forecast')} are missing. The verdict uses those that all made."
        )
    counts = {0 if source.samples is None else source.samples.shape[1] for source in sources}
    paths = np.full((len(grid), max(counts)), np.nan)
    for source, source_cells in zip(
        sources, np.split(grid_rows, np.cumsum([len(f) for f in frames])[:-1]), strict=True
    ):
        if source.samples is not None:
            paths[source_cells, : source.samples.shape[1]] = source.samples
    return grid, paths


def _fits(forecasts: pd.DataFrame, recorded: list[pd.DataFrame]) -> pd.DataFrame:
    keys = ["unique_id", "model", "cutoff"]
    values = forecasts[["mean", *quantile_columns(forecasts).values()]].notna().any(axis=1)
    made = (
        forecasts[keys].assign(made=values).groupby(keys, observed=True)["made"].any().reset_index()
    )
    columns = [*keys, "n_obs", "spec", "loglik", "aicc", "status", "message"]
    fits = made.merge(pd.concat(recorded), how="left", on=keys) if recorded else made
    fits = fits.reindex(columns=columns)
    defaults: dict[str, Any] = {
        "spec": "",
        "status": np.where(made["made"], "ok", "skipped"),
        "message": np.where(made["made"], "", ABSENT),
    }
    for name, default in defaults.items():
        fits[name] = pd.Categorical(np.where(fits[name].isna(), default, fits[name].astype(object)))
    return fits.assign(
        n_obs=fits["n_obs"].fillna(0).astype("int64"),
        cutoff=fits["cutoff"]
        if fits["cutoff"].dtype.kind == "M"
        else fits["cutoff"].astype("Int64"),
    )


def _manifest(sources: list[Source], models: list[str], tables: Tables) -> Manifest:
    stored, forecasts = (
        [source.store.manifest for source in sources if source.store],
        tables.forecasts,
    )
    settings: dict[str, Any] = vars(Settings()) | {"exog": [], "past_exog": [], "static": []}
    for name in settings if stored else ():
        alike = all(
            manifest["settings"][name] == stored[0]["settings"][name] for manifest in stored
        )
        settings[name] = (
            stored[0]["settings"][name] if alike or name in ("period", "step") else None
        )
    gap = int(forecasts["h"].min()) - 1
    settings |= {
        "gap": gap,
        "horizon": int(forecasts["h"].max()) - gap,
        "quantiles": list(quantile_columns(forecasts)),
        "samples": tables.samples.shape[1],
    }
    shown = {name: text for manifest in stored for name, text in manifest["models"].items()}
    digest = hashlib.sha256(pd.util.hash_pandas_object(forecasts).to_numpy().tobytes()).hexdigest()
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "settings": settings,
        "models": {name: shown.get(name, "from a table") for name in models},
        "data": next((source.words for source in sources if source.store), sources[0].words),
        "id_columns": sources[0].id_columns,
        "fingerprint": dict.fromkeys(("data", "models", "code"), digest),
        "versions": versions(),
    }


def _static(sources: list[Source], ids: pd.Index) -> pd.DataFrame | None:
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
    """Join backtests, run folders and forecast tables of the same series as one backtest.

    Forecasts are matched by series, cutoff and date. A table gets its scales from a backtest.

    Parameters
    ----------
    *runs : Backtest, path or DataFrame
        What to join. No two may have a model of the same name.

    Returns
    -------
    Backtest
        All the models, in memory.

    Examples
    --------
    >>> y = rf.simulate_hyndman(60)
    >>> rf.combine(rf.backtest(y, rf.Naive()), rf.backtest(y, rf.Mean())).models
    ['Naive', 'Mean']
    """
    if not runs:
        raise InputError("combine needs at least one backtest, run folder or table.")
    sources = [source_of(run) for run in runs]
    models, ids = _model_names(sources), _series_ids(sources)
    stores = [source.store for source in sources if source.store]
    like = pd.Index((stores[0].all_forecasts if stores else sources[0].forecasts)["ds"].iloc[:1])

    def keyed(frame: pd.DataFrame) -> pd.DataFrame:
        return _keyed(frame, ids, models, like)

    def by_date(frames: list[pd.DataFrame]) -> pd.DataFrame:
        rows = pd.concat(frames)[["unique_id", "ds", "y"]].drop_duplicates(["unique_id", "ds"])
        return rows.sort_values(["unique_id", "ds"], ignore_index=True)

    data = by_date([keyed(store.series()) for store in stores]) if stores else None
    forecasts, paths = _forecasts(
        sources, [keyed(source.forecasts) for source in sources], models, data
    )
    recorded = [keyed(store.all_fits.dropna(subset="cutoff")) for store in stores]
    tables = Tables(forecasts, _fits(forecasts, recorded), paths)
    series = by_date([forecasts] if data is None else [data, forecasts])
    return Backtest(
        FrameStore(tables, series, _static(sources, ids), _manifest(sources, models, tables))
    )
