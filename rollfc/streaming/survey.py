"""Decide the roles of the columns, the series and the dates once, for the whole input.

A column's *role* is what it holds: ids, times or values. The roles are found in a sample of rows.
One pass over the id and time columns then makes a *tally* of each: a table of the distinct rows of
those columns, with how often each occurs and where it first does. Only the tallies are parsed into
names and dates.

A *key* is the raw cells of such a distinct row as one value. By their keys, `regrouping.py` finds
each row's series and date without parsing again. A *share* is the Parquet row groups that one task
reads.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollfc.common.arrays import IntArray
from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, held_warnings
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

# The sample has up to `SAMPLED_ROWS` rows in all, from the starts of this many row groups.
SAMPLED_ROW_GROUPS = 32
SAMPLED_ROWS = 200_000
# If the id columns must be guessed, the sample also gets every row of this many dates.
SAMPLED_DATES = 8
SHARES_PER_WORKER = 4
# The estimated time of one pass over a row. It decides whether it is worth starting workers.
SECONDS_PER_ROW = 1e-7
# The last two columns of a tally. Trimmed headings never start with a space, so none can clash.
_COUNT = " count"
_FIRST_ROW = " first row"


def _plain_cells(columns: pa.Table) -> pa.Table:
    """Return the columns with any dictionary encoding undone."""
    types = [(field.name, without_dictionary(field.type)) for field in columns.schema]
    return columns.cast(pa.schema(types))


def distinct_rows(columns: pa.Table) -> tuple[NDArray[np.int32], IntArray, pa.Table]:
    """Return each row's index into the distinct rows, where each first occurs, and their cells."""
    cells = dict(zip(columns.column_names, columns.columns, strict=True))
    codes, count = row_codes(Table(cells, range(columns.num_rows)), columns.column_names)
    firsts = np.empty(count, dtype=np.int64)
    # Of several writes to one place the last stays, so going backwards leaves the first row.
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
    """Return one tally for several, with the counts added up and the earliest first rows."""
    names = tallies[0].column_names
    grouped = pa.concat_tables(tallies).group_by(names[:-2], use_threads=False)
    merged = grouped.aggregate([(_COUNT, "sum"), (_FIRST_ROW, "min")])
    return merged.select([*names[:-2], f"{_COUNT}_sum", f"{_FIRST_ROW}_min"]).rename_columns(names)


def _tally(files: ParquetFiles, groups: list[list[str]]) -> list[pa.Table]:
    """Return a tally for each group of columns: its distinct rows, their counts and first rows."""
    tallies: list[list[pa.Table]] = [[] for _ in groups]
    for rows, columns in files.scan([name for names in groups for name in names]):
        for names, so_far in zip(groups, tallies, strict=True):
            codes, firsts, cells = distinct_rows(columns.select(names))
            cells = cells.append_column(_COUNT, pa.array(np.bincount(codes)))
            so_far.append(cells.append_column(_FIRST_ROW, pa.array(firsts + rows.start)))
            # Merge from time to time, so that rows which come again do not fill the memory.
            if sum(map(len, so_far)) > 8 * len(so_far[0]):
                so_far[:] = [_merged(so_far)]
    return [_merged(so_far) for so_far in tallies]


def _joined_rows(files: ParquetFiles, pieces: list[tuple[IntArray, pa.Table]]) -> Table:
    """Return one table of the sampled rows, in the input's order and with each row only once.

    Each of the `pieces` holds some rows' numbers in the input, and their cells.
    """
    rows, places = np.unique(np.concatenate([rows for rows, _ in pieces]), return_index=True)
    columns = pa.concat_tables([_plain_cells(columns) for _, columns in pieces])
    return files.as_table(columns.take(places), rows)


def _heads(files: ParquetFiles) -> list[tuple[IntArray, pa.Table]]:
    """Return the first rows of some row groups all along the input, as numbers and cells."""
    places = np.unique(np.linspace(0, len(files.row_groups) - 1, SAMPLED_ROW_GROUPS).astype(int))
    size = SAMPLED_ROWS // places.size
    heads = (next(files.read(files.row_groups[place], list(files.types), size)) for place in places)
    return [(np.array(rows), columns) for rows, columns in heads]


def _rows_on_dates(
    files: ParquetFiles, time_columns: list[str], keys: pa.Array
) -> list[tuple[IntArray, pa.Table]]:
    """Return the numbers and cells of all rows whose date has one of these `keys`."""
    kept = []
    for rows, columns in files.scan(list(files.types)):
        codes, _, cells = distinct_rows(columns.select(time_columns))
        places = np.flatnonzero(np.asarray(pc.is_in(as_keys(cells), keys))[codes])
        kept.append((places + rows.start, _plain_cells(columns.take(places))))
    return kept


def _time_columns(joined: Table, time: str | None) -> list[str]:
    """Return the input's own columns that hold the dates.

    Those are the columns that were joined into dates, such as year and month, or else `time`, if
    any.
    """
    return [part.name for part in joined.date_parts.values()] or names_of(time)


