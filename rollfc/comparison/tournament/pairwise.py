"""The pairwise tournament of Bracher and of scoringutils."""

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
from rollfc.comparison.leads import are_level
from rollfc.comparison.paired_tests import check_resampling
from rollfc.comparison.score_table import (
    Matrix,
    ScoreLayout,
    against_naive2,
    find_layout,
    matrices_of_parts,
    measure_of_scores,
)
from rollfc.comparison.tournament.all_pairs import Pairing, Rules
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
Group = tuple[Any, ...]


class Chunks(NamedTuple):
    """A table of scores in pieces that share no series and each name every model.

    Each call of `frames` reads them from the start. The series of each of the `groups` count as one
    unit in the tests.
    """

    frames: Callable[[], Iterable[pd.DataFrame]]
    groups: SeriesGroups | None = None


def _tables(pairing: Pairing) -> tuple[pd.DataFrame, pd.DataFrame]:
    present = np.flatnonzero(np.diag(pairing.counts))
    names = np.array(pairing.models, dtype=object)
    first, second = np.repeat(present, present.size), np.tile(present, present.size)
    raw, adjusted = pairing.pvalues()
    pairs = {
        "n": pairing.counts.astype(np.int64),
        "mean_scores_ratio": pairing.ratios(),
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
        **dict(zip(skills, pairing.skill(), strict=True)),
        "win_rate": pairing.win_rates(),
    }
    if pairing.rules.n_bootstrap:
        for name, (lower, upper) in zip(skills, pairing.skill_intervals(), strict=True):
            columns |= {f"{name}_lower": lower, f"{name}_upper": upper}
    return ratios, pd.DataFrame({name: values[present] for name, values in columns.items()})


def _labelled(table: pd.DataFrame, labels: dict[str, Any]) -> pd.DataFrame:
    return table.assign(**labels)[[*labels, *table.columns]]


def _notes(pairings: Collection[Pairing], negative: bool) -> list[str]:
    notes = sorted(set().union(*(pairing.notes for pairing in pairings)))
    if negative:
        notes.append("The scores are negative, so a ratio above 1 is the better one.")
    return notes


def _result(pairings: dict[Group, Pairing], layout: ScoreLayout, negative: bool) -> Tournament:
    groups, ratios, skills, verdicts = list(pairings), [], [], []
    for index in np.argsort(group_rows(pd.DataFrame(groups, columns=layout.by), layout.by).codes):
        pairing, labels = pairings[groups[index]], dict(zip(layout.by, groups[index], strict=True))
        label = ", ".join(f"{name}={value}" for name, value in labels.items())
        pairing.check(f" for {label}" if label else "", strict=len(pairings) == 1)
        for problem in pairing.notes:
            warn(problem)
        ratio, skill = _tables(pairing)
        ratios.append(_labelled(ratio, labels))
        skills.append(_labelled(skill, labels))
        verdict = describe_group(ratio, negative, pairing)
        verdicts.append(f"{label}: {verdict}" if label else verdict)
    tests = list(dict.fromkeys(pairing.test for pairing in pairings.values()))
    measure = layout.measure
    return Tournament(
        ratios=pd.concat(ratios, ignore_index=True),
        skill=pd.concat(skills, ignore_index=True),
        metric=measure.name if measure.pooling == "root" else measure.score,
        by=layout.by,
        unit=layout.unit,
        test="; ".join(tests[:3]) + ("; ..." if len(tests) > 3 else ""),
        notes=_notes(pairings.values(), negative),
        verdict="\n".join(verdicts),
        _measure=measure,
    )


class Tally:
    """Gathers matrices of scores, which share no series, into a tournament."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.n_missing = 0
        self._pairings: dict[Group, Pairing] = {}
        self._has_negative = self._has_positive = False

    def add(self, matrix: Matrix, layout: ScoreLayout) -> None:
        self._has_negative |= bool((matrix.scores < 0).any())
        self._has_positive |= bool((matrix.scores > 0).any())
        if matrix.group not in self._pairings:
            # A cutoff that only makes the groups, and is no part of `unit`, tells no origins.
            groups_only = [name for name in layout.by if name not in layout.unit]
            keys = matrix.keys.drop(columns=groups_only, errors="ignore")
            self._pairings[matrix.group] = Pairing(layout, self.rules, "cutoff" in keys)
        self._pairings[matrix.group].add(matrix)

    def tournament(self, layout: ScoreLayout) -> Tournament:
        if self._has_negative and self._has_positive:
            raise InputError(
                f"{layout.measure.name} has scores of mixed sign, whose ratios mean nothing. "
                "Choose another metric."
            )
        if self.n_missing:
            count = counted(self.n_missing, "forecast")
            warn(Unavoidable(f"Left out {count} without a {layout.measure.name}."))
        return _result(self._pairings, layout, self._has_negative)


def _laid_out(
    scores: Frame | Chunks, metric: str, by: Names | None, unit: Names | None
) -> Iterator[tuple[pd.DataFrame, ScoreLayout]]:
    """Yield each piece of the scores with its layout. A user's own table is checked first."""
    for frame in scores.frames() if isinstance(scores, Chunks) else [as_frame(scores)]:
        layout = find_layout(frame, measure_of_scores(frame, metric), by, unit)
        if "y" in frame and not isinstance(scores, Chunks):
            check_forecasts(frame[list(dict.fromkeys(["model", *layout.by, *layout.unit, "y"]))])
        yield frame, layout


def _owa_by_group(pieces: Iterable[tuple[pd.DataFrame, ScoreLayout]]) -> dict[Group, Measure]:
    """Return OWA with each group's own blend, which takes a pass of its own over the scores."""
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
        The units that are taken as independent.
    n_bootstrap : int, default 0
        The number of resamples for intervals of the skill. 0 gives no intervals.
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
    rules = Rules(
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
    tally = Tally(rules)
    by_group: dict[Group, Measure] = {}
    for frame, layout in _laid_out(scores, metric, by, unit):
        if baseline is not None:
            check_baseline(baseline, layout.models)
        if layout.measure.pooling == "against Naive2" and not by_group:
            with gathered_warnings():  # The main pass counts them.
                by_group = _owa_by_group(_laid_out(scores, metric, by, unit))
        for matrix in matrices_of_parts(frame, layout):
            measure = by_group.get(matrix.group, layout.measure)
            tally.add(matrix._replace(scores=measure.blended(matrix.scores)), layout)
        tally.n_missing += int(frame[list(layout.measure.parts)].isna().any(axis=1).sum())
    with nullcontext() if isinstance(scores, Chunks) else said_once(scores):
        tournament = tally.tournament(layout)
    if metric == "auto" and not isinstance(scores, Chunks):
        note_other_leader(tournament, entries_of_table(scores, layout.measure.score, unit))
    return tournament


def note_other_leader(tournament: Tournament, entries: Entries) -> None:
    """Add a note if the verdict, under its default metric, names another leader."""
    skill = tournament.skill.dropna(subset="relative_skill")
    if tournament.by or skill.empty:
        return
    is_ahead = are_level(skill["relative_skill"].to_numpy(), skill["relative_skill"].min())
    leaders = skill["model"][is_ahead].tolist()
    tournament.notes.extend(about_other_leader(entries, tournament.metric, leaders, "tournament"))
