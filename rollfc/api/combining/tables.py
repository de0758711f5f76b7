"""Join the sources' forecasts, fits and data for one block of series. Start at `block_of`.

A source is a run or a table that `rf.combine` joins, and a block is a range of whole series. The
scales are the divisors of the MASE and the RMSSE. A unit is what a forecast is for: a series, a
cutoff and a date. A backtest has a row for every model and unit. So the joined table is that full
grid, with NaN where no source has the forecast.
"""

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

# The message of a fit that stands for an origin at which a model made no forecast.
ABSENT = "this run has no forecast from this origin"


class CommonLayout(NamedTuple):
    """What all blocks of the joined run share, so that their tables have the same form."""

    ids: pd.Index  # The names of all series, sorted.
    ids_as_text: pd.Index
    models: list[str]
    like: pd.Index  # One time, whose type and zone all times get.
    levels: list[float]  # Those of the quantiles that any source has.
    n_samples: int  # The most that any source has.
    periods: list[int]  # The seasonal period of each source that is a run.


class Block(NamedTuple):
    """The joined tables and data of some series, and how many of the forecasts no source has."""

    tables: Tables
    data: pd.DataFrame
    n_absent: int


def _with_common_keys(frame: pd.DataFrame, layout: CommonLayout) -> pd.DataFrame:
    """Return a source's table with the joined run's categories and kind of times."""
    codes, names = pd.factorize(frame["unique_id"])
    places = layout.ids_as_text.get_indexer(pd.Index(names).astype(str))[codes]
    changes: dict[str, Any] = {"unique_id": pd.Categorical.from_codes(places, layout.ids)}
    if "model" in frame:
        changes["model"] = pd.Categorical(frame["model"].astype(str), layout.models)
    for name in ("cutoff", "ds"):
        if name in frame:
            times = like_times(pd.Index(frame[name]), layout.like)
            changes[name] = times.astype(layout.like.dtype)
    return frame.assign(**changes)


def _grid(units: pd.DataFrame, models: list[str]) -> tuple[pd.DataFrame, IntArray]:
    """Return a table with a row for every model and unit, and those rows' numbers by [model, unit].

    `units` must be sorted. The table is in a backtest's order: by series, then model, then unit.
    With two models, and the units a1 and a2 of one series and b1 of another:

        row     0   1   2   3   4   5        places = [[0, 1, 4],
        model   0   0   1   1   0   1                  [2, 3, 5]]
        unit    a1  a2  a1  a2  b1  b1
    """
    series = np.asarray(units["unique_id"].cat.codes, np.int64)
    counts = np.bincount(series)
    n_models = len(models)
    units_before = np.cumsum(counts) - counts  # For each series, the units of all earlier ones.
    # The first model's row is the unit's own number, plus the other models' rows of earlier series.
    first_model_rows = units_before[series] * (n_models - 1) + np.arange(series.size)
    # Each further model's row comes as many rows later as the series has units.
    places = first_model_rows + np.arange(n_models)[:, None] * counts[series]
    # Invert that, to get the model and the unit of each row.
    model, unit = np.divmod(np.argsort(places.ravel()), len(units))
    grid = units.iloc[unit].reset_index(drop=True)
    grid.insert(1, "model", pd.Series(pd.Categorical.from_codes(model, pd.Index(models))))
    return grid, places


def _first_known(values: FloatArray, units: Groups) -> FloatArray:
    """Return for each unit the first of its rows' values that is not NaN, or else NaN."""
    firsts = np.full(units.size, np.nan)
    # The rows are written from last to first, so that the first of each unit is what remains.
    known = np.flatnonzero(~np.isnan(values))[::-1]
    firsts[units.codes[known]] = values[known]
    return firsts


def _scales_from(data: pd.DataFrame, units: pd.DataFrame, period: int) -> FloatArray:
    """Return the absolute and squared scales by [scale, unit], from the data up to each cutoff.

    They are NaN for a unit whose cutoff is not a date of its series in `data`.
    """
    # A unit's window ends after the row of the data that has its series and its cutoff.
    keys = (
        data[["unique_id", "ds"]]
        .rename(columns={"ds": "cutoff"})
        .assign(end=np.arange(1, len(data) + 1))
    )
    ends = units[["unique_id", "cutoff"]].merge(keys, how="left")["end"].to_numpy(float)
    known = ~np.isnan(ends)
    scales = np.full((2, len(units)), np.nan)
    series = data["unique_id"].cat.codes.to_numpy()
    stops = ends[known].astype(np.int64)
    starts = np.searchsorted(series, series[stops - 1])  # The first row of each window's series.
    computed = np.empty((2, int(known.sum())))
    error_scales(numbers(data, "y"), period, starts, stops, *computed)
    scales[:, known] = computed
    return scales


