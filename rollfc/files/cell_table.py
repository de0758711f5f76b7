"""A table as it was found: named Arrow columns that remember their row numbers.

A row's *position* is its index in the columns. Its *number* is the one that it has in its source,
which messages quote. A column's *codes* give each row's index into the column's distinct values, so
that each value needs parsing only once. Its *kind* is what most of its cells look like. Its
*survey* keeps the codes and the kind once they are known.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollfc.common.calendar import Side
from rollfc.common.errors import InputError, listed
from rollfc.common.pieces import looked_up, occurring
from rollfc.common.series_keys import find_heading
from rollfc.files import cells
from rollfc.files.arrow_columns import without_dictionary
from rollfc.files.month_names import in_english, may_name_months
from rollfc.files.options import YearRule, cure

MAX_COLUMNS = 250_000
# The most characters in a cell.
MAX_CELL = 10_000
# How many cells decide a column's kind, and how many do where those leave a doubt.
SAMPLE_SIZE = 40
LARGER_SAMPLE_SIZE = 1000
# Above this many rows, a table frees memory as early as it can.
_MANY_ROWS = 3_000_000
# What marks a heading that an earlier column has too, as in "Flag (repeat 1)".
_REPEAT = " (repeat "

Kind = Literal["number", "date", "text", "empty"]


class DatePart(NamedTuple):
    """A column with a part of the dates, such as the month, and what each of its cells means."""

    name: str
    spellings: dict[str, str]


class FileStarts(NamedTuple):
    """The files that a table was read from, and where each one's row numbers start.

    The table numbers its rows through all files: a row's number is that within its file, plus the
    file's entry in `first_rows`. `may_name_series` tells whether the files' names may serve as
    names of series. That is so for exports such as CSV files, and not for the files of a Parquet
    dataset.
    """

    first_rows: NDArray[np.int64]
    names: list[str]
    may_name_series: bool = False

    def stems_of(self, rows: range | NDArray[np.int64]) -> pa.ChunkedArray:
        """Return the name of each row's file, without its suffix unless two would then be equal."""
        # Drop an extension of two to seven characters, and ".gz": "north.csv.gz" gives "north".
        stems = [re.sub(r"(\.[a-zA-Z]\w{1,6})?(\.gz)?$", "", name) for name in self.names]
        stems = stems if len(set(stems)) == len(stems) else self.names
        files = np.searchsorted(self.first_rows, rows, side="right").astype(np.int32) - 1
        return pa.chunked_array([pa.DictionaryArray.from_arrays(files, pa.array(stems))])

    def place(self, row: int) -> str:
        """Return a row's number within its file, and that file, as in "7 of 'north.csv'"."""
        file = int(np.searchsorted(self.first_rows, row, side="right")) - 1
        return f"{row - self.first_rows[file]} of {self.names[file]!r}"


class EditedPlan(NamedTuple):
    """What a planner may have edited in a workbook of forecasts that rollfc wrote.

    `grid` has the cells of the sheet "plan". `other_sheets` names all sheets but that and
    "forecasts". `check_sum` is any that the workbook was written with (see `workbook.py`).
    """

    grid: list[list[Any]]
    other_sheets: list[str]
    check_sum: str | None


