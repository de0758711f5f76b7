"""Write metrics, amounts, p-values and names as the sentences of a comparison show them."""

from collections.abc import Iterable

from rollfc.scoring.measures import Measure

_SPOKEN = {"wis": "WIS", "crps": "CRPS", "brier": "Brier", "owa": "OWA"}


def spoken_metric(metric: str) -> str:
    """Return a score's name in words, such as "scaled WIS" for "scaled_wis"."""
    return " ".join(_SPOKEN.get(word, word) for word in str(metric).split("_"))


def spoken_measure(measure: Measure) -> str:
    """Name a metric's value in a sentence: "mean scaled WIS", but "RMSE"."""
    if measure.name == measure.score:
        return f"mean {spoken_metric(measure.name)}"
    return measure.name


def spoken_amount(value: float) -> str:
    """Write a value of the data with three significant digits, or in full from 1,000 to 1e12."""
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e12 else f"{value:.3g}"


def spoken_pvalue(value: float) -> str:
    """Return a p-value as a sentence has it, with a digit more near 0.05."""
    if value < 0.001:
        return "p < 0.001"
    return f"p = {value:.3f}" if 0.045 <= value < 0.055 else f"p = {value:.2g}"


def spoken_names(names: Iterable[object], most: int = 4) -> str:
    """Join names with commas and "and". More than `most` become, say, "Theta and 5 others"."""
    texts = [str(name) for name in names]
    if len(texts) > most:
        return f"{texts[0]} and {len(texts) - 1} others"
    return texts[0] if len(texts) == 1 else f"{', '.join(texts[:-1])} and {texts[-1]}"


def spoken_share(share: float) -> str:
    """Write a share as a percentage, with two significant digits below 10%.

    A share that would be rounded up to 100% is "over 99%".
    """
    percent = 100 * share
    if 99.5 <= percent < 100:
        return "over 99%"
    return f"{percent:.0f}%" if percent >= 10 else f"{float(f'{percent:.2g}'):g}%"
