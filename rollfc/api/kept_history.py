"""The history that gave a table of forecasts its outcomes, kept with the table for its report.

A history is the actual values of the series. Its `Panel` holds all series end to end in one array.
"""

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

# The key of the `KeptHistory` in a table's `attrs`.
HISTORY = "history"
# At most this many outcomes, evenly spaced, are checked to see whether a table's were changed.
_ROWS_CHECKED = 2000


class KeptHistory(str):
    """A history as it is kept in a table's `attrs`: its description, with its `panel` attached.

    It is a `str` because pandas copies `attrs` at every step, and writes them into Parquet files.
    A copy is the same object, and a file or a pickle gets only the text, so neither costs anything.

    `places` gives each series' place in the panel, by the table's name for it. `remarks` tell the
    reader of a report what to know about the outcomes, and `warnings` are those that were given
    while the table was read.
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
        # A table without id columns has one series, whose name is empty here and SINGLE in a run.
        kept._places = places.set_axis([SINGLE]) if list(places.index[:1]) == [""] else places
        return kept

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (self.panel.description,)

    @property
    def size(self) -> int:
        """The number of values in all series."""
        return int(self.panel.values.size)

    def is_dated_like(self, times: pd.Series) -> bool:
        """Tell whether these times have the history's time zone, or both have none."""
        return getattr(times.dtype, "tz", None) == getattr(self.panel.times, "tz", None)

    def places_of(self, names: pd.Index) -> IntArray:
        """Return the place in the panel of each of these series, or -1 if it is not there."""
        texts = names if names.inferred_type == "string" else names.map(series_name)
        places = self._places.reindex(texts, fill_value=-1)
        return places.to_numpy(np.int64)

    def data(self, names: pd.Index) -> pd.DataFrame:
        """Return the unique_id, ds and y of those of these series that the history has."""
        places = self.places_of(names)
        names = names[places >= 0]
        places = places[places >= 0]
        lengths = self.panel.lengths[places]
        # The result has the series end to end. A shift leads from a row there to that of the panel.
        starts = np.cumsum(lengths) - lengths
        shifts = self.panel.offsets[places] - starts
        rows = np.arange(lengths.sum()) + shifts.repeat(lengths)
        columns = {
            "unique_id": pd.Categorical.from_codes(np.arange(len(names)).repeat(lengths), names),
            "ds": self.panel.times.take(rows).array,
            "y": self.panel.values[rows],
        }
        return pd.DataFrame(columns, copy=False)

    def static(self, names: pd.Index) -> pd.DataFrame:
        """Return the static columns, with a row for each of these series."""
        if self.panel.static is None:
            return pd.DataFrame(index=names)
        by_place = self.panel.static.reset_index(drop=True).astype(object)
        return by_place.reindex(self.places_of(names)).set_axis(names)


def history_behind(forecasts: pd.DataFrame, attrs: Mapping[Any, Any]) -> KeptHistory | None:
    """Return the history in a table's `attrs`, or None if there is none that fits its outcomes.

    `attrs` outlive most changes to a table. So a sample of the outcomes is looked up again.
    """
    history = attrs.get(HISTORY)
    if not isinstance(history, KeptHistory):
        return None
    rows = np.flatnonzero(forecasts["y"].notna())
    stride = rows.size // _ROWS_CHECKED + 1
    sample = forecasts.iloc[rows[::stride]]
    codes, names = pd.factorize(sample["unique_id"])
    series = history.places_of(pd.Index(names.tolist()))[codes]
    if (series < 0).any() or sample["ds"].dtype.kind != history.panel.times.dtype.kind:
        return None
    # Only the sampled series are searched, so `series` is renumbered among those.
    checked, series = np.unique(series, return_inverse=True)
    panel = history.panel.only(np.isin(np.arange(len(history.panel.ids)), checked))
    ends = TimeSearch(panel).rows_up_to(series, pd.Index(sample["ds"]))
    is_same = np.allclose(panel.values[ends - 1], numbers(sample, "y"), rtol=SAME_OUTCOME, atol=0)
    return history if is_same else None
