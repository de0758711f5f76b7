"""Lay out the accuracy of a hierarchy level by level.

One figure for all levels would count each value many times: once by itself, and once in each sum.
"""

import pandas as pd

from rollfc.common.hierarchy import LEVEL, levels_from_the_top
from rollfc.view.ranked import suitable_measures
from rollfc.view.run import RunView


def from_the_total_down(run: RunView, accuracy: pd.DataFrame) -> pd.DataFrame:
    """Return a table with its rows in the order of the levels, if it is by level."""
    if run.levels is None or LEVEL not in accuracy:
        return accuracy
    places = pd.Index(levels_from_the_top(run.levels)).get_indexer(pd.Index(accuracy[LEVEL]))
    return accuracy.iloc[places.argsort(kind="stable")].reset_index(drop=True)


def tables_by_level(
    run: RunView, accuracy: pd.DataFrame, models: list[str]
) -> dict[str, pd.DataFrame]:
    """Return a table for each of a few measures, with the levels down and these `models` across.

    `accuracy` is by level and model, and `suitable_measures` picks the measures. The column
    "series" counts the series of each level.
    """
    assert run.levels is not None
    accuracy = accuracy.astype({LEVEL: str, "model": str})
    levels = [name for name in levels_from_the_top(run.levels) if name in set(accuracy[LEVEL])]
    sizes = run.levels.astype(str).value_counts()[levels]
    labels = pd.DataFrame({LEVEL: levels, "series": sizes.to_numpy()})
    tables = {}
    for measure in suitable_measures(run, accuracy):
        wide = accuracy.pivot(index=LEVEL, columns="model", values=measure)
        wide = wide.reindex(index=levels, columns=models).reset_index(drop=True)
        tables[measure] = pd.concat([labels, wide], axis=1)
    return tables


def in_one_table(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the tables of several measures one below the other."""
    stacked = pd.concat(tables.values(), ignore_index=True)
    measures = [measure for measure, table in tables.items() for _ in range(len(table))]
    stacked.insert(0, "measure", measures, allow_duplicates=True)
    return stacked