@dataclass
class Table:
    """The cells of a file or a frame, before they are understood as series."""

    columns: dict[str, pa.ChunkedArray]
    # The number of each row in its source.
    rows: range | NDArray[np.int64]
    from_file: bool = False
    separator: str | None = None
    # What reading assumed, in words for the user.
    notes: list[str] = field(default_factory=list)
    # How many rows were left out at the end.
    footer: int = 0
    # The name of a column of dates that was joined from several columns. `date_parts` has those, by
    # what they held, such as "year" or "month".
    dates: str | None = None
    date_parts: dict[str, DatePart] = field(default_factory=dict)
    # These five are set where reading has found them: the order of day and month, the seasonal
    # period, the end of its period that a date names, what the years stand for, and the zone of
    # times that were written with offsets.
    dayfirst: bool | None = None
    period: int | None = None
    labels: Side | None = None
    year_rule: YearRule | None = None
    written_zone: str | None = None
    # The frequency's code for each column that held pandas' periods. It holds their first days.
    periods: dict[str, str] = field(default_factory=dict)
    # Columns that a table of the future has too, so that they are not the values.
    known_ahead: tuple[str, ...] = ()
    files: FileStarts | None = None
    # The column with the names of a folder's files, and those that the names of its subfolders
    # give. They are not the values either.
    file_column: str | None = None
    partition_keys: tuple[str, ...] = ()
    # Columns that may be dictionaries only to save memory, and not because they are categories.
    packed: frozenset[str] = frozenset()
    # Whether to read cells as an earlier release did, so that its run folder can be resumed.
    as_before_format_5: bool = False
    # For a shard or an excerpt: the kinds that its columns have in the whole input.
    settled_kinds: dict[str, Kind] = field(default_factory=dict)
    # For a shard: the categorical regressors in which an empty cell is a category and not missing,
    # because some shard has a value beside such a cell.
    blank_is_level: frozenset[str] = frozenset()
    # In rollfc's own workbook of forecasts, this loads the cells that a planner edits.
    plan_sheet: Callable[[], EditedPlan] | None = None
    _surveys: dict[str, "_ColumnSurvey"] = field(default_factory=dict, repr=False, compare=False)
    # How many distinct rows each set of columns has, once counted. The key is their surveys.
    combinations: dict[frozenset["_ColumnSurvey"], int] = field(default_factory=dict, repr=False)

    def take(self, rows: NDArray[np.bool_]) -> "Table":
        """Return the rows that the mask `rows` marks. They keep their numbers."""
        columns = {name: column.filter(rows) for name, column in self.columns.items()}
        return replace(self, columns=columns, rows=np.asarray(self.rows)[rows], _surveys={})

    def excerpt(self, names: list[str], positions: NDArray[np.int64]) -> "Table":
        """Return a few rows of some columns, which keep the kinds that they have in all rows."""
        rows = self.rows
        numbers = rows.start + rows.step * positions if isinstance(rows, range) else rows[positions]
        return replace(
            self,
            columns={name: cells_at(self.columns[name], positions) for name in names},
            rows=numbers,
            settled_kinds={name: self.kind(name) for name in names},
            _surveys={},
        )

    def with_own_notes(self) -> "Table":
        """Return the same cells with an empty list of notes, so that a trial adds none to ours."""
        return replace(self, notes=[])

    def footer_advice(self, position: int) -> str:
        """Return the sentence that advises `skip_footer` for a bad cell, or "" if it cannot help.

        It applies to a single file, if the row is among the last five or lies below an empty row in
        the second half of the table.
        """
        if self.files is not None:
            return ""
        # Empty rows were left out, so they show as gaps in the numbers of the rows up to this one.
        near = np.asarray(self.rows[max(position - SAMPLE_SIZE, 0) : position + 1])
        (gaps,) = np.nonzero(np.diff(near) > 1)
        has_few_gaps = 0 < gaps.size < near.size / 3  # With more, they only space out the data.
        set_off = has_few_gaps and len(self.rows) - position < position
        start = position  # Where the footer would start.
        if set_off:
            first_of_near = position - (near.size - 1)
            start = first_of_near + int(gaps[0]) + 1
        # A row that starts with a date is data, even below an empty row.
        if set_off and any(map(cells.is_period, self.row(start)[:1])):
            start = position
            set_off = False
        if not self.from_file or (len(self.rows) - start > 5 and not set_off):
            return ""
        total = any(cells.is_total(text, whole=False) for text in self.row(position))
        what = "This looks like a total row:" if total else "If this is a total or a footnote,"
        below = len(self.rows) - start + self.footer
        return f" {what} leave it out with {cure('skip_footer', below)}."

    def row(self, position: int) -> list[str]:
        """Return the cells of one row, as text."""
        return [cells.as_text(column[position].as_py()) for column in self.columns.values()]

    def distinct(self, name: str) -> tuple[NDArray[np.int32], list[str]]:
        """Return each row's index into the column's distinct cells, and those cells as text."""
        return self.coded(name)[0], self.distinct_texts(name)

    def row_in_words(self, position: int) -> str:
        """Return "row 7" for a message, or "row 7 of 'north.csv'" if files were joined."""
        row = int(self.rows[position])
        return f"row {row if self.files is None else self.files.place(row)}"

    def place(self, position: int, name: str) -> str:
        """Return a cell's place for the start of a message, as in "Row 7, column 'y'"."""
        return f"R{self.row_in_words(position)[1:]}, column {name!r}"

    def find(self, *names: object) -> str | None:
        """Return the heading of the first of `names` that is a column, in any case and spacing.

        Return None if none of them is.
        """
        return next(filter(None, (find_heading(name, self.columns) for name in names)), None)

    def require(self, name: object, option: str) -> str:
        """Return the column that `option` names, or raise an error that lists the columns."""
        if (heading := self.find(name)) is None:
            raise InputError(
                f"{option} names the column {name!r}, but the table has {listed(self.columns, 12)}."
            )
        return heading

    def refuse_repeated(self, used: Iterable[str | None]) -> None:
        """Refuse a heading that several columns have, if one of those columns is used."""
        repeated = {name.partition(_REPEAT)[0] for name in self.columns if _REPEAT in name}
        if not repeated:
            return
        for name in sorted(filter(None, used)):
            if (heading := name.partition(_REPEAT)[0]) in repeated:
                raise InputError(f"Two columns are named {heading!r}. Rename or remove one.")

    def sample(self, name: str) -> list[str]:
        """Return some filled cells of a column, as text, from all along it."""
        return list(self.survey(name).sample)

    def kind(self, name: str) -> Kind:
        """Return what most of a column's cells are."""
        if name == self.file_column:  # Files may be named by numbers, or by the days of exports.
            return "text"
        kind = self.settled_kinds.get(name) or self.survey(name).kind
        if self.as_before_format_5 and kind == "date":  # Fewer languages' months were known.
            kinds = [cells.kind(text) for text in self.sample(name)]
            return "text" if kinds.count("text") > kinds.count("date") else kind
        return kind

    def coded(self, name: str, is_last_use: bool = False) -> tuple[NDArray[np.int32], pa.Array]:
        """Return a column's codes and its distinct values, as `encode` gives them.

        They are kept for the next call. With `is_last_use` the codes are not, which frees memory.
        """
        survey = self.survey(name)
        if pa.types.is_dictionary(survey.column.type) and survey.column.num_chunks != 1:
            # In one chunk, its indices are the codes, and need no memory of their own.
            survey.column = pa.chunked_array([survey.column.combine_chunks()])
            self.columns[name] = survey.column
        coded = survey.coded or encode(survey.column)
        survey.distinct_values = coded[1]
        give_back_memory(len(self.rows))
        # Codes of 32 bits take several times the room of a dictionary's narrower indices, and are
        # quickly made again from those.
        is_narrow = pa.types.is_dictionary(survey.column.type) and survey.column.type.bit_width < 32
        is_costly = is_narrow and len(self.rows) > _MANY_ROWS
        survey.coded = None if is_last_use or is_costly else coded
        return coded

    def distinct_values(self, name: str) -> pa.Array:
        """Return a column's distinct values. They are kept even where the rows' codes are not."""
        known = self.survey(name).distinct_values
        return self.coded(name)[1] if known is None else known

    def distinct_texts(self, name: str) -> list[str]:
        """Return a column's distinct cells as text."""
        return [cells.as_text(value) for value in self.distinct_values(name).to_pylist()]

    def forget_codes(self) -> None:
        """Free the codes that finding the columns' roles has left."""
        for survey in self._surveys.values():
            survey.coded = None
            survey.distinct_values = None

    def let_go_of(self, names: Iterable[str | None]) -> None:
        """Empty the columns of a large table that have been read. Their headings stay."""
        if len(self.rows) > _MANY_ROWS:
            for name in filter(None, names):
                self.columns[name] = pa.chunked_array([pa.nulls(len(self.rows))])
                self._surveys.pop(name, None)
        self.combinations.clear()
        give_back_memory(len(self.rows))

    def survey(self, name: str) -> "_ColumnSurvey":
        """Return what has been learnt of a column. A column that was replaced starts afresh."""
        survey = self._surveys.get(name)
        if survey is None or survey.column is not self.columns[name]:
            survey = _ColumnSurvey(self.columns[name])
            self._surveys[name] = survey
        return survey


