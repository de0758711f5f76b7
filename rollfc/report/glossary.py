"""What the report's measures mean, for a reader who has not met them."""

from collections.abc import Iterable

from rollfc.scoring.measures import Measure

_WIS = (
    "The weighted interval score (WIS) judges a forecast together with its intervals. It grows "
    "when an interval is wide, and when the outcome falls outside it."
)
_CRPS = (
    "The continuous ranked probability score (CRPS) is how far the simulated values lie from the "
    "outcome, less an allowance for their own spread."
)
_SQUARED = "The squared error is the miss times itself, so a few large misses count for much."
_ABSOLUTE = "The absolute error is the size of the miss, whether too high or too low."
_SCALED = (
    "It is scaled by each series' usual change from one season to the next, so that large and "
    "small series count alike."
)
_SCORES = {
    "wis": _WIS,
    "scaled_wis": f"{_WIS} {_SCALED}",
    "crps": _CRPS,
    "scaled_crps": f"{_CRPS} {_SCALED}",
    "squared_error": _SQUARED,
    "squared_scaled_error": f"{_SQUARED} {_SCALED}",
    "absolute_error": _ABSOLUTE,
    "scaled_error": f"{_ABSOLUTE} {_SCALED}",
    "absolute_percentage_error": "The percentage error is the miss as a share of the outcome.",
}
_COLUMNS = {
    "ratio": "The model's score over the best model's. 1.1 means 10% worse.",
    "RMSE": "Root mean squared error: a typical miss, in which large misses count for more.",
    "MAE": "Mean absolute error: the average size of a miss.",
    "ME": "Mean error: above zero if the forecasts were too low on average.",
    "MASE": (
        "Mean absolute scaled error: the average miss over the series' usual change from one "
        "season to the next. Compare it between models. Far ahead, even the best may be above 1."
    ),
    "RMSSE": "Root mean squared scaled error: like MASE, but large misses count for more.",
    "WAPE": "Weighted absolute percentage error: all misses together, in percent of all outcomes.",
    "WIS": "Weighted interval score, in the data's own units.",
    "CRPS": "Continuous ranked probability score, in the data's own units.",
    "n": "The number of forecasts that were scored.",
    "seconds": "The processor time that the model's fits took.",
}


def about_the_measure(measure: Measure) -> str:
    """Say what the score that decides the verdict is."""
    return f"{_SCORES.get(measure.score, '')} Lower is better.".strip()


def about_the_columns(columns: Iterable[object]) -> dict[str, str]:
    """Return a sentence for each column of the ranking that needs one."""
    meanings = {}
    for name in map(str, columns):
        if (level := name.removeprefix("coverage_")) != name:
            meanings[f"coverage {level}"] = (
                f"The share of outcomes inside the {level}% intervals. It should be near "
                f"{float(level) / 100:g}."
            )
        elif name in _COLUMNS:
            meanings[name] = _COLUMNS[name]
    return meanings
