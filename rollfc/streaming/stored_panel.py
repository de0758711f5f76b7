"""Store the regrouped shards as a panel on disk, from which a worker reads only its own series.

The calendar depends on all series, so each shard is read twice. The first pass, when `Shards` is
made, gathers the dates and the steps between them. The second, `Shards.store`, puts each shard on
the calendar and writes it as one Parquet file, its *part*. Only an *outline* stays in memory: a
`Panel` that has the names and lengths of the series, but none of their rows.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import IntArray
from rollfc.common.calendar import Side
from rollfc.common.errors import held_warnings
from rollfc.common.locations import Location, remove_folder
from rollfc.common.spacing import Steps
from rollfc.files.cell_table import Kind, Table
from rollfc.files.options import ReadOptions
from rollfc.panel.columns.labels import Labels
from rollfc.panel.columns.numbers import parse_numbers
from rollfc.panel.dates.parsing import Times, in_timezone
from rollfc.panel.description import RowCounts, describe, refuse_if_all_missing
from rollfc.panel.doubts import warn_of_doubts
from rollfc.panel.frequency import steps_of
from rollfc.panel.holidays import with_holidays
from rollfc.panel.layouts.arrangement import observations
from rollfc.panel.layouts.columns import times_of_rows
from rollfc.panel.layouts.roles import Roles
from rollfc.panel.observations import Observations, WholeInput
from rollfc.panel.panel import Panel, Source, Spans
from rollfc.panel.regressors import OtherColumns, has_blank_level, is_category
from rollfc.panel.regular import last_time_with_a_value, put_in_order, regularise
from rollfc.store import parts
from rollfc.store.series_table import filled_in, series_table
from rollfc.streaming.regrouping import Regrouped
from rollfc.streaming.survey import SECONDS_PER_ROW, Survey
from rollfc.streaming.worker_group import WorkerGroup

# What the job wants to know of each shard. It is called while the shard is in memory.
Summarise = Callable[[Panel], Any]


class Dates(NamedTuple):
    """The `distinct` times of some series, and what they say about the calendar.

    `whole` counts the steps from one of these times to the next within a series, and has the index
    of the latest time with a value.
    """

    distinct: pd.Index
    whole: WholeInput

    @classmethod
    def joined(cls, shards: Sequence[Dates]) -> Dates:
        """Return the dates of all shards together, with the counts of their steps added up."""
        others = [shard.distinct for shard in shards[1:]]
        distinct = shards[0].distinct.append(others).unique().sort_values()
        pairs = []
        counts = []
        last_time = 0
        for shard in shards:
            # A shard's steps index its own times. `places` turns those into indices of all times.
            places = distinct.get_indexer(shard.distinct)
            steps = shard.whole.steps
            # A step's two indices are packed into one number, so that equal steps can be found.
            pairs.append(places[steps.earlier] * len(distinct) + places[steps.later])
            counts.append(steps.counts)
            last_time = max(last_time, int(places[shard.whole.last_time]))
        moves, which = np.unique(np.concatenate(pairs), return_inverse=True)
        totals = np.bincount(which, np.concatenate(counts), moves.size).astype(np.int64)
        earlier, later = np.divmod(moves, len(distinct))
        return cls(distinct, WholeInput(Steps(earlier, later, totals), last_time))


class _WrittenShard(NamedTuple):
    """What is kept in memory of a shard that has been written. Its `outline` has no rows."""

    outline: Panel
    gaps: RowCounts  # How many of its rows are missing, added or merged.
    fingerprint: str  # A hash of its data.
    spans: Spans  # The time that its series cover, and their steps, each summed.
    summary: Any  # What `Summarise` gave for it.


def _without_rows(panel: Panel) -> Panel:
    """Return the outline of a panel. Its empty arrays are copies, so they keep no rows alive."""

    def emptied(columns: Any) -> Any:
        return columns and columns._replace(values=columns.values[:0].copy(), unknown=None)

    return replace(
        panel,
        values=np.empty(0),
        row_times=panel.row_times[:0].copy(deep=True),
        ahead=emptied(panel.ahead),
        past=emptied(panel.past),
    )


@dataclass(frozen=True, eq=False)
class _ShardOfSeries:
    """One shard of regrouped rows, with all that a worker needs to read it.

    `ids` names its own series. `written_times` are the distinct times of the whole input, before
    any time zone is applied, or None if the rows are only counted.

    `others` names the regressors and the static columns, and `spare_columns` all but those of the
    ids, times and values. The rest is what the whole input showed. `kinds` says whether each of the
    `others` that is stored as text holds numbers, dates or names. `blank_is_level` names the
    categories in which an empty cell is a level of its own. `labels` says whether a time names the
    start or the end of its period.
    """

    regrouped: Regrouped
    number: int
    ids: pd.Index
    written_times: pd.Index | None
    roles: Roles
    others: OtherColumns
    options: ReadOptions
    kinds: dict[str, Kind]
    labels: Side | None
    spare_columns: tuple[str, ...]
    blank_is_level: frozenset[str] = frozenset()

    def _read(self) -> tuple[Table, Observations]:
        """Return the shard's cells, and the observations that are parsed from them."""
        table, series, codes = self.regrouped.read(self.number)
        table = replace(table, settled_kinds=self.kinds, blank_is_level=self.blank_is_level)
        table.labels = self.labels
        if codes is None or self.written_times is None:
            times = times_of_rows(table, None, series, self.options)
        else:
            times = Times(codes, self.written_times)
            times = in_timezone(table, str(self.roles.time), times, self.options, series)
        (values,) = parse_numbers(table, self.roles.values, self.options)
        observed = observations(table, Labels(series, self.ids), times, values)
        return table, replace(observed, spare_columns=self.spare_columns)

    def find_dates(self) -> tuple[Dates, set[str]]:
        """Return the shard's dates, and the regressors in which an empty cell is a level."""
        table, observed = self._read()
        has_value = ~np.isnan(observed.values)
        with_blanks = {
            name
            for name in (*self.others.exog, *self.others.past_exog)
            if is_category(table, name) and has_blank_level(table, name, has_value)
        }
        del table
        put_in_order(observed)
        whole = WholeInput(steps_of(observed), last_time_with_a_value(observed))
        return Dates(observed.times.distinct, whole), with_blanks

    def write_part(self, dates: Dates, folder: Location, summarise: Summarise) -> _WrittenShard:
        """Put the shard on the calendar of all `dates`, and write it as a part in `folder`."""
        table, observed = self._read()
        # Number the shard's times as those of the whole input.
        places = dates.distinct.get_indexer(observed.times.distinct).astype(np.int32)
        times = Times(places[observed.times.codes], dates.distinct)
        regular = regularise(replace(observed, times=times, whole=dates.whole), self.options)
        calendar = regular.calendar
        panel = Panel(
            self.ids, regular.offsets, regular.values, regular.times, calendar.period, calendar
        )
        panel = self.others.read_into(panel, table, regular, self.options)
        panel = with_holidays(replace(panel, source=Source(options=self.options)))
        series = range(*self.regrouped.edges[self.number : self.number + 2])
        parts.write_table(folder, folder / parts.part_name(series), series_table(panel))
        return _WrittenShard(
            _without_rows(panel),
            RowCounts.of(panel, regular),
            panel.fingerprint(with_static=True),
            panel.total_spans(),
            summarise(panel),
        )


