"""The names of months and quarters, in the languages that exports come in."""

import functools
import re
import unicodedata
from collections.abc import Iterator, Sequence

from rollfc.common.calendar import SHORT_MONTHS
from rollfc.files.cells import MONTHS

# The languages that are tried, in turn. Loading all of the Unicode locale data would take seconds.
_LANGUAGES = (
    *("de", "de_AT", "fr", "es", "it", "pt", "nl", "sv", "da", "nb", "fi", "pl", "cs", "sk", "hu"),
    *("ro", "tr", "el", "ru", "uk", "bg", "hr", "sl", "sr_Latn", "lt", "lv", "et", "ca", "id"),
    *("vi", "th", "ja", "zh", "ko", "ar", "he", "hi"),
)
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
# A word or a letter for "quarter", in lower case: "q", "qtr", "quartal", "kw" or "trimestre".
_QUARTER_WORD = r"(?:q|k|t|qtr|qu?art\w*|[kc][vw](?:art\w*)?|trim\w*|季度|四半期|분기|кв\w*)"
# Its number, from 1 to 4: "2", "02" or "ii".
_QUARTER_NUMBER = r"0?([1-4]|i{1,3}|iv)"
_QUARTER = re.compile(
    # The word first, with the number in group 1: "q1", "qtr 1" or "quarter 1".
    rf"{_QUARTER_WORD}[-_. ]*{_QUARTER_NUMBER}"
    # The number first, in group 2: "1q", "1. quartal", "1er trimestre" or "ii kw".
    rf"|第?{_QUARTER_NUMBER}(?:st|nd|rd|th|er?|[.º°]+)?[-_ ]*{_QUARTER_WORD}"
)


# A run of anything but spaces, digits and the punctuation of dates: "maio" in "5-maio-1980".
_WORD = re.compile(r"[^\s\d.,/':-]+")
# A small word between the parts of a date, or after its year: "de" in "5 de mayo de 1980", and "r."
# in "maj 1980 r.".
_FILLER = re.compile(r"(?<=\s)(?:del?|r|m|g|roku|года|г|р)\b\.?", re.IGNORECASE)  # noqa: RUF001
# A year from 1600 to 2199 ("maio 1980"), or two last digits after a word and a mark ("maio/80").
_YEAR = re.compile(r"(?<!\d)(?:1[6-9]|2[01])\d\d(?!\d)|\D[-/.']\d\d$")
# A year, a month and any day, as East Asia writes them: "2024年1月" or "2024년 1월 31일".
_EAST_ASIAN = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월](?: ?(\d\d?) ?[日일])?")
# A text of more characters is not taken for a date.
_LONGEST_DATE = 50


def _plain(name: str) -> str:
    """Return a name in the form in which names are compared: lower case, without outer dots."""
    return unicodedata.normalize("NFC", name).strip(" .").casefold()


@functools.cache
def _months_of(language: str) -> dict[str, int]:
    """Return the number of the month for each full or short name that a language has."""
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
    """Yield the months by their names: the usual ones first, and then each language in turn."""
    yield MONTHS
    yield from map(_months_of, _LANGUAGES)


def months_named(texts: Sequence[str], n_others: int = 0, fewest: int = 4) -> list[int]:
    """Return the month that each text names, or 0, in the one language that explains the most.

    One word may be different months in two languages. Short words such as "Set" and "Led" are
    months somewhere too, so a language beyond those of `MONTHS` must find seven distinct months, or
    one for each text if there are fewer texts.

    Those languages take long to load. They are not tried for fewer texts than `fewest`. Nor are
    they if they cannot find enough months, given that `n_others` of the texts are known to be none.
    """
    names = [_plain(text) for text in texts]
    best = [0] * len(names)
    n_needed = min(len(names), 7)
    is_too_short = len(names) < fewest or len(names) - n_others < n_needed
    for vocabulary in _vocabularies():
        months = [vocabulary.get(name, 0) for name in names]
        n_months = len(set(months) - {0})
        n_best = len(set(best) - {0})
        if n_months > n_best and (vocabulary is MONTHS or n_months >= n_needed):
            best = months
        # Thirteen distinct numbers mean that all twelve months are found, beside the 0 of other
        # texts.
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
    """Write a match of `_EAST_ASIAN` as "2024-01" or "2024-01-31"."""
    return "-".join(number.zfill(2) for number in date.groups() if number)


def in_english(texts: Sequence[str], are_dates: bool = False) -> list[str]:
    """Return dates such as "maio 1980" with English months, and all other texts as they are.

    Fewer than four distinct words are looked up only in `MONTHS`, unless the texts `are_dates` for
    certain. More than 24 are not taken for months. East Asian dates are written in digits.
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
    # So such names count only if there are four, and the fourth quarter is among the texts.
    lettered = {name for name in map(_plain, texts) if re.fullmatch(r"[kt]\W?\d+", name)}
    return quarters if not lettered or len(lettered) == max(quarters) == 4 else [0] * len(texts)


def first_months(texts: Sequence[str], n_others: int = 0) -> list[int]:
    """Return the month that each text names, or 0.

    If none names a month, a text that names a quarter gives its first month: 4 for "Q2". `n_others`
    is as in `months_named`.
    """
    months = months_named(texts, n_others)
    if any(months):
        return months
    return [max(3 * quarter - 2, 0) for quarter in quarters_named(texts)]
