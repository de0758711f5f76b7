"""Counts what went wrong in a run's fits, and puts it into the sentences of the run's warnings.

Each *part* of a run, a stretch of its origins, is counted by itself, and the counts are added in
any order. The sentences do not depend on how the work was cut.

A failed fit has the status "failed", or "fallback" if another model stood in. A *doubtful* fit gave
a forecast, but its message has one of the phrases in `DOUBTS` (`models/messages.py`).
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from rollfc.common.errors import counted, listed
from rollfc.models.messages import DOUBTS, STEP_BY_STEP, STOOD_IN
from rollfc.store.base import Store

# The end of a sentence about doubtful fits. Forecasts of the future have no table of fits, so their
# warnings leave it out.
_MARKED = ", and marked in the table of fits"
_FAILURES = ("failed", "fallback")
_UNCALIBRATED = "uncalibrated"


class PartStart(NamedTuple):
    """Where a part lies in the run.

    Add `series` to a series' code in the part to get its number in the run. `origin` is the run's
    number for the part's first origin.
    """

    series: int = 0
    origin: int = 0


class _Example(NamedTuple):
    """One fit that a warning may quote. Examples sort as the rows of the whole table do.

    `origin` is the first origin of the fit's part, which is enough to put the parts in order.
    """

    series: int
    model: int
    origin: int
    message: str


@dataclass
class _FitsWithProblem:
    """The fits with one kind of problem. Models and series go by their numbers in the run."""

    counts: Counter[int]  # The number of such fits, by model.
    models: dict[int, str]  # The names of their models.
    series: dict[int, str]  # The names of their series.
    first: _Example

    @classmethod
    def of(cls, fits: pd.DataFrame, start: PartStart) -> _FitsWithProblem:
        """Count the rows of a part's table that have the problem. There must be at least one."""
        series = fits["unique_id"].cat
        models = fits["model"].cat
        counts = Counter(models.codes.tolist())
        codes = series.codes.unique().tolist()
        names = series.categories.take(codes).astype(str)
        message = str(fits["message"].iloc[0])
        first_model = next(iter(counts))
        return cls(
            counts=counts,
            models={model: str(models.categories[model]) for model in counts},
            series={start.series + code: name for code, name in zip(codes, names, strict=True)},
            first=_Example(start.series + codes[0], first_model, start.origin, message),
        )

    def add(self, other: _FitsWithProblem) -> None:
        self.counts.update(other.counts)
        self.models |= other.models
        self.series |= other.series
        self.first = min(self.first, other.first)

    def listed_series(self) -> str:
        return listed(self.series[number] for number in sorted(self.series))

    def listed_models(self) -> str:
        return ", ".join(f"{self.models[n]} ({self.counts[n]:,})" for n in sorted(self.counts))


def _with_phrase(fits: pd.DataFrame, phrase: str) -> pd.Series:
    """Mark the fits whose message contains a phrase."""
    texts = [text for text in fits["message"].cat.categories if phrase in text]
    return fits["message"].isin(texts)