def _joined_forecasts(
    frames: list[pd.DataFrame],
    samples: list[FloatArray | None],
    data: pd.DataFrame | None,
    layout: CommonLayout,
) -> tuple[pd.DataFrame, FloatArray]:
    """Return the grid of all forecasts, and their samples by [row, path].

    `frames` and `samples` have an entry for each source. `data` has the runs' series, and is None
    if only tables have this block. A source without medians gets its means as medians.
    """
    frames = [
        frame if "median" in frame else frame.assign(median=frame.get("mean", np.nan))
        for frame in frames
    ]
    rows = pd.concat(frames, ignore_index=True)
    usual_names = {name: f"q{level}" for level, name in quantile_columns(rows).items()}
    rows = rows.rename(columns=usual_names)
    quantiles = [f"q{level}" for level in layout.levels]
    periods = layout.periods
    rows = rows.reindex(columns=rows.columns.union(["mean", *quantiles, *SCALES], sort=False))
    check_forecasts(rows[["model", *KEYS, "y"]])

    # All models of a unit share its outcome and its scales.
    groups = group_rows(rows, KEYS)
    units = rows[[*KEYS, "h"]].iloc[groups.examples]
    units = units.assign(y=_first_known(numbers(rows, "y"), groups))
    scales = np.array([_first_known(numbers(rows, name), groups) for name in SCALES])
    if data is not None and (np.isnan(scales).any() or len(set(periods)) > 1):
        # A table may have origins that no run has, and all scales must have one period. So they are
        # computed again, and replace the sources' own wherever the data give them.
        computed = _scales_from(data, units, periods[0])
        scales = np.where(np.isnan(computed), scales, computed)

    # Put each source's values into their rows of the grid. The other rows stay NaN.
    grid, places = _grid(units.assign(**dict(zip(SCALES, scales, strict=True))), layout.models)
    grid_rows = places[rows["model"].cat.codes.to_numpy(), groups.codes]
    for name in ("mean", "median", *quantiles):
        values = np.full(len(grid), np.nan)
        values[grid_rows] = numbers(rows, name)
        grid.insert(len(grid.columns) - len(SCALES), name, values)
    paths = np.full((len(grid), layout.n_samples), np.nan)
    source_ends = np.cumsum([len(frame) for frame in frames])
    rows_by_source = np.split(grid_rows, source_ends[:-1])
    for source_paths, source_rows in zip(samples, rows_by_source, strict=True):
        if source_paths is not None:
            paths[source_rows, : source_paths.shape[1]] = source_paths
    return grid, paths


def fits_of(forecasts: pd.DataFrame, recorded: list[pd.DataFrame]) -> pd.DataFrame:
    """Return the table of fits that goes with these forecasts: a row for each model and origin.

    A fit that no run has `recorded` is "ok" if it has a forecast, and otherwise "skipped".
    """
    keys = ["unique_id", "model", "cutoff"]
    has_value = forecasts[["mean", *quantile_columns(forecasts).values()]].notna().any(axis=1)
    made = (
        forecasts[keys]
        .assign(made=has_value)
        .groupby(keys, observed=True)["made"]
        .any()
        .reset_index()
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
    is_dated = fits["cutoff"].dtype.kind == "M"
    return fits.assign(
        n_obs=fits["n_obs"].fillna(0).astype("int64"),
        cutoff=fits["cutoff"] if is_dated else fits["cutoff"].astype("Int64"),
    )


def _joined_values(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Return one sorted table of unique_id, ds and y, with the first known value of each date."""
    keys = ["unique_id", "ds"]
    rows = pd.concat(frames)[[*keys, "y"]].sort_values("y", key=pd.isna, kind="stable")
    return rows.drop_duplicates(keys).sort_values(keys, ignore_index=True)


def _refuse_shared_origins(frames: list[pd.DataFrame]) -> None:
    """Raise if two sources have forecasts by a model of one name from the same origin."""
    origins = pd.concat(
        frame[["model", "unique_id", "cutoff"]].drop_duplicates() for frame in frames
    )
    if (is_shared := origins.duplicated()).any():
        _, series, cutoff = origins[is_shared].iloc[0]
        raise InputError(
            f"Several runs have a model named {listed(origins['model'][is_shared].unique())} "
            f"at the same origin, first for {str(series)!r} at {written_time(cutoff)}. Give each "
            "its own name, in the dict of models or in the table; or join only other origins."
        )


def block_of(sources: list[JoinedInput], series: range, layout: CommonLayout) -> Block:
    """Return the joined tables and data of a range of the series in `layout.ids`."""
    frames = []
    samples = []
    recorded = []
    run_data = []
    histories = []
    wanted = layout.ids_as_text[series.start : series.stop]
    for source in sources:
        places = np.flatnonzero(source.ids.astype(str).isin(wanted))
        if not places.size:
            continue
        forecasts, paths, fits = source.tables_of(places)
        frames.append(_with_common_keys(forecasts, layout))
        samples.append(paths)
        if source.store and fits is not None:
            recorded.append(_with_common_keys(fits, layout))
            numbers_in_store = source.store.origin_counts.index.get_indexer(source.ids[places])
            run_data.append(_with_common_keys(source.store.data_of(numbers_in_store), layout))
        elif source.history is not None:
            histories.append(_with_common_keys(source.history.data(source.ids[places]), layout))
    if sum(len(source.models) for source in sources) > len(layout.models):  # A name is shared.
        _refuse_shared_origins(frames)
    data = _joined_values(run_data) if run_data else None
    forecasts, paths = _joined_forecasts(frames, samples, data, layout)
    tables = Tables(forecasts, fits_of(forecasts, recorded), paths)
    # The values come from the runs' data, or else from the histories. The outcomes fill any gaps.
    known_values = histories if data is None else [data]
    data = _joined_values([*known_values, forecasts])
    return Block(tables, data, len(forecasts) - sum(map(len, frames)))
