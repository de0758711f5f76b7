"""The base classes of runs that are made from another run.

A derived store reads the chunks of its base when it is asked for its own, and changes them on the
way.
"""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import InputError
from rollfc.store.base import Store
from rollfc.store.manifest import Manifest
from rollfc.store.model_record import ModelRecord
from rollfc.view.run import RunView

# A chunk of the forecast table, and its samples by [row, sample] or None.
Chunk = tuple[pd.DataFrame, FloatArray | None]


def with_columns(columns: Sequence[str] | None, *more: str) -> list[str] | None:
    """Return the `columns` to ask of a store, with `more`. None stands for all, and stays None."""
    return None if columns is None else list(dict.fromkeys([*columns, *more]))


class DerivedStore(Store):
    """The series and origins of `base`, with new or changed `models` and `settings`."""

    def __init__(self, base: Store, models: dict[str, ModelRecord], **settings: Any) -> None:
        self._base = base
        self._models = models
        self._settings = settings
        self.origin_counts = base.origin_counts
        self.static = base.static
        self.has_data_in_parts = base.has_data_in_parts
        self.manifest = self._changed(base.manifest)
        self.names = base.names._replace(models=pd.CategoricalDtype(list(self.manifest.models)))

    def _changed(self, manifest: Manifest) -> Manifest:
        """Return the base's manifest with the new models and settings, and new digests."""
        # With new digests of the models, a saved derived run cannot be mistaken for its base.
        changes: dict[str, Any] = {"models": {name: m.words for name, m in self._models.items()}}
        if self._settings:
            changes["settings"] = json.loads(json.dumps(self._settings))
        digest = hashlib.sha256(repr((manifest.fingerprint.models, changes)).encode()).hexdigest()
        return replace(
            manifest,
            models=manifest.models | self._models,
            settings=replace(manifest.settings, **self._settings),
            fingerprint=replace(manifest.fingerprint, models=digest, code=digest),
        )

    def whole_manifest(self) -> Manifest:
        return self._changed(self._base.whole_manifest())

    def data_chunks(self, series: IntArray | None = None) -> Iterator[pd.DataFrame]:
        return self._base.data_chunks(series)

    @property
    def seconds(self) -> FloatArray:
        """Each model's CPU time. One that is made of all others costs what they cost together."""
        base = self._base.seconds
        n_added = len(self.manifest.models) - base.size
        return np.append(base, [base.sum()] * n_added)


class WithAddedModel(DerivedStore):
    """A `run` with one more model, called `name`, that is made of the others, its members."""

    def __init__(self, run: RunView, name: str, record: ModelRecord) -> None:
        if not isinstance(name, str) or not name or name in run.models:
            raise InputError(f"The new model needs a name that no model has, not {name!r}.")
        super().__init__(run.store, {name: record})
        self.run = run
        self.name = name
        self._n_members = len(run.models)

    def _appended(self, table: pd.DataFrame, added: pd.DataFrame) -> tuple[pd.DataFrame, IntArray]:
        """Return a chunk with the new model's `added` rows after each series' other rows.

        The second result is the order of the rows: row i of the new chunk is row `order[i]` of
        `table` and `added` stacked. It puts the samples in the same order.
        """
        codes = np.append(table["model"].cat.codes, np.full(len(added), self._n_members))
        whole = pd.concat([table, added], ignore_index=True)
        whole["model"] = pd.Categorical.from_codes(codes, dtype=self.names.models)
        order = np.argsort(whole["unique_id"].cat.codes.to_numpy(), kind="stable")
        return whole.take(order).reset_index(drop=True), order

    def _with_fits(self, fits: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
        """Return a chunk of fits with the new model's `added` ones, and its texts as categories."""
        table, _ = self._appended(fits, added)
        texts = [name for name in ("spec", "status", "message") if name in table]
        return table.astype(dict.fromkeys(texts, "category"))


def forecasts_of_each(run: RunView, sets_of_series: Sequence[IntArray]) -> list[pd.DataFrame]:
    """Return a table of forecasts for each set of series, which are given by their numbers.

    A derived store goes through all its chunks to find a series, so it is read once for all sets.
    Other stores are asked for each set, as one in memory builds the rows of all series between the
    first and the last that it is asked for.
    """
    store = run.store
    if not isinstance(store, DerivedStore):
        return [store.tables_of(series).forecasts for series in sets_of_series]
    forecasts = store.tables_of(np.concatenate(sets_of_series)).forecasts
    codes = forecasts["unique_id"].cat.codes.to_numpy()
    return [forecasts[np.isin(codes, series)] for series in sets_of_series]
