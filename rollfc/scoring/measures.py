"""The one table of scores and measures, and the default metrics.

A *score* judges one forecast. A *measure* pools the scores of many. Either can be the *metric*
that ranks the models. Whatever ranks, pools or explains a metric looks it up here.

The *verdict* is the result of `compare`, and the *tournament* ranks models by comparing them in
pairs.
"""

import math
import re
from collections.abc import Collection, Container, Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from rollfc.common.errors import InputError, listed

ForecastKind = Literal["a point", "probabilities", "quantiles", "the 95% interval", "samples"]
# How the mean score becomes a measure: as it is, by its square root, divided by the mean absolute
# outcome, or divided by the mean scores of Naive2, as for OWA.
Pooling = Literal["mean", "root", "over outcomes", "against Naive2"]

NAIVE2 = "Naive2"
SYMMETRIC_ERROR = "symmetric_percentage_error"


@dataclass(frozen=True)
class Score:
    """A loss of one forecast, which `needs` some kind of forecast.

    A score of a point forecast grows with a `power` of the error, and is lowest for one `point` of
    the distribution. A scaled score is the `unscaled` one divided by the column `scale`. `sentence`
    explains the score to users.
    """

    name: str
    sentence: str = ""
    needs: ForecastKind = "a point"
    point: str = "median"
    power: int = 1
    unscaled: str | None = None
    scale: str | None = None

    def scaled_as(self, name: str) -> "Score":
        """Return the scaled form of this score, which divides it by the series' usual change."""
        sentence = (
            f"{self.sentence} It is scaled by each series' usual change from one season to the "
            "next, so that large and small series count alike."
        )
        scale = "sq_scale" if self.power == 2 else "abs_scale"
        return Score(name, sentence, self.needs, self.point, self.power, self.name, scale)


_SQUARED = Score(
    "squared_error",
    "The squared error is the miss times itself, so a few large misses count for much.",
    point="mean",
    power=2,
)
_ABSOLUTE = Score(
    "absolute_error", "The absolute error is the size of the miss, whether too high or too low."
)
_WIS = Score(
    "wis",
    "The weighted interval score (WIS) judges a forecast together with its intervals. It grows "
    "when an interval is wide, and when the outcome falls outside it.",
    needs="quantiles",
)
_CRPS = Score(
    "crps",
    "The continuous ranked probability score (CRPS) is how far the simulated values lie from the "
    "outcome, less an allowance for their own spread.",
    needs="samples",
)
_QUANTILE_LOSS = Score(
    "quantile_loss",
    "The quantile loss is the miss of each quantile, which counts for more on the side where the "
    "outcome should seldom fall.",
    needs="quantiles",
)
_INTERVAL_SCORE = Score(
    "interval_score_95",
    "The interval score is the width of the 95% interval, plus 40 times any distance of the "
    "outcome outside it.",
    needs="the 95% interval",
)
# In the order of the columns of `rf.score`.
# The two percentage errors are in percent, so their measures need no `factor`.
SCORES = {
    score.name: score
    for score in (
        _SQUARED,
        _ABSOLUTE,
        _ABSOLUTE.scaled_as("scaled_error"),
        _SQUARED.scaled_as("squared_scaled_error"),
        Score(
            "absolute_percentage_error",
            "The percentage error is the miss as a share of the outcome.",
            point="minus_one_median",
        ),
        Score(
            "brier_score",
            "The Brier score is the square of the gap between a probability and what happened.",
            needs="probabilities",
            point="mean",
        ),
        _WIS,
        _INTERVAL_SCORE,
        _CRPS,
        _WIS.scaled_as("scaled_wis"),
        _CRPS.scaled_as("scaled_crps"),
        Score(
            SYMMETRIC_ERROR,
            "The symmetric percentage error is the miss as a share of the mean of the outcome and "
            "the forecast.",
        ),
        _QUANTILE_LOSS,
        _QUANTILE_LOSS.scaled_as("scaled_quantile_loss"),
        _INTERVAL_SCORE.scaled_as("scaled_interval_score_95"),
    )
}
# The name of each score's scaled form, by the score's own name.
SCALED_FORMS = {score.unscaled: name for name, score in SCORES.items() if score.unscaled}
WIS_PARTS = ("dispersion", "overprediction", "underprediction")
# The score whose mean is the OWA: the blend of a forecast's symmetric and scaled errors.
_OWA_TERM = "owa_term"
_COVERAGE = r"(interval_|quantile_)?coverage(_(?P<percent>[-\d.e]+)|_deviation)?"
# The names of our scores, and of those of scoringutils in its old and new versions.
_SCORE_NAMES = re.compile(
    "|".join([*SCORES, *WIS_PARTS, _OWA_TERM, _COVERAGE])
    + r"|log_score|dss|bias|mad|ape|error|(ae|se)_(median|mean|point)"
    r"|(pinball|quantile_score|interval_score)(_[-\d.e]+|_deviation)?"
)


def is_score(name: object) -> bool:
    """Return whether a column's name is that of a score, here or in scoringutils."""
    return _SCORE_NAMES.fullmatch(str(name)) is not None


