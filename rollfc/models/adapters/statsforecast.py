"""A statsforecast model, called as that library's `cross_validation` calls it."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.models.adapters.fitted_values import with_fitted_values
from rollfc.models.adapters.quantiles import FromQuantiles, NoQuantiles
from rollfc.models.distributions import Distribution
from rollfc.models.protocol import Estimate, Model, Window


def _uses_exog(model: Any) -> bool:
    """Tell whether a model may use regressors. Its tag `uses_exog` is not the whole truth.

    MSTL hands regressors to the model inside it, AutoMFLES to the MFLES that it searches, and a
    user's own class may use them without any tag.
    """
    module = sys.modules.get(type(model).__module__)
    searched = getattr(module, type(model).__name__.removeprefix("Auto"), None)
    inner = (attribute for attribute in vars(model).values() if hasattr(attribute, "uses_exog"))
    is_tagged = any(getattr(kind, "uses_exog", False) for kind in (model, searched))
    is_users = not type(model).__module__.startswith("statsforecast")
    return is_tagged or is_users or any(map(_uses_exog, inner))


def _quantiles(model: Any, forecast: Callable[..., Any], levels: FloatArray) -> FloatArray:
    """Return a column for each level, from the ends of the model's central intervals.

    statsforecast names an interval by its coverage in percent: the level 0.1 is "lo-80". The level
    0.5 gets the mean. Raise `NoQuantiles` if the model has no intervals.
    """
    widths = [round(abs(200 * level - 100), 10) for level in levels.tolist()]
    try:
        bounds = forecast(level=sorted(set(widths) - {0}) or None)
    except Exception as error:
        if "prediction_intervals" in str(error):
            raise NoQuantiles(error) from None
        if getattr(model, "only_conformal_intervals", False) and not model.prediction_intervals:
            raise NoQuantiles("the model needs prediction_intervals") from None
        raise
    keys = []
    for level, width in zip(levels, widths, strict=True):
        side = "lo" if level < 0.5 else "hi"
        keys.append(f"{side}-{width}" if width else "mean")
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

    @property
    def has_fitted_values(self) -> bool:
        """Whether the model can give fitted values.

        Some models have the method for them only to say that it is not implemented.
        """
        if not hasattr(self.model, "predict_in_sample"):
            return False
        try:
            self.model.new().predict_in_sample()
        except Exception as error:  # Any other only says that it has not been fitted yet.
            return not isinstance(error, NotImplementedError)
        return True

    def shown_settings(self) -> dict[str, object]:
        """Return the settings that tell it from a model of its class with the defaults."""
        parameters = inspect.signature(type(self.model)).parameters
        settings = {key: getattr(self.model, key, None) for key in parameters if key != "alias"}
        return {
            key: value
            for key, value in settings.items()
            if repr(value) != repr(parameters[key].default)
        }

    def fit(self, window: Window) -> Estimate:
        """Fit a copy of the model. If it has `forward`, the estimate is updated with that."""

        def past_exog(seen: Window) -> FloatArray | None:
            return np.array(seen.exog) if seen.exog is not None else None

        # As in its own backtest, every model gets the regressors, and most ignore them.
        has_exog = window.exog is not None
        fitted = self.model.new().fit(np.array(window.y), X=past_exog(window))

        def update(longer: Window) -> Estimate:
            """Return the estimate of a longer window, with the parameters of the first fit."""

            def forward(X: Any, **options: Any) -> Any:  # noqa: N803
                return fitted.forward(
                    np.array(longer.y), X=past_exog(longer), X_future=X, **options
                )

            def in_sample() -> Any:
                # It forecasts as well, so it needs some row of regressors. That is not used here.
                any_row = None if longer.exog is None else np.array(longer.exog[-1:])
                return forward(any_row, h=1, fitted=True)["fitted"]

            return with_fitted_values(self._estimate(forward, has_exog, update), longer, in_sample)

        can_update = hasattr(fitted, "forward")
        estimate = self._estimate(fitted.predict, has_exog, update if can_update else None)
        if not hasattr(fitted, "predict_in_sample"):
            return estimate
        return with_fitted_values(estimate, window, lambda: fitted.predict_in_sample()["fitted"])

    def _estimate(
        self,
        forecast: Callable[..., Any],
        has_exog: bool,
        update: Callable[[Window], Estimate] | None,
    ) -> Estimate:
        """Return the estimate whose forecasts come from `forecast(h=..., X=..., level=...)`."""

        def predict(horizon: int, exog: FloatArray | None) -> Distribution:
            ahead = partial(forecast, h=horizon, X=exog if has_exog else None)
            return FromQuantiles(ahead()["mean"], partial(_quantiles, self.model, ahead))

        return Estimate(self.name, predict, update=update)
