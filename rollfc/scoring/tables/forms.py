"""How other tools name the columns of their cross-validation output."""

import re
from typing import NamedTuple

from rollfc.scoring.forecast_table import tidy_level


class TableForm(NamedTuple):
    """Patterns of column names. Their groups say what a column holds:

    `model`; a `median`; or a quantile, by its `level` or `centile`, or as one `side` of an
    interval of some `percent` or `coverage`. With none of these it is the point forecast.

    `others` are not used. `level_column` tells the coverage of the intervals. Names that are
    `loose` could as well be those of models, so their cells have to rise with their levels.
    """

    tool: str
    forecasts: tuple[str, ...]
    outcome: str | None = None
    model_column: str | None = None
    others: str = "(?!)"
    usual_percent: float | None = None
    level_column: str | None = None
    loose: bool = False


_NUMBER = r"\d+(?:\.\d+)?"
_OF_MODEL = r"(?:(?P<model>.+?)[-_ ])??"
_SIDE = r"(?P<side>(?i:lower|upper|low|high|lo|hi))"
FORMS = (
    TableForm(
        "statsforecast or mlforecast",
        (
            rf"(?P<model>.+)-(?P<side>lo|hi)-(?P<percent>{_NUMBER})",
            rf"(?P<model>.+)-q-(?P<centile>{_NUMBER})",
            r"(?P<model>.+)_ql(?P<level>0\.\d+)",
            r"(?P<model>.+)-(?P<median>median)",
        ),
    ),
    TableForm(
        "Prophet",
        ("yhat", "yhat_(?P<side>lower|upper)"),
        others=r"(trend|daily|weekly|yearly|holidays|\w+_terms|extra_regressors\w*)(_lower|_upper)?",
        usual_percent=80,
    ),
    TableForm(
        "skforecast",
        (
            "pred",
            "(?P<side>lower|upper)_bound",
            r"q_(?P<level>0\.\d+)",
            rf"p_(?P<centile>{_NUMBER})",
        ),
        others=r"pred_boot_\d+",
    ),
    TableForm(
        "sktime",
        (
            "y_pred",
            r"(?:.+/)?(?P<coverage>0\.\d+)/(?P<side>lower|upper)",
            r"(?:.+/)?(?P<level>0\.\d+)",
        ),
        outcome="y_test|y_true",
    ),
    TableForm(
        "fable",
        (r"\.mean", r"\.(?P<median>median)", rf"(?P<percent>{_NUMBER})%_(?P<side>lower|upper)"),
        model_column=".model",
    ),
    TableForm("Chronos", ("predictions",)),
    TableForm("Amazon Forecast", (r"[pP](?P<centile>\d\d(?:\.\d+)?)",)),
    TableForm(
        "BigQuery ML",
        ("forecast_value", "prediction_interval_(?P<side>lower|upper)_bound"),
        others=r"standard_error|confidence_(level|interval_\w+)|ai_forecast_status",
        level_column="confidence_level",
    ),
    TableForm("darts", (r"(?P<model>.+)_q(?P<level>0\.\d+)",)),
    TableForm(
        "a table of quantiles",
        (
            r"(?i:point[ ._]forecast)",
            rf"{_OF_MODEL}(?i:q|p|quantile|percentile)[-_ .]?(?P<centile>[1-9]\d?(?:\.\d+)?|0\d)",
            rf"{_OF_MODEL}(?i:(?:q|p|quantile)[-_ ]?)?(?P<level>0\.\d+)",
            rf"{_OF_MODEL}(?P<centile>{_NUMBER}) ?%",
            rf"{_OF_MODEL}{_SIDE}[-_ .]?(?P<percent>{_NUMBER})%?",
            rf"{_OF_MODEL}{_SIDE}(?i:[-_ ]?(?:bound|limit|ci|pi))?",
        ),
        loose=True,
    ),
)


class Meaning(NamedTuple):
    """What one of another tool's columns holds.

    `column` is ours: mean, median or such as q0.9; None for a bound of an unknown level.

    `rank` orders a model's quantiles, also where their levels are unknown.
    """

    form: TableForm
    model: str | None
    column: str | None
    assumed: bool = False
    rank: float = 0.5


def _level(parts: dict[str, str], percent: float | None) -> float | None:
    if "side" not in parts:
        return float(parts["level"]) if "level" in parts else float(parts["centile"]) / 100
    width = float(parts["coverage"]) * 100 if "coverage" in parts else parts.get("percent", percent)
    sign = -1 if parts["side"].lower().startswith("lo") else 1
    return None if width is None else 0.5 + sign * float(width) / 200


def meaning(name: str, percent: float | None) -> Meaning | None:
    """Return what a column of this name holds. `percent` serves intervals whose name has none."""
    for form in FORMS:
        match = next(
            filter(None, (re.fullmatch(pattern, name) for pattern in form.forecasts)), None
        )
        if match is None:
            continue
        parts = match.groupdict()
        model = parts.pop("model", None)
        if not parts or "median" in parts:
            return Meaning(form, model, "median" if parts else "mean")
        level = _level(parts, percent or form.usual_percent)
        column = None if level is None or not 0 < level < 1 else f"q{tidy_level(level)}"
        is_assumed = list(parts) == ["side"] and percent is None
        return Meaning(form, model, column, is_assumed, _level(parts, percent or 80) or 0.5)
    return None