def score_named(name: str) -> Score:
    """Return a score's entry in `SCORES`, or a stand-in for a name that is not there.

    Such a score belongs to some quantiles, as `pinball_0.9` does, or is a user's own. The signed
    errors behind ME, MPE, ACF1 and `bias` are not there either. They cannot rank models, so their
    `needs` means nothing.
    """
    return SCORES.get(name) or Score(name, needs="quantiles")


@dataclass(frozen=True)
class Measure:
    """A figure for many forecasts: `factor` times the mean of their `score`, after its `pooling`.

    Lower is better, unless the measure has a `best_value`. Such a measure cannot rank models.
    The score of OWA adds up its two `parts`, with the weights in `blend`.
    """

    name: str
    score: str
    sentence: str = ""
    pooling: Pooling = "mean"
    factor: float = 1.0
    best_value: float | None = None
    blend: tuple[float, float] = (0.5, 0.5)

    @property
    def can_rank(self) -> bool:
        return self.best_value is None

    @property
    def parts(self) -> tuple[str, ...]:
        """The scores of single forecasts that it is made of."""
        if self.pooling == "against Naive2":
            return SYMMETRIC_ERROR, "scaled_error"
        return (self.score,)

    @property
    def is_scaled(self) -> bool:
        return any(score_named(part).scale for part in self.parts)

    def value(self, mean_score: Any, mean_outcome: Any = math.nan) -> Any:
        """Return the measure, from the mean of its score and the mean absolute outcome."""
        if self.pooling == "over outcomes":
            return self.factor * mean_score / np.where(mean_outcome > 0, mean_outcome, np.nan)
        return self.factor * self.ratio(mean_score)

    def ratio(self, of_mean_scores: Any) -> Any:
        """Return the ratio of two models' measures, from the ratio of their mean scores."""
        return np.sqrt(of_mean_scores) if self.pooling == "root" else of_mean_scores

    def blended(self, parts: Iterable[Any]) -> Any:
        """Return the score of each forecast, from the values of its `parts`."""
        if self.pooling != "against Naive2":
            (scores,) = parts
            return scores
        return sum(weight * part for weight, part in zip(self.blend, parts, strict=True))


def blend_for(means_of_naive2: Iterable[float]) -> tuple[float, float]:
    """Return the weights that make a mean of OWA's parts the OWA, from Naive2's sMAPE and MASE."""
    smape, mase = means_of_naive2
    if not (smape > 0 and mase > 0):
        raise InputError(
            f"OWA divides by the sMAPE and the MASE of {NAIVE2}, which are zero or undefined here. "
            "Choose another metric."
        )
    return 0.5 / smape, 0.5 / mase


# In the order of the accuracy table, where coverage and `n_missing` stand before `bias`.
_GENERAL = (
    Measure(
        "ME",
        "error",
        "Mean error: above zero if the forecasts were too low on average.",
        best_value=0.0,
    ),
    Measure(
        "RMSE",
        "squared_error",
        "Root mean squared error: a typical miss, in which large misses count for more.",
        pooling="root",
    ),
    Measure("MAE", "absolute_error", "Mean absolute error: the average size of a miss."),
    Measure(
        "MPE",
        "percentage_error",
        "Mean percentage error: the mean of the errors, each in percent of its outcome.",
        best_value=0.0,
    ),
    Measure(
        "MAPE",
        "absolute_percentage_error",
        "Mean absolute percentage error: the average miss, each in percent of its outcome.",
    ),
    Measure(
        "MASE",
        "scaled_error",
        "Mean absolute scaled error: the average miss over the series' usual change from one "
        "season to the next. Compare it between models. Far ahead, even the best may be above 1.",
    ),
    Measure(
        "RMSSE",
        "squared_scaled_error",
        "Root mean squared scaled error: like MASE, but large misses count for more.",
        pooling="root",
    ),
    Measure(
        "ACF1",
        "error_autocorrelation",
        "The correlation of each error with the one before it.",
        best_value=0.0,
    ),
    Measure("MSE", "squared_error", "Mean squared error, in the square of the data's units."),
    Measure(
        "sMAPE",
        SYMMETRIC_ERROR,
        "Symmetric MAPE: the average miss, in percent of the mean of outcome and forecast.",
    ),
    Measure(
        "WAPE",
        "absolute_error",
        "Weighted absolute percentage error: all misses together, in percent of all outcomes.",
        pooling="over outcomes",
        factor=100.0,
    ),
    Measure("WIS", "wis", "Weighted interval score, in the data's own units."),
    Measure("CRPS", "crps", "Continuous ranked probability score, in the data's own units."),
)
_BIAS = Measure(
    "bias",
    "error",
    "All forecasts less all outcomes, in percent of the outcomes. It is best at zero.",
    pooling="over outcomes",
    factor=-100.0,
    best_value=0.0,
)
# The measures by which forecasting competitions and benchmarks rank.
OF_COMPETITIONS = (
    Measure(
        "WQL",
        "quantile_loss",
        "Weighted quantile loss: the losses of all quantiles, as a share of all outcomes.",
        pooling="over outcomes",
    ),
    Measure(
        "SQL",
        "scaled_quantile_loss",
        "Scaled quantile loss: the quantiles' mean loss over the series' usual change.",
    ),
    Measure(
        "MSIS",
        "scaled_interval_score_95",
        "Mean scaled interval score: the 95% interval's score over the series' usual change.",
    ),
    Measure(
        "OWA",
        _OWA_TERM,
        f"Overall weighted average: the mean of sMAPE and MASE, each over that of {NAIVE2}.",
        pooling="against Naive2",
    ),
)
LAST_COLUMNS = (_BIAS, *OF_COMPETITIONS)
MEASURES = (*_GENERAL, *LAST_COLUMNS)
_BY_LOWER_NAME = {measure.name.lower(): measure for measure in MEASURES}
_BY_LOWER_NAME["mad"] = Measure("MAD", "absolute_error", _BY_LOWER_NAME["mae"].sentence)

