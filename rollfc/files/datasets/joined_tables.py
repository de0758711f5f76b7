"""The tables of several files, such as a folder of CSV files, as one."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from rollfc.common.errors import InputError, listed
from rollfc.common.series_keys import heading_key
from rollfc.files import cells
from rollfc.files.arrow_columns import without_dictionary
from rollfc.files.cell_table import FileStarts, Table
from rollfc.files.datasets.file_lists import ListedFile


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    texts = [None if value is None else cells.as_text(value) for value in column.to_pylist()]
    return pa.chunked_array([texts], pa.string())


def _one_below_another(columns: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    """Stack one column of several files. If no type holds all their cells, they become text."""
    plain = [column.cast(without_dictionary(column.type)) for column in columns]
    try:
        tables = [pa.table({"cells": column}) for column in plain]
        return pa.concat_tables(tables, promote_options="permissive")["cells"]
    except pa.ArrowException:
        texts = [column if column.type == pa.string() else _as_text(column) for column in plain]
        return pa.chunked_array([chunk for column in texts for chunk in column.chunks], pa.string())


def _with_keys(table: Table, file: ListedFile) -> dict[str, pa.ChunkedArray]:
    """Return a file's columns, with a new one in front for each folder such as store=7."""
    rows = np.zeros(len(table.rows), dtype=np.int32)
    keys = {
        key: pa.chunked_array([pa.array([value], pa.string()).take(rows)])
        for key, value in file.keys.items()
        if table.find(key) is None
    }
    return keys | table.columns


def joined_tables(files: Sequence[ListedFile], tables: Sequence[Table]) -> Table:
    """Join tables that have the same headings, in any order and case."""
    by_file = [_with_keys(table, file) for table, file in zip(tables, files, strict=True)]
    names = list(by_file[0])
    to_stack: dict[str, list[pa.ChunkedArray]] = {name: [] for name in names}
    for file, columns in zip(files, by_file, strict=True):
        by_key = {heading_key(name): name for name in columns}
        differing = [name for name in names if heading_key(name) not in by_key]
        differing += [by_key[key] for key in by_key.keys() - set(map(heading_key, names))]
        if differing:
            raise InputError(
                f"The files {files[0].name!r} and {file.name!r} have different columns: only one "
                f"has {listed(sorted(differing))}. Give all files the same columns, or name those "
                "that belong together with a pattern such as '*.csv'."
            )
        for name in names:
            to_stack[name].append(columns[name if name in columns else by_key[heading_key(name)]])
    # A row's number is that in its own file plus the file's start, which is past all earlier rows.
    starts = np.cumsum([0, *(table.rows[-1] + 1 for table in tables[:-1])])
    rows = [np.asarray(table.rows) + start for table, start in zip(tables, starts, strict=True)]
    separators = {table.separator for table in tables}
    return Table(
        {name: _one_below_another(columns) for name, columns in to_stack.items()},
        np.concatenate(rows),
        from_file=True,
        # Mixed separators count as ";", with which a comma in a number may be a decimal mark.
        separator=separators.pop() if len(separators) == 1 else ";",
        notes=list(dict.fromkeys(note for table in tables for note in table.notes)),
        period=tables[0].period,
        files=FileStarts(starts, [file.name for file in files], may_name_series=True),
        partition_keys=tuple(name for name in names if name in files[0].keys),
        packed=frozenset(names),
    )
