"""The flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from enum import StrEnum
from typing import Annotated, Any

import typer

import rollfc as rf
from rollfc.cli.output import Format


class Engine(StrEnum):
    STATSMODELS = "statsmodels"
    NUMBA = "numba"


File = Annotated[
    str, typer.Argument(metavar="FILE", help="CSV, TSV, Excel or Parquet; - for standard input.")
]
EngineFlag = Annotated[
    Engine,
    typer.Option(help="Refit the chosen model in statsmodels, or forecast from the kernels."),
]
FormatFlag = Annotated[Format, typer.Option("--format", help="How to print the table.")]
Period = Annotated[int | None, typer.Option(help="The seasonal period; by default from the dates.")]
Jobs = Annotated[int, typer.Option(help="Workers; -1 for all cores.")]
Seed = Annotated[int, typer.Option(help="The seed of all that is random.")]
Metric = Annotated[str, typer.Option(help="The verdict's score, such as wis or squared_error.")]
Fill = Annotated[str | None, typer.Option(help="The model that stands in for failed forecasts.")]
WeightsFile = Annotated[
    str | None, typer.Option(metavar="FILE", help="A table of two columns: series and weight.")
]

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
SERIES_FLAGS: dict[str, tuple[type, str]] = {
    "id_col": (list, "The columns that name a series, or none."),
    "time_col": (str, "The column of dates."),
    "target_col": (str, "The column of values."),
    "layout": (str, "long; wide, a series in each column; or rows, one in each row."),
    "freq": (str, "The calendar: Y, Q, M, W, D, B, h, 15min, ..., or rows."),
    "absent": (str, "What a date without a row means: missing or zero."),
    "duplicates": (str, "Rows of one date: error, sum, mean or last."),
    **TEXT_FLAGS,
}


def items(text: str | None) -> list[str]:
    return [item.strip() for item in (text or "").split(",") if item.strip()]


def read_weights(file: str | None) -> Any:
    if file is None:
        return None
    table = rf.read_table(file)
    if table.shape[1] < 2 or table.iloc[:, -1].dtype.kind not in "fiu":
        raise rf.InputError(
            f"--weights takes a table of series and, in the last column, numbers; {file!r} has "
            f"{table.attrs['description']}."
        )
    return table.set_index(list(table.columns[:-1])).iloc[:, 0]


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
            option = typer.Option(help=text, rich_help_panel="Reading", show_default=False)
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
