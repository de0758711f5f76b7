"""`rf.pairwise_comparison`, the tournament of Bracher and of scoringutils.

This file reads the scores, cuts them into the groups of `by`, and joins the groups' results into
tables. The statistics are in `all_pairs.py`.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import nullcontext
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.checks import MAX_RESAMPLES, one_of, probability, whole_number
from rollfc.common.errors import (
    InputError,
    Unavoidable,
    counted,
    gathered_warnings,
    said_once,
    warn,
)
from rollfc.common.types import Frame, Names
from rollfc.comparison.baseline import check_baseline
from rollfc.comparison.leads import are_tied
from rollfc.comparison.paired_tests import check_resampling
from rollfc.comparison.score_table import (
    GroupScores,
    ScoreLayout,
    against_naive2,
    find_layout,
    matrices_of_parts,
    measure_of_scores,
)
from rollfc.comparison.tournament.all_pairs import AllPairs, TournamentOptions
from rollfc.comparison.tournament.result import Tournament
from rollfc.comparison.tournament.sentences import describe_group
from rollfc.comparison.units import Blocks
from rollfc.comparison.verdict.entries import Entries, entries_of_table
from rollfc.comparison.verdict.other_defaults import about_other_leader
from rollfc.scoring.by_series import SeriesGroups
from rollfc.scoring.groups import as_frame, group_rows
from rollfc.scoring.measures import Measure, place_of_naive2
from rollfc.scoring.tables.checks import check_forecasts

Test = Literal["auto", "wilcoxon", "permutation"] | None
# A group's values of the columns `by`. It is empty if there are no such columns.
Group = tuple[Any, ...]


class Chunks(NamedTuple):
    """A table of scores in chunks that share no series, and that each name every model.

    Each call of `frames` reads them from the start. The series of each of the `groups` count as one
    observation in the tests.
    """

    frames: Callable[[], Iterable[pd.DataFrame]]
    groups: SeriesGroups | None = None


def _tables(all_pairs: AllPairs) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return one group's rows of `Tournament.ratios` and of `Tournament.skill`.

    Models without any score in the group are left out.
    """
    present = np.flatnonzero(np.diag(all_pairs.counts))
    names = np.array(all_pairs.models, dtype=object)
    # Every ordered pair. For two models, `first` is 0 0 1 1 and `second` is 0 1 0 1.
    first = np.repeat(present, present.size)
    second = np.tile(present, present.size)
    raw, adjusted = all_pairs.pvalues()
    pairs = {
        "n": all_pairs.counts.astype(np.int64),
        "mean_scores_ratio": all_pairs.ratios(),
        "pval": raw,
        "adj_pval": adjusted,
    }
    ratios = pd.DataFrame(
        {"model": names[first], "compare_against": names[second]}
        | {name: values[first, second] for name, values in pairs.items()}
    )
    skills = ("relative_skill", "scaled_relative_skill")
    columns = {
        "model": names,
        **dict(zip(skills, all_pairs.skill(), strict=True)),
        "win_rate": all_pairs.win_rates(),
    }
    if all_pairs.rules.n_bootstrap:
        for name, (lower, upper) in zip(skills, all_pairs.skill_intervals(), strict=True):
            columns |= {f"{name}_lower": lower, f"{name}_upper": upper}
    return ratios, pd.DataFrame({name: values[present] for name, values in columns.items()})


def _labelled(table: pd.DataFrame, labels: dict[str, Any]) -> pd.DataFrame:
    """Return the table with a constant column in front for each of the group's labels."""
    return table.assign(**labels)[[*labels, *table.columns]]


def _notes(by_group: Collection[AllPairs], negative: bool) -> list[str]:
    notes = sorted(set().union(*(all_pairs.notes for all_pairs in by_group)))
    if negative:
        notes.append("The scores are negative, so a ratio above 1 is the better one.")
    return notes


