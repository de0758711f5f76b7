"""Say why a model wins or loses: its faults of calibration, and whether its bias decides.

A fault is a bias, or a quantile or interval that misses its level. It is "sure" if the checks of
`comparison.reliability` rule out chance. The `judgement` has the verdict's ranking of the models:
the first is the leader, and the others are its rivals. A rival with a sure bias is scored again
without it, to see whether it would then lead. A case is one forecast with its outcome.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import counted
from rollfc.common.series_keys import series_name
from rollfc.comparison.leads import are_tied
from rollfc.comparison.reliability.bands import pit_histogram
from rollfc.comparison.reliability.cases import GroupOfCases, groups_of_cases
from rollfc.comparison.reliability.faults import CalibrationCheck, check_calibration
from rollfc.comparison.reliability.parts import ScoreParts
from rollfc.comparison.verdict.judgement import Judgement
from rollfc.comparison.verdict.standings import Standings
from rollfc.drawing import reliability as drawing
from rollfc.report.figures import SIZE, Picture, picture
from rollfc.scoring.forecast_table import SCALES, Forecasts, numbers, value_columns
from rollfc.scoring.groups import group_rows
from rollfc.scoring.measures import Measure, score_named
from rollfc.store.base import joined
from rollfc.view.run import RunView

# The checks hold their cases in memory, so a large run is checked on some of its series.
# `MOST_NUMBERS` is the most floats that they may hold.
MOST_NUMBERS = 2_000_000
MOST_MODELS = 10
MOST_FAULTS_OF_A_MODEL = 3


class Why(NamedTuple):
    """The section on calibration: its `lines` of text and its `pictures`.

    `remarks` say which series and models were checked, and `faults` are the sure ones.
    """

    lines: list[str]
    pictures: list[Picture]
    remarks: list[str]
    faults: list[CalibrationCheck]


def _series_to_check(run: RunView, judgement: Judgement, n_models: int) -> tuple[pd.Index, str]:
    """Return the ids of the series to check, and a remark if they are not all or had weights.

    They are those that count in the verdict, and in a hierarchy only its lowest level. Series that
    the verdict weighed down for a tiny scale (`caps` below 1) are left out, unless none would
    remain. Of a large run, evenly spaced ones are taken.
    """
    terms = judgement.standings.terms
    names = np.array(judgement.standings.series_names, dtype=object)
    is_usual = judgement.standings.separate_sums.series_counts > 0
    if terms.caps is not None and (is_usual & (terms.caps == 1)).any():
        is_usual &= terms.caps == 1
    counts = run.store.origin_counts
    counts = counts[counts.index.map(series_name).isin(names[is_usual])]
    settings = run.settings
    numbers_in_a_row = 2 + (len(settings.quantiles) or settings.samples)
    n_numbers = counts.sum() * n_models * settings.horizon * numbers_in_a_row
    every = max(math.ceil(n_numbers / MOST_NUMBERS), 1)
    chosen = counts.index[::every]
    kinds = []
    if terms.separate is not None:
        kinds.append(f"of the level {terms.separate.level}")
    if terms.caps is not None:
        kinds.append("none that was weighed down")
    if every > 1:
        kinds.append("evenly spaced")
    remark = ""
    if len(chosen) < names.size or terms.weights is not None:
        which = f" ({', '.join(kinds)})" if kinds else ""
        remark = f"These checks are of {counted(len(chosen), 'series')}{which}, without weights."
    return chosen, remark


def _forecast_names(frame: pd.DataFrame) -> list[str]:
    """Return the names of the columns that hold forecasts, such as the mean and the quantiles."""
    return [name for name in value_columns(frame) if name not in ("y", *SCALES)]


def _scales(frame: pd.DataFrame, measure: Measure) -> FloatArray:
    """Return the scales of the verdict's metric, in the data's units."""
    if score_named(measure.score).scale == "sq_scale":
        return np.sqrt(numbers(frame, "sq_scale"))
    return numbers(frame, "abs_scale")


def _cases(
    run: RunView, judgement: Judgement, series: pd.Index, models: list[str]
) -> list[GroupOfCases]:
    """Return the cases of these `series`, as a group for each of the `models` in their order.

    Where any of the models made no forecast, the outcome is hidden for all of them.
    """
    frames = []
    paths = []
    for chunk in run.chunks(samples=not run.settings.quantiles):
        is_checked = chunk.frame["unique_id"].isin(series) & chunk.frame["model"].isin(models)
        frame, samples = chunk.take(np.flatnonzero(is_checked))
        cases = group_rows(frame, ["unique_id", "cutoff", "h"]).codes
        is_missing = frame[_forecast_names(frame)].isna().all(axis=1)
        n_missing_by_case = np.bincount(cases, is_missing)
        is_shared = (n_missing_by_case == 0)[cases]
        scales = _scales(frame, judgement.measure)
        frames.append(frame.assign(y=frame["y"].where(is_shared), abs_scale=scales))
        if samples is not None:
            paths.append(samples)
    forecasts = Forecasts(joined(frames), np.concatenate(paths) if paths else None)
    terms = judgement.standings.terms
    series_groups = terms.groups if terms.separate is None else terms.separate.groups
    scaled = judgement.measure.is_scaled
    groups = groups_of_cases(forecasts, ["model"], scaled, series_groups)
    return sorted(groups, key=lambda group: models.index(group.name))


def _shifted(run: RunView, shifts: dict[str, float], measure: Measure) -> Iterator[Forecasts]:
    """Yield the chunks with the forecasts of some models moved by their `shifts`.

    If `measure` is scaled, the shifts are multiples of each forecast's scale.
    """
    for frame, samples in run.chunks(samples=score_named(measure.score).needs == "samples"):
        by_model = np.array([shifts.get(model, 0.0) for model in frame["model"].cat.categories])
        moves = by_model[frame["model"].cat.codes.to_numpy()]
        if measure.is_scaled:
            moves = moves * np.nan_to_num(_scales(frame, measure))
        names = _forecast_names(frame)
        moved = frame.assign(**{name: numbers(frame, name) + moves for name in names})
        yield Forecasts(moved, None if samples is None else samples + moves[:, None])


def _would_lead(run: RunView, judgement: Judgement, faults: list[CalibrationCheck]) -> list[str]:
    """Return the rivals with a sure bias that beat the leader once it is taken off."""
    shifts = {
        fault.group.name: fault.mean_error
        for fault in faults
        if fault.kind == "bias" and fault.group.name != judgement.ranking[0]
    }
    if not shifts:
        return []
    terms = judgement.standings.terms
    entries = replace(run.entries(), chunks=partial(_shifted, run, shifts))
    means = Standings(entries, terms).means
    of_leader = means[judgement.order[0]]
    is_ahead = (means < of_leader) & ~are_tied(means, of_leader)
    return [model for model in shifts if is_ahead[terms.ranked.index(model)]]


def _lines(faults: list[CalibrationCheck], would_lead: list[str]) -> list[str]:
    """Return a line for each model with a fault, which names its first few faults."""
    by_model: dict[str, list[str]] = {}
    for fault in faults:
        by_model.setdefault(fault.group.name, []).append(fault.words)
    lines = []
    for model, words in by_model.items():
        first, *others = words[:MOST_FAULTS_OF_A_MODEL]
        sentences = [f"{model}: {first}.", *(f"{text[0].upper()}{text[1:]}." for text in others)]
        if model in would_lead:
            sentences.insert(1, "It would lead if its bias were removed.")
        lines.append(" ".join(sentences))
    return lines


def _parts_of_the_scores(groups: list[GroupOfCases], measure: Measure) -> list[Picture]:
    """Draw how much of each model's score is due to miscalibration, if that is known.

    The score is the mean pinball loss if the verdict judges distributions and there are quantiles.
    Otherwise it is the squared error of the mean.
    """
    names = ["mean"]
    score = "squared error"
    if score_named(measure.score).needs != "a point" and groups[0].levels:
        names = list(groups[0].levels)
        score = "pinball loss"
    rows = [np.mean([ScoreParts.of(group, name) for name in names], axis=0) for group in groups]
    table = pd.DataFrame(rows, [group.name for group in groups], ScoreParts._fields)
    if table["miscalibration"].isna().all():
        return []
    caption = (
        "The end of each bar is what the best correction that keeps the order of the forecasts "
        "would have saved. It is fitted afterwards, so even ideal forecasts show some."
    )
    score = f"scaled {score}" if measure.is_scaled else score
    draw = partial(drawing.parts, table, "What a correction could save", score)
    _, height = drawing.size_of_parts(list(table.index))
    return [picture(draw, (SIZE[0], height), caption)]


def _pictures(groups: list[GroupOfCases], measure: Measure) -> list[Picture]:
    """Draw the parts of the scores, and the PIT histogram of the leader, the first group."""
    leader = groups[0]
    pictures = _parts_of_the_scores(groups, measure)
    if pit := pit_histogram(leader):
        caption = (
            f"Where the outcomes fell within the forecasts of {leader.name}. Ideal forecasts give "
            f"flat bars. {drawing.about_bands([pit.scope])}"
        )
        palette = [group.name for group in groups]
        draw = partial(
            drawing.histograms, {leader.name: pit}, palette, f"Outcomes of {leader.name}"
        )
        pictures.append(picture(draw, SIZE, caption))
    return pictures


def why_models_win(run: RunView, judgement: Judgement) -> Why:
    """Check the calibration of the best models, with the verdict's scales and groups of series."""
    models = judgement.ranking[:MOST_MODELS]
    series, remark = _series_to_check(run, judgement, len(models))
    if series.empty:
        return Why([], [], [], [])
    remarks = [remark] if remark else []
    if len(models) < len(judgement.ranking):
        remarks.append(f"The {len(models)} best models are checked.")
    groups = _cases(run, judgement, series, models)
    findings = check_calibration(groups, judgement.measure.is_scaled)
    lines = _lines(findings.faults, _would_lead(run, judgement, findings.faults))
    pictures = _pictures(groups, judgement.measure)
    return Why([*lines, *findings.remarks], pictures, remarks, findings.faults)
