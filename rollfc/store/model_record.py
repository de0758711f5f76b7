"""What a run keeps of each model, by which it knows that model again under any name."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from rollfc.models.across.chronos import pinned_weights
from rollfc.models.definitions import built_from, definition_of
from rollfc.models.protocol import Model
from rollfc.store.fingerprint import Identity, identity_of

# How a model's forecasts were made: they were fitted, came in a table, or were selected or combined
# from those of the run's other models.
Making = Literal["fitted", "table", "selection", "combination"]
# What follows the definition of a calibrated model, in the report and in the manifest.
CALIBRATED = ", calibrated"


@dataclass(frozen=True)
class ModelRecord:
    """A model's `definition` as text, and the `digest` of its settings and of any code in it.

    Only fitted models have a digest, and only in run folders of format 4 or later. `weights` are
    the digest or the revision of any pretrained network in the model. Older runs did not record
    them.
    """

    definition: str
    digest: str | None = None
    making: Making = "fitted"
    is_calibrated: bool = False
    weights: str | None = None

    @property
    def words(self) -> str:
        """The model as the report and the manifest show it."""
        return self.definition + CALIBRATED if self.is_calibrated else self.definition

    @property
    def is_reconciled(self) -> bool:
        """Whether the model's forecasts of a hierarchy are made to add up."""
        return self.definition.startswith("Reconciled(")

    @cached_property
    def rebuilt(self) -> Model | None:
        """The model made again from its definition, or None if it is not built in.

        A user's class may have the name of a built-in one. The digests then differ, which gives
        None too.
        """
        model = built_from(self.definition) if self.making == "fitted" else None
        if model is None or self.digest is None:
            return model
        digest = identity_of({"": model}, fallback=None).each_model[""]
        return model if digest == self.digest else None

    def has_other_weights(self, other: ModelRecord) -> bool:
        """Tell whether both records have a network's weights, and those differ."""
        return None not in (self.weights, other.weights) and self.weights != other.weights

    def is_same_model(self, other: ModelRecord) -> bool:
        """Tell whether two records are of one model, as far as they can show.

        The best evidence that both have decides: the rebuilt models, else the digests, else the
        definitions.
        """
        if self.has_other_weights(other):
            return False
        if self.digest == other.digest and self.definition == other.definition:
            return True
        if self.rebuilt is not None and other.rebuilt is not None:
            return self.rebuilt == other.rebuilt
        if self.digest is not None and other.digest is not None:
            return self.digest == other.digest
        return self.definition == other.definition


def records_of(models: Mapping[str, Model], identity: Identity) -> dict[str, ModelRecord]:
    """Return the record of each model, from the digests that were taken before it ran."""
    return {
        name: ModelRecord(
            definition_of(model), identity.each_model[name], weights=pinned_weights(model)
        )
        for name, model in models.items()
    }


def name_of_same_model(
    name: str, record: ModelRecord, others: Mapping[str, ModelRecord]
) -> str | None:
    """Return what the `others` call a model, or None if they lack it. Its own name comes first.

    If either of two records with the same name is not of a fitted model, there is nothing to
    compare, and the name alone decides.
    """
    if name in others:
        namesake = others[name]
        if {record.making, namesake.making} != {"fitted"} or record.is_same_model(namesake):
            return name
    return next((key for key, other in others.items() if record.is_same_model(other)), None)
