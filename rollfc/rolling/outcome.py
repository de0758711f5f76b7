"""What a task returns: arrays by model and origin."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.models.messages import Texts
from rollfc.rolling.settings import Settings

STATUSES = ("ok", "fallback", "failed", "skipped")
# A fit's status is its index in `STATUSES`.
OK = 0
FALLBACK = 1
FAILED = 2
SKIPPED = 3

# The first axis of `Outcome.forecasts`. All rows from `QUANTILES` on are quantiles.
MEAN = 0
MEDIAN = 1
QUANTILES = 2

# The first axis of `Outcome.labels`.
STATUS = 0
SPEC = 1
MESSAGE = 2

# Some origins of an outcome: one, a slice of them, their indices or a mask.
Places = int | slice | IntArray | BoolArray


@dataclass
class Outcome:
    """The results of one task, as arrays by model and origin.

    `numbers` identify the task. They are the positions of its origins among all origins of the run,
    or for a model across series the index of its training (`across_tasks.py`). A fit's *spec* is
    the text that names the form that was fitted. The methods take a model and an origin by their
    indices in these arrays.
    """

    numbers: range
    forecasts: FloatArray  # Mean, median and each quantile, by model, origin and step.
    samples: FloatArray  # By model, origin, step and path.
    criteria: FloatArray  # Log-likelihood and AICc, by model and origin.
    labels: NDArray[np.int32]  # Status, spec and message, by model and origin.
    # Each distinct spec or message, with the code that stands for it in `labels`.
    texts: dict[str, int] = field(default_factory=lambda: {"": 0})
    seconds: FloatArray = field(default_factory=lambda: np.zeros(1))  # CPU time by model.
    # Where a task asks for them: its one model's residuals, by the number of the origin.
    # The task of a model across series counts its origins from zero.
    residuals: dict[int, FloatArray] = field(default_factory=dict)

    @classmethod
    def empty(cls, numbers: range, n_models: int, settings: Settings) -> "Outcome":
        """Return an outcome to be filled, with every status "ok".

        Forecasts and samples are left unset: each cell must be written by a fit or by `blank`.
        """
        fits = (n_models, len(numbers))
        return cls(
            numbers,
            np.empty((QUANTILES + len(settings.quantiles), *fits, settings.horizon)),
            np.empty((*fits, settings.horizon, settings.samples)),
            np.full((2, *fits), np.nan),
            np.zeros((3, *fits), dtype=np.int32),
            seconds=np.zeros(n_models),
        )

    def code(self, text: str) -> int:
        """Return a text's index in `texts`, adding it if it is new."""
        return self.texts.setdefault(text, len(self.texts))

    def _codes_for(self, other: "Outcome") -> NDArray[np.int32]:
        """Return our code for each of another outcome's codes, adding the texts that are new."""
        return np.array([self.code(text) for text in other.texts], dtype=np.int32)

    def label(self, model: int, origin: Places, status: int, spec: str, message: str) -> None:
        """Record one status, specification and message for some origins of a model."""
        codes = status, self.code(spec), self.code(message)
        for labels, code in zip(self.labels, codes, strict=True):
            labels[model, origin] = code

    def label_many(self, model: int, origins: Places, specs: Texts, messages: Texts) -> None:
        """Record a specification and a message for each of these origins of a model."""
        for field_index, texts in ((SPEC, specs), (MESSAGE, messages)):
            if isinstance(texts, str):
                self.labels[field_index, model, origins] = self.code(texts)
            else:
                codes = {text: self.code(text) for text in dict.fromkeys(texts.tolist())}
                coded = list(map(codes.__getitem__, texts.tolist()))
                self.labels[field_index, model, origins] = coded

    def part(self, models: list[int], origins: IntArray) -> "Outcome":
        """Return a copy of some models' results at some origins, without any residuals."""
        rows, columns = np.ix_(np.array(models), origins)
        return Outcome(
            range(origins.size),
            self.forecasts[:, rows, columns],
            self.samples[rows, columns],
            self.criteria[:, rows, columns],
            self.labels[:, rows, columns],
            self.texts,
            self.seconds[models],
        )

    def place(self, model: int, origins: IntArray, other: "Outcome") -> None:
        """Copy in the fits of `other`, which has one model, as those of `model` at `origins`.

        Its CPU time is added to the model's. Residuals are not copied.
        """
        self.forecasts[:, model, origins] = other.forecasts[:, 0]
        self.samples[model, origins] = other.samples[0]
        self.criteria[:, model, origins] = other.criteria[:, 0]
        codes = self._codes_for(other)
        self.labels[STATUS, model, origins] = other.labels[STATUS, 0]
        self.labels[SPEC:, model, origins] = codes[other.labels[SPEC:, 0]]
        self.seconds[model] += other.seconds[0]

    def copy_from(self, other: "Outcome", fits: BoolArray) -> None:
        """Take some `fits`, by model and origin, from an outcome of the same origins.

        All of its CPU time is added to ours.
        """
        self.forecasts[:, fits] = other.forecasts[:, fits]
        self.samples[fits] = other.samples[fits]
        self.criteria[:, fits] = other.criteria[:, fits]
        codes = self._codes_for(other)
        self.labels[STATUS, fits] = other.labels[STATUS, fits]
        self.labels[SPEC:, fits] = codes[other.labels[SPEC:, fits]]
        self.seconds += other.seconds

    def blank(self, model: int, origin: Places, status: int, message: str) -> None:
        """Record that a model has no forecast at these origins, and why."""
        self.forecasts[:, model, origin] = np.nan
        self.samples[model, origin] = np.nan
        self.criteria[:, model, origin] = np.nan
        self.label(model, origin, status, "", message)

    def write_zeros(
        self, model: int, origins: Places, has_quantiles: bool, has_samples: bool
    ) -> None:
        """Record a model's forecast of zero for series of a hierarchy that have ended.

        Quantiles and samples are zero if the model has them, and otherwise NaN. A model that gives
        only point forecasts must not seem to have a distribution for just these series.
        """
        self.blank(model, origins, OK, "")
        self.label(model, origins, OK, "Ended", "the series has ended, so its forecast is zero")
        self.forecasts[:QUANTILES, model, origins] = 0.0
        if has_quantiles:
            self.forecasts[QUANTILES:, model, origins] = 0.0
        if has_samples:
            self.samples[model, origins] = 0.0

    def write_zeros_like(self, model: int, origins: IntArray, others: IntArray) -> None:
        """Do `write_zeros`, with quantiles and samples if the model has any at the `others`."""
        if origins.size:
            has_quantiles = np.isfinite(self.forecasts[QUANTILES:, model, others]).any()
            has_samples = np.isfinite(self.samples[model, others]).any()
            self.write_zeros(model, origins, bool(has_quantiles), bool(has_samples))
