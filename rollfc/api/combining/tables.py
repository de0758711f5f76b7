"""The joined tables of a block of series."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.api.combining.sources import KEYS, JoinedInput
from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import InputError, listed, written_time
from rollfc.kernels.benchmarks import error_scales
from rollfc.panel.time_search import like_times
from rollfc.scoring.forecast_table import SCALES, numbers, quantile_columns
from rollfc.scoring.groups import Groups, group_rows
from rollfc.scoring.tables.checks import check_forecasts
from rollfc.store.table_maker import Tables

ABSENT = "this run has no forecast from this origin"


class CommonLayout(NamedTuple):
    """What all blocks share. `like` has the kind of their times, and `periods` are the runs'."""

    ids: pd.Index
    ids_as_text: pd.Index
    models: list[str]
    like: pd.Index
    levels: list[float]
    n_samples: int
    periods: list[int]


class Block(NamedTuple):
    """Some series' tables and data, and how many of their forecasts no run has."""

    tables: Tables
    data: pd.DataFrame
    n_absent: int


def _keyed(frame: pd.DataFrame, layout: CommonLayout) -> pd.DataFrame:
    """With the categories and the kind of times that all runs share."""
    codes, names = pd.factorize(frame["unique_id"])
    places = layout.ids_as_text.get_indexer(pd.Index(names).astype(str))[codes]
    changes: dict[str, Any] = {"unique_id": pd.Categorical.from_codes(places, layout.ids)}
    if "model" in frame:
        changes["model"] = pd.Categorical(frame["model"].astype(str), layout.models)
    for name in (name for name in ("cutoff", "ds") if name in frame):
        times = like_times(pd.Index(frame[name]), layout.like)
        changes[name] = times.astype(layout.like.dtype)
    return frame.assign(**changes)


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
    frames: list[pd.DataFrame],
    samples: list[FloatArray | None],
    data: pd.DataFrame | None,
    layout: CommonLayout,
) -> tuple[pd.DataFrame, FloatArray]:
    frames = [
        cells if "median" in cells else cells.assign(median=cells.get("mean", np.nan))
        for cells in frames
    ]
    rows = pd.concat(frames, ignore_index=True)
    rows = rows.rename(
        columns={name: f"q{level}" for level, name in quantile_columns(rows).items()}
    )
    quantiles, periods = [f"q{level}" for level in layout.levels], layout.periods
    rows = rows.reindex(columns=rows.columns.union(["mean", *quantiles, *SCALES], sort=False))
    check_forecasts(rows[["model", *KEYS, "y"]])
    groups = group_rows(rows, KEYS)
    units = (
        rows[[*KEYS, "h"]].iloc[groups.examples].assign(y=_first_known(numbers(rows, "y"), groups))
    )
    scales = np.array([_first_known(numbers(rows, name), groups) for name in SCALES])
    if data is not None and (np.isnan(scales).any() or len(set(periods)) > 1):
        computed = _scales_from(data, units, periods[0])
        scales = np.where(np.isnan(computed), scales, computed)
    grid, places = _grid(units.assign(**dict(zip(SCALES, scales, strict=True))), layout.models)
    grid_rows = places[rows["model"].cat.codes.to_numpy(), groups.codes]
    for name in ("mean", "median", *quantiles):
        values = np.full(len(grid), np.nan)
        values[grid_rows] = numbers(rows, name)
        grid.insert(len(grid.columns) - len(SCALES), name, values)
    paths = np.full((len(grid), layout.n_samples), np.nan)
    cells_by_source = np.split(grid_rows, np.cumsum([len(frame) for frame in frames])[:-1])
    for source_paths, cells in zip(samples, cells_by_source, strict=True):
        if source_paths is not None:
            paths[cells, : source_paths.shape[1]] = source_paths
    return grid, paths


def fits_of(forecasts: pd.DataFrame, recorded: list[pd.DataFrame]) -> pd.DataFrame:
    """Return a fit for each origin of the forecasts, with what any run has `recorded` of it."""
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


def _by_date(frames: list[pd.DataFrame]) -> pd.DataFrame:
    rows = pd.concat(frames)[["unique_id", "ds", "y"]].sort_values("y", key=pd.isna, kind="stable")
    return rows.drop_duplicates(["unique_id", "ds"]).sort_values(
        ["unique_id", "ds"], ignore_index=True
    )


def _refuse_shared_origins(frames: list[pd.DataFrame]) -> None:
    origins = pd.concat(
        frame[["model", "unique_id", "cutoff"]].drop_duplicates() for frame in frames
    )
    if (is_shared := origins.duplicated()).any():
        _, series, cutoff = origins[is_shared].iloc[0]
        raise InputError(
            f"Several runs have a model named {listed(origins['model'][is_shared].unique())} "
            f"at the same origin, first for {str(series)!r} at "
            f"{written_time(cutoff)}. Give each its own name, in the dict of "
            "models or in the table; or join only other origins."
        )


def block_of(sources: list[JoinedInput], series: range, layout: CommonLayout) -> Block:
    """Join what the sources have of a run of the series."""
    frames, samples, recorded, inputs, histories = [], [], [], [], []
    wanted = layout.ids_as_text[series.start : series.stop]
    for source in sources:
        if not (places := np.flatnonzero(source.ids.astype(str).isin(wanted))).size:
            continue
        forecasts, paths, fits = source.tables_of(places)
        frames.append(_keyed(forecasts, layout))
        samples.append(paths)
        if source.store and fits is not None:
            recorded.append(_keyed(fits, layout))
            numbers_there = source.store.origin_counts.index.get_indexer(source.ids[places])
            inputs.append(_keyed(source.store.data_of(numbers_there), layout))
        elif source.history is not None:
            histories.append(_keyed(source.history.data(source.ids[places]), layout))
    if sum(len(source.models) for source in sources) > len(layout.models):
        _refuse_shared_origins(frames)
    data = _by_date(inputs) if inputs else None
    forecasts, paths = _forecasts(frames, samples, data, layout)
    tables = Tables(forecasts, fits_of(forecasts, recorded), paths)
    data = _by_date([*(histories if data is None else [data]), forecasts])
    return Block(tables, data, len(forecasts) - sum(map(len, frames)))
