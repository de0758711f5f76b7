"""The flags that several commands share, and the decorator `reads` that adds many at once.

Typer makes a command's flags from the parameters of its function. A flag is shared in one of
three ways:

- A single flag is an `Annotated` type, such as `Horizon`, with which a parameter is annotated.
- A `FlagGroup` is a dataclass of such flags, which a command takes as one parameter.
- The reading flags say how to read a file. They are listed in a `FlagTable`, and a command takes
  them as one dictionary, `reading`.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from rollfc.cli import model_names
from rollfc.cli.output import Format

# The headings under which --help lists the flags.
MODELS = "Models"
ORIGINS = "Origins"
COLUMNS = "Other columns"
TESTS = "Verdict"
OUTPUT = "Output"
RUNNING = "Running"
READING = "Reading"

USUAL_MODELS = "ets,arima,snaive"  # The default of --models.

Command = Callable[..., None]
# The type and the help of each flag, by name. The user gives a `list` as text with commas.
FlagTable = dict[str, tuple[type, str]]
# The reading flags that the user gave, as keyword arguments of the library.
ReadingFlags = dict[str, Any]


class EngineChoice(StrEnum):
    """The choices of --engine."""

    STATSMODELS = "statsmodels"
    NUMBA = "numba"


def flag(text: str, group: str, *names: str, **options: Any) -> Any:
    """Return an option for Typer, with its help `text` under the heading `group`."""
    return Option(*names, help=text, rich_help_panel=group, **options)


File = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="A CSV, Excel, Parquet or JSON file, or a folder; - for standard input.",
    ),
]
Models = Annotated[
    str | None, flag(f"Separated by commas: {model_names.HELP}.", MODELS, show_default=USUAL_MODELS)
]
Horizon = Annotated[int | None, flag("Steps ahead.", MODELS, show_default="1")]
Samples = Annotated[int | None, flag("Simulated paths at each origin.", MODELS, show_default="0")]
Period = Annotated[int | None, flag("The seasonal period; by default from the dates.", MODELS)]
Quantiles = Annotated[
    str | None, flag("The quantiles to forecast. 0.1,0.9 gives an 80% interval.", MODELS)
]
_ABOUT_ENGINES = "statsmodels checks each fit there. numba skips that, and is faster."
EngineFlag = Annotated[EngineChoice, flag(_ABOUT_ENGINES, MODELS)]
# `RunEngine` and `RunSeed` allow None, which means that the flag was left out. `forecast --run`
# then takes the value from the run, so it must tell that from a flag that was given its default.
RunEngine = Annotated[EngineChoice | None, flag(_ABOUT_ENGINES, MODELS, show_default="statsmodels")]
Initial = Annotated[int | None, flag("The number of values that the first fit sees.", ORIGINS)]
NOrigins = Annotated[int | None, flag("The number of origins, counted from the end.", ORIGINS)]
Step = Annotated[int, flag("Observations between origins.", ORIGINS)]
Cutoffs = Annotated[
    str | None, flag("Dates that all series share, such as 2024-03-01,2024-06-01.", ORIGINS)
]
Gap = Annotated[
    int | None,
    flag("Steps to skip after the cutoff, as when data arrive late.", ORIGINS, show_default="0"),
]
WindowFlag = Annotated[int | None, flag("The number of latest values that each fit sees.", ORIGINS)]
Refit = Annotated[
    str, flag("Estimate the parameters at every n-th origin, or only once if false.", ORIGINS)
]
Exog = Annotated[str | None, flag("Regressors that are known ahead.", COLUMNS)]
PastExog = Annotated[str | None, flag("Regressors that are known only up to the cutoff.", COLUMNS)]
Static = Annotated[str | None, flag("Columns that are fixed for a series.", COLUMNS)]
Metric = Annotated[str, flag("The verdict's score or measure, such as wis or MASE.", TESTS)]
Fill = Annotated[str | None, flag("The model that stands in for failed forecasts.", TESTS)]
WeightsFile = Annotated[
    str | None, flag("A table of two columns: series and weight.", TESTS, metavar="FILE")
]
GroupsFlag = Annotated[
    str | None,
    flag("Series that move together: a static column, or a table of series and group.", TESTS),
]
AllMeasures = Annotated[bool, flag("Print every measure.", OUTPUT, "--all-measures")]
FormatFlag = Annotated[Format, flag("How to print the table.", OUTPUT, "--format")]
Report = Annotated[Path | None, flag("Also write an HTML report here.", OUTPUT)]
Jobs = Annotated[int, flag("Workers; -1 for all cores.", RUNNING)]
Scheduler = Annotated[str | None, flag("The address of a Dask scheduler.", RUNNING)]
OnError = Annotated[
    str | None, flag("record, raise, or a fallback model.", RUNNING, show_default="record")
]
Timeout = Annotated[float | None, flag("Seconds allowed for one fit.", RUNNING)]
Seed = Annotated[int, flag("The seed of all that is random.", RUNNING)]
RunSeed = Annotated[int | None, flag("The seed of all that is random.", RUNNING, show_default="0")]
Progress = Annotated[bool | None, flag("A progress bar; by default in a terminal.", RUNNING)]

# How the cells of a file are read.
TEXT_FLAGS: FlagTable = {
    "sheet": (str, "The sheet of a workbook, by name or from 0."),
    "encoding": (str, "The text encoding, such as cp1252."),
    "sep": (str, "The separator: one character, tab or spaces."),
    "skip_rows": (int, "Rows above the header."),
    "skip_footer": (int, "Rows to leave out at the end."),
    "decimal": (str, "The decimal mark: . or ,"),
    "na_values": (list, "More spellings of a missing value."),
    "dayfirst": (bool, "Whether 01/02/2011 is in February."),
    "date_format": (str, "A strptime format, or count."),
    "timezone": (str, "The zone of the clock times, such as Europe/Berlin."),
    "year_starts": (int, "The month, from 1, in which the data's fiscal year starts."),
}
# How the cells become series on a calendar.
LAYOUT_FLAGS: FlagTable = {
    "layout": (str, "long; wide, a series in each column; or rows, one in each row."),
    "freq": (str, "The calendar: Y, Q, M, W, W-SAT, D, B, h, 15min, ..., or rows."),
    "absent": (str, "What a date without a row means: missing or zero."),
    "until": (
        str,
        "Fill absent dates up to each series' last row (own), or to the last date (end).",
    ),
    "holidays": (str, "A country or region, such as US or DE-BY, whose holidays are a regressor."),
    "hierarchy": (str, "Add the sums as series. / nests and * crosses: 'state/region * purpose'."),
    "duplicates": (str, "Rows of one date: error, sum, mean or last."),
    "labels": (str, "Which end of its period a row's date names: start or end."),
}
# The reading flags of the commands that read series.
SERIES_FLAGS: FlagTable = {
    "id_col": (list, "The columns that name a series, or none."),
    "time_col": (list, "The column of dates, or several that make the date."),
    "target_col": (str, "The column of values."),
    **LAYOUT_FLAGS,
    **TEXT_FLAGS,
}
# The reading flags of the commands that read tables of forecasts or scores.
TABLE_FLAGS: FlagTable = {
    "history": (str, "A file of the series, which gives the outcomes and the scales."),
    "period": (int, "The lag of the scales; by default from the history's dates."),
    "target_col": (str, "The column of outcomes."),
    "id_col": (list, "The columns that name a series."),
    "time_col": (str, "The column of the dates that are forecast."),
    "cutoff_col": (str, "The column of the origins."),
    "model_col": (str, "The column that names the model."),
    "models": (list, "The columns that hold forecasts."),
    "level": (float, "The percentage of an interval whose columns do not tell it."),
    **{name: (kind, f"Of the history. {text}") for name, (kind, text) in LAYOUT_FLAGS.items()},
    **TEXT_FLAGS,
}


def items(text: str | None) -> list[str]:
    """Split a flag's text at its commas, and drop empty items. None gives an empty list."""
    return [item.strip() for item in (text or "").split(",") if item.strip()]