def _result(by_group: dict[Group, AllPairs], layout: ScoreLayout, negative: bool) -> Tournament:
    """Check each group, and join their results into a tournament, in the order of their labels.

    `negative` tells whether the scores are negative. The check is strict only if there is one
    group, so that a group whose models cannot be compared does not stop the others.
    """
    groups = list(by_group)
    ratios = []
    skills = []
    verdicts = []
    ranks = group_rows(pd.DataFrame(groups, columns=layout.by), layout.by).codes
    for index in np.argsort(ranks):
        all_pairs = by_group[groups[index]]
        labels = dict(zip(layout.by, groups[index], strict=True))
        label = ", ".join(f"{name}={value}" for name, value in labels.items())
        all_pairs.check(f" for {label}" if label else "", strict=len(by_group) == 1)
        for problem in all_pairs.notes:
            warn(problem)
        ratio, skill = _tables(all_pairs)
        ratios.append(_labelled(ratio, labels))
        skills.append(_labelled(skill, labels))
        verdict = describe_group(ratio, negative, all_pairs)
        verdicts.append(f"{label}: {verdict}" if label else verdict)
    tests = list(dict.fromkeys(all_pairs.test for all_pairs in by_group.values()))
    measure = layout.measure
    return Tournament(
        ratios=pd.concat(ratios, ignore_index=True),
        skill=pd.concat(skills, ignore_index=True),
        metric=measure.name if measure.pooling == "root" else measure.score,
        by=layout.by,
        unit=layout.unit,
        test="; ".join(tests[:3]) + ("; ..." if len(tests) > 3 else ""),
        notes=_notes(by_group.values(), negative),
        verdict="\n".join(verdicts),
        _measure=measure,
    )


class TournamentSums:
    """The sums of a tournament, gathered chunk by chunk for each group.

    The caller adds to `n_missing` the number of rows without a score, for a warning.
    """

    def __init__(self, rules: TournamentOptions) -> None:
        self.rules = rules
        self.n_missing = 0
        self._by_group: dict[Group, AllPairs] = {}
        self._has_negative = False
        self._has_positive = False

    def add(self, matrix: GroupScores, layout: ScoreLayout) -> None:
        """Take in one group's scores from one chunk. No two chunks may share a series."""
        self._has_negative |= bool((matrix.scores < 0).any())
        self._has_positive |= bool((matrix.scores > 0).any())
        if matrix.group not in self._by_group:
            # A cutoff that only makes the groups, and is no part of `unit`, tells no origins.
            groups_only = [name for name in layout.by if name not in layout.unit]
            keys = matrix.keys.drop(columns=groups_only, errors="ignore")
            self._by_group[matrix.group] = AllPairs(layout, self.rules, dated="cutoff" in keys)
        self._by_group[matrix.group].add(matrix)

    def tournament(self, layout: ScoreLayout) -> Tournament:
        """Return the tournament of all that was added. Raise if the scores have both signs."""
        if self._has_negative and self._has_positive:
            raise InputError(
                f"{layout.measure.name} has scores of mixed sign, whose ratios mean nothing. "
                "Choose another metric."
            )
        if self.n_missing:
            count = counted(self.n_missing, "forecast")
            warn(Unavoidable(f"Left out {count} without a {layout.measure.name}."))
        return _result(self._by_group, layout, self._has_negative)


def _laid_out(
    scores: Frame | Chunks, metric: str, by: Names | None, unit: Names | None
) -> Iterator[tuple[pd.DataFrame, ScoreLayout]]:
    """Yield each chunk of the scores with its layout. A user's own table is checked first."""
    for frame in scores.frames() if isinstance(scores, Chunks) else [as_frame(scores)]:
        layout = find_layout(frame, measure_of_scores(frame, metric), by, unit)
        if "y" in frame and not isinstance(scores, Chunks):
            check_forecasts(frame[list(dict.fromkeys(["model", *layout.by, *layout.unit, "y"]))])
        yield frame, layout


def _owa_by_group(pieces: Iterable[tuple[pd.DataFrame, ScoreLayout]]) -> dict[Group, Measure]:
    """Return OWA for each group, with the weights that Naive2's scores in that group give.

    This takes a pass of its own over the scores.
    """
    of_naive2: dict[Group, list[FloatArray]] = {}
    for frame, layout in pieces:
        place = place_of_naive2(layout.models)
        for matrix in matrices_of_parts(frame, layout):
            of_naive2.setdefault(matrix.group, []).append(matrix.scores[:, :, place].copy())
    return {
        group: against_naive2(layout.measure, np.hstack(parts))
        for group, parts in of_naive2.items()
    }


