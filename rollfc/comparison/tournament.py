"""The pairwise tournament of Bracher and of scoringutils."""

from __future__ import annotations

import html
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from rollfc._errors import (
    MAX_RESAMPLES,
    InputError,
    counted,
    listed,
    one_of,
    probability,
    warn,
    whole_number,
)
from rollfc.comparison.block_test import Blocks
from rollfc.comparison.contest import Contest, Rules
from rollfc.comparison.paired_tests import check_resampling
from rollfc.comparison.score_table import Layout, find_layout, matrices
from rollfc.comparison.verdict import describe_group
from rollfc.scoring.groups import as_frame, group_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Test = Literal["auto", "wilcoxon", "permutation"] | None


@dataclass(frozen=True, eq=False, repr=False)
class Tournament:
    """What `rf.pairwise_comparison` returns: the tables `ratios` and `skill`, and their method.

    `unit` lists the columns that identify a forecast, `test` names the test, `notes` its caveats,
    and `verdict` says who is ahead and how surely. Example: `print(p.verdict)`; `p.plot()`.
    """

    ratios: pd.DataFrame
    skill: pd.DataFrame
    metric: str
    by: list[str]
    unit: list[str]
    test: str
    notes: list[str] = field(default_factory=list)
    verdict: str = ""

    def plot(self, kind: Literal["ratio", "pvalue"] = "ratio", ax: Axes | None = None) -> Any:
        """The heat map of ratios or adjusted p-values: the axes, or with `by` a figure."""
        from rollfc.plot._tournament import heat_map

        return heat_map(self, kind, ax)

    @property
    def method(self) -> str:
        """The metric, the unit and the test in one line."""
        return f"Metric: {self.metric}. Unit: {', '.join(map(str, self.unit))}. Test: {self.test}."

    def __repr__(self) -> str:
        table = self.skill.dropna(axis=1, how="all").to_string(index=False, max_rows=20)
        return "\n".join([table, self.method, *self.notes, *self.verdict.splitlines()[:10]])

    def _repr_html_(self) -> str:
        lines = [self.method, *self.notes, *self.verdict.splitlines()[:10]]
        table: str = self.skill.dropna(axis=1, how="all").to_html(index=False, max_rows=20)
        return table + "".join(f"<p>{html.escape(line)}</p>" for line in lines)


def _tables(contest: Contest) -> tuple[pd.DataFrame, pd.DataFrame]:
    present, names = np.flatnonzero(np.diag(contest.counts)), np.array(contest.models, dtype=object)
    first, second = np.repeat(present, present.size), np.tile(present, present.size)
    raw, adjusted = contest.pvalues()
    pairs = {
        "n": contest.counts.astype(np.int64),
        "mean_scores_ratio": contest.ratios(),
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
        **dict(zip(skills, contest.skill(), strict=True)),
        "win_rate": contest.win_rates(),
    }
    if contest.rules.n_bootstrap:
        for name, (lower, upper) in zip(skills, contest.skill_intervals(), strict=True):
            columns |= {f"{name}_lower": lower, f"{name}_upper": upper}
    return ratios, pd.DataFrame({name: values[present] for name, values in columns.items()})


def _result(contests: dict[tuple[Any, ...], Contest], layout: Layout, negative: bool) -> Tournament:
    keys = pd.DataFrame(list(contests), columns=layout.by)
    ratios, skills, verdicts = list[pd.DataFrame](), list[pd.DataFrame](), []
    entries = list(contests.items())
    for group, contest in (
        entries[index] for index in np.argsort(group_rows(keys, layout.by).codes)
    ):
        label = ", ".join(f"{name}={value}" for name, value in zip(layout.by, group, strict=True))
        contest.check(f" for {label}" if label else "", strict=len(contests) == 1)
        for problem in contest.notes:
            warn(problem)
        ratio, skill = _tables(contest)
        verdicts.append(
            f"{label}: " * bool(label) + describe_group(ratio, layout.metric, negative, contest)
        )
        for table, collected in ((ratio, ratios), (skill, skills)):
            collected.append(
                table.assign(**dict(zip(layout.by, group, strict=True)))[
                    [*layout.by, *table.columns]
                ]
            )
    notes = sorted(set().union(*(contest.notes for contest in contests.values())))
    if any(contest.too_few_blocks for contest in contests.values()):
        notes.append(
            "Too few blocks for a verdict: no adjusted p-value can reach 0.05. Use more origins "
            "or more series."
        )
    if negative:
        notes.append("The scores are negative, so a ratio above 1 is the better one.")
    tests = list(dict.fromkeys(contest.test for contest in contests.values()))
    test = "; ".join(tests[:3]) + ("; ..." if len(tests) > 3 else "")
    return Tournament(
        pd.concat(ratios, ignore_index=True),
        pd.concat(skills, ignore_index=True),
        layout.metric,
        layout.by,
        layout.unit,
        test,
        notes,
        "\n".join(verdicts),
    )


