"""What a task returns: arrays by model and origin."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.models.messages import Texts
from rollfc.rolling.settings import Settings

STATUSES = ("ok", "fallback", "failed", "skipped")
OK, FALLBACK, FAILED, SKIPPED = range(4)
MEAN, MEDIAN, QUANTILES = range(3)
STATUS, SPEC, MESSAGE = range(3)


@dataclass
class Outcome:
    """The results of the origins `numbers`. Specs and messages are indices into `texts`."""

    numbers: range
    forecasts: FloatArray  # Mean, median and each quantile, by model, origin and step.
    samples: FloatArray  # By model, origin, step and path.
    criteria: FloatArray  # Log-likelihood and AICc.
    labels: NDArray[np.int32]  # Status, spec and message.
    texts: dict[str, int] = field(default_factory=lambda: {"": 0})

    @classmethod
    def empty(cls, numbers: range, n_models: int, settings: Settings) -> "Outcome":
        """Forecasts are left unset: every cell is written by a fit or by `blank`."""
        fits = (n_models, len(numbers))
        return cls(
            numbers,
            np.empty((QUANTILES + len(settings.quantiles), *fits, settings.horizon)),
            np.empty((*fits, settings.horizon, settings.samples)),
            np.full((2, *fits), np.nan),
            np.zeros((3, *fits), dtype=np.int32),
        )

    def code(self, text: str) -> int:
        return self.texts.setdefault(text, len(self.texts))

    def label(self, model: int, origin: Any, status: int, spec: str, message: str) -> None:
        codes = status, self.code(spec), self.code(message)
        for part, code in zip(self.labels, codes, strict=True):
            part[model, origin] = code

    def label_many(self, model: int, origins: Any, specs: Texts, messages: Texts) -> None:
        for part, texts in ((SPEC, specs), (MESSAGE, messages)):
            if isinstance(texts, str):
                self.labels[part, model, origins] = self.code(texts)
            else:
                codes = {text: self.code(text) for text in dict.fromkeys(texts.tolist())}
                self.labels[part, model, origins] = list(map(codes.__getitem__, texts.tolist()))

    def blank(self, model: int, origin: Any, status: int, message: str) -> None:
        self.forecasts[:, model, origin] = self.samples[model, origin] = np.nan
        self.criteria[:, model, origin] = np.nan
        self.label(model, origin, status, "", message)