def give_back_memory(n_rows: int) -> None:
    """Make Arrow return its freed memory to the system, if the table has many rows.

    Arrow otherwise keeps that memory for itself, where NumPy cannot use it.
    """
    if n_rows > _MANY_ROWS:
        pa.default_memory_pool().release_unused()


def sampled_rows(n_rows: int, size: int = SAMPLE_SIZE) -> NDArray[np.int64]:
    """Return the few rows, from all along a column, that decide its kind."""
    return np.linspace(0, n_rows - 1, min(size, n_rows)).astype(np.int64)


def kind_of_cells(sample: list[str], larger_sample: Callable[[], list[str]]) -> Kind:
    """Return what most of a column's filled cells are.

    The small `sample` may show more numbers than texts by chance, so `larger_sample` decides such a
    mixture. It also decides whether texts are dates with months in another language.
    """
    kinds = [cells.kind(text) for text in sample]
    if not kinds:
        return "empty"
    commonest: Kind = max(("number", "date", "text"), key=kinds.count)
    # Dates whose months are named in another language look like text at first.
    if commonest == "text" and 2 * sum(map(may_name_months, sample)) > len(sample):
        kinds = [cells.kind(text) for text in in_english(list(dict.fromkeys(larger_sample())))]
        return "date" if kinds.count("date") > kinds.count("text") else "text"
    if commonest == "number" and "text" in kinds:
        kinds = [cells.kind(text) for text in larger_sample()]
        return "text" if kinds.count("text") > kinds.count("number") else "number"
    return commonest


