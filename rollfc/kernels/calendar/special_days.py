"""The search for days that stand out each year.

A *rule* is a number that names a recurring day, such as a date or the last Monday of May. A day's
*departure* is its difference from the same weekday in nearby weeks, and its *score* is that in
units of the noise. A rule becomes a *find* if the median score of its days is far enough from zero.

Rules overlap, so a find *claims* its days, and later rules are judged without them. Start reading
at `search_rules`.

`block` is scratch memory (see `toolkit/scratch.py`).
"""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.calendar.smoothing import new_smoother, smooth_evenly
from rollfc.kernels.toolkit.jit import helper, kernel
from rollfc.kernels.toolkit.medians import median_of_known, middle_pair
from rollfc.kernels.toolkit.scratch import Floats, Ints, floats_at, ints_at, take_floats, take_ints

# A day is compared with the same weekday in this many weeks on each side.
WEEKS_AROUND = 3
# How many standard errors a rule's median score must lie from zero: in general, and if the rule is
# the day before or after a find.
STANDARD_ERRORS = 3.5
STANDARD_ERRORS_BESIDE = 2.0
# A find must be so rare that fewer than this many of the rules tried would match it by chance.
FALSE_FINDS = 0.5
# Noise is measured in stretches of this many days.
NOISE_DAYS = 42
# The standard deviation of normal noise over its median absolute value.
SD_PER_MAD = 1.4826
# The standard error of the median of normal noise over that of its mean.
MEDIAN_PENALTY = 1.2533
# The smallest positive double with full precision. It keeps a divisor from being zero.
SMALLEST_NORMAL = 2.2250738585072014e-308


