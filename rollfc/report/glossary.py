"""What the report's measures mean, for a reader who has not met them."""

from collections.abc import Iterable

from rollfc.scoring.measures import Measure, known_measure, score_named

_OTHER_COLUMNS = {
    "ratio": "The model's score over the best model's. 1.1 means 10% worse.",
    "n": "The number of forecasts that were scored.",
    "seconds": "The processor time that the model's fits took.",
}


def about_the_measure(measure: Measure) -> str:
    """Say what the score that decides the verdict is."""
    sentence = score_named(measure.score).sentence or measure.sentence
    return f"{sentence} Lower is better.".strip()


def about_the_columns(columns: Iterable[object]) -> dict[str, str]:
    """Return a sentence for each column of the ranking that needs one."""
    meanings = {}
    for name in map(str, columns):
        if measure := known_measure(name):
            meanings[name.replace("_", " ")] = measure.sentence
        elif name in _OTHER_COLUMNS:
            meanings[name] = _OTHER_COLUMNS[name]
    return meanings
