"""Runs that are made from another, a chunk at a time."""

import hashlib
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import InputError
from rollfc.store.base import Store
from rollfc.store.manifest import Manifest

Chunk = tuple[pd.DataFrame, FloatArray | None]


def with_columns(columns: Sequence[str] | None, *more: str) -> list[str] | None:
    """Add to the columns that are asked of a store, where None stands for all."""
    return None if columns is None else list(dict.fromkeys([*columns, *more]))


class DerivedStore(Store):
    """The series and origins of `base`, with `changes` to the parts of its manifest."""

    def __init__(self, base: Store, changes: Manifest) -> None:
        self._base = base
        self._changes = changes
        self.origin_counts = base.origin_counts
        self.static = base.static
        self.has_data_in_parts = base.has_data_in_parts
        self.manifest = self._changed(base.manifest)
        self.names = base.names._replace(models=pd.CategoricalDtype(list(self.manifest["models"])))

    def _changed(self, manifest: Manifest) -> Manifest:
        # Other fingerprints keep a saved copy from being taken for the run itself.
        digest = hashlib.sha256(repr((manifest["fingerprint"]["models"], self._changes)).encode())
        fingerprints = dict.fromkeys(("models", "code"), digest.hexdigest())
        changes = self._changes | {"fingerprint": fingerprints}
        return manifest | {part: manifest[part] | change for part, change in changes.items()}

    def whole_manifest(self) -> Manifest:
        return self._changed(self._base.whole_manifest())

    def data_chunks(self, series: IntArray | None = None) -> Iterator[pd.DataFrame]:
        return self._base.data_chunks(series)

    @property
    def seconds(self) -> FloatArray:
        """A model that is made of all others costs what they cost together."""
        base = self._base.seconds
        return np.append(base, [base.sum()] * (len(self.manifest["models"]) - base.size))


class WithAddedModel(DerivedStore):
    """A run with one more model, called `name`, that is made of the others as `words` say."""

    def __init__(self, base: Store, name: str, words: str) -> None:
        models = base.manifest["models"]
        if not isinstance(name, str) or not name or name in models:
            raise InputError(f"The new model needs a name that no model has, not {name!r}.")
        super().__init__(base, {"models": {name: words}})
        self._n_members = len(models)

    def _appended(self, table: pd.DataFrame, added: pd.DataFrame) -> tuple[pd.DataFrame, IntArray]:
        """Put the new model's rows after each series' others. Also return the order used."""
        codes = np.append(table["model"].cat.codes, np.full(len(added), self._n_members))
        whole = pd.concat([table, added], ignore_index=True)
        whole["model"] = pd.Categorical.from_codes(codes, dtype=self.names.models)
        order = np.argsort(whole["unique_id"].cat.codes.to_numpy(), kind="stable")
        return whole.take(order).reset_index(drop=True), order

    def _with_fits(self, fits: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
        table, _ = self._appended(fits, added)
        texts = [name for name in ("spec", "status", "message") if name in table]
        return table.astype(dict.fromkeys(texts, "category"))
