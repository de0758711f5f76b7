"""Put a review into words that a manager reads in a minute.

A review tells how accurate a single model was (`findings.py`). A plan is the forecasts from one
cutoff, and the trend is the measures from plan to plan. A miss is a sum of absolute errors, and
cover is the share of outcomes inside an interval. A function that has nothing to say returns an
empty text.
"""

import math

from rollfc.common.errors import counted
from rollfc.comparison.lasting_bias import FEWEST_PLANS
from rollfc.comparison.wording import spoken_names
from rollfc.report.answers import Answer
from rollfc.report.html import Percentage
from rollfc.report.review.findings import BIAS, COVER, WAPE, Review, wape_and_bias
from rollfc.report.review.naive import NAIVE, SEASONAL_NAIVE, has_history
from rollfc.report.review.sums import BESIDE_NAIVE

_NAIVE_IN_WORDS = {NAIVE: "the last value", SEASONAL_NAIVE: "the last season"}
MOST_NAMES = 3  # The most series that a sentence names.


def percent(value: float, signed: bool = False) -> str:
    """Write a figure that is in percent already."""
    return str(Percentage(value, signed=signed))


def _of_naive(review: Review, measure: str) -> str:
    """Give a measure of the naive forecasts for a card, if each scored forecast has one."""
    figures = review.naive_figures[measure]
    if figures.empty or review.n_without_naive:
        return ""
    words = {NAIVE: "Naive", SEASONAL_NAIVE: "Seasonal naive"}
    return " ".join(
        f"{words[name]}: {percent(figures[name], signed=measure == BIAS)}."
        for name in words
        if name in figures
    )


def _side_of(bias: float) -> str:
    """Say to which side the forecasts erred, or nothing if the bias is NaN or shows as 0.0%."""
    if not abs(bias) >= 0.05:
        return ""
    return "too high" if bias > 0 else "too low"


def steps_in_words(review: Review) -> str:
    """Say on which steps the plans are compared with each other."""
    last = review.shared_steps
    if last is None:
        return "all steps"
    first = review.run.settings.gap + 1
    return f"step {last}" if last <= first else f"steps {first} to {last}"


def _on_shared_steps(review: Review) -> str:
    """Return a clause such as ", on steps 1 to 3" if the trend leaves out later steps."""
    return "" if review.shared_steps is None else f", on {steps_in_words(review)}"


def _plan_or_plans(review: Review) -> str:
    """Return the word for a point of the trend: "plans" if plans were added up in periods."""
    return "plan" if len(review.trend) == review.n_plans else "plans"


def cards(review: Review) -> list[Answer]:
    """Return the page's top cards: WAPE, bias, any cover, and the latest plan's WAPE."""
    overall = review.overall
    interval = review.sums.interval
    side = _side_of(overall[BIAS])
    bias = f"{side.capitalize()}. {_of_naive(review, BIAS)}" if side else _of_naive(review, BIAS)
    answers = [
        Answer("Miss (WAPE)", percent(overall[WAPE]), _of_naive(review, WAPE)),
        Answer("Bias", percent(overall[BIAS], signed=True), bias),
    ]
    if interval is not None:
        aim = f"It should be {interval.percent:g}%."
        answers.append(Answer(f"Cover of the {interval.name}", percent(overall[COVER]), aim))
    if len(review.trend) > 1:
        before, latest = review.trend[WAPE].iloc[-2:]
        question = f"Miss of the latest {_plan_or_plans(review)}"
        detail = f"After {percent(before)}{_on_shared_steps(review)}."
        answers.append(Answer(question, percent(latest), detail))
    return answers


def _about_accuracy(review: Review) -> str:
    """Give WAPE, bias and cover of all forecasts that have an outcome."""
    overall = review.overall
    if not review.n_plans:
        return "No forecast has an outcome to be judged by."
    plans = counted(review.n_plans, "plan")
    scope = f"In {plans} of {counted(len(review.items), 'series')}"
    if review.level is not None:
        scope += f" on the level {review.level}"
    if math.isnan(overall[WAPE]):
        return f"{scope}, all outcomes were zero, so WAPE and bias are undefined."
    weighted = "weighted " if review.is_weighted else ""
    miss = percent(overall[WAPE])
    sentence = f"{scope}, the forecasts missed by {miss} of the {weighted}outcomes (WAPE)."
    if side := _side_of(overall[BIAS]):
        sentence += f" All together they were {percent(abs(overall[BIAS]))} {side} (bias)."
    if review.sums.interval is not None and not math.isnan(overall[COVER]):
        held = percent(overall[COVER])
        sentence += f" The {review.sums.interval.name} covered {held} of the {weighted}outcomes."
    return sentence


