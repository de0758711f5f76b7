"""`Reconciled`, the public model whose forecasts add up, and which methods need residuals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from rollfc.common.checks import one_of
from rollfc.common.errors import InputError
from rollfc.models.across.base import FromBaseFits
from rollfc.models.across.members import learns_across_series
from rollfc.models.across.mlforecast import MLForecastModel
from rollfc.models.across.pooled import PooledAR
from rollfc.models.adapters.recognise import Function, ModelLike, as_model
from rollfc.models.adapters.sktime import Sktime
from rollfc.models.adapters.statsforecast import Statsforecast
from rollfc.models.family import Family, with_inner_models
from rollfc.models.protocol import Model

Method = Literal["mint", "bottom_up", "top_down", "ols", "wls_struct", "wls_var"]
WITH_RESIDUALS = ("mint", "wls_var")
WITHOUT_RESIDUALS = ("bottom_up", "top_down", "ols", "wls_struct")


def no_residuals(model: Model, method: str) -> InputError:
    """Return the error for a method that needs residuals, of a model that has none."""
    return InputError(
        f"The method {method!r} needs residuals, and {model.name} gives no fitted values. These "
        f"methods need none: {', '.join(WITHOUT_RESIDUALS)}."
    )


def _lacks_residuals(model: Model) -> bool:
    """Tell whether a model is known, before any fit, to give no fitted values.

    Where this is false, the model's fits may still show that it gives none.
    """
    if isinstance(model, PooledAR | MLForecastModel):
        return False
    if isinstance(model, Statsforecast | Sktime):
        return not model.has_fitted_values
    if isinstance(model, Family) and not learns_across_series(model):
        return any(map(_lacks_residuals, model.inner_models()))
    return isinstance(model, Function) or learns_across_series(model)


@dataclass(frozen=True)
class Reconciled(FromBaseFits):
    """A model whose forecasts are adjusted at every origin, so that they add up.

    It needs `hierarchy` among the options of the run. The base model is fitted once to each series,
    however many methods use it.

    Parameters
    ----------
    model : model
        The base model, of any kind.
    method : {"mint", "bottom_up", "top_down", "ols", "wls_struct", "wls_var"}, default "mint"
        "bottom_up" adds up the bottom series. "top_down" splits the total by the forecasts' own
        proportions. The others move all forecasts as little as they can: with equal weights, by the
        number of bottom series in each, by the residuals' variances, or for "mint" by their shrunk
        covariance.

    References
    ----------
    Wickramasuriya, Athanasopoulos and Hyndman (2019), Optimal forecast reconciliation for
    hierarchical and grouped time series through trace minimization. JASA 114.

    Examples
    --------
    >>> sales = pd.DataFrame({"shop": list("aaabbb"), "ds": [1, 2, 3] * 2, "y": [1, 5, 2, 4, 1, 3]})
    >>> model = rf.Reconciled(lambda y, h: [y.max()] * h, "ols")
    >>> rf.forecast(sales, model, 1, hierarchy="shop")["mean"].round(2).tolist()
    [7.0, 4.0, 3.0]
    """

    model: ModelLike
    method: Method = "mint"

    def __post_init__(self) -> None:
        one_of("method", self.method, WITH_RESIDUALS + WITHOUT_RESIDUALS)
        object.__setattr__(self, "model", as_model(self.model))
        inner_models = list(with_inner_models([self.base]))
        if any(isinstance(inner, Reconciled) for inner in inner_models):
            raise InputError("The base model of Reconciled cannot be reconciled itself.")
        for role in ("takes_exog", "takes_past_exog", "takes_static"):
            object.__setattr__(self, role, any(getattr(m, role, False) for m in inner_models))

    @property
    def base(self) -> Model:
        return as_model(self.model)

    def check(self, period: int) -> None:
        self.base.check(period)
        if self.method in WITH_RESIDUALS and _lacks_residuals(self.base):
            raise no_residuals(self.base, self.method)
