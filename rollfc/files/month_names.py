"""The names of months and quarters, in the languages that exports come in."""

import functools
import re
import unicodedata
from collections.abc import Iterator, Sequence

from rollfc.common.calendar import SHORT_MONTHS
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


_WORD = re.compile(r"[^\s\d.,/':-]+")
# What stands between the parts of a date, or after its year, as in "5 de mayo de 1980".
_FILLER = re.compile(r"(?<=\s)(?:del?|r|m|g|roku|года|г|р)\b\.?", re.IGNORECASE)  # noqa: RUF001
_YEAR = re.compile(r"(?<!\d)(?:1[6-9]|2[01])\d\d(?!\d)|\D[-/.']\d\d$")
_EAST_ASIAN = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월](?: ?(\d\d?) ?[日일])?")
_LONGEST_DATE = 50


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip(" .").casefold()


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


def months_named(texts: Sequence[str], n_others: int = 0, fewest: int = 4) -> list[int]:
    """Return the month that each text names, or 0, in the one language that explains the most.

    One word may be different months in two languages. Short words such as "Set" and "Led" are
    months somewhere too, so a less usual language has to explain most of the texts. Those take
    long to load, and are not tried if `n_others` texts that are known to be no months rule it out,
    or if there are not even the `fewest` texts.
    """
    names = [_plain(text) for text in texts]
    best, n_needed = [0] * len(names), min(len(names), 7)
    is_too_short = len(names) < fewest or len(names) - n_others < n_needed
    for vocabulary in _vocabularies():
        months = [vocabulary.get(name, 0) for name in names]
        n_months, n_best = len(set(months) - {0}), len(set(best) - {0})
        if n_months > n_best and (vocabulary is MONTHS or n_months >= n_needed):
            best = months
        if all(best) or len(set(best)) > 12 or is_too_short:
            break
    return best


def _word_beside_a_year(text: str) -> str | None:
    """Return the one word of a text such as "maio 1980", or None for any other text."""
    if len(text) > _LONGEST_DATE or not _YEAR.search(text):
        return None
    words = _WORD.findall(_FILLER.sub("", text))
    return _plain(words[0]) if len(words) == 1 and len(words[0]) > 1 else None


def may_name_months(text: str) -> bool:
    """Tell whether a cell has the shape of a date with its month in words."""
    return _word_beside_a_year(text) is not None or _EAST_ASIAN.match(text) is not None


def _in_digits(date: re.Match[str]) -> str:
    return "-".join(number.zfill(2) for number in date.groups() if number)


def in_english(texts: Sequence[str], are_dates: bool = False) -> list[str]:
    """Return dates such as "maio 1980" with English months, and all other texts as they are.

    Unless the texts `are_dates` for certain, a few words are too few to show their language.
    """
    texts = [_EAST_ASIAN.sub(_in_digits, text) for text in texts]
    words = [_word_beside_a_year(text) for text in texts]
    distinct = [word for word in dict.fromkeys(words) if word]
    if not distinct or len(distinct) > 24:
        return texts
    months = dict(zip(distinct, months_named(distinct, fewest=1 if are_dates else 4), strict=True))
    translated = []
    for text, word in zip(texts, words, strict=True):
        if word and months[word]:
            plain = " ".join(_FILLER.sub("", text).split())
            translated.append(_WORD.sub(SHORT_MONTHS[months[word] - 1], plain))
        else:
            translated.append(text)
    return translated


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
