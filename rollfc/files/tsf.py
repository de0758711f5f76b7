"""The .tsf format of the Monash archive: a line for each series, below a list of its attributes.

Colons divide a line into the attributes and the values:

    @attribute series_name string
    @attribute start_timestamp date
    @frequency monthly
    @data
    T1:2020-01-01 00-00-00:3,5,4
"""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollfc.common.calendar import ONE_DAY, ONE_MONTH
from rollfc.common.errors import InputError
from rollfc.files.cell_table import Table, column_names

# The step, its unit, and the seasonal period where there are no dates to tell it.
_FREQUENCIES = {
    "yearly": (12, "M", 1),
    "quarterly": (3, "M", 4),
    "monthly": (1, "M", 12),
    "weekly": (7, "D", 52),
    "daily": (1, "D", 7),
    "hourly": (1, "h", 24),
    "half_hourly": (30, "m", 48),
    "minutely": (1, "m", 1440),
}


def is_tsf(top: bytes) -> bool:
    """Return whether a file starts as one in the format of the Monash archive does."""
    # Any lines of "#" comments, and then "@relation" or "@attribute".
    return re.match(rb"(?:\s*#[^\n]*\n)*\s*@(relation|attribute)\b", top) is not None


def _spacing(frequency: str) -> tuple[int, str, int | None]:
    """Return the step, its NumPy unit and the seasonal period (or None) of a @frequency."""
    # A count of seconds, minutes or hours, such as "10_minutes".
    if match := re.fullmatch(r"(\d+)_([smh])(?:econd|inute|our)s?", frequency):
        return int(match[1]), match[2], None
    if frequency not in _FREQUENCIES:
        raise InputError(f"The tsf file's @frequency {frequency[:80]!r} is unknown. Correct it.")
    return _FREQUENCIES[frequency]


def _dates(
    starts: list[str], lengths: NDArray[np.int64], steps: NDArray[np.int64], frequency: str
) -> Any:
    """Return the date of every value of all series.

    `starts` and `lengths` have an entry for each series. `steps` has one for each value: its place
    in its own series, from 0.
    """
    step, unit, _ = _spacing(frequency)
    try:
        # The format writes "2020-01-31 23-00-00", where NumPy wants "2020-01-31T23:00:00".
        texts = [f"{text[:10]}T{text[11:].replace('-', ':') or '00'}" for text in starts]
        first = np.array(texts, "datetime64[us]")
    except ValueError as error:
        raise InputError(f"A start in the tsf file is not a date: {error}.") from None
    moves = (steps * step).astype(f"timedelta64[{unit}]")
    if unit != "M":
        return first.repeat(lengths) + moves
    months = first.astype("datetime64[M]")
    moved = months.repeat(lengths) + moves
    into_month = (first - months).repeat(lengths)
    # Each date keeps the start's day of the month, as far as its own month has that day.
    return np.minimum(moved + into_month, (moved + ONE_MONTH) - ONE_DAY)


def read_tsf(raw: bytes) -> Table:
    """Read a file in the format of the Monash archive as a long table.

    The first attribute names the series, unless it is the date. Without a date or a @frequency,
    `ds` counts each series' values from 0. Other attributes become further columns.
    """
    lines = [(n, line.strip()) for n, line in enumerate(raw.decode().splitlines(), 1)]
    declared = [line.split() for _, line in lines if line.startswith("@")]
    # The name and the type of each attribute.
    attributes = [words[1:] for words in declared if words[0] == "@attribute" and words[2:]]
    frequency = next((" ".join(words[1:]) for words in declared if words[0] == "@frequency"), "")
    rows = {n: line.split(":") for n, line in lines if line and line[0] not in "#@"}
    for number, row in rows.items():
        if len(row) != len(attributes) + 1:
            raise InputError(
                f"Row {number} of the tsf file has {len(row)} parts between colons, where its "
                f"attributes and the values make {len(attributes) + 1}. Correct it."
            )
    if not rows:
        raise InputError("The tsf file has no series. Check that the download is complete.")
    *fields, texts = map(list, zip(*rows.values(), strict=True))
    values = pc.split_pattern(pa.array(texts), ",")
    lengths = pc.list_value_length(values).to_numpy()
    # The lengths [2, 3] give the series [0, 0, 1, 1, 1] and the steps [0, 1, 0, 1, 2].
    series = np.arange(len(rows), dtype=np.int32).repeat(lengths)
    steps = np.arange(series.size) - (np.cumsum(lengths) - lengths)[series]
    columns = {"unique_id": pa.array(series + 1), "ds": pa.array(steps), "y": values.flatten()}
    names = column_names([words[0] for words in attributes])
    period = _spacing(frequency)[2] if frequency else None
    kinds = [words[1] for words in attributes]
    for index, (name, kind, field_cells) in enumerate(zip(names, kinds, fields, strict=True)):
        if kind == "date" and frequency:
            columns["ds"] = pa.array(_dates(field_cells, lengths, steps, frequency))
            period = None
        else:
            codes, labels = pd.factorize(np.array(field_cells, dtype=object))
            coded = pa.DictionaryArray.from_arrays(codes.astype(np.int32)[series], list(labels))
            columns["unique_id" if index == 0 else name] = coded
    whole = {name: pa.chunked_array([column]) for name, column in columns.items()}
    return Table(whole, np.array(list(rows))[series], from_file=True, separator=",", period=period)