class FlagGroup:
    """The base of a dataclass whose fields are flags. A command receives them as one object."""


def _keyword_parameter(name: str, default: object, annotation: object) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=default, annotation=annotation)


def _flags_of_group(group: type) -> list[inspect.Parameter]:
    """Return a parameter for each field of a `FlagGroup`."""
    fields = inspect.signature(group, eval_str=True).parameters.values()
    return [_keyword_parameter(field.name, field.default, field.annotation) for field in fields]


def _reading_flag(name: str, kind: type, text: str) -> inspect.Parameter:
    """Return the parameter for one entry of a `FlagTable`. Its default is None: not given."""
    typed_as = str if kind is list else kind
    annotation: object = Annotated[typed_as | None, flag(text, READING, show_default=False)]
    return _keyword_parameter(name, None, annotation)


def _take_reading(values: dict[str, Any], reading_flags: FlagTable) -> ReadingFlags:
    """Remove the reading flags from `values`, and return those that the user gave.

    A list is split at its commas. `--id-col none` becomes False, which makes all rows one series.
    """
    reading = {}
    for name, (kind, _) in reading_flags.items():
        if (value := values.pop(name)) is not None:
            reading[name] = items(value) if kind is list else value
    if reading.get("id_col") == ["none"]:
        reading["id_col"] = False
    return reading


def _with_expanded_flags(command: Command, reading_flags: FlagTable) -> Command:
    """Wrap a command so that Typer sees a parameter for each reading flag and field of a group.

    The wrapper packs their values into `reading` and the groups again, and calls the command.
    """
    parameters = []
    groups = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if name == "reading":
            for flag_name, (kind, text) in reading_flags.items():
                parameters.append(_reading_flag(flag_name, kind, text))
        elif FlagGroup in getattr(parameter.annotation, "__bases__", ()):
            groups[name] = parameter.annotation
            parameters += _flags_of_group(parameter.annotation)
        else:
            parameters.append(_keyword_parameter(name, parameter.default, parameter.annotation))

    @functools.wraps(command)
    def run(**values: object) -> None:
        values["reading"] = _take_reading(values, reading_flags)
        for name, group in groups.items():
            fields = {field.name: values.pop(field.name) for field in dataclasses.fields(group)}
            values[name] = group(**fields)
        command(**values)

    # Typer reads both of these, and `wraps` has left them describing the inner command.
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def reads(reading_flags: FlagTable) -> Callable[[Command], Command]:
    """Return a decorator that gives a command the reading flags, and those of its flag groups.

    The command must have a parameter `reading`, which receives the reading flags that the user
    gave. Each parameter that is annotated with a `FlagGroup` receives an instance of it.
    """
    return functools.partial(_with_expanded_flags, reading_flags=reading_flags)
