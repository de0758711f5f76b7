"""Where a finished run's tables are: in memory here, or in a folder."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from rollfc._checks import names_of
from rollfc._errors import InputError, listed
from rollfc.data.panel import Panel
from rollfc.kernels.jit import FloatArray
from rollfc.rolling.manifest import Manifest, with_data_fingerprint
from rollfc.rolling.tables import Names, Tables


class Store(ABC):
    """Tables come in chunks that hold whole series, so that a summary needs one at a time."""

    manifest: Manifest
    names: Names
    origin_counts: pd.Series  # By series.

    @abstractmethod
    def forecasts(
        self, columns: Sequence[str] | None = None, samples: bool = False
    ) -> Iterator[tuple[pd.DataFrame, FloatArray | None]]:
        """Chunks of the forecast table, with their samples if asked for."""

    @abstractmethod
    def fits(self, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        """Chunks of the fit table."""

    @abstractmethod
    def series(self, name: object = None) -> pd.DataFrame:
        """The data, of one series or of all."""

    def whole_manifest(self) -> Manifest:
        """With the fingerprint of the data."""
        return self.manifest

    @property
    def is_panel(self) -> bool:
        return bool((self.origin_counts > 0).sum() > 1)

    def series_id(self, wanted: object = None) -> Any:
        """A series' id as it is stored; by default the first with an origin."""
        ids = self.origin_counts.index[self.origin_counts > 0]
        found = ids if wanted is None else ids[ids.astype(str) == str(wanted)]
        if not len(found):
            raise InputError(
                f"There are no forecasts of a series {wanted!r}, only of {listed(ids)}."
            )
        return found[:1].tolist()[0]

    def model_names(self, wanted: Any) -> list[str]:
        """The `wanted` names, checked; by default all."""
        known = list(self.manifest["models"])
        if unknown := [name for name in names_of(wanted) if name not in known]:
            raise InputError(f"There is no model {listed(unknown)}, only {listed(known, 20)}.")
        return names_of(wanted) or known


class MemoryStore(Store):
    def __init__(
        self, tables: Tables, names: Names, counts: pd.Series, manifest: Manifest, panel: Panel
    ) -> None:
        self.tables, self.names, self.origin_counts = tables, names, counts
        self.manifest, self._panel = manifest, panel

    def whole_manifest(self) -> Manifest:
        return with_data_fingerprint(self.manifest, self._panel)

    def forecasts(
        self, columns: Sequence[str] | None = None, samples: bool = False
    ) -> Iterator[tuple[pd.DataFrame, FloatArray | None]]:
        yield self.tables.forecasts, self.tables.samples if samples else None

    def fits(self, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        yield self.tables.fits

    @cached_property
    def _data(self) -> pd.DataFrame:
        return self._panel.to_frame()

    def series(self, name: object = None) -> pd.DataFrame:
        return self._data if name is None else self._data[self._data["unique_id"] == name]


def joined(chunks: Iterable[pd.DataFrame]) -> pd.DataFrame:
    frames = list(chunks)
    if len(frames) == 1:
        return frames[0]
    whole = pd.concat(frames, ignore_index=True)
    # Chunks that saw different texts lose their categories when joined.
    texts = [name for name in ("spec", "status", "message") if name in whole]
    return whole.astype(dict.fromkeys(texts, "category"))
