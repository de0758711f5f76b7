"""The names of months and quarters, in the languages that exports come in."""

import functools
import re
from collections.abc import Iterator, Sequence

from rollfc.files.cells import MONTHS

# Loading all of the Unicode locale data would take seconds.
_LANGUAGES = (
    *("de", "de_AT", "fr", "es", "it", "pt", "nl", "sv", "da", "nb", "fi", "pl", "cs", "sk", "hu"),
    *("ro", "tr", "el", "ru", "uk", "bg", "hr", "sl", "sr_Latn", "lt", "lv", "et", "ca", "id"),
    *("vi", "th", "ja", "zh", "ko", "ar", "he", "hi"),
)
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
# Q1, K1, T1, 1Q, Qtr 1, Quarter 1, 1. Quartal, 1er trimestre, II kw., and the like.
_QUARTER_WORD = r"(?:q|k|t|qtr|qu?art\w*|[kc][vw](?:art\w*)?|trim\w*|季度|四半期|분기|кв\w*)"
_QUARTER_NUMBER = r"0?([1-4]|i{1,3}|iv)"
_QUARTER = re.compile(
    rf"{_QUARTER_WORD}[-_. ]*{_QUARTER_NUMBER}"
    rf"|第?{_QUARTER_NUMBER}(?:st|nd|rd|th|er?|[.º°]+)?[-_ ]*{_QUARTER_WORD}"
)


def _plain(name: str) -> str:
    return name.strip(" .").casefold()


@functools.cache
def _months_of(language: str) -> dict[str, int]:
    from babel.dates import get_month_names

    return {
        _plain(name): month
        for context in ("format", "stand-alone")
        for names in (
            get_month_names("wide", context, language),
            get_month_names("abbreviated", context, language),
        )
        for month, name in names.items()
        if not _plain(name).isdigit()
    }


def _vocabularies() -> Iterator[dict[str, int]]:
    yield MONTHS
    yield from map(_months_of, _LANGUAGES)


def months_named(texts: Sequence[str], n_others: int = 0) -> list[int]:
    """Return the month that each text names, or 0, in the one language that explains the most.

    One word may be different months in two languages. Short words such as "Set" and "Led" are
    months somewhere too, so a less usual language has to explain most of the texts. Those take
    long to load, and are not tried if `n_others` texts that are known to be no months rule it out.
    """
    names = [_plain(text) for text in texts]
    best, n_needed = [0] * len(names), min(len(names), 7)
    is_too_short = len(names) < 4 or len(names) - n_others < n_needed
    for vocabulary in _vocabularies():
        months = [vocabulary.get(name, 0) for name in names]
        n_months, n_best = len(set(months) - {0}), len(set(best) - {0})
        if n_months > n_best and (vocabulary is MONTHS or n_months >= n_needed):
            best = months
        if all(best) or len(set(best)) > 12 or is_too_short:
            break
    return best


def quarters_named(texts: Sequence[str]) -> list[int]:
    """Return the quarter that each text names, or 0."""
    quarters = []
    for text in texts:
        match = _QUARTER.fullmatch(_plain(text))
        number = (match[1] or match[2]) if match else "0"
        quarters.append(_ROMAN.get(number) or int(number))
    # Keys and treatments are numbered K1 or T1 too, but there are seldom just four of them.
    lettered = {name for name in map(_plain, texts) if re.fullmatch(r"[kt]\W?\d+", name)}
    return quarters if not lettered or len(lettered) == max(quarters) == 4 else [0] * len(texts)


def first_months(texts: Sequence[str], n_others: int = 0) -> list[int]:
    """Return the month that each text names, or 0; or else the first months of named quarters."""
    months = months_named(texts, n_others)
    if any(months):
        return months
    return [max(3 * quarter - 2, 0) for quarter in quarters_named(texts)]
