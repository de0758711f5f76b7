"""The search for days that stand out each year.

A rule is a number that names a recurring day, such as a date or the last Monday of May. Rules
overlap, so each is judged without the days that an earlier find has claimed.
"""

import math
from typing import NamedTuple

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.calendar.smoothing import new_smoother, smooth_evenly
from rollfc.kernels.toolkit.jit import helper, kernel
from rollfc.kernels.toolkit.medians import median_of_known, middle_pair
from rollfc.kernels.toolkit.scratch import Floats, Ints, floats_at, ints_at, take_floats, take_ints

WEEKS_AROUND = 3
STANDARD_ERRORS, STANDARD_ERRORS_BESIDE = 3.5, 2.0
# So many rules may be expected to pass by chance. Noise is measured in blocks of these days.
FALSE_FINDS, BLOCK = 0.5, 42
# The standard deviation of normal noise over its median absolute value, and the standard error
# of its median over that of its mean.
SD_PER_MAD, MEDIAN_PENALTY = 1.4826, 1.2533
SMALLEST_NORMAL = 2.2250738585072014e-308


@kernel
def depart_from_weekdays(values: FloatArray, ordered: FloatArray, departures: FloatArray) -> None:
    """Write each day less the median of the same weekday in the weeks around it.

    `ordered` is room for those weeks' values.
    """
    y, around, n = floats_at(values, 0), floats_at(ordered, 0), values.size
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
    fewest: int
    scores: Floats  # The standardised departures, or NaN once a find has claimed the day.
    first_entry: Ints
    next_entry: Ints
    of_rule: Floats  # Room for the scores of one rule's days.
    finds: Ints  # Their number, and then the rules.


@helper
def _in_local_units(departures: Floats, n: int, block: FloatArray) -> Floats:
    """Divide by the typical size of the departures nearby, which may change over the years."""
    scores, largest = take_floats(block, n), 0.0
    for t in range(n):
        scores[t] = abs(departures[t])
        largest = scores[t] if scores[t] > largest else largest
    n_blocks = (n + BLOCK - 1) // BLOCK
    nearby, room = take_floats(block, n_blocks), take_floats(block, BLOCK)
    for index in range(n_blocks):
        first = index * BLOCK
        nearby[index] = median_of_known(floats_at(scores, first), min(BLOCK, n - first), room)
    smooth_evenly(new_smoother(block, n_blocks), nearby, n_blocks, 3, nearby)
    least = max(1e-3 * largest, SMALLEST_NORMAL)
    for t in range(n):
        scores[t] = departures[t] / max(SD_PER_MAD * nearby[t // BLOCK], least)
    return scores


@helper
def _weigh(search: Search, rule: int) -> tuple[float, int, float]:
    """Return the median of a rule's unclaimed scores, their count, and it in standard errors.

    Of two middle values the one nearer zero counts, so that one odd year makes no special day.
    The scores are left in `search.of_rule`.
    """
    count, entry = 0, search.first_entry[rule]
    while entry:
        search.of_rule[count] = search.scores[(entry - 1) // search.n_ways]
        count += not math.isnan(search.of_rule[count])
        entry = search.next_entry[entry]
    if count < 2:
        return 0.0, count, 0.0
    lower, upper = middle_pair(search.of_rule, count)
    median = min(max(0.0, lower), upper)
    return median, count, abs(median) * math.sqrt(count) / MEDIAN_PENALTY


@helper
def _chance_of_majority(count: int, chance: float) -> float:
    """Return how likely more than half of `count` trials succeed."""
    total, ways = 0.0, 1.0
    for successes in range(count, count // 2, -1):
        total += ways * chance**successes * (1 - chance) ** (count - successes)
        ways *= successes / (count - successes + 1)
    return total


@helper
def _try(search: Search, rule: int, standard_errors: float, n_tried: int) -> None:
    """Add the rule to the finds, and claim its days, if the evidence is enough."""
    median, count, evidence = _weigh(search, rule)
    if count < search.fewest or not evidence > standard_errors:
        return
    # Where odd days are common, some of many rules meet them by chance.
    n_unclaimed = n_as_odd = 0
    for t in range(search.n):
        n_unclaimed += not math.isnan(search.scores[t])
        n_as_odd += search.scores[t] / median >= 1
    if n_tried * _chance_of_majority(count, n_as_odd / n_unclaimed) < FALSE_FINDS:
        search.finds[0] += 1
        search.finds[search.finds[0]] = rule
        entry = search.first_entry[rule]
        while entry:
            search.scores[(entry - 1) // search.n_ways] = math.nan
            entry = search.next_entry[entry]


@helper
def _among_all_rules(search: Search, n_rules: int, clear: Ints, strengths: Floats) -> None:
    """Try the rules that are `clear` by themselves, the strongest first."""
    n_clear = n_tried = 0
    for rule in range(n_rules):
        if not search.first_entry[rule]:
            continue
        median, count, evidence = _weigh(search, rule)
        n_tried += count > 1
        if evidence > STANDARD_ERRORS:
            # Rules that mostly fall on the same day have the same median. One without misses wins.
            hits = 0
            for i in range(count):
                hits += search.of_rule[i] / median > 0.5
            strength, place = evidence * (hits / count) ** 2, n_clear
            while place > 0 and strengths[place - 1] < strength:
                clear[place], strengths[place] = clear[place - 1], strengths[place - 1]
                place -= 1
            clear[place], strengths[place] = rule, strength
            n_clear += 1
    for place in range(n_clear):
        _try(search, clear[place], STANDARD_ERRORS, n_tried)


@helper
def _rule_beside(search: Search, rules: Ints, rule: int, shift: int) -> int:
    """Return the first rule that falls `shift` days after this one in every year, or -1."""
    for way in range(search.n_ways):
        entry, neighbour = search.first_entry[rule], -2
        while entry:
            beside = rules[((entry - 1) // search.n_ways + shift) * search.n_ways + way]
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
    """Write to `finds` how many rules stood out in the `fewest` years or more, and then those.

    `rules_by_day` has a row for each day, and for one more at each end. Its columns are the ways
    that a day may recur, with -1 where that way does not apply.
    """
    n, n_ways = departures.size, rules_by_day.shape[1]
    rules = ints_at(rules_by_day, n_ways)
    search = Search(
        n,
        n_ways,
        fewest,
        scores=_in_local_units(floats_at(departures, 0), n, block),
        first_entry=take_ints(block, n_rules),
        next_entry=take_ints(block, n * n_ways + 1),
        of_rule=take_floats(block, n),
        finds=ints_at(finds, 0),
    )
    for entry in range(1, n * n_ways + 1):
        rule = rules[entry - 1]
        if rule >= 0:
            search.next_entry[entry] = search.first_entry[rule]
            search.first_entry[rule] = entry
    finds[0] = 0
    _among_all_rules(search, n_rules, take_ints(block, n_rules), take_floats(block, n_rules))
    # The eve and the morrow of a special day are likely to be special, and need less proof.
    for place in range(1, finds[0] + 1):
        for shift in (-1, 1):
            neighbour = _rule_beside(search, rules, finds[place], shift)
            if neighbour >= 0:
                _try(search, neighbour, STANDARD_ERRORS_BESIDE, 2 * finds[0])
