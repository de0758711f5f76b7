"""How other tools name the columns of their cross-validation output."""

import re
from typing import NamedTuple

from rollfc.scoring.forecast_table import tidy_level


class TableForm(NamedTuple):
    """One tool's names of columns, as regular expressions.

    The named groups of a pattern in `forecasts` say what a column holds:

        model               the name of the model
        median              the median
        level, centile      a quantile, by its level as 0.9 or as 90
        side                the lower or upper end of an interval
        coverage, percent   the level of that interval, as 0.8 or as 80

    A pattern with no group but `model` stands for the point forecast. Names that are `loose` could
    as well be those of models, so their cells have to rise with their levels.
    """

    tool: str
    forecasts: tuple[str, ...]
    outcome: str | None = None  # The pattern of the column of outcomes.
    model_column: str | None = None  # The column that names the models.
    others: str = "(?!)"  # The pattern of columns that are not used. The default matches nothing.
    usual_percent: float | None = None  # The tool's default level of intervals.
    level_column: str | None = None  # The column that states the level of the intervals.
    loose: bool = False


_NUMBER = r"\d+(?:\.\d+)?"
# An optional name of a model in front, as in ets_q90.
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

    `model` is None if the name has none. `column` is our name for it: mean, median or such as q0.9.
    It is None if the level is unknown or impossible. `assumed` marks the end of an interval whose
    level neither its name nor the caller gave.

    `rank` orders a model's quantiles, also where their levels are unknown.
    """

    form: TableForm
    model: str | None
    column: str | None
    assumed: bool = False
    rank: float = 0.5


def _level(captured: dict[str, str], percent: float | None) -> float | None:
    """Return the level of a quantile from the groups that its name matched, or None if unknown.

    `percent` is the level of an interval whose name has none. An 80% interval ends at 0.1 and 0.9.
    """
    if "side" not in captured:
        if "level" in captured:
            return float(captured["level"])
        return float(captured["centile"]) / 100
    width = captured.get("percent", percent)
    if "coverage" in captured:
        width = float(captured["coverage"]) * 100
    sign = -1 if captured["side"].lower().startswith("lo") else 1
    return None if width is None else 0.5 + sign * float(width) / 200


def meaning(name: str, percent: float | None) -> Meaning | None:
    """Return what a column of this name holds, or None if no form matches the name.

    The first form that matches counts. `percent` serves intervals whose name has no level.
    """
    for form in FORMS:
        matches = (re.fullmatch(pattern, name) for pattern in form.forecasts)
        match = next(filter(None, matches), None)
        if match is None:
            continue
        captured = match.groupdict()
        model = captured.pop("model", None)
        if not captured or "median" in captured:
            return Meaning(form, model, "median" if captured else "mean")
        level = _level(captured, percent or form.usual_percent)
        column = None if level is None or not 0 < level < 1 else f"q{tidy_level(level)}"
        is_assumed = list(captured) == ["side"] and percent is None
        # Where the level is unknown, any will do to put the lower end before the upper one.
        rank = _level(captured, percent or 80) or 0.5
        return Meaning(form, model, column, is_assumed, rank)
    return None
