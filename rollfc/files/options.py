"""The options that settle how a table is read."""

import json
import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from rollfc.common.calendar import Side
from rollfc.common.checks import names_of, one_of, whole_number
from rollfc.common.errors import InputError, listed, warn
from rollfc.common.series_keys import find_heading
from rollfc.common.types import Names

# The options that name the columns of the series themselves, and those that name further ones.
ROLES = ("id_col", "time_col", "target_col")
OTHER_COLUMNS = ("exog", "past_exog", "static")


class YearRule(NamedTuple):
    """What the years of a table stand for, where they are not ordinary calendar years.

    A year starts in the `first_month`, with January as 1. If it `is_named_by_end`, the year from
    April 2020 to March 2021 is called 2021. If the table `counts_months`, its month 1 is the
    `first_month`. With a `first_year_of_weeks`, weeks are not ISO's: they follow each other from
    week 1 of that year, 52 to a year and 53 in each of the `long_years`.
    """

    first_month: int = 1
    is_named_by_end: bool = False
    counts_months: bool = False
    first_year_of_weeks: int | None = None
    long_years: tuple[int, ...] = ()

    @classmethod
    def from_record(cls, record: Sequence[Any] | None) -> "YearRule | None":
        """Rebuild a rule from the list that it became in JSON. None stays None."""
        return None if record is None else cls(*record)._replace(long_years=tuple(record[-1]))


class UsualRoles(NamedTuple):
    """The columns of a backtest's data that held the series' `ids`, `values` and `times`.

    Without a backtest, `ids` is None. The `year_rule` tells what the years stood for.
    """

    ids: tuple[str, ...] | None = None
    values: str | None = None
    times: tuple[str, ...] = ()
    year_rule: YearRule | None = None


def _month_number(month: object) -> int:
    """Return the option `year_starts` as an int from 1 to 12, or raise."""
    if isinstance(month, bool) or not isinstance(month, int | np.integer) or not 1 <= month <= 12:
        raise InputError(f"year_starts must be the number of a month, 1 to 12, not {month!r}.")
    return int(month)


