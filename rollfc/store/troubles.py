"""What went wrong in a run's fits, in sentences."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

import pandas as pd

from rollfc.common.errors import counted, listed
from rollfc.models.messages import DOUBTS
from rollfc.store.base import Store

_MARKED = ", and marked in the table of fits"


@dataclass
class _TroubledFits:
    """The fits with one kind of trouble: how many of each model, their series, and the first."""

    models: Counter[str] = field(default_factory=Counter)
    series: dict[object, None] = field(default_factory=dict)
    first: tuple[str, str, str] | None = None

    @classmethod
    def of(cls, fits: pd.DataFrame) -> _TroubledFits:
        model, series, message = map(str, fits[["model", "unique_id", "message"]].iloc[0])
        names = dict.fromkeys(fits["unique_id"].unique().tolist())
        return cls(Counter(fits["model"].tolist()), names, (model, series, message))

    def add(self, other: _TroubledFits) -> None:
        self.models.update(other.models)
        self.series |= other.series
        self.first = self.first or other.first


class Troubles:
    """A tally of the fits that failed, by their status, and of doubtful ones, by their phrase."""

    def __init__(self, *stores: Store) -> None:
        self._kinds: dict[str, _TroubledFits] = {}
        for store in stores:
            for fits in store.failed_fits():
                self._count_failures(fits)
            for fits in store.fits(["message"]) if store.may_have_message(DOUBTS) else ():
                self._count_doubts(fits)

    @classmethod
    def of_fits(cls, fits: pd.DataFrame) -> Troubles:
        """Count the troubles in a chunk of the table of fits."""
        troubles = cls()
        troubles._count_failures(fits[fits["status"].isin(("failed", "fallback"))])
        troubles._count_doubts(fits)
        return troubles

    def _count_failures(self, failed: pd.DataFrame) -> None:
        for status in failed["status"].unique():
            self._count(status, _TroubledFits.of(failed[failed["status"] == status]))

    def _count_doubts(self, fits: pd.DataFrame) -> None:
        for phrase in DOUBTS:
            texts = [text for text in fits["message"].cat.categories if phrase in text]
            if texts and len(doubtful := fits[fits["message"].isin(texts)]):
                self._count(phrase, _TroubledFits.of(doubtful))

    def _count(self, key: str, kind: _TroubledFits) -> None:
        self._kinds.setdefault(key, _TroubledFits()).add(kind)

    def add(self, later: Troubles) -> None:
        for key, kind in later._kinds.items():
            self._count(key, kind)

    def failures(self) -> list[str]:
        """Return a sentence about the fits that failed, if any did."""
        kinds = {key: kind for key, kind in self._kinds.items() if key not in DOUBTS}
        if not kinds:
            return []
        counts = {status: kind.models.total() for status, kind in kinds.items()}
        model, series, message = next(iter(kinds.values())).first or ("", "", "")
        replaced = ""
        if "fallback" in counts:
            replaced = f", and the fallback stood in for {counts['fallback']:,}"
        return [
            f"{counted(sum(counts.values()), 'fit')} failed{replaced}; the table of fits has the "
            f"reasons. The first was {model} on {series!r}: {message}"
        ]

    def doubts(self) -> list[str]:
        """Return a sentence for each kind of fit that gave a forecast, but a doubtful one."""
        return [
            f"{counted(kind.models.total(), 'fit')} {words}: "
            f"{', '.join(f'{model} ({count:,})' for model, count in kind.models.items())}, on "
            f"{listed(kind.series)}. They are kept as they are{_MARKED}."
            for phrase, words in DOUBTS.items()
            if (kind := self._kinds.get(phrase))
        ]

    def of_last_fits(self, in_combination: bool) -> list[str]:
        """Return the warnings for forecasts of the future, which come without a table of fits."""
        fates = {"failed": "so their forecasts are NaN", "fallback": "and the fallback stood in"}
        if in_combination:
            fates["failed"] = "so the median of the other models stood in, if any gave a forecast"
        sentences = [
            f"{counted(kind.models.total(), 'fit')} failed, {fate}: {listed(kind.series)}. The "
            f"first was {kind.first[0]}: {kind.first[2]}"
            for status, fate in fates.items()
            if (kind := self._kinds.get(status)) and kind.first
        ]
        return sentences + [sentence.replace(_MARKED, "") for sentence in self.doubts()]
