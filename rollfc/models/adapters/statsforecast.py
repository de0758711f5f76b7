"""A statsforecast model, called as that library's `cross_validation` calls it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.models.adapters.quantiles import FromQuantiles, NoQuantiles
from rollfc.models.distributions import Distribution
from rollfc.models.protocol import Estimate, Model, Window


def _uses_exog(model: Any) -> bool:
    """MSTL hands regressors to the model inside it, without saying so itself."""
    inner = (attribute for attribute in vars(model).values() if hasattr(attribute, "uses_exog"))
    return bool(getattr(model, "uses_exog", False)) or any(map(_uses_exog, inner))


def _quantiles(forecast: Callable[..., Any], levels: FloatArray) -> FloatArray:
    widths = [round(abs(200 * level - 100), 10) for level in levels.tolist()]
    try:
        bounds = forecast(level=sorted(set(widths) - {0}) or None)
    except Exception as error:
        if "prediction_intervals" not in str(error):
            raise
        raise NoQuantiles(error) from None
    keys = [
        f"{'lo' if level < 0.5 else 'hi'}-{width}" if width else "mean"
        for level, width in zip(levels, widths, strict=True)
    ]
    if not set(keys) <= set(bounds):
        raise NoQuantiles("the model gives no intervals")
    return np.column_stack([bounds[key] for key in keys])


@dataclass(frozen=True)
class Statsforecast(Model):
    """A model of statsforecast as a model of one series."""

    model: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "takes_exog", _uses_exog(self.model))

    @property
    def name(self) -> str:
        return str(getattr(self.model, "alias", type(self.model).__name__))

    def fit(self, window: Window) -> Estimate:
        def past(seen: Window) -> FloatArray | None:
            return np.array(seen.exog) if self.takes_exog and seen.exog is not None else None

        fitted = self.model.new().fit(np.array(window.y), X=past(window))

        def update(longer: Window) -> Estimate:
            def forward(X: Any, **options: Any) -> Any:  # noqa: N803
                return fitted.forward(np.array(longer.y), X=past(longer), X_future=X, **options)

            return self._estimate(forward, update)

        return self._estimate(fitted.predict, update if hasattr(fitted, "forward") else None)

    def _estimate(
        self, forecast: Callable[..., Any], update: Callable[[Window], Estimate] | None
    ) -> Estimate:
        def predict(horizon: int, exog: FloatArray | None) -> Distribution:
            ahead = partial(forecast, h=horizon, X=exog if self.takes_exog else None)
            return FromQuantiles(ahead()["mean"], partial(_quantiles, ahead))

        return Estimate(self.name, predict, update=update)