def _about_naive(review: Review) -> str:
    """Give the WAPE of the naive forecasts, and say if one did better than the plans."""
    if not review.n_plans or math.isnan(review.overall[WAPE]):
        return ""
    wapes = review.naive_figures[WAPE].sort_index()
    sentences = []
    if n_lacking := review.n_without_naive:
        reason = "that takes the series' history"
        if has_history(review.run):
            reason = "the history has no value up to their cutoffs"
        count = counted(n_lacking, "forecast")
        sentences.append(f"There is no naive forecast beside {count}, as {reason}.")
    if wapes.empty:
        return " ".join(sentences)

    ours = wape_and_bias(review.totals, BESIDE_NAIVE)[WAPE].item()
    if n_lacking:
        sentences.append(f"The others missed by {percent(ours)}.")
    sentence = f"Repeating the last value would have missed by {percent(wapes[NAIVE])}"
    if SEASONAL_NAIVE in wapes:
        sentence += f", and repeating the last season by {percent(wapes[SEASONAL_NAIVE])}"
    sentences.append(f"{sentence}.")
    if wapes.min() < ours * (1 - 1e-9):
        better = _NAIVE_IN_WORDS[str(wapes.idxmin())]
        sentences.append(f"So the plans did worse than repeating {better}.")
    return " ".join(sentences)


def _about_trend(review: Review) -> str:
    """Say how the figures moved from the first plan to the latest."""
    if len(review.trend) < 2:
        return ""
    first = review.trend.iloc[0]
    latest = review.trend.iloc[-1]
    moves = []
    for name in (WAPE, BIAS, COVER):
        if name in first and not math.isnan(first[name] + latest[name]):
            then = percent(first[name], signed=name == BIAS)
            now = percent(latest[name], signed=name == BIAS)
            if then == now:
                moves.append(f"{name} stayed at {now}")
            else:
                moves.append(f"{name} went from {then} to {now}")
    if not moves:
        return ""
    steps = _on_shared_steps(review)
    plan = _plan_or_plans(review)
    return f"From the first {plan} to the latest{steps}, {spoken_names(moves)}."


def summary(review: Review) -> list[str]:
    """Return a line on the accuracy, one on the naive forecasts, and one on the trend."""
    return list(filter(None, [_about_accuracy(review), _about_naive(review), _about_trend(review)]))


def left_out(review: Review) -> list[str]:
    """Return a line for each kind of forecast that was not scored, then the run's own remarks."""
    sums = review.sums
    counts = {
        "whose dates have no outcome yet": sums.n_to_come,
        "whose outcome is missing": sums.n_without_outcome,
        "that are missing, as from failed fits": sums.n_failed,
    }
    lines = [
        f"Left out: {counted(count, 'forecast')} {reason}."
        for reason, count in counts.items()
        if count
    ]
    return [*lines, *review.run.store.remarks]


def about_lasting_bias(review: Review) -> str:
    """Say how many series have a bias that lasts, or why that cannot be told."""
    named, n_tested = review.lasting_bias
    if not n_tested:
        return (
            f"No series is tested for a bias that lasts. That takes {FEWEST_PLANS} plans with an "
            "outcome, and a history that is not flat."
        )
    tested = f"the {counted(n_tested, 'series')} with at least {FEWEST_PLANS} plans"
    if named.empty:
        return (
            f"Of {tested}, none has a bias that surely lasts. With few plans, only a large bias "
            "can be told from chance."
        )
    names = spoken_names(named["series"], MOST_NAMES)
    verb = "has" if len(named) == 1 else "have"
    return f"Of {tested}, {len(named):,} {verb} a bias that lasts: {names}."


def about_large_misses(review: Review) -> str:
    """Name the series with the largest misses, and their share of all."""
    misses = review.items.set_index("series")["miss"]
    if len(misses) <= MOST_NAMES or not misses.sum():
        return ""
    largest = misses.head(MOST_NAMES)
    share = percent(100 * largest.sum() / misses.sum())
    return f"The largest misses are those of {spoken_names(largest.index)}, with {share} of all."