@dataclass(frozen=True)
class ReadOptions:
    """The user's options for reading.

    None means: work it out from the data. docs/input.md describes each.

    The user cannot give the last two. The columns in `usual_roles` keep their roles wherever a
    table has them. `as_before_format_5` reads the data by the rules of an earlier release, so that
    a run folder which that release began still recognises its data.
    """

    id_col: Any = None
    time_col: Names | None = None
    target_col: str | None = None
    exog: Any = ()
    past_exog: Any = ()
    static: Any = ()
    layout: Literal["long", "wide", "rows"] | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    sep: str | None = None
    skip_rows: int | None = None
    skip_footer: int = 0
    decimal: Literal[".", ","] | None = None
    na_values: Any = ()
    dayfirst: bool | None = None
    date_format: str | None = None
    timezone: str | None = None
    freq: str | None = None
    absent: Literal["missing", "zero"] = "missing"
    duplicates: Literal["error", "sum", "mean", "last"] = "error"
    until: Literal["own", "end"] | None = None
    holidays: str | None = None
    hierarchy: str | None = None
    labels: Side | None = None
    year_starts: int | None = None
    usual_roles: UsualRoles = field(default_factory=UsualRoles)
    as_before_format_5: bool = False

    def __post_init__(self) -> None:
        one_of("layout", self.layout, (None, "long", "wide", "rows"))
        one_of("decimal", self.decimal, (None, ".", ","))
        one_of("dayfirst", self.dayfirst, (None, True, False))
        one_of("absent", self.absent, ("missing", "zero"))
        one_of("duplicates", self.duplicates, ("error", "sum", "mean", "last"))
        one_of("until", self.until, (None, "own", "end"))
        one_of("labels", self.labels, (None, "start", "end"))
        # As plain integers, because a run's record would keep NumPy's as text.
        object.__setattr__(self, "skip_footer", whole_number("skip_footer", self.skip_footer, 0))
        if self.skip_rows is not None:
            object.__setattr__(self, "skip_rows", whole_number("skip_rows", self.skip_rows, 0))
        if self.year_starts is not None:
            object.__setattr__(self, "year_starts", _month_number(self.year_starts))
        if isinstance(self.sheet, np.integer):
            object.__setattr__(self, "sheet", int(self.sheet))
        if self.sep in ("tab", r"\t"):
            object.__setattr__(self, "sep", "\t")
        sep = "," if self.sep in (None, "spaces") else str(self.sep)
        if len(sep) != 1 or not sep.isascii() or sep in '"\r\n':
            raise InputError(f"sep must be one character, 'tab' or 'spaces', not {self.sep!r}.")

    def as_arguments(self) -> dict[str, Any]:
        """Return every option by its name, with lists for those that take one name or several."""
        arguments = {name: getattr(self, name) for name in _OPTIONS}
        for name in ("id_col", "time_col", "na_values", *OTHER_COLUMNS):
            is_unset = name in ROLES and (arguments[name] is None or arguments[name] is False)
            if not is_unset:
                arguments[name] = names_of(arguments[name])
        return arguments

    def with_lists(self) -> "ReadOptions":
        """Return the options with their names in lists, as a generator can be read only once."""
        return replace(self, **self.as_arguments())

    def given(self) -> dict[str, Any]:
        """Return the options that differ from their defaults."""
        defaults = ReadOptions().as_arguments()
        return {key: value for key, value in self.as_arguments().items() if value != defaults[key]}

    def with_usual_times(self, headings: Collection[str]) -> "ReadOptions":
        """Return the options with `time_col` set to the columns that had a backtest's dates.

        Nothing changes if `time_col` is given, or if one of them is not among the `headings`.
        """
        times = self.usual_roles.times
        has_them = times and all(find_heading(name, headings) for name in times)
        return replace(self, time_col=list(times)) if has_them and self.time_col is None else self

    def for_another_table(self) -> "ReadOptions":
        """Return the options that also apply to another table, such as that of the future.

        They say how cells are spelled, but not where a table lies in its file or what it holds.
        """
        kept = ["encoding", "sep", "decimal", "na_values", "dayfirst", "date_format", "timezone"]
        kept += ["year_starts", "labels", "as_before_format_5"]
        return ReadOptions(**{name: getattr(self, name) for name in kept})


_NOT_THE_USERS = ("usual_roles", "as_before_format_5")
_OPTIONS = [entry.name for entry in fields(ReadOptions) if entry.name not in _NOT_THE_USERS]


def keeps_former_rule(options: ReadOptions, what_it_did: str) -> bool:
    """Tell whether to read the data as an earlier release did, and if so warn of `what_it_did`."""
    if options.as_before_format_5:
        warn(
            f"An earlier release began this folder, and {what_it_did}. The run goes on by its "
            "rules. To have the data read as it is today, run into a new folder."
        )
    return options.as_before_format_5


def as_recorded(value: object) -> Any:
    """Return a value as it comes back from JSON: tuples as lists, and dates or zones as text."""
    return json.loads(json.dumps(value, default=str))


def read_options(options: Mapping[str, Any] | ReadOptions) -> ReadOptions:
    """Return the user's reading options, checked."""
    if isinstance(options, ReadOptions):
        return options
    if unknown := [name for name in options if name not in _OPTIONS]:
        raise InputError(f"Unknown option {listed(unknown)}. Reading takes {listed(_OPTIONS, 30)}.")
    return ReadOptions(**options)


def cure(option: str, value: object = "NAME") -> str:
    """Return an option as a message advises it, for Python and the command line.

    For example, cure("skip_rows", 2) gives "skip_rows=2 (--skip-rows 2)".
    """
    flag = f"--{option.replace('_', '-')}"
    if (option, value) == ("id_col", False):
        return "id_col=False (--id-col none)"
    if isinstance(value, bool):
        return f"{option}={value} ({flag if value else '--no-' + flag[2:]})"
    if isinstance(value, list):
        return f"{option}={value!r} ({flag} {shlex.quote(','.join(value))})"
    return f"{option}={value!r} ({flag} {shlex.quote(str(value))})"