@dataclass(frozen=True, eq=False)
class StoredSlice:
    """A loader of some series of a part: calling it returns their panel.

    It holds only their `outline`, and the range of their `rows` in the file at `path`.
    """

    outline: Panel
    path: Location
    rows: range

    def __call__(self) -> Panel:
        return filled_in(self.outline, parts.read_rows(self.path, self.rows))


@dataclass(frozen=True, eq=False)
class StoredPanel:
    """A panel on disk, with a part in `folder` for each shard.

    Shard i has the series from `edges[i]` up to `edges[i + 1]`. The `outline` is the panel without
    its rows. The `fingerprint` is a digest of the shards' data, and `summaries` has what
    `Summarise` gave for each shard.
    """

    outline: Panel
    folder: Location
    edges: IntArray
    fingerprint: str
    summaries: list[Any]

    def loader(self, series: range) -> StoredSlice:
        """Return a small object that reads some series, which must be of one shard."""
        shard = int(np.searchsorted(self.edges, series.start, side="right")) - 1
        in_part = range(*self.edges[shard : shard + 2])
        offsets = self.outline.offsets
        # The offsets count the rows of the whole panel, but a part's file counts only its own.
        part_start = offsets[in_part.start]
        rows = range(offsets[series.start] - part_start, offsets[series.stop] - part_start)
        path = self.folder / parts.part_name(in_part)
        return StoredSlice(self.outline.of_series(series), path, rows)

    def moved_to(self, folder: Location) -> StoredPanel:
        """Move the parts into another folder, and return the panel that reads them there."""
        folder.mkdir(exist_ok=True)
        for series in parts.parts_in(self.folder):
            part: Any = self.folder / parts.part_name(series)
            part.replace(folder / parts.part_name(series))
        return replace(self, folder=folder)