def compare_chunks(
    chunks: Iterable[pd.DataFrame],
    metric: str = "auto",
    by: Any = None,
    baseline: str | None = None,
    include_baseline: bool = False,
    test: Test = "auto",
    n_permutations: int = 999,
    unit: Any = None,
    seed: int = 0,
    blocks: Blocks = "auto",
    n_bootstrap: int = 0,
    confidence: float = 0.95,
) -> Tournament:
    """`pairwise_comparison` of chunks that share no series and each name every model."""
    one_of("test", test, ("auto", "wilcoxon", "permutation", None))
    one_of("blocks", blocks, ("auto", "origins", "series"))
    n_permutations, seed = check_resampling(n_permutations, seed)
    n_bootstrap, confidence = (
        whole_number("n_bootstrap", n_bootstrap, 0, MAX_RESAMPLES),
        probability("confidence", confidence),
    )
    contests: dict[tuple[Any, ...], Contest] = {}
    signs, missing = set[bool](), 0
    for frame in chunks:
        layout = find_layout(frame, metric, by, unit)
        if baseline is not None and baseline not in layout.models:
            raise InputError(
                f"The baseline {baseline!r} is not among the models {listed(layout.models, 20)}."
            )
        dated = "cutoff" in layout.unit
        chosen = ("blocks" if dated else "wilcoxon") if test == "auto" else test
        position = None if baseline is None else layout.models.index(baseline)
        rules = Rules(
            position,
            include_baseline,
            chosen,
            dated,
            blocks,
            n_permutations,
            n_bootstrap,
            confidence,
            seed,
        )
        for matrix in matrices(frame, layout):
            signs |= {
                negative
                for negative, found in ((True, matrix.scores < 0), (False, matrix.scores > 0))
                if found.any()
            }
            if matrix.group not in contests:
                contests[matrix.group] = Contest(layout.models, rules)
            contests[matrix.group].add(matrix)
        missing += int(frame[layout.metric].isna().sum())
    if len(signs) > 1:
        raise InputError(
            f"{layout.metric} has scores of mixed sign, whose ratios mean nothing. Choose another "
            "metric."
        )
    if missing:
        warn(f"Left out {counted(missing, 'forecast')} without a {layout.metric}.")
    return _result(contests, layout, negative=True in signs)


def pairwise_comparison(
    scores: Any,
    metric: str = "auto",
    by: Any = None,
    baseline: str | None = None,
    include_baseline: bool = False,
    test: Test = "auto",
    n_permutations: int = 999,
    unit: Any = None,
    seed: int = 0,
    blocks: Blocks = "auto",
    n_bootstrap: int = 0,
    confidence: float = 0.95,
) -> Tournament:
    """Compare each pair of models, in each group of `by`, on the forecasts that both made.

    ratio = mean score of one / mean score of the other, and a model's relative skill is the
    geometric mean of its ratios: those against `baseline` only if `include_baseline`. `unit` is the
    columns that identify a forecast; by default all that are neither scores nor forecast values.

    `test="auto"` flips signs in `blocks` where there is a `cutoff`, and is Wilcoxon's elsewhere;
    None skips testing. `n_bootstrap` adds intervals for skill. docs/measures.md explains the
    choice.
    """
    return compare_chunks(
        [as_frame(scores)],
        metric,
        by,
        baseline,
        include_baseline,
        test,
        n_permutations,
        unit,
        seed,
        blocks,
        n_bootstrap,
        confidence,
    )
