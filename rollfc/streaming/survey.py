"""Deciding the roles of the columns, the series and the dates once, for the whole input."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollfc.common.arrays import IntArray
from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, held_remarks
from rollfc.files.arrow_columns import is_text, without_dictionary
from rollfc.files.cell_table import Kind, Table
from rollfc.files.datasets.parquet_files import ParquetFiles
from rollfc.files.options import ReadOptions, cure
from rollfc.panel.columns.labels import labels_in_rows, parse_labels
from rollfc.panel.columns.numbers import parse_numbers
from rollfc.panel.columns.row_keys import row_codes
from rollfc.panel.columns.typed import typed_columns
from rollfc.panel.dates.joining import join_date_columns
from rollfc.panel.dates.parsing import Times, at_local_midnights, times_as_written
from rollfc.panel.layouts import LAYOUTS
from rollfc.panel.layouts.arrays import holds_arrays
from rollfc.panel.layouts.roles import Roles, find_roles
from rollfc.panel.panel import Source
from rollfc.panel.regressors import OtherColumns
from rollfc.streaming.column_kinds import kind_in_all_files
from rollfc.streaming.worker_group import WorkerGroup

SAMPLED_PIECES, SAMPLED_ROWS, SAMPLED_DATES = 32, 200_000, 8
SHARES_PER_WORKER = 4
SECONDS_PER_ROW = 1e-7
_COUNT, _FIRST_ROW = " count", " first row"  # Trimmed headings never start with a space.


def _plain_cells(columns: pa.Table) -> pa.Table:
    types = [(field.name, without_dictionary(field.type)) for field in columns.schema]
    return columns.cast(pa.schema(types))


def distinct_rows(columns: pa.Table) -> tuple[NDArray[np.int32], IntArray, pa.Table]:
    """Return each row's index into the distinct rows, where each of those is first, and them."""
    cells = dict(zip(columns.column_names, columns.columns, strict=True))
    codes, count = row_codes(Table(cells, range(columns.num_rows)), columns.column_names)
    firsts = np.empty(count, dtype=np.int64)
    firsts[codes[::-1]] = np.arange(codes.size)[::-1]
    return codes, firsts, _plain_cells(columns.take(firsts))


def _as_bytes(column: pa.ChunkedArray) -> pa.ChunkedArray:
    holds_bytes = "binary" in str(column.type)
    return (column if holds_bytes else column.cast(pa.string())).cast(pa.binary())


def as_keys(cells: pa.Table) -> pa.Array:
    """Return one value for each row that is the same only where all its cells are."""
    if cells.num_columns == 1:
        return cells.column(0).combine_chunks()
    spelled = [_as_bytes(column) for column in cells.columns]
    # Bytes that no text has, and that ids of bytes hardly have.
    between = pa.scalar(b"\0\xff|\xff\0")
    return pc.binary_join_element_wise(*spelled, between, null_handling="replace").combine_chunks()


def _merged(tallies: list[pa.Table]) -> pa.Table:
    names = tallies[0].column_names
    grouped = pa.concat_tables(tallies).group_by(names[:-2], use_threads=False)
    merged = grouped.aggregate([(_COUNT, "sum"), (_FIRST_ROW, "min")])
    return merged.select([*names[:-2], f"{_COUNT}_sum", f"{_FIRST_ROW}_min"]).rename_columns(names)


def _tally(files: ParquetFiles, groups: list[list[str]]) -> list[pa.Table]:
    """For each group of columns, its distinct rows with their counts and first rows."""
    tallies: list[list[pa.Table]] = [[] for _ in groups]
    for rows, columns in files.scan([name for names in groups for name in names]):
        for names, so_far in zip(groups, tallies, strict=True):
            codes, firsts, cells = distinct_rows(columns.select(names))
            cells = cells.append_column(_COUNT, pa.array(np.bincount(codes)))
            so_far.append(cells.append_column(_FIRST_ROW, pa.array(firsts + rows.start)))
            if sum(map(len, so_far)) > 8 * len(so_far[0]):
                so_far[:] = [_merged(so_far)]
    return [_merged(so_far) for so_far in tallies]


