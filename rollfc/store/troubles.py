"""What went wrong in a run's fits, in sentences."""

from collections import Counter

from rollfc.common.errors import counted, listed
from rollfc.models.messages import DOUBTS
from rollfc.store.base import Store

_MARKED = ", and marked in the table of fits"


def failures(store: Store) -> list[str]:
    """Return a sentence about the fits that failed, if any did."""
    counts, example = Counter[str](), ""
    for troubled in store.failed_fits():
        counts.update(troubled["status"].tolist())
        if not example and len(troubled):
            first = troubled.iloc[0]
            example = f"{first['model']} on {str(first['unique_id'])!r}: {first['message']}"
    replaced = (
        f", and the fallback stood in for {counts['fallback']:,}" if counts["fallback"] else ""
    )
    sentence = (
        f"{counted(counts['failed'] + counts['fallback'], 'fit')} failed{replaced}; the table of "
        f"fits has the reasons. The first was {example}"
    )
    return [sentence] if example else []


def doubts(store: Store) -> list[str]:
    """A sentence for each kind of fit that gave a forecast, but a doubtful one."""
    models = {phrase: Counter[str]() for phrase in DOUBTS}
    series: dict[str, dict[object, None]] = {phrase: {} for phrase in DOUBTS}
    for fits in store.fits(["message"]) if store.may_have_message(DOUBTS) else ():
        for phrase in DOUBTS:
            if texts := [text for text in fits["message"].cat.categories if phrase in text]:
                doubtful = fits[fits["message"].isin(texts)]
                models[phrase].update(doubtful["model"].tolist())
                series[phrase] |= dict.fromkeys(doubtful["unique_id"].tolist())
    return [
        f"{counted(counts.total(), 'fit')} {DOUBTS[phrase]}: "
        f"{', '.join(f'{model} ({count:,})' for model, count in counts.items())}, on "
        f"{listed(series[phrase])}. They are kept as they are{_MARKED}."
        for phrase, counts in models.items()
        if counts
    ]


def about_last_fits(stores: list[Store], in_combination: bool) -> list[str]:
    """Return the warnings for forecasts of the future, which come without a table of fits."""
    sentences, troubled = [], [fits for store in stores for fits in store.failed_fits()]
    fates = {"failed": "so their forecasts are NaN", "fallback": "and the fallback stood in"}
    if in_combination:
        fates["failed"] = "so the median of the other models stood in, if any gave a forecast"
    for status, fate in fates.items():
        if rows := [row for fits in troubled for row in fits.itertuples() if row.status == status]:
            sentences.append(
                f"{counted(len(rows), 'fit')} failed, {fate}: "
                f"{listed(dict.fromkeys(row.unique_id for row in rows))}. The first was "
                f"{rows[0].model}: {rows[0].message}"
            )
    return sentences + [
        sentence.replace(_MARKED, "") for store in stores for sentence in doubts(store)
    ]