class _ColumnSurvey:
    """What has been learnt of one column, so that the stages of reading pass over it only once."""

    def __init__(self, column: pa.ChunkedArray) -> None:
        self.column = column
        self.coded: tuple[NDArray[np.int32], pa.Array] | None = None
        self.distinct_values: pa.Array | None = None

    @cached_property
    def sample(self) -> list[str]:
        """The filled cells among a few from all along the column, as text."""
        picked = cells_at(self.column, sampled_rows(len(self.column)))
        # In a column that is nearly empty, only its distinct values find the filled cells.
        return filled_texts(picked) or filled_texts(encode(self.column)[1][:SAMPLE_SIZE])

    @cached_property
    def kind(self) -> Kind:
        if is_numeric(self.column):
            return "number"
        if pa.types.is_temporal(self.column.type):
            return "date"
        rows = partial(sampled_rows, len(self.column), LARGER_SAMPLE_SIZE)
        return kind_of_cells(self.sample, lambda: filled_texts(cells_at(self.column, rows())))


def filled_texts(values: pa.Array | pa.ChunkedArray) -> list[str]:
    """Return the cells that are not missing, as text."""
    texts = [cells.as_text(value) for value in values.to_pylist()]
    return [text for text in texts if not cells.is_missing(text)]


def is_numeric(column: pa.ChunkedArray) -> bool:
    """Return whether a column's Arrow type is one of numbers or of truth values."""
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    return any(test(column.type) for test in kinds)


def encode(column: pa.ChunkedArray) -> tuple[NDArray[np.int32], pa.Array]:
    """Return each row's index into the column's distinct values, and those values.

    Null counts as a value. Values that a dictionary lists but no row has are left out. Lists,
    records and extension types become text.
    """
    if pa.types.is_nested(column.type) or isinstance(column.type, pa.BaseExtensionType):
        texts = [None if value is None else str(value) for value in column.to_pylist()]
        column = pa.chunked_array([texts], pa.string())  # Arrow cannot compare lists or records.
    if pa.types.is_dictionary(column.type) and column.null_count:
        column = column.cast(column.type.value_type)
    was_encoded_here = not pa.types.is_dictionary(column.type)
    if was_encoded_here:
        column = pc.dictionary_encode(column, null_encoding="encode")
    encoded = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    codes = encoded.indices.to_numpy().astype(np.int32, copy=False)
    values = encoded.dictionary
    if was_encoded_here:
        return codes, values
    used = occurring(codes, len(values))
    if used.all():
        return codes, values
    # Number the used values anew: used = [True, False, True] turns the codes 0 and 2 into 0 and 1.
    new_codes = np.cumsum(used, dtype=np.int32) - np.int32(1)
    return looked_up(new_codes, codes), values.filter(used)


def cells_at(column: pa.ChunkedArray, rows: NDArray[np.int64]) -> pa.ChunkedArray:
    """Return a few cells of a column. Arrow's own `take` would first join all its chunks."""
    if column.num_chunks < 2 or not rows.size:
        return column.take(rows)
    # Sort the rows, take from each of Arrow's chunks those that lie in it, and undo the sorting.
    starts = np.cumsum([0, *map(len, column.chunks)])
    order = np.argsort(rows, kind="stable")
    by_chunk = np.split(rows[order], np.searchsorted(rows[order], starts[1:-1]))
    picked = [
        chunk.take(places - start)
        for chunk, start, places in zip(column.chunks, starts, by_chunk, strict=False)
    ]
    plain = pa.chunked_array(picked, column.type).cast(without_dictionary(column.type))
    return plain.take(np.argsort(order))


def first_row(codes: NDArray[Any], flagged: NDArray[np.bool_]) -> int:
    """Return the position of the first row whose distinct value is `flagged`."""
    return int(flagged[codes].argmax())


def check_width(count: int) -> None:
    """Refuse a table of more columns than can be read."""
    if count > MAX_COLUMNS:
        raise InputError(
            f"The table has {count:,} columns, past the limit of {MAX_COLUMNS:,}. "
            "Use the long layout: unique_id, ds, y."
        )


def column_names(header: list[str]) -> list[str]:
    """Return trimmed names, with `column 3` for one that has none, and repeated ones marked."""
    check_width(len(header))
    names = []
    seen = Counter[str]()
    for number, heading in enumerate(header, 1):
        name = heading.strip() or f"column {number}"
        names.append(f"{name}{_REPEAT}{seen[name]})" if seen[name] else name)
        seen[name] += 1
    return names
