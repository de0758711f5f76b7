"""The history that gave a table its outcomes, kept with the table for its report."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from rollfc.common.arrays import IntArray
from rollfc.common.series_keys import series_name
from rollfc.panel.columns.labels import SINGLE
from rollfc.panel.panel import Panel
from rollfc.panel.time_search import TimeSearch
from rollfc.scoring.forecast_table import numbers
from rollfc.scoring.tables.checks import SAME_OUTCOME

HISTORY = "history"
# So many evenly spaced outcomes show whether a table was rescaled or given other outcomes.
_ROWS_CHECKED = 2000


class KeptHistory(str):
    """The description of a history, which also holds its `panel`.

    pandas copies a table's `attrs` at every step, and writes them into Parquet files. As text, this
    costs nothing there. `places` are those in the panel, by the table's names for the series.
    `remarks` tell the reader of a report what to know about the outcomes, and `warnings` are
    those of reading.
    """

    panel: Panel
    remarks: list[str]
    warnings: list[str]
    _places: pd.Series

    def __new__(cls, panel: Panel, places: pd.Series) -> Self:
        kept = super().__new__(cls, panel.description)
        kept.panel = panel
        kept.remarks = []
        kept.warnings = []
        kept._places = places.set_axis([SINGLE]) if list(places.index[:1]) == [""] else places
        return kept

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (self.panel.description,)

    @property
    def size(self) -> int:
        return int(self.panel.values.size)

    def is_dated_like(self, times: pd.Series) -> bool:
        """Tell whether these times are in the history's zone, or like its own in none."""
        return getattr(times.dtype, "tz", None) == getattr(self.panel.times, "tz", None)

    def places_of(self, names: pd.Index) -> IntArray:
        """Return the places of these series in the panel, or -1."""
        texts = names if names.inferred_type == "string" else names.map(series_name)
        places = self._places.reindex(texts, fill_value=-1)
        return places.to_numpy(np.int64)

    def data(self, names: pd.Index) -> pd.DataFrame:
        """Return the unique_id, ds and y of those of the series that it has."""
        places = self.places_of(names)
        names, places = names[places >= 0], places[places >= 0]
        lengths = self.panel.lengths[places]
        shifts = self.panel.offsets[places] - (np.cumsum(lengths) - lengths)
        rows = np.arange(lengths.sum()) + shifts.repeat(lengths)
        columns = {
            "unique_id": pd.Categorical.from_codes(np.arange(len(names)).repeat(lengths), names),
            "ds": self.panel.times.take(rows).array,
            "y": self.panel.values[rows],
        }
        return pd.DataFrame(columns, copy=False)

    def static(self, names: pd.Index) -> pd.DataFrame:
        """Return the static columns of these series."""
        if self.panel.static is None:
            return pd.DataFrame(index=names)
        by_place = self.panel.static.reset_index(drop=True).astype(object)
        return by_place.reindex(self.places_of(names)).set_axis(names)


def history_behind(forecasts: pd.DataFrame, attrs: Mapping[Any, Any]) -> KeptHistory | None:
    """Return the history in a table's `attrs`, unless the outcomes are no longer its own."""
    history = attrs.get(HISTORY)
    if not isinstance(history, KeptHistory):
        return None
    rows = np.flatnonzero(forecasts["y"].notna())
    known = forecasts.iloc[rows[:: rows.size // _ROWS_CHECKED + 1]]
    codes, names = pd.factorize(known["unique_id"])
    series = history.places_of(pd.Index(names.tolist()))[codes]
    if (series < 0).any() or known["ds"].dtype.kind != history.panel.times.dtype.kind:
        return None
    checked, series = np.unique(series, return_inverse=True)
    panel = history.panel.only(np.isin(np.arange(len(history.panel.ids)), checked))
    ends = TimeSearch(panel).rows_up_to(series, pd.Index(known["ds"]))
    is_same = np.allclose(panel.values[ends - 1], numbers(known, "y"), SAME_OUTCOME, 0)
    return history if is_same else None