class Shards:
    """All shards of the input, ready to be stored on one calendar.

    Making this object reads every shard once, on the workers. `times` then has all distinct times.
    """

    def __init__(self, regrouped: Regrouped, survey: Survey, worker_group: WorkerGroup) -> None:
        self._regrouped = regrouped
        self._survey = survey
        self._worker_group = worker_group
        roles = survey.roles
        self._used = {*roles.ids, roles.time, *roles.values}
        self._spare_columns = tuple(n for n in survey.sample.columns if n not in self._used)
        shards = [
            _ShardOfSeries(
                regrouped,
                number,
                survey.ids[first:stop],
                written_times=None if survey.times is None else survey.times.distinct,
                roles=roles,
                others=survey.others,
                options=survey.source.options,
                kinds=survey.sample.settled_kinds,
                labels=survey.sample.labels,
                spare_columns=self._spare_columns,
            )
            for number, (first, stop) in enumerate(pairwise(regrouped.edges))
        ]
        self._seconds = SECONDS_PER_ROW * float(survey.rows_by_series.sum())
        calls = [shard.find_dates for shard in shards]
        with held_warnings():  # `store` reads the rows again, and gives their warnings then.
            seen = worker_group.run_all(calls, self._seconds, "Finding the calendar")
        self._dates = Dates.joined([dates for dates, _ in seen])
        with_blanks = frozenset(name for _, names in seen for name in names)
        self._shards = [replace(shard, blank_is_level=with_blanks) for shard in shards]
        self.times = self._dates.distinct

    def _outline(self, written: list[_WrittenShard]) -> Panel:
        """Return the whole panel's outline, with its description and any warnings about the data.

        Raise if all values are missing.
        """
        survey = self._survey
        outlines = [shard.outline for shard in written]
        statics = [outline.static for outline in outlines if outline.static is not None]
        spans = Spans(*map(sum, zip(*(shard.spans for shard in written), strict=True)))
        outline = replace(
            outlines[0],
            ids=survey.ids,
            offsets=np.append(0, np.cumsum(np.concatenate([o.lengths for o in outlines]))),
            static=pd.concat(statics) if statics else None,
            source=replace(survey.source, all_times=self.times, all_spans=spans),
        )
        gaps = RowCounts(*np.sum([shard.gaps for shard in written], axis=0).tolist())
        roles = survey.roles
        refuse_if_all_missing(gaps, roles.values, bool(self._spare_columns))
        warn_of_doubts(survey.sample, roles, outline, survey.source.options)
        words = describe(survey.sample, roles.in_words(), self._used, gaps, outline)
        return replace(outline, description=words)

    def store(self, summarise: Summarise) -> StoredPanel:
        """Put each shard on the calendar, write it as a part, and delete the regrouped rows."""
        folder = self._worker_group.scratch / parts.SERIES_PARTS
        folder.mkdir(exist_ok=True)
        calls = [
            partial(shard.write_part, self._dates, folder, summarise) for shard in self._shards
        ]
        written = self._worker_group.run_all(calls, 3 * self._seconds, "Writing the series")
        remove_folder(self._regrouped.folder)
        fingerprint = hashlib.sha256("".join(shard.fingerprint for shard in written).encode())
        return StoredPanel(
            self._outline(written),
            folder,
            self._regrouped.edges,
            fingerprint.hexdigest(),
            [shard.summary for shard in written],
        )