# The default metrics. The first that the forecasts allow is taken.
# Each of the verdict's is lowest for an honest forecast of its kind. For several series, the
# verdict prefers their scaled forms.
VERDICT_DEFAULTS = ("wis", "crps", "brier_score", "squared_error", "absolute_error")
# The tournament and the confidence set follow scoringutils.
TOURNAMENT_DEFAULTS = (
    "wis",
    "interval_score",
    "crps",
    "brier_score",
    "scaled_error",
    "absolute_error",
    "squared_error",
)
RUN_TOURNAMENT_DEFAULT = "squared_error"


def verdict_metrics(possible: Container[str], scaled: bool) -> list[str]:
    """Return the verdict's defaults among the `possible` scores.

    With `scaled`, each comes after its scaled form, if it has one.
    """
    metrics = []
    for name in VERDICT_DEFAULTS:
        if name in possible:
            if scaled and name in SCALED_FORMS:
                metrics.append(SCALED_FORMS[name])
            metrics.append(name)
    return metrics


def plain_mean_of(score: str) -> Measure:
    """Return the measure that is the mean of a score."""
    return Measure(score, score)


def _coverage(name: str) -> Measure | None:
    """Return the measure for a name such as coverage_80, or None if it is no name of coverage.

    Its best value is the level in the name, or NaN if the name has no plain percentage.
    """
    match = re.fullmatch(_COVERAGE, name, re.IGNORECASE)
    if match is None:
        return None
    if not re.fullmatch(r"\d+(\.\d+)?", match["percent"] or ""):
        return Measure(name, name, best_value=math.nan)
    level = float(match["percent"]) / 100
    sentence = (
        f"The share of outcomes inside the {match['percent']}% intervals. It should be near "
        f"{level:g}."
    )
    return Measure(name, name, sentence, best_value=level)


def known_measure(name: object) -> Measure | None:
    """Return the measure of this name, in upper or lower case, or None if there is none."""
    return _BY_LOWER_NAME.get(str(name).lower()) or _coverage(str(name))


def measure_named(metric: str, columns: Container[object] = ()) -> Measure:
    """Return what `metric` stands for, or refuse one that cannot rank models.

    A name that is not a measure's stands for the plain mean of a score. So does one of a table's
    own `columns`, even if a measure has the same name.
    """
    measure = known_measure(metric)
    if measure is not None and not measure.can_rank:
        names = (other.name for other in MEASURES if other.can_rank)
        raise InputError(
            f"{metric} cannot rank models, because a lower value is not always better. Choose one "
            f"of {listed(names, 20)}. rf.reliability checks the bias and the intervals."
        )
    if measure is None or metric in columns or metric == measure.score:
        return plain_mean_of(metric)
    return measure


def what_it_lacks(measure: Measure, available: Collection[object]) -> str:
    """Return a sentence on what a measure needs, given the `available` scores and scales."""
    score = score_named(measure.parts[-1])
    if score.unscaled in available and score.scale not in available:
        return (
            f"{measure.name} needs the scales in a column {score.scale!r}, which a table of "
            "forecasts gets from rf.read_table(table, history=...) (--history)."
        )
    needs = {
        "a point": "point forecasts",
        "probabilities": "outcomes of 0 or 1, and their probabilities in a column 'predicted'",
        "quantiles": "quantiles, as from a backtest with quantiles=(0.1, 0.5, 0.9)",
        "the 95% interval": "the quantiles 0.025 and 0.975",
        "samples": "samples, as from a backtest with samples=1000",
    }[score.needs]
    lacks_scales = score.scale not in (None, *available)
    scales = f", and the scales in {score.scale!r}" if lacks_scales else ""
    return f"{measure.name} needs {needs}{scales}."


def place_of_naive2(models: list[Any]) -> int:
    """Return where the model that OWA is measured against stands among the `models`."""
    if NAIVE2 not in models:
        raise InputError(
            f"OWA is measured against a model named {NAIVE2!r}, which is not among "
            f"{listed(models, 20)}. Add rf.Naive2() to the backtest, or naive2 on the command line."
        )
    return models.index(NAIVE2)
