"""Whether a column of text holds numbers, dates or names, decided once for the whole input.

One batch would decide for itself: a store's promotion codes may all be digits, or all be empty.
"""

import numpy as np
import pyarrow as pa

from rollfc.files.cell_table import SAMPLE_SIZE, Kind, sampled_rows
from rollfc.files.datasets.parquet_files import ParquetFiles


def _cells_at(files: ParquetFiles, name: str, rows: np.ndarray) -> pa.Table:
    """Return a column's cells in some rows, from only the pieces that hold them."""
    picked = []
    for piece in files.pieces:
        if ((piece.first_row <= rows) & (rows < piece.first_row + piece.n_rows)).any():
            for span, column in files.read(piece, [name]):
                picked.append(
                    column.take(rows[(span.start <= rows) & (rows < span.stop)] - span.start)
                )
    return pa.table({name: pa.concat_tables(picked)[name].cast(pa.string())})


def _first_distinct_cells(files: ParquetFiles, name: str) -> pa.Table:
    distinct: dict[str | None, None] = {}
    for _, column in files.scan([name]):
        distinct |= dict.fromkeys(column[name].cast(pa.string()).unique()[:SAMPLE_SIZE].to_pylist())
        if len(distinct) >= SAMPLE_SIZE:
            break
    return pa.table({name: pa.array(list(distinct)[:SAMPLE_SIZE], pa.string())})


def kind_in_all_files(files: ParquetFiles, name: str) -> Kind:
    """Return the kind of a column of text, from the very cells that would decide it in memory."""

    def kind_of(cells: pa.Table) -> Kind:
        return files.as_table(cells, range(cells.num_rows)).kind(name)

    kind = kind_of(_cells_at(files, name, sampled_rows(files.n_rows)))
    return kind_of(_first_distinct_cells(files, name)) if kind == "empty" else kind
