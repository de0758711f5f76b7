"""The flags that set the verdict's options, and the tables by series that they name."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import rollfc as rf

if TYPE_CHECKING:
    import pandas as pd

    from rollfc.comparison.verdict.rules import Judging


def _last_column_by_series(file: str, flag: str, content: str) -> pd.Series:
    table = rf.read_table(file)
    if table.shape[1] < 2 or (content == "numbers" and table.iloc[:, -1].dtype.kind not in "fiu"):
        raise rf.InputError(
            f"{flag} takes a table of series and, in the last column, {content}; {file!r} has "
            f"{table.attrs['description']}."
        )
    return table.set_index(list(table.columns[:-1])).iloc[:, 0]


def static_for_groups(groups: str | None) -> list[str]:
    """Return the static column that --groups names, unless it names a file."""
    return [] if groups is None or Path(groups).is_file() else [groups]


def judging_of(metric: str, weights: str | None, fill: str | None, groups: str | None) -> Judging:
    """Read --metric, --weights, --fill and --groups."""
    from rollfc.comparison.verdict.rules import Judging

    grouping: str | pd.Series | None = groups
    if groups is not None and not static_for_groups(groups):
        grouping = _last_column_by_series(groups, "--groups", "their groups")
    by_series = None if weights is None else _last_column_by_series(weights, "--weights", "numbers")
    return Judging(metric, by_series, fill, grouping)
