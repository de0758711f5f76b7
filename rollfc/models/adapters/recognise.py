"""Plain functions, statsforecast models and sktime forecasters as models.

The two libraries are recognised by their methods, so neither is imported.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rollfc.common.errors import InputError
from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.models.distributions import Distribution, around_median
from rollfc.models.protocol import Estimate, Model, Window

_SAMPLING_LEVELS = (np.arange(200) + 0.5) / 200


class _FromQuantiles(Distribution):
    """A forecast that can be asked for quantiles, but not for paths."""

    def __init__(self, mean: Any, quantiles: Callable[[FloatArray], Any]) -> None:
        super().__init__(mean)
        self._quantiles = quantiles

    def quantiles(self, levels: FloatArray) -> FloatArray:
        ordered = np.sort(np.asarray(self._quantiles(levels), dtype=np.float64), axis=1)
        return around_median(ordered, levels, self.mean)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        grid = self.quantiles(_SAMPLING_LEVELS)
        return np.array([np.interp(rng.random(count), _SAMPLING_LEVELS, row) for row in grid])


@dataclass(frozen=True)
class _Function(Model):
    function: Callable[[FloatArray, int], Any]

    @property
    def name(self) -> str:
        return str(getattr(self.function, "__name__", type(self.function).__name__)).strip("<>")

    def fit(self, window: Window) -> Estimate:
        return Estimate(self.name, lambda horizon, _: self.function(np.array(window.y), horizon))


@dataclass(frozen=True)
class _Statsforecast(Model):
    model: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "takes_exog", bool(getattr(self.model, "uses_exog", False)))

    @property
    def name(self) -> str:
        return str(getattr(self.model, "alias", type(self.model).__name__))

    def fit(self, window: Window) -> Estimate:
        fitted = self.model.new().fit(
            np.array(window.y), X=window.exog if self.takes_exog else None
        )

        def update(longer: Window) -> Estimate:
            y, past = np.array(longer.y), longer.exog if self.takes_exog else None

            def forward(**options: Any) -> Any:
                return fitted.forward(y, X=past, X_future=options.pop("X"), **options)

            return self._estimate(forward, update)

        return self._estimate(fitted.predict, update if hasattr(fitted, "forward") else None)

    def _estimate(
        self, forecast: Callable[..., Any], update: Callable[[Window], Estimate] | None
    ) -> Estimate:
        def predict(horizon: int, exog: FloatArray | None) -> Distribution:
            exog = exog if self.takes_exog else None
            mean = forecast(h=horizon, X=exog)["mean"]

            def quantiles(levels: FloatArray) -> FloatArray:
                widths = [round(abs(200 * level - 100), 10) for level in levels.tolist()]
                try:
                    bounds = forecast(h=horizon, X=exog, level=sorted(set(widths) - {0}) or None)
                except Exception:  # A model without intervals says so by a bare Exception.
                    return np.full((horizon, levels.size), np.nan)
                keys = [
                    f"{'lo' if level < 0.5 else 'hi'}-{width}" if width else "mean"
                    for level, width in zip(levels, widths, strict=True)
                ]
                return np.column_stack([bounds[key] for key in keys])

            return _FromQuantiles(mean, quantiles)

        return Estimate(self.name, predict, update=update)


@dataclass(frozen=True)
class _Sktime(Model):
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
            return _FromQuantiles(
                mean, lambda levels: fitted.predict_quantiles(X=future, alpha=levels.tolist())
            )

        return Estimate(self.name, predict)


def as_model(given: Any) -> Model:
    if isinstance(given, Model):
        return given
    if isinstance(given, type):
        raise InputError(f"{given.__name__} is a class. Pass an instance: {given.__name__}().")
    if all(hasattr(given, method) for method in ("clone", "get_tag", "predict_quantiles")):
        return _Sktime(given)
    if all(hasattr(given, method) for method in ("new", "fit", "predict")):
        return _Statsforecast(given)
    if callable(given):
        return _Function(given)
    raise InputError(
        f"{given!r} is not a model. Pass one such as rf.AutoETS(), a function f(y, horizon), or a "
        "statsforecast or sktime model."
    )


def named_models(given: Any) -> dict[str, Model]:
    """Models by name, from a mapping, a list, or one model."""
    if isinstance(given, Mapping):
        pairs = [(str(name), as_model(model)) for name, model in given.items()]
    else:
        models = [
            as_model(model) for model in (given if isinstance(given, list | tuple) else [given])
        ]
        pairs = [(model.name, model) for model in models]
    names = [name for name, _ in pairs]
    if not names:
        raise InputError("models is empty. Pass at least one, such as [rf.AutoETS()].")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"Two models are named {repeated[0]!r}. Name them in a dict: "
            f"{{'a': model, 'b': model}}."
        )
    return dict(pairs)