def _joined_rows(files: ParquetFiles, pieces: list[tuple[IntArray, pa.Table]]) -> Table:
    rows, places = np.unique(np.concatenate([rows for rows, _ in pieces]), return_index=True)
    columns = pa.concat_tables([_plain_cells(columns) for _, columns in pieces])
    return files.as_table(columns.take(places), rows)


def _heads(files: ParquetFiles) -> list[tuple[IntArray, pa.Table]]:
    """The first rows of some pieces, from all along the input."""
    places = np.unique(np.linspace(0, len(files.pieces) - 1, SAMPLED_PIECES).astype(int))
    size = SAMPLED_ROWS // places.size
    heads = (next(files.read(files.pieces[place], list(files.types), size)) for place in places)
    return [(np.array(rows), columns) for rows, columns in heads]


def _rows_on_dates(
    files: ParquetFiles, time_columns: list[str], keys: pa.Array
) -> list[tuple[IntArray, pa.Table]]:
    kept = []
    for rows, columns in files.scan(list(files.types)):
        codes, _, cells = distinct_rows(columns.select(time_columns))
        places = np.flatnonzero(np.asarray(pc.is_in(as_keys(cells), keys))[codes])
        kept.append((places + rows.start, _plain_cells(columns.take(places))))
    return kept


def _time_columns(joined: Table, time: str | None) -> list[str]:
    return [part.name for part in joined.date_parts.values()] or names_of(time)


def _find_roles(
    files: ParquetFiles,
    options: ReadOptions,
    known_ahead: tuple[str, ...],
    worker_group: WorkerGroup,
) -> tuple[Table, Roles] | None:
    """Return a sample of a long table with its roles, or None for any other layout."""

    def sample_of(pieces: list[tuple[IntArray, pa.Table]]) -> Table:
        rows = replace(_joined_rows(files, pieces), known_ahead=known_ahead)
        rows.as_before_format_5 = options.as_before_format_5
        return join_date_columns(rows, options)

    with held_remarks():  # They are said of the last sample.
        sample = sample_of(pieces := _heads(files))
        if holds_arrays(sample, options) or any(layout(sample, options) for layout in LAYOUTS[:-1]):
            return None
        time_columns = _time_columns(sample, find_roles(sample, options).time)
    if time_columns and options.id_col is None and not sample.find("unique_id"):
        # Only all the rows of a date show which columns tell its series apart.
        dates = pc.unique(
            as_keys(pa.concat_tables(_plain_cells(c.select(time_columns)) for _, c in pieces))
        )
        dates = dates.take(np.unique(np.linspace(0, len(dates) - 1, SAMPLED_DATES).astype(int)))
        shares = files.shares(SHARES_PER_WORKER * worker_group.size)
        calls = [partial(_rows_on_dates, share, time_columns, dates) for share in shares]
        for kept in worker_group.run_all(
            calls, SECONDS_PER_ROW * files.n_rows, "Finding the id columns"
        ):
            pieces += kept
    roles = find_roles(sample := sample_of(pieces), options)
    return (sample, roles) if roles.ids and len(roles.values) == 1 else None


@dataclass(frozen=True, eq=False)
class Survey:
    """What the whole input holds.

    Each of the distinct `series_keys` belongs to one of `series`, which index the `ids`. The
    `time_keys` are in the order of the `times`' codes. `sample` is a table of some rows.
    """

    roles: Roles
    others: OtherColumns
    sample: Table
    source: Source
    ids: pd.Index
    rows_by_series: IntArray
    series_keys: pa.Array
    series: NDArray[np.int32]
    time_keys: pa.Array | None
    times: Times | None


def _as_table(files: ParquetFiles, tally: pa.Table, notes: list[str]) -> Table:
    cells = tally.drop_columns([_COUNT, _FIRST_ROW])
    return replace(files.as_table(cells, tally[_FIRST_ROW].to_numpy()), notes=notes)