def _find_roles(
    files: ParquetFiles,
    options: ReadOptions,
    known_ahead: tuple[str, ...],
    worker_group: WorkerGroup,
) -> tuple[Table, Roles] | None:
    """Return a sample of the rows, and the roles of the columns.

    Return None unless the table is long: it has a row for each series and date, id columns, and one
    column of values. The columns `known_ahead` are regressors, and so cannot be the values.
    """

    def sample_of(pieces: list[tuple[IntArray, pa.Table]]) -> Table:
        rows = replace(_joined_rows(files, pieces), known_ahead=known_ahead)
        rows.as_before_format_5 = options.as_before_format_5
        return join_date_columns(rows, options)

    with held_warnings():  # Warnings are given only for the final sample, below.
        pieces = _heads(files)
        sample = sample_of(pieces)
        if holds_arrays(sample, options) or any(layout(sample, options) for layout in LAYOUTS[:-1]):
            return None
        time_columns = _time_columns(sample, find_roles(sample, options).time)
    if time_columns and options.id_col is None and not sample.find("unique_id"):
        # Only all the rows of a date show which columns tell its series apart.
        time_cells = (_plain_cells(columns.select(time_columns)) for _, columns in pieces)
        dates = pc.unique(as_keys(pa.concat_tables(time_cells)))
        dates = dates.take(np.unique(np.linspace(0, len(dates) - 1, SAMPLED_DATES).astype(int)))
        shares = files.shares(SHARES_PER_WORKER * worker_group.size)
        calls = [partial(_rows_on_dates, share, time_columns, dates) for share in shares]
        seconds = SECONDS_PER_ROW * files.n_rows
        for kept in worker_group.run_all(calls, seconds, "Finding the id columns"):
            pieces += kept
    sample = sample_of(pieces)
    roles = find_roles(sample, options)
    return (sample, roles) if roles.ids and len(roles.values) == 1 else None


@dataclass(frozen=True, eq=False)
class Survey:
    """What the whole input holds: the roles of its columns, its series and its dates.

    `sample` is a table of some rows, which also carries what reading has assumed and decided.
    `others` names the regressors and the static columns. `ids` names the series, and
    `rows_by_series` counts the rows of each.

    `series_keys[i]` belongs to the series `ids[series[i]]`. Likewise, `time_keys[i]` stands for the
    time `times.distinct[times.codes[i]]`. Several keys may spell the same series or time. Without a
    column of times, `time_keys` and `times` are None.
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
    """Return a tally's distinct rows as a table whose messages name the first row of each."""
    cells = tally.drop_columns([_COUNT, _FIRST_ROW])
    return replace(files.as_table(cells, tally[_FIRST_ROW].to_numpy()), notes=notes)


def _parse_dates(table: Table, sample: Table, options: ReadOptions) -> Times:
    """Parse the distinct dates of the input, and record in the `sample` how they were written."""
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
    """Raise if one of these columns stores numbers as text, and `decimal` is not given."""
    if options.decimal is not None:
        return
    for name in names:
        if (
            is_text(sample.columns[name].type)
            and sample.kind(name) == "number"
            and name in sample.packed
        ):
            parse_numbers(sample, [name], options)  # First raise for any cell that is no number.
            raise InputError(
                f"Column {name!r} holds its numbers as text, and one shard of series cannot tell "
                f"how the others spell them. Store them as numbers, or give {cure('decimal', '.')}."
            )


def _kinds_of(
    files: ParquetFiles, names: list[str], static: list[str], options: ReadOptions
) -> dict[str, Kind]:
    """Return the kind of each of these columns of text, judged in the whole input.

    A `static` column stays text unless all its cells are of the kind that most are.
    """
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
    """Return the survey of a long table of several series, or None for any other table.

    A long table has a row for each series and date. The columns `known_ahead` are regressors, and
    so cannot be the values.
    """
    if (found := _find_roles(files, options, known_ahead, worker_group)) is None:
        return None
    sample, roles = found
    others = OtherColumns.named(sample, options, {*roles.ids, roles.time, *roles.values})
    sample.settled_kinds = _settle_kinds(files, others, options, worker_group)
    _require_decimal_mark(sample, [*roles.values, *others.exog, *others.past_exog], options)
    groups = list(filter(None, [roles.ids, _time_columns(sample, roles.time)]))
    shares = files.shares(SHARES_PER_WORKER * worker_group.size)
    calls = [partial(_tally, share, groups) for share in shares]
    seconds = SECONDS_PER_ROW * files.n_rows
    by_share = worker_group.run_all(calls, seconds, "Listing series and dates")
    # One tally of the series, and a list with one of the dates if there are any.
    series, *dates = (
        _merged(list(tallies)).sort_by(_FIRST_ROW) for tallies in zip(*by_share, strict=True)
    )
    names = _as_table(files, series, sample.notes)
    names.as_before_format_5 = options.as_before_format_5
    labels = parse_labels(names, roles.ids)
    examples = np.unique(labels.codes, return_index=True)[1]
    id_cells = pd.DataFrame({name: labels_in_rows(names, name, examples) for name in roles.ids})
    times = None
    time_keys = None
    if dates:
        times = _parse_dates(_as_table(files, dates[0], []), sample, options)
        time_keys = as_keys(dates[0].select(groups[1]))
    source = Source.of(sample, id_cells, roles.time, roles.values, options)
    return Survey(
        roles=roles,
        others=others,
        sample=sample,
        source=source if times is None else replace(source, first_time=times.distinct[0]),
        ids=labels.distinct,
        rows_by_series=np.bincount(labels.codes, series[_COUNT].to_numpy()).astype(np.int64),
        series_keys=as_keys(series.select(roles.ids)),
        series=labels.codes,
        time_keys=time_keys,
        times=times,
    )
