"""Decide once, for the whole input, whether a column of text holds numbers, dates or names.

Shards could disagree if each decided for itself: one shop's promotion codes may all be digits, or
all be empty.
"""

from functools import partial

import numpy as np
import pyarrow as pa

from rollfc.files.cell_table import (
    LARGER_SAMPLE_SIZE,
    SAMPLE_SIZE,
    Kind,
    filled_texts,
    kind_of_cells,
    sampled_rows,
)
from rollfc.files.datasets.parquet_files import ParquetFiles


def _cells_at(files: ParquetFiles, name: str, rows: np.ndarray) -> pa.Table:
    """Return a column's cells in some rows, from only the row groups that hold them."""
    picked = []
    for group in files.row_groups:
        if ((group.first_row <= rows) & (rows < group.first_row + group.n_rows)).any():
            for span, column in files.read(group, [name]):
                in_span = rows[(span.start <= rows) & (rows < span.stop)]
                picked.append(column.take(in_span - span.start))
    return pa.table({name: pa.concat_tables(picked)[name].cast(pa.string())})


def _first_distinct_cells(files: ParquetFiles, name: str) -> pa.Table:
    """Return a column's first few distinct cells, to find filled ones if it is nearly empty."""
    distinct: dict[str | None, None] = {}
    for _, column in files.scan([name]):
        distinct |= dict.fromkeys(column[name].cast(pa.string()).unique()[:SAMPLE_SIZE].to_pylist())
        if len(distinct) >= SAMPLE_SIZE:
            break
    return pa.table({name: pa.array(list(distinct)[:SAMPLE_SIZE], pa.string())})


def kind_in_all_files(files: ParquetFiles, name: str) -> Kind:
    """Return the kind of a column of text, judged by the same cells as if it were read whole."""

    def sample(size: int) -> list[str]:
        return filled_texts(_cells_at(files, name, sampled_rows(files.n_rows, size))[name])

    few = sample(SAMPLE_SIZE) or filled_texts(_first_distinct_cells(files, name)[name])
    return kind_of_cells(few, partial(sample, LARGER_SAMPLE_SIZE))