class FitProblems:
    """A tally of the fits that failed or are doubtful. It starts with those in any `stores`.

    The kind of a problem is the status of a failed fit, or the phrase in a doubtful fit's message.
    A forecast of the future has two more kinds, for calibration and for totals.
    """

    def __init__(self, *stores: Store) -> None:
        self._kinds: dict[str, _FitsWithProblem] = {}
        for store in stores:
            for fits in store.failed_fits():
                self._count_failures(fits, PartStart())
            if store.may_have_message(DOUBTS):
                for fits in store.fits(["message"]):
                    self._count_doubts(fits, PartStart())

    @classmethod
    def of_fits(cls, fits: pd.DataFrame, start: PartStart) -> FitProblems:
        """Count the problems in a part of the table of fits."""
        problems = cls()
        if set(fits["status"].cat.categories) & set(_FAILURES):
            problems._count_failures(fits, start)
        problems._count_doubts(fits, start)
        return problems

    def _count_failures(self, fits: pd.DataFrame, start: PartStart) -> None:
        # A reconciled forecast whose base fit failed has a sentence of its own, among the doubts.
        has_own_sentence = _with_phrase(fits, STOOD_IN) & (fits["status"] == "fallback")
        for status in _FAILURES:
            self._count(status, fits[(fits["status"] == status) & ~has_own_sentence], start)

    def _count_doubts(self, fits: pd.DataFrame, start: PartStart) -> None:
        texts = fits["message"].cat.categories.tolist()
        for phrase in DOUBTS:
            if any(phrase in text for text in texts):
                self._count(phrase, fits[_with_phrase(fits, phrase)], start)

    def count_uncalibrated(self, forecasts: pd.DataFrame, start: PartStart) -> None:
        """Count forecasts of the future to which calibration could give no quantiles."""
        self._count(_UNCALIBRATED, forecasts.assign(message=""), start)

    def count_fits_without_paths(self, fits: pd.DataFrame, start: PartStart) -> None:
        """Count the fits behind a total whose samples were drawn step by step, not as paths."""
        self._count(STEP_BY_STEP, fits[_with_phrase(fits, STEP_BY_STEP)], start)

    def _count(self, key: str, fits: pd.DataFrame, start: PartStart) -> None:
        if len(fits):
            self._add(key, _FitsWithProblem.of(fits, start))

    def _add(self, key: str, kind: _FitsWithProblem) -> None:
        if key in self._kinds:
            self._kinds[key].add(kind)
        else:
            self._kinds[key] = kind

    def add(self, other: FitProblems) -> None:
        """Take in the problems of another part, which may come before or after.

        `other` must not be used afterwards, as the two may then share their counts.
        """
        for key, kind in other._kinds.items():
            self._add(key, kind)

    def to_json(self) -> dict[str, Any]:
        """Return the tally for JSON, to be saved with a part's forecasts of the future."""
        return {
            key: [
                list(kind.counts.items()),
                list(kind.models.items()),
                list(kind.series.items()),
                kind.first,
            ]
            for key, kind in self._kinds.items()
        }

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> FitProblems:
        """Read what `to_json` wrote."""
        problems = cls()
        for key, (counts, models, series, first) in record.items():
            kind = _FitsWithProblem(
                Counter(dict(counts)), dict(models), dict(series), _Example(*first)
            )
            problems._add(key, kind)
        return problems

    def failures(self) -> list[str]:
        """Return a list of one sentence about the fits that failed, or an empty one if none did."""
        kinds = [self._kinds[status] for status in _FAILURES if status in self._kinds]
        if not kinds:
            return []
        n_failed = sum(kind.counts.total() for kind in kinds)
        replaced = ""
        if fallbacks := self._kinds.get("fallback"):
            replaced = f", and the fallback stood in for {fallbacks.counts.total():,}"
        earliest = min(kinds, key=lambda kind: kind.first)
        first = earliest.first
        return [
            f"{counted(n_failed, 'fit')} failed{replaced}; the table of fits has the reasons. The "
            f"first was {earliest.models[first.model]} on {earliest.series[first.series]!r}: "
            f"{first.message}"
        ]

    def doubts(self) -> list[str]:
        """Return a sentence for each kind of fit that gave a forecast, but a doubtful one."""
        sentences = []
        for phrase, words in DOUBTS.items():
            if kind := self._kinds.get(phrase):
                sentences.append(
                    f"{counted(kind.counts.total(), 'fit')} {words}: {kind.listed_models()}, on "
                    f"{kind.listed_series()}. They are kept as they are{_MARKED}."
                )
        return sentences

    def forecast_warnings(self, in_combination: bool) -> list[str]:
        """Return the warnings for forecasts of the future, which come without a table of fits.

        `in_combination` tells whether the models' forecasts were averaged with weights.
        """
        fates = {"failed": "so their forecasts are NaN", "fallback": "and the fallback stood in"}
        if in_combination:
            fates["failed"] = "so the median of the other models stood in, if any gave a forecast"
        sentences = []
        for status, fate in fates.items():
            if kind := self._kinds.get(status):
                sentences.append(
                    f"{counted(kind.counts.total(), 'fit')} failed, {fate}: "
                    f"{kind.listed_series()}. The first was {kind.models[kind.first.model]}: "
                    f"{kind.first.message}"
                )
        if lacking := self._kinds.get(_UNCALIBRATED):
            sentences.append(
                "The calibration has too few errors for the quantiles of "
                f"{counted(lacking.counts.total(), 'forecast')}, which are NaN: "
                f"{lacking.listed_series()}. Backtest at more origins."
            )
        if stepwise := self._kinds.get(STEP_BY_STEP):
            sentences.append(
                f"The totals' intervals are too narrow for {stepwise.listed_models()}, whose "
                f"{STEP_BY_STEP}. Calibrate them with a backtest."
            )
        return sentences + [sentence.replace(_MARKED, "") for sentence in self.doubts()]
