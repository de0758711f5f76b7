"""A sktime forecaster, on a series that is numbered from zero."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.models.adapters.quantiles import FromQuantiles
from rollfc.models.distributions import Distribution
from rollfc.models.protocol import Estimate, Model, Window


@dataclass(frozen=True)
class Sktime(Model):
    """A forecaster of sktime as a model of one series."""

    forecaster: Any

    def __post_init__(self) -> None:
        uses = self.forecaster.get_tag("capability:exogenous", False, raise_error=False)
        object.__setattr__(self, "takes_exog", bool(uses))

    @property
    def name(self) -> str:
        return type(self.forecaster).__name__

    def fit(self, window: Window) -> Estimate:
        import pandas as pd

        def table(values: FloatArray | None, start: int) -> Any:
            if values is None or not self.takes_exog:
                return None
            return pd.DataFrame(values, index=pd.RangeIndex(start, start + len(values)))

        def predict(horizon: int, exog: FloatArray | None) -> Distribution:
            # Some forecasters need the horizon in order to fit, so fitting waits for it.
            steps, future = list(range(1, horizon + 1)), table(exog, window.y.size)
            series = pd.Series(np.array(window.y))
            fitted = self.forecaster.clone().fit(series, X=table(window.exog, 0), fh=steps)
            mean = fitted.predict(X=future).to_numpy()
            if not fitted.get_tag("capability:pred_int", False, raise_error=False):
                return Distribution(mean)
            return FromQuantiles(
                mean, lambda levels: fitted.predict_quantiles(X=future, alpha=levels.tolist())
            )

        return Estimate(self.name, predict)
