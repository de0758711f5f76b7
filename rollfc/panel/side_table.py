"""Read a table beside the data, such as the future's regressors, by the data's ids and dates."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from rollfc.common.arrays import IntArray
from rollfc.common.calendar import instants
from rollfc.common.errors import InputError, listed, warn, warn_of_count, written_time
from rollfc.common.series_keys import series_name, series_names
from rollfc.common.types import Data
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions, UsualRoles
from rollfc.files.sources import open_table
from rollfc.panel.columns.labels import SINGLE
from rollfc.panel.columns.row_keys import labels_of
from rollfc.panel.columns.typed import typed_columns
from rollfc.panel.dates.joining import join_as_in_the_data
from rollfc.panel.dates.parsing import at_local_midnights, parse_times
from rollfc.panel.layouts.roles import is_row_numbers
from rollfc.panel.layouts.time_column import find_time
from rollfc.panel.matching_periods import PeriodMatch, on_the_clock_of_the_data, side_of_own_rows
from rollfc.panel.merging import Merged
from rollfc.panel.panel import Panel

# A step is only partly covered if it has fewer rows than this share of those in the fullest step.
FEWEST_OF_THE_ROWS = 0.5
# The start of a cell that would be spelled differently as a number: a leading zero ("007"), an
# exponent ("1e5"), or 16 digits or more, which a float may not hold exactly.
_CODE = re.compile(r"0\d|\d+[eE]\d|\d{16}")


def _has_codes(table: Table, name: str) -> bool:
    """Tell whether a column has a cell that must stay text, although it looks like a number."""
    return any(_CODE.match(text) for text in table.distinct_texts(name))


def read_table_by_series(source: Data, options: ReadOptions) -> pd.DataFrame:
    """Read a table of weights, groups or models, whose id columns are yet to be found.

    A column stays text if one of its cells would be spelled differently as a number, as 007 and 1e5
    would. Of three or more columns, a first one that only numbers the rows is dropped.
    """
    table = open_table(source, options.for_another_table())
    names = list(table.columns)
    if len(names) > 2 and is_row_numbers(table, names[0]):
        names.pop(0)
    labels = [n for n in names if table.kind(n) != "number" or _has_codes(table, n)]
    return typed_columns(table, names, options, strict=True, labels=labels)


class DatedTable:
    """A table whose rows are matched with the data's by date, and by series if it names any.

    `values` are its columns that neither name a series nor hold a date. `argument` is its name in
    messages. The `panel` must name all of the data's series, but it need not have their rows.

    `time` is its column of dates. `id_columns` name its series, and are empty if all series share
    the rows.
    """

    def __init__(self, table: Table, panel: Panel, values: list[str], argument: str) -> None:
        self._panel = panel
        self._argument = argument
        options = self._options_for_dates(table, values)
        source = panel.source
        # Copied, because reading notes in a table what its dates stand for.
        table = join_as_in_the_data(replace(table), source.date_parts, source.year_rule, options)
        self.table = table
        self.time = self._time_column(values, options)
        taken = (self.time, *values)
        others = [
            name for name in table.columns if name not in taken and not is_row_numbers(table, name)
        ]
        labels = typed_columns(table, others, options, labels=others)
        self.id_columns, names_of_ids = self._match_series(labels)
        # `_names` are the table's distinct series. `_series` indexes them for each of its rows, and
        # `_series_of_ids` for each of the data's series, with -1 where the table lacks one.
        self._series, self._names = pd.factorize(pd.Index(series_names(labels, self.id_columns)))
        self._series_of_ids = self._names.get_indexer(pd.Index(names_of_ids))
        self._times = self._parse_times(options)
        # `labels` usually tells whether a date starts or ends its period. But these options set it
        # only if fiscal years are named by their end, which says nothing about this table's rows.
        labels_of_rows = None if options.labels else side_of_own_rows(table, panel)
        self._periods = PeriodMatch(panel, self._times, labels_of_rows)
        self._warn_of_other_labels()

    @property
    def unknown_series(self) -> pd.Index:
        """The names of the table's series that are none of the data's."""
        return self._names[~np.isin(np.arange(len(self._names)), self._series_of_ids)]

    def _options_for_dates(self, table: Table, values: list[str]) -> ReadOptions:
        """Return the options with which the table's dates are read as the data's were."""
        source = self._panel.source
        times = self._panel.times
        options = source.options.for_another_table()
        headings = source.time_columns
        if source.first_time_columns and all(map(table.find, source.first_time_columns)):
            headings = source.first_time_columns
            options = replace(options, date_format=source.given("date_format"))
        time_columns = [table.find(name) for name in headings]
        has_them = time_columns and all(time_columns)
        zone = getattr(times, "tz", None)
        zone_name = None if zone is None or source.written_zone else str(zone)
        rule = source.year_rule
        return replace(
            options,
            id_col=[name for name in map(table.find, source.id_cells.columns) if name],
            exog=values,
            time_col=list(filter(None, time_columns)) if has_them else None,
            date_format=options.date_format if times.dtype.kind == "M" else "count",
            timezone=options.timezone or zone_name,
            freq=source.given("freq"),
            year_starts=source.given("year_starts"),
            labels="end" if rule is not None and rule.is_named_by_end else None,
            usual_roles=UsualRoles(times=source.first_time_columns or headings, year_rule=rule),
        )

    def _time_column(self, values: list[str], options: ReadOptions) -> str:
        """Return the table's column of dates, or refuse a table that has none."""
        table = self.table
        taken = (*values, *options.id_col)
        kinds = {name: table.kind(name) for name in table.columns if name not in taken}
        time = table.dates or table.find(*options.time_col or ())
        time = time or find_time(table, kinds, replace(options, date_format=None))
        if not time:
            raise InputError(
                f"{self._argument} needs a column of dates, but has {listed(table.columns)}. Head "
                f"it as the data does, {listed(self._panel.source.time_columns or ['ds'])}."
            )
        return time

    def _match_series(self, labels: pd.DataFrame) -> tuple[list[str], list[str]]:
        """Return the table's id columns, and the name that they give to each of the data's series.

        Without id columns every name is "", so that all series match all rows.
        """
        panel = self._panel
        if columns := panel.keys.naming_columns(labels, self._argument):
            ours = [series_name(series) for series in panel.ids]
            theirs = series_names(labels[columns].drop_duplicates(), columns)
            if len(ours) == 1 == len(theirs) and SINGLE in (*ours, *theirs):
                return [], [""]  # Two lone series are the same one, if either has no name.
            return columns, ours
        # Some of the id columns give a value that several series share, such as a store's weather.
        shared = {name: self.table.find(name) for name in panel.source.id_cells.columns}
        shared = {name: column for name, column in shared.items() if column in labels}
        if not shared:
            return [], [""] * len(panel.ids)
        return list(map(str, shared.values())), series_names(panel.source.id_cells, list(shared))

    def _warn_of_other_labels(self) -> None:
        """Warn if the data has a single label in a column, and this table has only others there.

        It may be another store's table. It is not refused, as it may be "plan" beside "actual".
        """
        for name, ours in self._panel.source.lone_labels.items():
            column = self.table.find(name)
            theirs = labels_of(self.table, column) if column else set()
            if theirs and ours not in theirs:
                warn(
                    f"{self._argument} has {listed(sorted(theirs))} in the column {column!r}, "
                    f"where the data has only {ours!r}. Its rows are used all the same. If that "
                    "column tells series apart, name it among the id columns (id_col, --id-col)."
                )

    def _parse_times(self, options: ReadOptions) -> pd.Index:
        """Return the time of each of the table's rows, in the time zone of the data."""
        series = self._series.astype(np.int32)
        try:
            times = parse_times(self.table, self.time, options, series)
        except InputError:  # The table need not be spelled as the data is.
            plain = replace(options, date_format=None, dayfirst=None, timezone=None)
            if plain == options or options.date_format == "count":
                raise
            times = parse_times(self.table, self.time, plain, series)
        if self._panel.calendar.unit != "microsecond":
            times = at_local_midnights(times, self.table)
        return on_the_clock_of_the_data(times.distinct, self._panel, self._argument).take(
            times.codes
        )

    def rows_for(self, panel: Panel, wanted: IntArray) -> tuple[IntArray, Merged | None]:
        """Return the table's row for each `wanted` row of a panel, and a record of any merging.

        The panel may have any of the data's series. A row that the table lacks is -1. If the data's
        rows were merged, the table may have several rows for one step too. The last of them is then
        returned, and the record tells which belong together. Otherwise the record is None.
        """
        series = np.searchsorted(panel.offsets, wanted, side="right") - 1
        wanted_series = self._series_of_ids[self._panel.ids.get_indexer(panel.ids)][series]
        times = self._times
        wanted_times = panel.times.take(wanted)
        if self._periods.is_needed(wanted_times):
            times, wanted_times = self._periods.starts(wanted_times)

        # A row's key is its series and its time. Of rows with one key, the latest is kept.
        order = np.argsort(instants(self._times), kind="stable")
        keys = pd.MultiIndex.from_arrays([self._series[order], instants(times)[order]])
        is_kept = ~keys.duplicated(keep="last")
        merged = None
        if not is_kept.all():
            self._refuse_repeats(int(order[is_kept.argmin()]))
            merged = Merged(rows=order, kept=order[is_kept][keys[is_kept].get_indexer(keys)])
        places = keys[is_kept].get_indexer(
            pd.MultiIndex.from_arrays([wanted_series, instants(wanted_times)])
        )
        rows = np.where(places < 0, -1, order[is_kept][places])
        if merged is not None:
            self._warn_of_partial_steps(merged, rows[rows >= 0])
        return rows, merged

    def _warn_of_partial_steps(self, merged: Merged, used: IntArray) -> None:
        """Warn of `used` steps that have far fewer rows than others, as at the table's end."""
        n_rows = np.bincount(merged.kept)
        warn_of_count(
            int((n_rows[used] < FEWEST_OF_THE_ROWS * n_rows.max()).sum()),
            "step",
            f"The rows of {self._argument} cover only a part of {{}}, so a regressor's mean there "
            "is over that part alone.",
        )

    def _refuse_repeats(self, row: int) -> None:
        """Refuse the table because `row` shares its series and step with another, unless allowed.

        Rows may be merged if the data was read with `duplicates`, and it is clear which series they
        are of.
        """
        panel = self._panel
        is_series_clear = bool(self.id_columns) or len(panel.ids) == 1
        if panel.source.given("duplicates") is not None and is_series_clear:
            return
        cells = [self._names[self._series[row]], written_time(self._times[row])]
        raise InputError(
            f"{self._argument} has several rows for {listed(filter(None, cells))}. Keep one; or "
            f"name the series as the data does, in {listed(panel.keys.columns or ['unique_id'])}."
        )