def _parse_dates(table: Table, sample: Table, options: ReadOptions) -> Times:
    """Read the distinct dates of the input, and tell the `sample` what they showed."""
    joined = join_date_columns(table, replace(options, time_col=list(table.columns)))
    times = times_as_written(joined, next(iter(joined.columns)), options)
    times = times if options.timezone else at_local_midnights(times, joined)
    sample.notes += joined.notes
    sample.dayfirst = joined.dayfirst if sample.dayfirst is None else sample.dayfirst
    sample.labels = joined.labels
    sample.year_rule = joined.year_rule
    sample.written_zone = joined.written_zone
    return times


def _require_decimal_mark(sample: Table, names: list[str], options: ReadOptions) -> None:
    for name in names if options.decimal is None else ():
        if (
            is_text(sample.columns[name].type)
            and sample.kind(name) == "number"
            and name in sample.packed
        ):
            parse_numbers(sample, [name], options)  # A cell that is no number is the truer cause.
            raise InputError(
                f"Column {name!r} holds its numbers as text, and one shard of series cannot tell "
                f"how the others spell them. Store them as numbers, or give {cure('decimal', '.')}."
            )


def _kinds_of(
    files: ParquetFiles, names: list[str], static: list[str], options: ReadOptions
) -> dict[str, Kind]:
    """A `static` column stays text unless all its cells are of the kind that most are."""
    kinds = {name: kind_in_all_files(files, name) for name in names}
    for name in names:
        if name in static and kinds[name] != "text":
            (distinct,) = _tally(files, [[name]])
            table = replace(_as_table(files, distinct.sort_by(_FIRST_ROW), []), settled_kinds=kinds)
            if typed_columns(table, [name], options)[name].dtype.kind == "O":
                kinds[name] = "text"
    return kinds


def _settle_kinds(
    files: ParquetFiles, others: OtherColumns, options: ReadOptions, worker_group: WorkerGroup
) -> dict[str, Kind]:
    """Return the kind of each regressor and static column that the files store as text."""
    names = dict.fromkeys(name for role in others for name in role)
    texts = [name for name in names if name in files.types and is_text(files.types[name])]
    if not texts:
        return {}
    call = partial(_kinds_of, files, texts, others.static, options)
    (kinds,) = worker_group.run_all([call], 0.0, "Finding the columns' types")
    return kinds


def survey(
    files: ParquetFiles,
    options: ReadOptions,
    known_ahead: tuple[str, ...],
    worker_group: WorkerGroup,
) -> Survey | None:
    """Survey a long table of several series. Return None for any other table."""
    if (found := _find_roles(files, options, known_ahead, worker_group)) is None:
        return None
    sample, roles = found
    others = OtherColumns.named(sample, options, {*roles.ids, roles.time, *roles.values})
    sample.settled_kinds = _settle_kinds(files, others, options, worker_group)
    _require_decimal_mark(sample, [*roles.values, *others.exog, *others.past_exog], options)
    groups = list(filter(None, [roles.ids, _time_columns(sample, roles.time)]))
    calls = [
        partial(_tally, share, groups)
        for share in files.shares(SHARES_PER_WORKER * worker_group.size)
    ]
    by_share = worker_group.run_all(
        calls, SECONDS_PER_ROW * files.n_rows, "Listing series and dates"
    )
    series, *dates = (
        _merged(list(tallies)).sort_by(_FIRST_ROW) for tallies in zip(*by_share, strict=True)
    )
    names = _as_table(files, series, sample.notes)
    names.as_before_format_5 = options.as_before_format_5
    labels = parse_labels(names, roles.ids)
    examples = np.unique(labels.codes, return_index=True)[1]
    id_cells = pd.DataFrame({name: labels_in_rows(names, name, examples) for name in roles.ids})
    times = time_keys = None
    if dates:
        times = _parse_dates(_as_table(files, dates[0], []), sample, options)
        time_keys = as_keys(dates[0].select(groups[1]))
    source = Source.of(sample, id_cells, roles.time, roles.values, options)
    return Survey(
        roles,
        others,
        sample,
        source if times is None else replace(source, first_time=times.distinct[0]),
        labels.distinct,
        np.bincount(labels.codes, series[_COUNT].to_numpy()).astype(np.int64),
        as_keys(series.select(roles.ids)),
        labels.codes,
        time_keys,
        times,
    )
