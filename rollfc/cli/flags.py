"""The flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

import rollfc as rf
from rollfc.cli import model_names
from rollfc.cli.output import Format

# The groups of flags in --help.
MODELS, ORIGINS, COLUMNS, TESTS = "Models", "Origins", "Other columns", "Verdict"
OUTPUT, RUNNING, READING = "Output", "Running", "Reading"
USUAL_MODELS = "ets,arima,snaive"


class Engine(StrEnum):
    STATSMODELS = "statsmodels"
    NUMBA = "numba"


def flag(text: str, group: str, *names: str, **options: Any) -> Any:
    return Option(*names, help=text, rich_help_panel=group, **options)


File = Annotated[
    str, typer.Argument(metavar="FILE", help="CSV, TSV, Excel or Parquet; - for standard input.")
]
Models = Annotated[str, flag(f"Separated by commas: {model_names.HELP}.", MODELS)]
Horizon = Annotated[int, flag("Steps ahead.", MODELS)]
Period = Annotated[int | None, flag("The seasonal period; by default from the dates.", MODELS)]
Quantiles = Annotated[str | None, flag("Levels such as 0.1,0.9.", MODELS)]
EngineFlag = Annotated[
    Engine, flag("Refit the chosen model in statsmodels, or forecast from the kernels.", MODELS)
]
Initial = Annotated[int | None, flag("Observations at the first origin.", ORIGINS)]
NOrigins = Annotated[int | None, flag("Use the last so many origins.", ORIGINS)]
Step = Annotated[int, flag("Observations between origins.", ORIGINS)]
Cutoffs = Annotated[
    str | None, flag("Dates that all series share, such as 2024-03-01,2024-06-01.", ORIGINS)
]
Gap = Annotated[int, flag("Steps between the cutoff and the first one that counts.", ORIGINS)]
Window = Annotated[int | None, flag("Train on the last so many observations.", ORIGINS)]
Refit = Annotated[str, flag("Estimate at every so-manyth origin; false: once.", ORIGINS)]
Exog = Annotated[str | None, flag("Regressors that are known ahead.", COLUMNS)]
PastExog = Annotated[str | None, flag("Regressors that are known only up to the cutoff.", COLUMNS)]
Static = Annotated[str | None, flag("Columns that are fixed for a series.", COLUMNS)]
Metric = Annotated[str, flag("The verdict's score or measure, such as wis or MASE.", TESTS)]
Fill = Annotated[str | None, flag("The model that stands in for failed forecasts.", TESTS)]
WeightsFile = Annotated[
    str | None, flag("A table of two columns: series and weight.", TESTS, metavar="FILE")
]
Groups = Annotated[
    str | None,
    flag("Series that move together: a static column, or a table of series and group.", TESTS),
]
AllMeasures = Annotated[bool, flag("Print every measure.", OUTPUT, "--all-measures")]
FormatFlag = Annotated[Format, flag("How to print the table.", OUTPUT, "--format")]
Report = Annotated[Path | None, flag("Also write an HTML report here.", OUTPUT)]
Jobs = Annotated[int, flag("Workers; -1 for all cores.", RUNNING)]
Scheduler = Annotated[str | None, flag("The address of a Dask scheduler.", RUNNING)]
OnError = Annotated[str, flag("record, raise, or a fallback model.", RUNNING)]
Timeout = Annotated[float | None, flag("Seconds allowed for one fit.", RUNNING)]
Seed = Annotated[int, flag("The seed of all that is random.", RUNNING)]
Progress = Annotated[bool | None, flag("A progress bar; by default in a terminal.", RUNNING)]

TEXT_FLAGS: dict[str, tuple[type, str]] = {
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
}
LAYOUT_FLAGS: dict[str, tuple[type, str]] = {
    "layout": (str, "long; wide, a series in each column; or rows, one in each row."),
    "freq": (str, "The calendar: Y, Q, M, W, D, B, h, 15min, ..., or rows."),
    "absent": (str, "What a date without a row means: missing or zero."),
    "until": (str, "Where absent dates end: at each series' own last row, or at the end."),
    "duplicates": (str, "Rows of one date: error, sum, mean or last."),
}
SERIES_FLAGS: dict[str, tuple[type, str]] = {
    "id_col": (list, "The columns that name a series, or none."),
    "time_col": (list, "The column of dates, or several that make the date."),
    "target_col": (str, "The column of values."),
    **LAYOUT_FLAGS,
    **TEXT_FLAGS,
}
TABLE_FLAGS: dict[str, tuple[type, str]] = {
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
    return [item.strip() for item in (text or "").split(",") if item.strip()]


def levels(text: str | None) -> list[float]:
    try:
        return [float(level) for level in items(text)]
    except ValueError:
        raise rf.InputError(f"--quantiles takes numbers such as 0.1,0.9, not {text!r}.") from None


def refit_of(text: str) -> int | bool:
    if text.lower() not in ("false", "no", "never") and not text.isdecimal():
        raise rf.InputError(f"--refit takes a whole number or false, not {text!r}.")
    return text.isdecimal() and int(text)


def policy(on_error: str) -> Any:
    return on_error if on_error in ("record", "raise") else model_names.parse_model(on_error)


def reads(
    flags: dict[str, tuple[type, str]],
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add reading flags to a command, which receives those that were given as `reading`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(**given: Any) -> None:
            values = {name: given.pop(name) for name in flags}
            reading = {
                name: items(value) if flags[name][0] is list else value
                for name, value in values.items()
                if value is not None
            }
            if reading.get("id_col") == ["none"]:
                reading["id_col"] = False
            command(**given, reading=reading)

        parameters = [
            parameter
            for name, parameter in inspect.signature(command).parameters.items()
            if name != "reading"
        ]
        for name, (kind, text) in flags.items():
            option = flag(text, READING, show_default=False)
            annotation: Any = Annotated[(str if kind is list else kind) | None, option]
            parameters.append(
                inspect.Parameter(
                    name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
                )
            )
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