def pairwise_comparison(
    scores: Frame | Chunks,
    metric: str = "auto",
    by: Names | None = None,
    baseline: str | None = None,
    include_baseline: bool = False,
    test: Test = "auto",
    n_permutations: int = 999,
    unit: Names | None = None,
    seed: int = 0,
    blocks: Blocks = "auto",
    n_bootstrap: int = 0,
    confidence: float = 0.95,
) -> Tournament:
    """Compare each pair of models on the forecasts that both made.

    A pair's ratio is one model's value of the metric over the other's. A model's relative skill
    is the geometric mean of its ratios.

    Parameters
    ----------
    scores : DataFrame
        A row of scores for each forecast, as from `rf.score`.
    metric : str, default "auto"
        A score such as "wis", or a measure of the accuracy table such as "MASE".
    by : str or list of str, optional
        The columns whose groups are compared separately.
    baseline : str, optional
        The model by whose skill the others' is divided.
    include_baseline : bool, default False
        Whether the ratios against the baseline count in the skill.
    test : str or None, default "auto"
        "auto" tests on whole series and origins where the table tells the origins, and is
        "wilcoxon" elsewhere. "permutation" flips signs, and None skips testing.
    n_permutations : int, default 999
        The number of random sign flips.
    unit : str or list of str, optional
        The columns that identify a forecast. By default, all that hold no value or score.
    seed : int, default 0
        The seed of all that is random.
    blocks : {"auto", "origins", "series"}, default "auto"
        What the test takes as independent: whole origins, or whole series.
    n_bootstrap : int, default 0
        Above 0, the skill gets intervals. They come from the jackknife if the table tells its
        origins, and otherwise from this many resamples.
    confidence : float, default 0.95
        The level of those intervals.

    Returns
    -------
    Tournament

    References
    ----------
    Cramer and others (2022), Evaluation of individual and ensemble probabilistic forecasts of
    COVID-19 mortality in the United States. PNAS 119.

    Examples
    --------
    >>> bt = rf.backtest(np.arange(80) + rf.simulate_hyndman(80), [rf.Drift(), rf.Mean()])
    >>> skill = rf.pairwise_comparison(bt.score()).skill.set_index("model")
    >>> skill["relative_skill"].idxmin()
    'Drift'
    """
    one_of("test", test, ("auto", "wilcoxon", "permutation", None))
    one_of("blocks", blocks, ("auto", "origins", "series"))
    n_permutations, seed = check_resampling(n_permutations, seed)
    rules = TournamentOptions(
        baseline=baseline,
        include_baseline=include_baseline,
        test=test,
        blocks=blocks,
        n_permutations=n_permutations,
        n_bootstrap=whole_number("n_bootstrap", n_bootstrap, 0, MAX_RESAMPLES),
        confidence=probability("confidence", confidence),
        seed=seed,
        groups=scores.groups if isinstance(scores, Chunks) else None,
    )
    tally = TournamentSums(rules)
    owa_by_group: dict[Group, Measure] = {}
    for frame, layout in _laid_out(scores, metric, by, unit):
        if baseline is not None:
            check_baseline(baseline, layout.models)
        if layout.measure.pooling == "against Naive2" and not owa_by_group:
            with gathered_warnings():  # The main pass counts them.
                owa_by_group = _owa_by_group(_laid_out(scores, metric, by, unit))
        for matrix in matrices_of_parts(frame, layout):
            measure = owa_by_group.get(matrix.group, layout.measure)
            tally.add(matrix._replace(scores=measure.blended(matrix.scores)), layout)
        tally.n_missing += int(frame[list(layout.measure.parts)].isna().any(axis=1).sum())
    with nullcontext() if isinstance(scores, Chunks) else said_once(scores):
        tournament = tally.tournament(layout)
    if metric == "auto" and not isinstance(scores, Chunks):
        note_other_leader(tournament, entries_of_table(scores, layout.measure.score, unit))
    return tournament


def note_other_leader(tournament: Tournament, entries: Entries) -> None:
    """Add a note if `rf.compare` would name another best model. Groups of `by` get no note."""
    skill = tournament.skill.dropna(subset="relative_skill")
    if tournament.by or skill.empty:
        return
    is_ahead = are_tied(skill["relative_skill"].to_numpy(), skill["relative_skill"].min())
    leaders = skill["model"][is_ahead].tolist()
    tournament.notes.extend(about_other_leader(entries, tournament.metric, leaders, "tournament"))