@kernel
def depart_from_weekdays(values: FloatArray, ordered: FloatArray, departures: FloatArray) -> None:
    """Write each day less the median of the same weekday in the weeks around it.

    `ordered` is room for those weeks' values.
    """
    y = floats_at(values, 0)
    around = floats_at(ordered, 0)
    n = values.size
    for t in range(n):
        count = 0
        for other in range(t - 7 * WEEKS_AROUND, t + 7 * WEEKS_AROUND + 1, 7):
            if other != t and 0 <= other < n and not math.isnan(y[other]):
                # Sorting by exchanges takes no branch that depends on the values.
                larger = y[other]
                for k in range(count):
                    around[k], larger = min(around[k], larger), max(around[k], larger)
                around[count] = larger
                count += 1
        median = (around[(count - 1) // 2] + around[count // 2]) / 2 if count else math.nan
        departures[t] = y[t] - median


class Search(NamedTuple):
    """The state of the search in `n` days.

    An entry is a day together with one way that it may recur: `day * n_ways + way + 1`. The entries
    of a rule form a chain, which starts at `first_entry[rule]` and ends with 0.
    """

    n: int
    n_ways: int
    fewest: int  # The least number of unclaimed days on which a find must fall.
    scores: Floats  # The standardised departures, or NaN once a find has claimed the day.
    first_entry: Ints  # By rule.
    next_entry: Ints  # By entry.
    of_rule: Floats  # Room for the scores of one rule's days.
    finds: Ints  # Their number, and then the rules.


@helper
def _standardise(departures: Floats, n: int, block: FloatArray) -> Floats:
    """Return the scores: the departures over the standard deviation of those nearby.

    The noise may change over the years. So it is the median absolute departure in each stretch of
    NOISE_DAYS, averaged with that of the stretches on either side. The standard deviation counts as
    at least a thousandth of the largest absolute departure.
    """
    scores = take_floats(block, n)
    largest = 0.0
    for t in range(n):
        scores[t] = abs(departures[t])
        largest = scores[t] if scores[t] > largest else largest
    n_stretches = (n + NOISE_DAYS - 1) // NOISE_DAYS
    noise = take_floats(block, n_stretches)
    room = take_floats(block, NOISE_DAYS)
    for index in range(n_stretches):
        first = index * NOISE_DAYS
        noise[index] = median_of_known(floats_at(scores, first), min(NOISE_DAYS, n - first), room)
    smooth_evenly(new_smoother(block, n_stretches), noise, n_stretches, 3, noise)
    least = max(1e-3 * largest, SMALLEST_NORMAL)
    for t in range(n):
        scores[t] = departures[t] / max(SD_PER_MAD * noise[t // NOISE_DAYS], least)
    return scores


@helper
def _weigh_rule(search: Search, rule: int) -> tuple[float, int, float]:
    """Return the median of a rule's unclaimed scores, their count, and the evidence.

    The evidence is the median's size in standard errors. Of two middle values the one nearer zero
    counts, or zero if their signs differ, so that one odd year makes no special day. The scores are
    left in `search.of_rule`.
    """
    count = 0
    entry = search.first_entry[rule]
    while entry:
        day = (entry - 1) // search.n_ways
        search.of_rule[count] = search.scores[day]
        count += not math.isnan(search.of_rule[count])
        entry = search.next_entry[entry]
    if count < 2:
        return 0.0, count, 0.0
    lower, upper = middle_pair(search.of_rule, count)
    median = min(max(0.0, lower), upper)
    return median, count, abs(median) * math.sqrt(count) / MEDIAN_PENALTY


@helper
def _chance_of_majority(count: int, chance: float) -> float:
    """Return the probability that more than half of `count` trials succeed, each by `chance`."""
    total = 0.0
    ways = 1.0
    for successes in range(count, count // 2, -1):
        total += ways * chance**successes * (1 - chance) ** (count - successes)
        ways *= successes / (count - successes + 1)
    return total


@helper
def _try_rule(search: Search, rule: int, standard_errors: float, n_tried: int) -> None:
    """Add the rule to the finds, and claim its days, if the evidence is enough.

    It must exceed `standard_errors`, on at least `search.fewest` days. Also, among `n_tried` rules,
    fewer than FALSE_FINDS must be expected to reach such a median by chance.
    """
    median, count, evidence = _weigh_rule(search, rule)
    if count < search.fewest or not evidence > standard_errors:
        return
    # Where odd days are common, some of many rules meet them by chance.
    n_unclaimed = 0
    n_as_odd = 0
    for t in range(search.n):
        n_unclaimed += not math.isnan(search.scores[t])
        n_as_odd += search.scores[t] / median >= 1
    if n_tried * _chance_of_majority(count, n_as_odd / n_unclaimed) < FALSE_FINDS:
        search.finds[0] += 1
        search.finds[search.finds[0]] = rule
        entry = search.first_entry[rule]
        while entry:
            day = (entry - 1) // search.n_ways
            search.scores[day] = math.nan
            entry = search.next_entry[entry]


@helper
def _try_all_rules(search: Search, n_rules: int, candidates: Ints, strengths: Floats) -> None:
    """Try each rule that has enough evidence while no day is claimed, the strongest first.

    `candidates` and `strengths` are working space for those rules.
    """
    n_candidates = 0
    n_tried = 0
    for rule in range(n_rules):
        if not search.first_entry[rule]:
            continue
        median, count, evidence = _weigh_rule(search, rule)
        n_tried += count > 1
        if evidence > STANDARD_ERRORS:
            # Rules that mostly fall on the same day have the same median. One without misses wins.
            hits = 0
            for i in range(count):
                hits += search.of_rule[i] / median > 0.5
            strength = evidence * (hits / count) ** 2
            # Insert the rule so that the strengths keep falling.
            place = n_candidates
            while place > 0 and strengths[place - 1] < strength:
                candidates[place] = candidates[place - 1]
                strengths[place] = strengths[place - 1]
                place -= 1
            candidates[place] = rule
            strengths[place] = strength
            n_candidates += 1
    for place in range(n_candidates):
        _try_rule(search, candidates[place], STANDARD_ERRORS, n_tried)


@helper
def _rule_beside(search: Search, rules: Ints, rule: int, shift: int) -> int:
    """Return the first rule that falls `shift` days after this one in every year, or -1."""
    for way in range(search.n_ways):
        entry = search.first_entry[rule]
        neighbour = -2  # It is -2 before the first day, and -1 once two days disagree.
        while entry:
            day = (entry - 1) // search.n_ways
            beside = rules[(day + shift) * search.n_ways + way]
            neighbour = beside if neighbour in (-2, beside) else -1
            entry = search.next_entry[entry]
        if neighbour >= 0:
            return neighbour
    return -1


@kernel
def search_rules(
    departures: FloatArray,
    rules_by_day: IntArray,
    n_rules: int,
    fewest: int,
    block: FloatArray,
    finds: IntArray,
) -> None:
    """Write to finds[0] how many rules stand out, and after it those rules, in the order found.

    A find must fall on at least `fewest` known days that no earlier find has claimed.
    `rules_by_day` has a row for each day, and for one more at each end. Its columns are the ways
    that a day may recur, such as by date or by weekday of the month. It holds the rule of that way,
    or -1 where the way does not apply.
    """
    n = departures.size
    n_ways = rules_by_day.shape[1]
    rules = ints_at(rules_by_day, n_ways)  # From the second row, so that the day -1 can be read.
    search = Search(
        n,
        n_ways,
        fewest,
        scores=_standardise(floats_at(departures, 0), n, block),
        first_entry=take_ints(block, n_rules),
        next_entry=take_ints(block, n * n_ways + 1),
        of_rule=take_floats(block, n),
        finds=ints_at(finds, 0),
    )
    # Put each entry at the head of its rule's chain.
    for entry in range(1, n * n_ways + 1):
        rule = rules[entry - 1]
        if rule >= 0:
            search.next_entry[entry] = search.first_entry[rule]
            search.first_entry[rule] = entry
    finds[0] = 0
    _try_all_rules(search, n_rules, take_ints(block, n_rules), take_floats(block, n_rules))
    # The days before and after a special day are likely to be special, and need less evidence.
    for place in range(1, finds[0] + 1):
        for shift in (-1, 1):
            neighbour = _rule_beside(search, rules, finds[place], shift)
            if neighbour >= 0:
                _try_rule(search, neighbour, STANDARD_ERRORS_BESIDE, 2 * finds[0])
