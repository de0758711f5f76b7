"""Many regular series in flat arrays."""

import hashlib
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Panel:
    """Series i is values[offsets[i]:offsets[i + 1]], without a skipped date; NaN is missing."""

    ids: pd.Index
    offsets: NDArray[np.int64]
    values: NDArray[np.float64]
    times: pd.Index
    period: int
    exog: NDArray[np.float64] | None = None
    description: str = ""
    # The names behind the codes in those columns of `exog` that are categories.
    levels: dict[int, list[str]] = field(default_factory=dict)
    periods: tuple[float, ...] = ()

    @property
    def lengths(self) -> NDArray[np.int64]:
        return np.diff(self.offsets)

    def to_frame(self) -> pd.DataFrame:
        ids = pd.Categorical.from_codes(
            np.arange(len(self.ids), dtype=np.int32).repeat(self.lengths), self.ids
        )
        return pd.DataFrame(
            {"unique_id": ids, "ds": self.times.array, "y": self.values}, copy=False
        )

    def fingerprint(self) -> str:
        """A digest of the data itself, whatever file or frame it came from."""
        digest = hashlib.sha256(repr([str(name) for name in self.ids]).encode())
        times = self.times
        ticks = (
            times.as_unit("us").asi8 if isinstance(times, pd.DatetimeIndex) else times.to_numpy()
        )
        # NaN has many bit patterns.
        values = np.where(np.isnan(self.values), np.nan, self.values)
        for array in (self.offsets, ticks, values, *(() if self.exog is None else (self.exog,))):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()
